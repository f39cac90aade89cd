"""What MNE-Python reads (FIF, BrainVision, GDF), and its Raw and Epochs objects."""

import re
import shutil
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from logger.extras import missing_extra
from logger.formats.apart import Loader, load_apart
from logger.formats.npy import Variables
from logger.formats.options import RecordingError, marker_label
from logger.formats.recording import Recording
from logger.formats.signals import (
    BAD,
    MARKERS,
    OTHER_SENSOR,
    rate_of,
    read_signals,
    with_breaks,
    with_events,
    with_labels,
)
from logger.formats.source import Source
from logger.packet import Samples

_ELECTRODES = ("eeg", "ecog", "seeg", "dbs")
_MOST_VOLTS = 0.01  # a typical step between samples; beyond it, the values were never volts
_FIRST_SAMPLES = 4096
_BREAK = re.compile(r"bad_acq_skip|bad_gap|(bad|edge) boundary$|new segment/", re.IGNORECASE)
_NO_MARKER = re.compile(r"bad([_ ]|$)", re.IGNORECASE)
_NAMED_FILE = re.compile(r"(?aim)^[ \t]*(DataFile|MarkerFile)[ \t]*[=:](.*)")
_NO_MARKERS = b"Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"


def is_fif(source: Source) -> bool:
    """Whether the first tag is a FIF file's identity."""
    return source.head_bytes.startswith(b"\0\0\0\x64\0\0\0\x1f\0\0\0\x14")


def is_gdf(source: Source) -> bool:
    """Whether the file begins with a version of GDF."""
    return re.match(rb"GDF \d\.\d", source.head_bytes) is not None


def is_brainvision(source: Source) -> bool:
    """Whether the file is a BrainVision header."""
    return re.match(r"Brain ?Vision .*Header File", source.head[:100]) is not None


def read_fif(source: Source) -> Recording:
    """Read continuous data or epochs. MNE goes on to the later parts of a split file by itself."""
    stem = re.escape(re.sub(r"_split-01_\w+$", "", source.path.stem))
    parts = [name for name in source.beside if re.fullmatch(rf"{stem}(-|_split-)\d+\w*\.fif", name)]
    size = source.size + sum(source.beside[name]().stat().st_size for name in parts)
    return _read(source, load_fif, "FIF", size)


def read_gdf(source: Source) -> Recording:
    """Read GDF 1 or 2, whose event codes become markers."""
    return _read(source, load_gdf, "GDF", source.size)


def read_brainvision(source: Source) -> Recording:
    """Read a header with its samples and markers, which must be in the same folder."""
    _need_mne("BrainVision")
    folder = source.temporary_folder()
    (folder / "markerfile.vmrk").write_bytes(_NO_MARKERS)
    for key, name in _NAMED_FILE.findall(source.head):
        is_data = key.lower() == "datafile"
        link = folder / ("datafile.eeg" if is_data else "markerfile.vmrk")
        try:
            path = source.companion(name.strip())
        except RecordingError:
            if is_data:
                raise
            source.note("The .vmrk file is not beside the header, so there are no markers.")
        else:
            link.unlink(missing_ok=True)
            _under_name(path, link)
    if not (folder / "datafile.eeg").exists():
        raise RecordingError("The BrainVision header names no DataFile; export it again.")
    # A copy that names our links, since the original could point MNE to any file at all.
    links = {"datafile": "DataFile=datafile.eeg", "markerfile": "MarkerFile=markerfile.vmrk"}
    header = _NAMED_FILE.sub(lambda line: links[line[1].lower()], source.head)
    header = re.sub(r"(?im)^Codepage=.*", "Codepage=UTF-8", header)
    (folder / "header.vhdr").write_bytes(header.encode())
    size = (folder / "datafile.eeg").stat().st_size
    return _read(source.inner(folder / "header.vhdr"), load_brainvision, "BrainVision", size)


def _need_mne(kind: str) -> None:
    if find_spec("mne") is None:
        raise RecordingError(missing_extra("mne", f"Reading {kind}"))


def _read(source: Source, loader: Loader, kind: str, size: int) -> Recording:
    _need_mne(kind)
    return read_mne(source, load_apart(source, loader, kind, size))


def load_fif(path: Path, folder: Path) -> Variables:
    """In the child."""
    import mne

    path = path if path.suffix == ".fif" else _under_name(path, folder / "raw.fif")
    for read in (mne.io.read_raw_fif, mne.read_epochs):
        with suppress(ValueError, RuntimeError, OSError):  # It is of another kind.
            return variables_of(read(path, verbose="error"))
    raise RecordingError(
        "The FIF file is damaged, lacks its later parts, or holds an average; "
        "save the Raw or the Epochs again, and keep its parts in one folder."
    )


