"""Cutting the window of a trial out of packets that overlap, or leave gaps."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from logger.store import records, trials
from logger.store.records import Record
from logger.store.trials import Trial
from logger.timeline import Stretch, stitch
from stimulus_app.experiments.design import Design
from stimulus_app.stimulus import Stimulus

#: Seconds from light on the screen to the response in the visual cortex.
LATENCY = 0.14
#: A window that a gap has shortened is still decoded if it is this long, in seconds.
SHORTEST_PART = 1.0
_MOST_PACKETS = 5000
#: The packet that holds a window's end nearly always ends within this many seconds of it.
_NEAR = 2.0


class Window(NamedTuple):
    #: (channels, samples), all finite.
    eeg: NDArray[np.float64]
    fs: float
    #: Whether it has all the samples that were asked for, from the first.
    whole: bool
    #: The bound on its timing relative to the stimulus, in seconds.
    uncertainty: float
    phase_locked: bool = False

    @property
    def seconds(self) -> float:
        return self.eeg.shape[1] / self.fs


def phase_tolerance(stimulus: Stimulus | None) -> float:
    """The timing error, in seconds, that phase-locked methods bear: a quarter cycle, or a bit."""
    if stimulus is None:
        return 0.0
    return 1 / stimulus.bit_rate if stimulus.bit_rate else 0.25 / max(stimulus.frequencies)


def span(design: Design, trial: Trial) -> tuple[float, float]:
    """When a trial's window starts and ends."""
    start = trial.onset + LATENCY
    return start, start + design.decoded_seconds


def packets_of(connection: Any, design: Design, trial: Trial) -> list[Record] | None:
    """A trial's packets, up to the first that reaches its end; None until that one is there.

    Later packets are ignored even if they have arrived, so that a judgement made at once is
    the one that would be made next week.
    """
    if trial.device_id is None:
        return None
    owners, end = (trial.session_id, trial.device_id), span(design, trial)[1]
    found = records.between(connection, *owners, trial.onset, end + _NEAR, limit=_MOST_PACKETS)
    for count, record in enumerate(found, start=1):
        if record.packet.ends_at >= end:
            return found[:count]
    reach = trial.onset + trial.duration + trials.PACKET_REACH
    closing = records.between(connection, *owners, end, reach, limit=1)
    return found + closing if closing else None


def stretches_of(found: Iterable[Record]) -> list[Stretch]:
    """The continuous signal in some packets. A stale packet repeats old samples, and is skipped."""
    fresh = (r.packet for r in found if not (r.verdict and "stale" in r.verdict.findings))
    return [part for stretch in stitch(fresh) for part in _unbroken(stretch)]


def cut(
    stretches: Sequence[Stretch], start: float, seconds: float, clock_error: float, tolerance: float
) -> Window | None:
    """The longest unbroken part of the signal from `start`, for at most `seconds`.

    `clock_error` is the screen's share of the uncertainty, and `tolerance` the most uncertainty
    at which the window counts as phase-locked.
    """
    windows = [_part(stretch, start, seconds, clock_error, tolerance) for stretch in stretches]
    longest = max(windows, key=lambda window: window.seconds, default=None)
    if longest is None or not (longest.whole or longest.seconds >= SHORTEST_PART):
        return None
    return longest


def window_of(design: Design, trial: Trial, found: Sequence[Record]) -> Window | None:
    """A trial's window, from what `packets_of` gave."""
    start, tolerance = span(design, trial)[0], phase_tolerance(design.stimulus)
    return cut(
        stretches_of(found), start, design.decoded_seconds, trial.clock_error or 0, tolerance
    )


def cued_windows(
    connection: Any, design: Design, chosen: Iterable[Trial]
) -> list[tuple[Trial, Window]]:
    """The valid trials with a cue among `chosen`, each with its window, where there is one."""
    found = []
    for trial in chosen:
        if trial.cue is not None and trial.invalid is None:
            window = window_of(design, trial, packets_of(connection, design, trial) or [])
            if window is not None:
                found.append((trial, window))
    return found


def _unbroken(stretch: Stretch) -> Iterator[Stretch]:
    """Split at missing samples. A channel that is missing throughout becomes a flat one."""
    present = np.isfinite(stretch.eeg)
    if present.all():
        yield stretch
    elif (live := present.any(axis=1)).any():
        eeg = np.where(present, stretch.eeg, 0.0)
        edges = np.flatnonzero(np.diff(present[live].all(axis=0), prepend=False, append=False))
        for first, last in edges.reshape(-1, 2).tolist():
            yield replace(stretch, start=stretch.start + first / stretch.fs, eeg=eeg[:, first:last])


def _part(
    stretch: Stretch, start: float, seconds: float, clock_error: float, tolerance: float
) -> Window:
    position = (start - stretch.start) * stretch.fs
    first, wanted = round(position), round(seconds * stretch.fs)
    eeg = stretch.eeg[:, max(first, 0) : max(first + wanted, 0)]
    whole, uncertainty = eeg.shape[1] == wanted > 0, stretch.uncertainty + clock_error
    if not (whole and uncertainty < tolerance):
        return Window(eeg, stretch.fs, whole, uncertainty)
    return Window(_advanced(eeg, position - first), stretch.fs, True, uncertainty, True)


def _advanced(eeg: NDArray[np.float64], samples: float) -> NDArray[np.float64]:
    """Move a window by a fraction of a sample: at 64 Hz, half of one is 42° of a 15 Hz cycle."""
    from scipy import ndimage

    return np.stack([ndimage.shift(row, -samples, order=5, mode="mirror") for row in eeg])
