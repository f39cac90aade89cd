"""The transient that stock firmware adds each second, when it restarts its low-pass filter.

Steady mains or drift gives the same transient every second, and so a line at every whole-numbered
frequency, which would pass for a response at 7, 10 or 12 Hz. The transients take only a few
shapes, whatever their size, so they can be projected out.
"""

from functools import lru_cache

import numpy as np

from decoder.filters import MAINS, STOCK_RATE, STOCK_RAW_RATE, stock_chain
from decoder.validation import Floats, Indices

_SHAPES = 6
_BETTER_THAN_START = 1.5


def may_hold_restarts(fs: float, samples: int) -> bool:
    """Whether windows could be stock firmware's, and are long enough to show it."""
    return abs(fs - STOCK_RATE) < 0.5 and samples >= STOCK_RATE


@lru_cache(maxsize=1)
def _shapes() -> Floats:
    """(shapes, 64): what the stock chain makes of one second of hum and of drift."""
    time = np.arange(STOCK_RAW_RATE) / STOCK_RAW_RATE
    hum = [(mains + error, 1.0) for mains in MAINS for error in (-0.2, 0.0, 0.2)]
    hum += [(2 * mains, 0.1) for mains in MAINS]
    waves = [size * wave(2 * np.pi * hz * time) for hz, size in hum for wave in (np.sin, np.cos)]
    return np.linalg.svd(stock_chain([*waves, time]), full_matrices=False)[2][:_SHAPES]


def transients(samples: int, offset: int) -> Floats:
    """(shapes × seconds, samples): each shape in each second, when one starts at `offset`."""
    skipped = -offset % STOCK_RATE
    seconds = -(-(skipped + samples) // STOCK_RATE)
    return np.asarray(np.kron(np.eye(seconds), _shapes()), dtype=float)[
        :, skipped : skipped + samples
    ]


@lru_cache(maxsize=1)
def _detectors() -> Floats:
    """(64, offsets × 2): the two sharpest shapes, differenced, at every place in a second."""
    sharpest = np.linalg.svd(np.diff(_shapes(), prepend=0.0), full_matrices=False)[2][:2]
    return np.concatenate([np.roll(sharpest, offset, 1) for offset in range(STOCK_RATE)]).T


def find_offsets(eeg: Floats) -> Indices:
    """The sample at which a second starts in each window.

    A stock packet starts on one. A window cut from joined packets may start anywhere.
    """
    seconds = eeg.shape[-1] // STOCK_RATE
    steps = np.diff(eeg[..., : seconds * STOCK_RATE], prepend=eeg[..., :1])
    fits = (steps.reshape(-1, STOCK_RATE) @ _detectors()) ** 2
    fits = fits.reshape(len(eeg), -1, STOCK_RATE, 2).sum(axis=(1, 3))
    # The best of 64 places fits noise this much better than the mean in about 1% of windows.
    chance = (1 + 5.7 * seconds**-0.75) * fits.mean(axis=1)
    clear = fits.max(axis=1) > np.maximum(_BETTER_THAN_START * fits[:, 0], chance)
    return np.where(clear, fits.argmax(axis=1), 0)
