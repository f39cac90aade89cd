"""EEG-BIDS: a subject for each person, or for each headband where nobody was paired with it.

Subjects are numbered. Participants' names and the session's notes stay out, since a dataset
is made to be passed on.
"""

import itertools
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version

import msgspec
import numpy as np

from stimulus_app.exports import bids_events
from stimulus_app.exports.bids_events import Cell
from stimulus_app.exports.decisions import inert, iso_time
from stimulus_app.exports.edf import EdfFile
from stimulus_app.exports.files import File
from stimulus_app.exports.recordings import PlacedTrial, WearerSignal, recordings
from stimulus_app.exports.runs import SignalRun
from stimulus_app.exports.source import SessionSource

BIDS_VERSION = "1.10.0"
_TASK = "ssvep"
_ROWS_AT_ONCE = 2000
#: How BIDS spells each unit, and what a reader should know of it.
_UNITS = {
    "uV": ("uV", "Microvolts, as the source declared."),
    "counts": ("counts", "ADC counts at an unknown gain, not volts."),
    None: ("arbitrary", "The source declared no unit."),
}
_STOCK_FILTER = {
    "stock firmware": {
        "Description": "Each second of 256 Hz samples loses its mean, passes a 10th-order "
        "elliptic low-pass at 28 Hz from rest, and keeps every fourth sample."
    }
}
_CHANNEL_COLUMNS = ("name", "type", "units", "description", "status", "status_description")
_PARTICIPANT_COLUMNS = {
    "headband": {"Description": "The headbands that recorded the subject."},
    "simulated": {
        "Description": "Whether a program made the signal.",
        "Levels": {"true": "Simulated.", "false": "Not declared to be simulated."},
    },
}
_README = """{name}

Steady-state visual evoked potentials, exported by flickerlab.{simulated}

- Look up each channel's unit in channels.tsv. Those in "counts" or "arbitrary" are not
  voltages, even if a reader shows them as such.
- Samples that several packets held appear once. Where samples are missing the signal is padded,
  and marked as BAD_gap in events.tsv and as BAD_ACQ_SKIP in the EDF annotations.
- A pause of over a minute, or a change of sample rate or channels, starts a new run.
- Onsets come from clocks, not from a trigger cable: events.tsv gives each one's uncertainty.
- sourcedata/ has the design and the time of each frame, where a screen reported them.
"""


@dataclass
class _Subject:
    label: str
    headbands: list[str] = field(default_factory=list)
    simulated: bool = False
    scans: list[tuple[str, str]] = field(default_factory=list)  # file and time


def files(source: SessionSource) -> Iterator[File]:
    subjects: dict[tuple[str, int], _Subject] = {}
    for recording in recordings(source):
        wearer, headband = recording.wearer, recording.headband
        key = ("participant", wearer.id) if wearer else ("headband", headband.id)
        subject = subjects.setdefault(key, _Subject(f"sub-{len(subjects) + 1:02}"))
        subject.headbands.append(headband.name)
        subject.simulated |= recording.simulated
        events: dict[SignalRun, list[PlacedTrial]] = defaultdict(list)
        for event in recording.events:
            events[event.run].append(event)
        for run in recording.runs:
            yield from _run_files(source, subject, recording, EdfFile(run), events[run])
    yield from _dataset_files(source, list(subjects.values()))


