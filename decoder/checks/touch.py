"""Noticing a finger on an electrode, by which someone shows which headband they hold."""

import operator

import numpy as np

from decoder.checks.quality import follow_swing
from decoder.validation import Floats

# A finger brings in hum and moves the electrode. Blinks reach a few times the usual range.
_TOUCH_OVER_USUAL = 6.0


def follow_range(usual: float, eeg: Floats) -> tuple[float, bool]:
    """Update a headband's usual range, and say whether this packet's is suddenly far wider.

    `eeg` is (channels, samples) in any unit, with NaN for gaps. `usual` is 0 at first.
    """
    highs, lows = np.fmax.reduce(eeg, axis=1).tolist(), np.fmin.reduce(eeg, axis=1).tolist()
    # NaN never wins over what comes before it.
    widest = max(0.0, *map(operator.sub, highs, lows))
    updated, leapt = follow_swing(usual, widest, _TOUCH_OVER_USUAL)
    return updated or 0, leapt
