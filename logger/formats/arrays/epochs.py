"""An array that is already cut into trials, and the labels of those trials."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logger.formats.arrays.choosing import FoundEeg, as_text, is_frequency, is_numeric, is_vector
from logger.formats.arrays.public_sets import LATENCY, set_shaped
from logger.formats.asking import ask_for, matching
from logger.formats.markers import MAX_MARKERS
from logger.formats.options import MAX_TARGETS, Choice, MissingOption, RecordingError, marker_label
from logger.formats.recording import LeftOut, Recording, as_trials
from logger.formats.signals import rate_of, read_signals, with_labels
from logger.formats.source import Source

# Blocks were recorded one after another, so that is the order in which trials are laid out.
_ORDER = ("block", "trial", "target", "channel", "sample")


def read_epochs(
    source: Source, found: FoundEeg, array: NDArray[Any], axes: Sequence[str], has_events: bool
) -> Recording:
    """Trials laid end to end. Unless the file `has_events`, labels are looked for."""
    known = set_shaped(array.shape)
    known = known if known and known.axes == tuple(axes) else None
    ordered = array.transpose([axes.index(axis) for axis in _ORDER if axis in axes])
    ordered = np.expand_dims(ordered, [n for n, axis in enumerate(_ORDER) if axis not in axes])
    *counts, channels, samples = ordered.shape
    if np.prod(counts) > MAX_MARKERS:
        raise RecordingError(f"The array has over {MAX_MARKERS:,} trials; check --axes.")
    fs = rate_of(source, found.rate() or (known.fs if known else None))
    names = found.channel_names(channels)
    if known:
        source.note(f"What the file does not say was taken from the paper on {known.title}.")
        end = samples - known.after + round(LATENCY * known.fs)
        ordered, names = ordered[..., known.before : end], names or known.channels.split()
    first = _onset(found, samples)
    pieces = [_unpadded(ordered[place][:, first:]) for place in np.ndindex(*counts)]
    wanted = None if has_events else source.options.own_marker_column
    labels = found.labels(len(pieces), wanted)
    lists = list(found.lists(len(pieces))) if len(pieces) > 1 else []
    if wanted and lists and not labels and not matching(names, wanted) and not wanted.isdecimal():
        raise ask_for("marker_column", "lists", [Choice(name) for name in lists], wanted)
    recording = read_signals(source, pieces, fs, names, marker_column=None if labels else wanted)
    if known:
        recording = replace(recording, skip=LATENCY, phase_locked=True)
    if "target" in axes:
        own = found.frequencies() or (known.frequencies if known else ())
        phases = found.phases(len(own)) or (known.phases if known else None)
        return _by_axis(source, replace(recording, frequencies=own, phases=phases), counts[2])
    if labels and not has_events:
        return _by_labels(source, found, recording, labels)
    unused = [LeftOut(name, "a value for each trial") for name in lists if not has_events]
    return replace(
        recording,
        frequencies=tuple(dict.fromkeys(found.frequencies())),
        left_out=(*recording.left_out, *unused),
    )


def _onset(found: FoundEeg, samples: int) -> int:
    """The sample at time 0. FieldTrip's trials may begin before the stimulus."""
    times = found.beside("time")
    if found.beside("fsample") is None or times is None or not is_numeric(times):
        return 0
    before = int(np.count_nonzero(times.ravel()[:samples] < -1e-9))
    return before if before < samples else 0


def _unpadded(trial: NDArray[Any]) -> NDArray[Any]:
    if trial.dtype.kind != "f" or not np.isnan(trial[:, -1]).all():
        return trial
    return trial[:, : np.flatnonzero(~np.isnan(trial).all(axis=0)).max(initial=0) + 1]


def _by_axis(source: Source, recording: Recording, targets: int) -> Recording:
    """Each trial's target is its place along an axis, which --markers counts from 1."""
    places = [n % targets for n in range(len(recording.segments))]
    if source.options.markers:
        return with_labels(replace(recording, frequencies=(), phases=None), [n + 1 for n in places])
    given = source.options.frequencies
    # As many frequencies as targets are those targets, in order. Fewer choose among the file's.
    if len(given) == targets and set(given) != set(recording.frequencies):
        recording = replace(recording, frequencies=given, phases=None)
    if len(recording.frequencies) != targets:
        raise MissingOption(
            "frequencies",
            f"The array has {targets} targets; give their {targets} frequencies, in its order, "
            "with --frequencies.",
        )
    return _with_trials(recording, places)


def _by_labels(
    source: Source, found: FoundEeg, recording: Recording, names: list[str]
) -> Recording:
    """Labels that are frequencies make trials. Any others are markers, for the user to explain."""
    count = len(recording.segments)
    names = [name for name in names if not is_frequency(name)] or names
    if len(names) > 1:
        raise ask_for("marker_column", "labels", [Choice(name) for name in names])
    array = found.others[names[0]]
    column = array.ravel() if is_vector(array) else array.reshape(count, -1)[:, 0]
    labels = [marker_label(as_text(label)) for label in column.tolist()]
    if source.options.markers or not is_numeric(array):
        return with_labels(recording, labels)
    values = [float(f"{value:.7g}") for value in column.tolist()]
    listed = () if is_frequency(names[0]) else found.frequencies()
    targets = tuple(sorted(set(values))) if is_frequency(names[0]) else listed
    targets = targets or source.options.frequencies
    if set(values) <= set(targets) and len(targets) <= MAX_TARGETS and min(values) > 0:
        places = [targets.index(value) for value in values]
    elif listed and set(values) - {-1} == set(range(len(listed))):  # as in a trial NPZ file
        places = [int(value) for value in values]
    else:
        return with_labels(replace(recording, frequencies=listed), labels)
    phases = found.phases(len(listed)) if listed else None
    return _with_trials(replace(recording, frequencies=targets, phases=phases), places)


def _with_trials(recording: Recording, targets: Sequence[int]) -> Recording:
    return replace(recording, trials=as_trials(recording.segments, targets), markers=())