def load_gdf(path: Path, folder: Path) -> Variables:
    """In the child."""
    import mne

    return variables_of(mne.io.read_raw_gdf(_under_name(path, folder / "raw.gdf"), verbose="error"))


def load_brainvision(path: Path, folder: Path) -> Variables:
    """In the child."""
    import mne

    return variables_of(mne.io.read_raw_brainvision(path, verbose="error"))


def variables_of(data: Any) -> Variables:
    """MNE's Raw or Epochs as plain arrays. Epochs lose what comes before their event."""
    kinds = np.array(data.get_channel_types(), dtype=str)
    values = data.get_data(verbose="error")
    variables: Variables = {
        "rate": np.array(data.info["sfreq"]),
        "names": np.array(data.ch_names, dtype=str),
        "kinds": kinds,
        "bad": np.isin(data.ch_names, data.info["bads"]),
    }
    if values.ndim == 3:
        names = {code: name for name, code in data.event_id.items()}
        labels = [names.get(code, str(code)) for code in data.events[:, 2].tolist()]
        first = int(np.searchsorted(data.times, -1e-9)) % len(data.times)
        return variables | {"values": values[..., first:], "labels": np.array(labels, dtype=str)}
    notes = data.annotations
    return variables | {
        "values": values[None],
        "onsets": notes.onset - data.first_time,
        "durations": np.asarray(notes.duration),
        "labels": np.array([text[:200] for text in notes.description], dtype=str),
    }


def read_mne(source: Source, variables: Variables) -> Recording:
    """A recording, in microvolts, of what `variables_of` gave."""
    values, kinds = variables["values"], variables["kinds"].tolist()
    if values.size == 0 or values.dtype.kind != "f":
        raise RecordingError("There are no samples in it; check that the recording was saved.")
    # `create_info` calls every channel "misc" unless it is told otherwise.
    electrodes = _ELECTRODES if set(kinds) & set(_ELECTRODES) else ("misc",)
    not_eeg = dict.fromkeys(np.flatnonzero(variables["bad"]).tolist(), BAD) | {
        place: MARKERS if kind == "stim" else OTHER_SENSOR
        for place, kind in enumerate(kinds)
        if kind not in electrodes
    }
    stated, wanted = float(variables["rate"]), source.options.own_marker_column
    names = variables["names"].tolist()
    recording = read_signals(source, list(values), rate_of(source, stated), names, not_eeg, wanted)
    if electrodes == _ELECTRODES:
        recording = _in_microvolts(recording)
    labels = [_as_the_user_spells(source, label) for label in variables["labels"].tolist()]
    if "onsets" not in variables:
        return with_labels(recording, labels) if wanted is None else recording
    onsets, lengths = ((variables[key] * stated).tolist() for key in ("onsets", "durations"))
    events = list(zip(onsets, labels, lengths, strict=True))
    marks = [e for e in events if not (_BREAK.match(e[1]) or _NO_MARKER.match(e[1]) or wanted)]
    breaks = [(at, n if n > 1.5 else 0) for at, label, n in events if _BREAK.match(label)]
    return with_breaks(with_events(source, recording, marks), breaks)


def is_in_volts(eeg: Samples) -> bool:
    """Whether (channels, samples) change as little from one to the next as EEG in volts does."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(eeg[:, :_FIRST_SAMPLES]))
        steps = steps[np.isfinite(steps) & (steps > 0)]
        return not steps.size or bool(np.median(steps) < _MOST_VOLTS)


def _in_microvolts(recording: Recording) -> Recording:
    """MNE keeps volts, but many people hand it microvolts or counts as they are."""
    if not is_in_volts(recording.read(0, _FIRST_SAMPLES)):
        return recording

    def read(first: int, count: int) -> Samples:
        with np.errstate(over="ignore"):
            return recording.read(first, count) * 1e6

    return replace(recording, read=read, unit="uV")


def _as_the_user_spells(source: Source, label: str) -> str:
    """MNE's "Stimulus/S  1" is "S  1" in BrainVision's own programs, and 1 to whoever sent it."""
    tail = label.partition("/")[2]
    spellings = [label, tail, tail.replace(" ", ""), re.sub(r"^S *(?=\d+$)", "", tail)]
    named = set(map(marker_label, source.options.markers))
    return next((s for s in map(marker_label, spellings) if s in named), marker_label(label))


def _under_name(path: Path, link: Path) -> Path:
    """The file at `path` as `link`, since MNE tells formats by their names."""
    try:
        link.symlink_to(path.absolute())
    except OSError:  # Windows keeps links for administrators.
        shutil.copyfile(path, link)
    return link
