"""Which whole trials calibrate, and which are tested."""

import math
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from decoder.evaluation.trials import Trials

_MOST_FOLDS = 20


def calibration_blocks(trials: Trials) -> int:
    """How many blocks may calibrate: those that hold every target, or any block of codes."""
    shown = trials.target >= 0
    if trials.frequencies:
        return int(np.unique(trials.target[shown], return_counts=True)[1].min())
    return int(trials.block[shown].max()) + 1


def folds(trials: Trials, size: int) -> list[NDArray[np.bool_]]:
    """For each fold, the trials that calibrate: `size` whole blocks. All others are tested.

    Every choice of blocks is used if there are few. Otherwise runs of consecutive blocks are
    taken in rotation, often enough that every trial is tested.
    """
    count = calibration_blocks(trials)
    if size and size >= count:
        remedy = f"use at most {count - 1}" if count > 1 else "record more repeats"
        raise ValueError(
            f"Calibrating on {size} of the {count} repeat(s) leaves none to test; {remedy}."
        )
    if math.comb(count, size) <= _MOST_FOLDS:
        choices = [np.array(choice) for choice in combinations(range(count), size)]
    else:
        turns = min(count, max(_MOST_FOLDS, math.ceil(count / (count - size))))
        choices = [(turn * count // turns + np.arange(size)) % count for turn in range(turns)]
    return [np.isin(trials.block, choice) for choice in choices]
