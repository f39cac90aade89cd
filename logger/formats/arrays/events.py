"""Lists of events, as MATLAB's EEG toolboxes keep them beside the samples."""

from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logger.formats.arrays.choosing import FoundEeg, as_text, is_numeric, is_vector
from logger.formats.options import quoted
from logger.formats.recording import Recording
from logger.formats.signals import with_breaks, with_events
from logger.formats.source import Source

# Each event's sample (from 1), its label, and its length in samples.
_LISTS = (
    ("event.latency", "event.type", "event.duration"),  # EEGLAB
    ("event.sample", "event.value", "event.duration"),  # FieldTrip
    ("t", "y_dec", ""),  # OpenBMI (Lee et al. 2019)
    ("trial", "y", ""),  # BNCI Horizon 2020
)
_PAUSE_MILLISECONDS = 2000  # between two trials' flashes
_SAME_FREQUENCY = 1.03


def event_list(
    source: Source, found: FoundEeg, wanted: str | None
) -> list[tuple[float, str, float]] | None:
    """Each event's sample (from 0), label and length; `wanted` names another field for labels."""
    for onset_field, label_field, length_field in _LISTS:
        if wanted is not None:
            label_field = onset_field[: onset_field.rfind(".") + 1] + wanted.rpartition(".")[2]
        onsets, labels, lengths = map(found.beside, (onset_field, label_field, length_field))
        if onsets is None or labels is None or not is_numeric(onsets):
            continue
        if is_vector(onsets) and labels.size == onsets.size < max(found.array.shape):
            if lengths is None or lengths.size != onsets.size or not is_numeric(lengths):
                epochs = found.beside("smt")  # OpenBMI's, as (samples, trials, channels)
                lengths = np.full(onsets.size, 0 if epochs is None else max(epochs.shape))
            columns = (onsets.ravel() - 1.0, labels.ravel(), lengths.ravel())
            rows = zip(*(column.tolist() for column in columns), strict=True)
            return [(onset, as_text(label), length) for onset, label, length in rows]
    flashes = found.beside("DIN_1")
    if flashes is None:
        return _event_matrix(source, found, wanted)
    trials = _flicker_trials(flashes)
    labels = found.beside(wanted or "labels")
    if trials is None or labels is None:
        return None if wanted else trials
    # With several targets the sensor sees only one of them, and so gives the times alone.
    names = map(as_text, labels.ravel().tolist()) if labels.size == len(trials) else repeat("trial")
    return [(onset, name, length) for (onset, _, length), name in zip(trials, names, strict=False)]


def with_event_list(
    source: Source, recording: Recording, events: list[tuple[float, str, float]]
) -> Recording:
    """Add the events as markers. EEGLAB's `boundary` is where samples were cut out."""
    breaks = [(onset + 0.5, 0.0) for onset, label, _ in events if label == "boundary"]
    marks = [event for event in events if event[1] != "boundary"]
    return with_breaks(with_events(source, recording, marks), breaks)


def _event_matrix(
    source: Source, found: FoundEeg, wanted: str | None
) -> list[tuple[float, str, float]] | None:
    """A row for each event, from its sample to its code, as MNE's `find_events` gives them."""
    samples = max(found.array.shape)
    for name, rows in found.named("events?|markers?|triggers?"):
        is_table = is_numeric(rows) and rows.ndim == 2 and rows.shape[1] in (2, 3) and len(rows) > 1
        if not is_table or wanted not in (None, name) or not (np.abs(rows) < 2**40).all():
            continue
        onsets = rows[:, 0].astype(np.float64)
        # Times in seconds, and row numbers, would all lie in the first few samples.
        is_spread = samples / 10 < onsets[-1] < samples and (np.diff(onsets) >= 0).all()
        if is_spread and not (onsets % 1).any():
            source.note(f"Each row of {quoted(name)} was taken for a sample (from 0) and a marker.")
            return [(row[0], as_text(row[-1]), 0.0) for row in rows.tolist()]
    return None


def _flicker_trials(table: NDArray[Any]) -> list[tuple[float, str, float]] | None:
    """MAMEM's light sensor: a column for each change of the light, with its time and sample."""
    try:
        times, samples = table[[1, 3]].astype(np.float64).reshape(2, -1)
    except (IndexError, ValueError):
        return None
    bursts = np.split(
        np.arange(len(times)), np.flatnonzero(np.diff(times) > _PAUSE_MILLISECONDS) + 1
    )
    bursts = [burst for burst in bursts if len(burst) > 2 and times[burst[-1]] > times[burst[0]]]
    rates = np.array([500 * (len(b) - 1) / (times[b[-1]] - times[b[0]]) for b in bursts])
    events = []
    for burst, rate in zip(bursts, rates, strict=True):
        alike = rates[(rates <= rate * _SAME_FREQUENCY) & (rate <= rates * _SAME_FREQUENCY)]
        first, last = samples[burst[[0, -1]]].tolist()
        events.append((first - 1, f"{np.median(alike):.1f}", last - first))
    return events
