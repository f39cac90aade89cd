"""The rows of a BIDS events file and of a frame log, and what their columns mean."""

from collections.abc import Iterator, Sequence
from operator import itemgetter

from logger.packet import frequency_key
from logger.store import exporting
from logger.store.trials import Trial
from stimulus_app.exports.edf import BREAK, Annotation, EdfFile
from stimulus_app.exports.recordings import PlacedTrial
from stimulus_app.exports.source import SessionSource

#: A cell of a table; None is written as n/a.
Cell = str | float | None


def _column(description: str, units: str | None = None) -> dict[str, str]:
    return {"Description": description} | ({"Units": units} if units else {})


#: The columns after `onset` and `duration`, which BIDS itself describes.
EVENT_COLUMNS = {
    "sample": _column("The sample that is nearest to the onset, counted from 0."),
    "trial_type": _column(
        "The cued target (7Hz, code3), rest, eyes-open or eyes-closed. BAD_trial was not shown "
        f"as planned. {BREAK} is padding in place of samples or, with no duration, a break."
    ),
    "trial": _column("The trial's place in the schedule or among the markers, from 0."),
    "target": _column("The cued target's place in the design, from 0."),
    "label": _column("The cued target's label."),
    "frequency": _column("The cued target's frequency.", "Hz"),
    "phase": _column("The cued target's phase at the onset.", "rad"),
    "positions": _column("The slot of the layout that each target was in, in their order."),
    "invalid": _column("Why the trial is a BAD_trial, such as hidden or dropped-frames."),
    "uncertainty": _column("A bound on the error of the onset, from both clocks.", "s"),
    "refresh_rate": _column("The screen's refresh rate, as the browser measured it.", "Hz"),
    "frames": _column("Frames drawn during the trial."),
    "dropped_frames": _column("Frames missed during the trial."),
    "device_target": _column("The target that the headband named; -1 if it named none."),
    "reference_target": _column("The target that the reference named; -1 if none was significant."),
    "p_value": _column("The reference's p-value against no response at any target."),
    "refused": _column("Why the trial's signal was not decoded, such as clipped or stale."),
}
EVENT_HEADER = ("onset", "duration", *EVENT_COLUMNS)
FRAME_COLUMNS = {
    "onset": _column(
        "When the browser began the frame, from the first sample of the run. "
        "The light follows by the display's own delay, which only a photodiode measures.",
        "s",
    ),
    "trial": EVENT_COLUMNS["trial"],
    "interval": _column("The time since the frame before.", "s"),
}


def annotations(file: EdfFile, events: Sequence[PlacedTrial]) -> list[Annotation]:
    """Trials and gaps, for the EDF file itself."""
    return [*(_annotation(event) for event in events), *file.gaps]


def event_rows(
    source: SessionSource, file: EdfFile, events: Sequence[PlacedTrial]
) -> list[list[Cell]]:
    """Trials and gaps in the order of time, with a cell for each of `EVENT_HEADER`."""
    rows = [_timing(file, _annotation(event)) | _details(source, event) for event in events]
    # mne-bids adds the EDF file's own gaps to these, and under one name they would count twice.
    rows += [_timing(file, gap._replace(text=BREAK)) for gap in file.gaps]
    rows.sort(key=itemgetter("onset"))
    return [[row.get(column) for column in EVENT_HEADER] for row in rows]


def frame_rows(
    source: SessionSource, file: EdfFile, events: Sequence[PlacedTrial]
) -> Iterator[list[Cell]]:
    """Each frame, with a cell for each of `FRAME_COLUMNS`."""
    for event in events:
        before: float | None = None
        for milliseconds in source.store.read(exporting.frame_log, event.trial.id):
            onset = round(event.position / file.fs + milliseconds / 1000, 5)
            interval = None if before is None else round((milliseconds - before) / 1000, 5)
            yield [onset, event.trial.index, interval]
            before = milliseconds


def _annotation(event: PlacedTrial) -> Annotation:
    length = min(event.trial.duration * event.run.form.fs, event.run.length - event.position)
    return Annotation(event.position, length, _trial_type(event.trial))


def _trial_type(trial: Trial) -> str:
    if trial.invalid:
        return "BAD_trial"
    if trial.kind != "target":
        return "rest" if trial.kind == "blank" else trial.kind
    return f"{frequency_key(trial.frequency)}Hz" if trial.frequency else f"code{trial.cue}"


def _timing(file: EdfFile, mark: Annotation) -> dict[str, Cell]:
    return {
        "onset": round(mark.position / file.fs, 6),
        "duration": round(mark.length / file.fs, 6),
        "sample": round(mark.position),
        "trial_type": mark.text,
    }


def _details(source: SessionSource, event: PlacedTrial) -> dict[str, Cell]:
    trial, judgement = event.trial, event.trial.judgement
    stimulus = source.design.stimulus if source.design and trial.participant_id else None
    has_phase = trial.frequency is not None and trial.cue is not None
    return {
        "trial": trial.index,
        "target": trial.cue,
        "label": trial.label,
        "frequency": trial.frequency,
        "phase": stimulus.phases[trial.cue or 0] if stimulus and has_phase else None,
        "positions": " ".join(map(str, trial.positions)),
        "invalid": trial.invalid,
        "uncertainty": round(event.uncertainty, 6),
        "refresh_rate": trial.refresh_rate,
        "frames": trial.frames,
        "dropped_frames": trial.dropped,
        "device_target": judgement.device_target if judgement else None,
        "reference_target": judgement.reference_decision if judgement else None,
        "p_value": judgement.p_value if judgement else None,
        "refused": judgement.refused if judgement else None,
    }
