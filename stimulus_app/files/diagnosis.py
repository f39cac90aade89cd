"""Decode a recording, and find out why it does or does not show a response."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, islice
from typing import NamedTuple

from decoder.answer.decisions import Decisions, DecodedWindow
from decoder.answer.diagnosis import Diagnosis
from decoder.answer.words import NO_SAMPLES, Obstacles
from decoder.crosscheck import Answer, History, cross_check
from logger.formats import Recording, RecordingError
from logger.formats.source import Progress
from logger.packet import Samples
from logger.store.records import Record
from stimulus_app.analysis.observations import ASSUMED_FREQUENCIES, observation

DEFAULT_WINDOW = 4.0  # seconds

_BLOCK_VALUES = 2**18
_PACKETS_AT_ONCE = 200
_LONGEST_TRIAL = 120.0  # seconds; the cued test takes no more of one


@dataclass
class DeviceChecks:
    """The cross-check of the decisions that a log's headbands made themselves."""

    verdicts: Counter[str] = field(default_factory=Counter)
    replays: Counter[str] = field(default_factory=Counter)
    fault: str | None = None  # how some headband's scores fail to follow from its samples
    slipping: bool = False
    #: Packets that only repeated the one before.
    stale: int = 0


@dataclass(frozen=True, kw_only=True)
class FileDiagnosis:
    """All that decoding found out about a file."""

    answer: Answer
    frequencies: tuple[float, ...]
    windows: list[DecodedWindow]
    cues: list[int | None]  # for each window, the target of the trial that it lies in
    sessions: dict[str, Answer]  # filled only where there are several
    device_checks: DeviceChecks | None


class _CuedSegment(NamedTuple):
    first: int
    length: int
    start: float
    session: str | None
    cue: int | None = None
    follows_gap: bool = False


def diagnose(
    recording: Recording,
    window: float = DEFAULT_WINDOW,
    method: str = "reference",
    progress: Progress = lambda share: None,
) -> FileDiagnosis:
    """Decode in windows of `window` seconds. An impossible set-up raises `RecordingError`."""
    has_codes = recording.codes is not None
    frequencies = recording.frequencies or (() if has_codes else ASSUMED_FREQUENCIES)
    try:
        decisions = Decisions(
            recording.fs,
            frequencies,
            window=window,
            method=method,
            stock_chain=recording.stock_chain,
        )
        diagnosis = _diagnosis(recording, frequencies)
    except ValueError as error:
        raise RecordingError(str(error)) from error
    checks = _check_devices(recording, frequencies)
    segments = list(_segments(recording))
    _accumulate(diagnosis, recording, segments, lambda share: progress(share / 2))
    _add_trials(diagnosis, recording, len(frequencies))
    answer = diagnosis.answer(_obstacles(recording, checks))

    # What is known of mains and the rate comes from the whole file, and holds from its start.
    decisions.lines = diagnosis.lines()
    stretches = _trials(recording) if recording.markers and recording.trials else segments
    windows = _decide(decisions, recording, stretches, lambda share: progress((1 + share) / 2))
    if not windows and recording.packets is None:
        raise RecordingError(
            "No trial is long enough to decode." if answer.seconds else answer.sentence
        )
    parts = [(name, list(part)) for name, part in groupby(segments, lambda s: s.session)]
    sessions = {}
    for name, part in parts if len(parts) > 1 else ():
        own = _diagnosis(recording, frequencies)
        _accumulate(own, recording, part, lambda _: progress(1))
        sessions[name or "unnamed"] = own.answer()
    return FileDiagnosis(
        answer=answer,
        frequencies=frequencies,
        windows=windows,
        cues=_cues(windows, stretches),
        sessions=sessions,
        device_checks=checks,
    )


def _diagnosis(recording: Recording, frequencies: Sequence[float]) -> Diagnosis:
    return Diagnosis(
        recording.fs,
        frequencies,
        channels=recording.channels,
        stock_chain=recording.stock_chain,
        rate_known=recording.rate_measured,
    )


def _trials(recording: Recording) -> list[_CuedSegment]:
    return [
        _CuedSegment(*trial[:2], recording.time_of(trial.first), None, trial.target)
        for trial in recording.trials
    ]


def _segments(recording: Recording) -> Iterator[_CuedSegment]:
    skip = 0 if recording.markers else round(recording.skip * recording.fs)
    cues = {trial.first: trial.target for trial in recording.trials}
    previous = None
    for first, length, start, session in recording.segments:
        interrupted = previous == (session,) and not recording.is_epoched
        start += skip / recording.fs
        yield _CuedSegment(
            first + skip, length - skip, start, session, cues.get(first), interrupted
        )
        previous = (session,)