def _run_files(
    source: SessionSource,
    subject: _Subject,
    recording: WearerSignal,
    file: EdfFile,
    events: list[PlacedTrial],
) -> Iterator[File]:
    stem = f"{subject.label}_task-{_TASK}_run-{len(subject.scans) + 1:02}"
    signal, base = f"eeg/{stem}_eeg.{file.extension}", f"{subject.label}/eeg/{stem}"
    subject.scans.append((signal, iso_time(file.run.start)))
    if file.extension == "bdf":
        source.notes.append(f"{stem} is BDF, since its range is too wide for EDF's 16 bits.")
    marks = bids_events.annotations(file, events)
    yield File(f"{subject.label}/{signal}", file.chunks(subject.label, recording.simulated, marks))
    yield _json(f"{base}_eeg.json", _sidecar(recording, file))
    yield _table(f"{base}_channels.tsv", _CHANNEL_COLUMNS, _channels(file))
    if rows := bids_events.event_rows(source, file, events):
        yield _table(f"{base}_events.tsv", bids_events.EVENT_HEADER, rows)
        yield _json(f"{base}_events.json", bids_events.EVENT_COLUMNS)
    if shown := [event for event in events if event.trial.frames]:
        frames = bids_events.frame_rows(source, file, shown)
        yield _table(f"sourcedata/{base}_frames.tsv", bids_events.FRAME_COLUMNS, frames)
        yield _json(f"sourcedata/{base}_frames.json", bids_events.FRAME_COLUMNS)


def _sidecar(recording: WearerSignal, file: EdfFile) -> dict[str, object]:
    return {
        "TaskName": _TASK,
        "TaskDescription": "Simulated signal." if recording.simulated else "Looking at flicker.",
        "SamplingFrequency": file.fs,
        "EEGChannelCount": len(file.labels),
        "EEGReference": "n/a",
        "PowerLineFrequency": "n/a",
        "SoftwareFilters": _STOCK_FILTER if file.run.form in recording.filtered else "n/a",
        "RecordingType": "continuous",
        "RecordingDuration": file.length / file.fs,
        "DeviceSerialNumber": recording.headband.name,
    }


def _channels(file: EdfFile) -> Iterator[Sequence[Cell]]:
    run = file.run
    unit, remark = _UNITS[run.form.unit]
    flat = ~np.less(run.lowest, run.highest)
    for label, name, is_flat in zip(file.labels, run.form.channels, flat, strict=True):
        units = f"1e{file.exponent} {unit}" if file.exponent else unit
        description = remark if label == name else f"{remark} Its own name is {name}"
        status = ("bad", "Flat, or without samples.") if is_flat else ("good", None)
        yield label, "EEG", units, description, *status


def _dataset_files(source: SessionSource, subjects: list[_Subject]) -> Iterator[File]:
    simulated = [subject.label for subject in subjects if subject.simulated]
    name = source.session.name + (" (simulated)" if simulated else "")
    description = {
        "Name": name,
        "BIDSVersion": BIDS_VERSION,
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "flickerlab", "Version": version("flickerlab")}],
    }
    yield _json("dataset_description.json", description)
    warning = f"\nSimulated, and from no person: {', '.join(simulated)}." if simulated else ""
    yield File("README", [_README.format(name=name, simulated=warning).encode()])
    people = [(s.label, ", ".join(s.headbands), str(s.simulated).lower()) for s in subjects]
    yield _table("participants.tsv", ("participant_id", *_PARTICIPANT_COLUMNS), people)
    yield _json("participants.json", _PARTICIPANT_COLUMNS)
    for subject in subjects:
        scans = sorted(subject.scans, key=lambda scan: scan[1])
        yield _table(f"{subject.label}/{subject.label}_scans.tsv", ("filename", "acq_time"), scans)
    if source.design is not None:
        yield _json("sourcedata/design.json", msgspec.to_builtins(source.design))


def _json(path: str, value: object) -> File:
    return File(path, [json.dumps(value, indent=2, ensure_ascii=False).encode() + b"\n"])


def _table(path: str, columns: Iterable[str], rows: Iterable[Sequence[Cell]]) -> File:
    def chunks() -> Iterator[bytes]:
        lines = ("\t".join(map(_cell, row)) + "\n" for row in rows)
        yield ("\t".join(columns) + "\n").encode()
        while text := "".join(itertools.islice(lines, _ROWS_AT_ONCE)):
            yield text.encode()

    return File(path, chunks())


def _cell(value: Cell) -> str:
    """Readers of TSV differ over quoting, so no cell may need it."""
    if isinstance(value, str):
        return inert(" ".join(value.replace('"', "'").split())) or "n/a"
    return "n/a" if value is None else str(value)
