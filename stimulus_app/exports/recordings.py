"""What each person recorded with each headband: runs of signal, with the trials placed in them."""

import bisect
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from logger.packet import Packet
from logger.store import clock_steps
from logger.store.exporting import ExportedHeadband, PairedParticipant
from logger.store.trials import Trial
from logger.timeline import Stretch, stitch
from stimulus_app.exports.runs import SampleForm, SignalRun, StoredStretch
from stimulus_app.exports.source import ExportError, SessionSource

#: Seconds of signal that share one estimate of their time.
_PIECE_SECONDS = 10
#: A full run goes on for this long after a trial, since the response lags the light.
_AFTER_TRIAL = 1.0


class PlacedTrial(NamedTuple):
    """A trial in a run."""

    trial: Trial
    run: SignalRun
    #: The onset, in samples from the start of the run.
    position: float
    #: The bound on its error from the screen's clock and the headband's, in seconds.
    uncertainty: float


@dataclass
class WearerSignal:
    headband: ExportedHeadband
    wearer: PairedParticipant | None
    runs: list[SignalRun] = field(default_factory=list)
    events: list[PlacedTrial] = field(default_factory=list)
    #: The targets that the packets name, in Hz.
    frequencies: tuple[float, ...] = ()
    #: The forms that came through the stock firmware's filter.
    filtered: set[SampleForm] = field(default_factory=set)

    @property
    def simulated(self) -> bool:
        return self.headband.simulated or bool(self.wearer and self.wearer.simulated)


def recordings(source: SessionSource) -> Iterator[WearerSignal]:
    """Each headband is read only once those before it have been taken."""
    silent = []
    for headband in source.headbands:
        found = _recorded_by(source, headband)
        if not found:
            silent.append(headband)
        yield from found
    if len(silent) == len(source.headbands):
        raise ExportError(
            "There are no samples to export, so only csv is possible; stock firmware sends "
            "samples once its configuration has send_raw=True."
        )
    source.notes += [f'"{headband.name}" sent no samples, and is left out.' for headband in silent]


def _recorded_by(source: SessionSource, headband: ExportedHeadband) -> list[WearerSignal]:
    """Where the clock was set back, the same times come twice: each side has runs of its own."""
    shown = source.trials(headband)
    found: dict[int | None, WearerSignal] = {}
    placed = 0
    for side in source.store.read(clock_steps.sides, source.session.id, headband.id):
        own = [trial for trial in shown if trial.id in side.trials]
        for key, part in _recorded_in(source, headband, side.packets, own).items():
            placed += _place(part, own)
            if (whole := found.setdefault(key, part)) is not part:
                whole.runs += part.runs
                whole.events += part.events
                whole.filtered |= part.filtered
    if found and placed < len(shown):
        source.notes.append(
            f'"{headband.name}" was not recording when {len(shown) - placed} of its '
            f"{len(shown)} trials began; they are left out."
        )
    return list(found.values())


def _recorded_in(
    source: SessionSource, headband: ExportedHeadband, ids: range, shown: Sequence[Trial]
) -> dict[int | None, WearerSignal]:
    """By the wearer's id, from the packets with these `ids`."""
    wearer_at, stored = (
        source.wearer_at(headband),
        itertools.chain.from_iterable(source.pages(headband)),
    )
    packets = (record.packet for record in stored if record.id in ids and record.packet.duration)
    found: dict[int | None, WearerSignal] = {}
    for (wearer, cue), group in itertools.groupby(packets, lambda p: (wearer_at(p.ends_at), p.cue)):
        recording = found.setdefault(wearer.id if wearer else None, WearerSignal(headband, wearer))
        first = next(group)
        recording.frequencies = recording.frequencies or first.own_frequencies or ()
        # A packet that carries a cue is a trial, so it stays a stretch of its own.
        for stretch in stitch(itertools.chain([first], group), 0 if cue else _PIECE_SECONDS):
            run = _run_for(source, recording, stretch, shown)
            piece = run.append(stretch)
            if first.stock_chain and stretch.fs == first.fs:
                recording.filtered.add(run.form)
            if cue:
                trial = _cued_trial(source, recording, first, piece)
                recording.events.append(PlacedTrial(trial, run, piece.first, 0.0))
    return found


def _run_for(
    source: SessionSource, recording: WearerSignal, stretch: Stretch, shown: Sequence[Trial]
) -> SignalRun:
    """The run that a stretch goes into. A full one ends between two trials if it can."""
    if recording.runs and (run := recording.runs[-1]).takes(stretch):
        begun = bisect.bisect(shown, stretch.start, key=lambda trial: trial.onset)
        last = shown[begun - 1] if begun else None
        in_trial = last is not None and stretch.start < last.onset + last.duration + _AFTER_TRIAL
        if run.fullness < (2 if in_trial else 1):
            return run
    recording.runs.append(SignalRun(SampleForm.of(stretch), source.spool()))
    return recording.runs[-1]


def _cued_trial(
    source: SessionSource, recording: WearerSignal, packet: Packet, piece: StoredStretch
) -> Trial:
    return Trial(
        session_id=source.session.id,
        device_id=recording.headband.id,
        key="",
        index=len(recording.events),
        onset=piece.start,
        duration=piece.length / recording.runs[-1].form.fs,
        frequency=packet.cue,
    )


def _place(recording: WearerSignal, shown: Sequence[Trial]) -> int:
    """Add the wearer's trials that begin during a run, and return how many those are."""
    own = (None, recording.wearer.id if recording.wearer else None)
    before = len(recording.events)
    for trial in (trial for trial in shown if trial.participant_id in own):
        begun = bisect.bisect(
            recording.runs, trial.onset, key=lambda run: run.start - 0.5 / run.form.fs
        )
        run = recording.runs[max(0, begun - 1)]
        position = run.position(trial.onset)
        if 0 <= round(position) < run.length:
            uncertainty = run.piece_at(trial.onset).uncertainty + (trial.clock_error or 0)
            recording.events.append(PlacedTrial(trial, run, max(0, position), uncertainty))
    recording.events.sort(key=lambda event: event.trial.onset)
    return len(recording.events) - before