def _blocks(
    recording: Recording, stretches: Sequence[_CuedSegment], progress: Progress
) -> Iterator[tuple[_CuedSegment | None, Samples, bool]]:
    """Each block of samples, its stretch if it is the first of that, and whether it is clipped."""
    step = _BLOCK_VALUES // max(1, len(recording.channels))
    total, done = sum(stretch.length for stretch in stretches), 0
    edges = [edge for span in recording.clipped for edge in (span.start, span.stop)]
    for stretch in stretches:
        first, stop = stretch.first, stretch.first + stretch.length
        while first < stop:
            passed = bisect_right(edges, first)
            count = min([first + step, stop, *edges[passed : passed + 1]]) - first
            opened = stretch if first == stretch.first else None
            yield opened, recording.read(first, count), passed % 2 == 1
            first, done = first + count, done + count
            progress(done / total)


def _accumulate(
    diagnosis: Diagnosis,
    recording: Recording,
    stretches: Sequence[_CuedSegment],
    progress: Progress,
) -> None:
    for opened, block, clipped in _blocks(recording, stretches, progress):
        if opened:
            diagnosis.cut(gap=opened.follows_gap)
        diagnosis.feed(block, clipped)


def _add_trials(diagnosis: Diagnosis, recording: Recording, targets: int) -> None:
    skip = 0 if recording.markers else round(recording.skip * recording.fs)
    for first, length, target, _ in sorted(recording.trials):
        count = min(length - skip, round(_LONGEST_TRIAL * recording.fs))
        if targets and target < targets and count > 0:
            start, stop = first + skip, first + skip + count
            clipped = any(span.start < stop and start < span.stop for span in recording.clipped)
            diagnosis.add_trial(recording.read(start, count), target, clipped)


def _decide(
    decisions: Decisions,
    recording: Recording,
    stretches: Sequence[_CuedSegment],
    progress: Progress,
) -> list[DecodedWindow]:
    windows, session = [], None
    for opened, block, clipped in _blocks(recording, stretches, progress):
        if opened:
            windows += decisions.new_wearer() if opened.session != session else []
            windows += decisions.cut(opened.start)
            session = opened.session
        windows += decisions.feed(block, clipped)
    return windows + decisions.finish()


def _cues(windows: Sequence[DecodedWindow], stretches: Sequence[_CuedSegment]) -> list[int | None]:
    starts = [stretch.start for stretch in stretches]
    return [stretches[max(0, bisect_right(starts, window.start) - 1)].cue for window in windows]


def _check_devices(recording: Recording, frequencies: tuple[float, ...]) -> DeviceChecks | None:
    """Put the packets that have scores, or no samples, through the analyser's cross-check."""
    if recording.packets is None:
        return None
    checks = DeviceChecks()
    histories: dict[object, History] = {}
    packets = (packet for packet in recording.packets() if packet.scores or not recording.samples)
    while batch := list(islice(packets, _PACKETS_AT_ONCE)):
        observations = [
            replace(
                observation(
                    Record(id=0, device_id=0, session_id=0, session="", packet=p, verdict=None),
                    frequencies,
                ),
                key=(p.device, p.session),
            )
            for p in batch
        ]
        for check in cross_check(observations, histories):
            checks.verdicts[check.verdict] += 1
            checks.replays[check.replay] += 1
            checks.slipping |= "slipping" in check.findings
            checks.stale += "stale" in check.findings
    checks.fault = next(filter(None, (each.fault() for each in histories.values())), None)
    return checks if checks.verdicts else None


def _obstacles(recording: Recording, checks: DeviceChecks | None) -> Obstacles:
    """What the packets, the timestamps and the counter say, which the samples cannot."""
    notes = []
    if recording.lost:
        share = recording.lost / max(recording.samples, recording.lost)
        sentence = f"The file's counter shows {recording.lost:,} lost samples ({share:.1%})."
        notes.append(("gap", sentence))
    if checks and checks.stale:
        how_many = f"{checks.stale:,} of {checks.verdicts.total():,} packets"
        notes.append(("stale", f"The headband sent the same samples again in {how_many}."))
    return Obstacles(
        firmware_fault=checks.fault if checks else None,
        blocked=NO_SAMPLES if checks and not recording.samples else None,
        rate_conflict=recording.rate_conflict,
        slipping=bool(checks and checks.slipping),
        notes=tuple(notes),
    )
