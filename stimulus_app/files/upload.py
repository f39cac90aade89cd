"""What becomes of an uploaded file: a question, a diagnosis, or a session in the store."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypedDict

from decoder.answer.drawing import svg
from logger.formats import MissingOption, ReadOptions, Recording, RecordingError, open_recording
from logger.formats.options import Choice, parse_options, quoted
from logger.formats.recording import LeftOut
from logger.formats.source import Supervise
from logger.store.database import Store
from stimulus_app.files.diagnosis import DEFAULT_WINDOW, diagnose
from stimulus_app.files.importing import Imported, import_recording
from stimulus_app.files.packets import name_for
from stimulus_app.files.summary import FileSummary, WindowDecision, summarise, window_decisions

StageProgress = Callable[[str, float], None]

_TEXT_OPTIONS = ("channels", "frequencies", "markers", "variable", "axes", "marker_column")
_MOST_MARKERS = 40  # to ask about
_MOST_CHOICES = 2000  # in a menu
_MOST_BARS = 240  # in the strip of decisions over time


@dataclass(frozen=True, kw_only=True)
class Upload:
    """What the page says about the file that it sends."""

    name: str
    options: ReadOptions
    window: float
    markers_answered: bool  # The user has been asked, even if no marker was given a meaning.
    save: bool


class Known(TypedDict):
    """What a file says of itself."""

    fs: float
    channels: Sequence[str]
    frequencies: Sequence[float]
    markers: list[tuple[str, int]]  # each label, and how often it occurs
    left_out: Sequence[LeftOut]
    notes: Sequence[str]


class Reply(TypedDict, total=False):
    """The last line of the reply: it has one of `error`, `saved`, `missing` and `summary`."""

    error: str
    saved: Imported
    missing: list[str]  # the options to ask for; the next three are a `MissingOption`'s
    usual: float | None
    choices: Sequence[Choice]
    sentence: str
    known: Known
    summary: FileSummary
    windows: list[WindowDecision]  # one in every `window_step`
    window_step: int
    picture: str  # SVG


def parse_upload(query: Mapping[str, str]) -> Upload:
    """Read the query string, whose fields are spelled as the command line's options."""
    window = _number(query, "window")
    texts: dict[str, Any] = {name: query.get(name) or None for name in _TEXT_OPTIONS}
    return Upload(
        name=name_for(query.get("name", "")),
        options=parse_options(
            fs=_number(query, "fs"),
            trial_length=_number(query, "trial_length"),
            only_session=query.get("session") or None,
            **texts,
        ),
        window=DEFAULT_WINDOW if window is None else window,
        markers_answered="markers" in query,
        save="save" in query,
    )


def _number(query: Mapping[str, str], field: str) -> float | None:
    try:
        return float(query[field]) if query.get(field) else None
    except ValueError:
        raise RecordingError(f'"{field}" must be a number, not {quoted(query[field])}.') from None


def examine(
    path: Path, upload: Upload, store: Store, progress: StageProgress, supervise: Supervise
) -> Reply:
    """Read the file at `path`, and store or decode it unless something has to be asked first."""
    try:
        reading = partial(progress, "Reading")
        with open_recording(path, upload.options, reading, supervise) as recording:
            if upload.save:
                saved = import_recording(
                    store, recording, upload.name, time.time(), lambda s: progress("Saving", s)
                )
                return {"saved": saved}
            return _diagnosis_or_questions(recording, upload, progress)
    except MissingOption as error:
        return {
            "missing": [error.option],
            "usual": error.usual,
            "choices": error.choices[:_MOST_CHOICES],
            "sentence": str(error),
        }
    except RecordingError as error:
        return {"error": str(error)}


def _diagnosis_or_questions(recording: Recording, upload: Upload, progress: StageProgress) -> Reply:
    known: Known = {
        "fs": recording.fs,
        "channels": recording.channels,
        "frequencies": recording.frequencies,
        "markers": list(recording.marker_counts().items())[:_MOST_MARKERS],
        "left_out": recording.left_out,
        "notes": recording.notes,
    }
    missing = []
    if not recording.frequencies and recording.codes is None and recording.samples:
        missing.append("frequencies")
    if recording.markers and not upload.markers_answered:
        missing.append("markers")
    if missing:
        return {"missing": missing, "known": known}
    diagnosis = diagnose(recording, upload.window, progress=lambda s: progress("Decoding", s))
    step = max(1, -(-len(diagnosis.windows) // _MOST_BARS))
    return {
        "known": known,
        "summary": summarise(recording, diagnosis),
        "windows": window_decisions(diagnosis.windows[::step]),
        "window_step": step,
        "picture": svg(diagnosis.answer.picture),
    }
