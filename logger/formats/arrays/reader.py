"""Make a recording of named arrays, wherever they came from."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from logger.formats.apart import load_apart
from logger.formats.arrays.axes import with_axes
from logger.formats.arrays.choosing import FoundEeg, as_text, field_of, is_numeric, is_vector
from logger.formats.arrays.epochs import read_epochs
from logger.formats.arrays.events import event_list, with_event_list
from logger.formats.arrays.matlab import load_matlab
from logger.formats.channels import Role, distinct_names, role_of
from logger.formats.npy import Header, Variables, load_npy, load_npz, read_values
from logger.formats.options import MAX_CHANNELS, RecordingError, marker_label, quoted
from logger.formats.recording import Recording, numbered_channels
from logger.formats.signals import rate_of, read_signals, rows_of
from logger.formats.source import Source
from logger.formats.table.reader import read_rows

_WIDEST_TABLE = 64  # Wider arrays come from toolboxes, which keep time and triggers apart.


def read_matlab(source: Source) -> Recording:
    """Read a MATLAB file, which EEGLAB's .set is too."""
    variables = load_apart(source, load_matlab, "MATLAB")
    recording = read_arrays(source, variables | _eeglab_samples(source, variables))
    is_eeglab = {"nbchan", "EEG.nbchan"} & variables.keys()
    return replace(recording, format="EEGLAB") if is_eeglab else recording


def read_npy(source: Source) -> Recording:
    """Read a bare NumPy array. --marker-column may name an .npy file of labels beside it."""
    variables, labels = load_npy(source), source.options.own_marker_column or ""
    if labels.endswith(".npy"):
        path = source.neighbour(PureWindowsPath(labels).name)
        if path is None:
            raise RecordingError(f"There is no {quoted(labels)} in the same folder; put it there.")
        variables[labels] = next(iter(load_npy(source.inner(path)).values()))
    return read_arrays(source, variables)


def read_any_npz(source: Source) -> Recording:
    """Read an .npz file whose arrays have other names than a trial file's."""
    return read_arrays(source, load_npz(source))


def read_array(source: Source, values: ArrayLike, names: Sequence[str]) -> Recording:
    """Read an array in memory, all of which is EEG, with its channels' `names` if it has any."""
    array = np.asarray(values)
    usual = ("trial", "channel", "sample")[-array.ndim :]
    axes = source.options.axes or usual
    if not is_numeric(array) or not array.size or len(axes) != array.ndim:
        raise RecordingError(
            f"The array is {array.shape} of {array.dtype}; give numbers as (channels, samples) "
            "or (trials, channels, samples), or name each axis with --axes."
        )
    channels = array.shape[axes.index("channel")] if "channel" in axes else 1
    if len(names) not in (0, channels):
        raise RecordingError(f"The array has {channels} channels; give --channels a name for each.")
    if set(axes) <= {"channel", "sample"}:
        signals = np.atleast_2d(array.T if axes[0] == "sample" else array)
        recording = read_signals(source, [signals], source.given_rate())
    else:
        told = source.inner(source.path, replace(source.options, axes=axes, variable="array"))
        recording = read_arrays(told, {"array": array})
    return replace(recording, format="array", channels=distinct_names(names) or recording.channels)


def read_arrays(source: Source, variables: Variables) -> Recording:
    """Find the EEG among `variables`, with its rate, channels, targets and labels."""
    found = FoundEeg(source, variables)
    array, axes = with_axes(found, source.options)
    if array.size == 0:
        raise RecordingError(f"{quoted(found.name)} is empty; check that the recording was saved.")
    events = event_list(source, found, source.options.own_marker_column)
    if set(axes) <= {"channel", "sample"}:
        signals = np.atleast_2d(array.T if axes[0] == "sample" else array)
        recording = _continuous(source, found, signals, events is not None)
        recording = replace(recording, frequencies=tuple(dict.fromkeys(found.frequencies())))
    else:
        recording = read_epochs(source, found, array, axes, events is not None)
    if found.beside("nbchan") is not None:
        recording = replace(recording, unit="uV")  # EEGLAB's rule
    return with_event_list(source, recording, events) if events else recording


def _continuous(
    source: Source, found: FoundEeg, signals: NDArray[Any], has_events: bool
) -> Recording:
    """A plain matrix is a table: it may have time, counters and triggers among its signals."""
    names = found.channel_names(len(signals))
    wanted = None if has_events else source.options.own_marker_column
    if has_events or len(signals) > _WIDEST_TABLE or found.beside("nbchan") is not None:
        fs = rate_of(source, found.rate())
        # EGI's nets of 256 electrodes come with one more row: the reference, which is all zero.
        is_over = len(signals) == MAX_CHANNELS + 1 and not signals[-1].any()
        empty = {MAX_CHANNELS: "empty"} if is_over else {}
        return read_signals(source, [signals], fs, names, empty, wanted)
    samples = signals.shape[1]
    times = [
        array.ravel()
        for name, array in found.others.items()
        if array.size == samples and is_vector(array) and is_numeric(array)
        if role_of(field_of(name)) is Role.TIME
    ]
    columns = {"time": times[0]} if times else {}
    words: list[str] = []
    for name in [] if source.options.events else found.labels(samples, wanted)[:1]:
        columns[name], words = _coded(found.others[name].ravel()[:samples])
        source = source.inner(source.path, replace(source.options, marker_column=name))
    if columns and not names:
        names = list(numbered_channels(len(signals)))
    header = [*names, *columns] if names else [""] * len(signals)
    blocks = rows_of(source, [*signals, *columns.values()])
    recording = read_rows(source, blocks, header, found.rate())
    markers = [
        marker._replace(label=words[int(marker.label)]) if words else marker
        for marker in recording.markers
        if not words or marker.label.isdigit()
    ]
    return replace(recording, markers=markers)


def _coded(labels: NDArray[Any]) -> tuple[NDArray[Any], list[str]]:
    """Labels as numbers, and, if they were text, the text of each number; 0 is no label."""
    if is_numeric(labels):
        return labels, []
    words, codes = np.unique(
        np.concatenate([np.zeros(1, labels.dtype), labels]), return_inverse=True
    )
    return codes[1:], [marker_label(as_text(word)) for word in words.tolist()]


def _eeglab_samples(source: Source, variables: Variables) -> Variables:
    """The samples that EEGLAB keeps in an .fdt file, whose name stands in their place."""
    for struct in ("EEG.", ""):
        name, *counts = (variables.get(struct + f) for f in ("data", "nbchan", "pnts", "trials"))
        if name is None or name.dtype.kind != "U":
            continue
        shape = tuple(
            int(count.item())
            for count in counts
            if count is not None and count.size == 1 and is_numeric(count) and 0 < count < 2**40
        )
        if len(shape) < len(counts):
            continue
        path = source.companion(str(name.flat[0]))
        if path.stat().st_size != 4 * math.prod(shape):
            raise RecordingError(
                f"{quoted(path.name)} is not as long as its .set file says; copy both again."
            )
        header = Header(shape if shape[2] > 1 else shape[:2], "F", np.dtype("<f4"))
        with path.open("rb") as file:
            return {struct + "data": read_values(source, file, header)}
    return {}
