"""Windows through the quality checks, then through a decoder on the channels that pass."""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from decoder.model import Model
from decoder.quality import Quality
from decoder.registry import create

SHORTEST_SECONDS = 0.25


class Reading(NamedTuple):
    """The reference's view of one window; the tuples follow the order of the targets."""

    best: int
    p_value: float
    significant: bool
    scores: tuple[float, ...]
    target_p: tuple[float, ...]


@lru_cache(maxsize=128)
def uncalibrated(method: str, frequencies: tuple[float, ...], fs: float) -> Model:
    """A shared model for one set-up; it must never be fitted."""
    model = create(method, frequencies=frequencies, fs=fs)
    if model.needs_calibration:
        raise ValueError(
            f"{method} needs calibration trials; choose a method that does not, such as reference."
        )
    return model


def read_windows(model: Model, quality: Quality) -> list[Reading | None]:
    """Decode each window from its usable channels; None where it has none."""
    by_channels: defaultdict[tuple[bool, ...], list[int]] = defaultdict(list)
    for window, usable in enumerate(quality.usable.tolist()):
        if any(usable):
            by_channels[tuple(usable)].append(window)

    readings: list[Reading | None] = [None] * len(quality.eeg)
    for channels, windows in by_channels.items():
        evidence = model.evidence(quality.eeg[np.ix_(np.array(windows), np.flatnonzero(channels))])
        columns = (column.tolist() for column in evidence)
        for window, scores, target_p, best, p_value in zip(windows, *columns, strict=True):
            significant = p_value <= model.false_alarm
            readings[window] = Reading(best, p_value, significant, tuple(scores), tuple(target_p))
    return readings
