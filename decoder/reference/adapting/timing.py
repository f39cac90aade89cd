"""How far the clocks are off, or how many readings a stock headband loses: a weighed list."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from decoder.algebra import log_sum_exp
from decoder.filters import STOCK_RATE
from decoder.reference.adapting.scanning import Range, scanner_for
from decoder.reference.adapting.sums import Sums
from decoder.reference.alpha import in_alpha_band
from decoder.reference.band import WindowSetup
from decoder.validation import Floats

# Half a step turns a 42 Hz line by a sixth of a cycle in 4 s.
_CLOCK_STEP, _CLOCK_STEPS, _MOST_LOST = 0.002, 15, 16
# Each candidate's log odds against true clocks, before any window. Stock headbands often slip.
_CLOCK_ODDS, _LOST_ODDS = -6.0, -3.5
# No one window settles the matter, and no past is too long to be overturned in a few.
_MOST_PER_WINDOW, _MOST_BEHIND = 6.0, 24.0
_STEADY_WORTH = 0.7
HARMONICS = 2
_MOST_PROBE_VALUES = 1 << 22
_FREEDOM = 20.0


class Mistiming(NamedTuple):
    """See the fields of `WindowSetup` with these names."""

    clock: float
    lost: int

    def is_near(self, other: Self) -> bool:
        """Whether the two put the lines in nearly the same places."""
        return abs(self.clock - other.clock) < 2.5 * _CLOCK_STEP and abs(self.lost - other.lost) < 2


@lru_cache(maxsize=64)
def candidates(fs: float) -> tuple[tuple[Mistiming, ...], Floats]:
    """The timings that are weighed at `fs` (Hz), true clocks first, and their prior log odds."""
    steps = [step for step in range(-_CLOCK_STEPS, _CLOCK_STEPS + 1) if step]
    clocks = [Mistiming(round(1 + step * _CLOCK_STEP, 6), 0) for step in steps]
    stock = abs(fs - STOCK_RATE) < 0.5
    slips = [Mistiming(1.0, lost) for lost in range(1, _MOST_LOST + 1) if stock]
    odds = [0.0] + [_CLOCK_ODDS] * len(clocks) + [_LOST_ODDS] * len(slips)
    return (Mistiming(1.0, 0), *clocks, *slips), np.array(odds)


@lru_cache(maxsize=64)
def _prior(fs: float, frequencies: tuple[float, ...]) -> Floats:
    """Where a wrong clock can carry one target on to the next, only the nearer one is weighed.

    Otherwise one key looked at again and again would be learned as its neighbour, for good.
    """
    timings, odds = candidates(fs)
    hertz = np.unique(frequencies)
    gap = np.min(np.diff(hertz) / hertz[1:], initial=1.0)
    if gap > _CLOCK_STEP * _CLOCK_STEPS:
        return odds
    too_far = [abs(each.clock - 1) >= gap / 2 for each in timings]
    return np.where(too_far, -4 * _MOST_BEHIND, odds)


def log_odds(sums: Sums, setup: WindowSetup) -> Floats:
    """(wearers, timings), against true clocks.

    Alpha a little beside a target looks like a wrong clock, and so does interference beside a
    harmonic. So the fundamentals must bear half of the evidence, and so must the lines outside the
    alpha band, unless the line stays put from window to window as no rhythm does.
    """
    totals = sums.timing.astype(float)
    whole, fundamentals, clean = (totals[:, :3] - totals[:, :3, :1]).swapaxes(0, 1)
    prior = _prior(setup.fs, setup.frequencies)
    credible = np.maximum(2 * clean, _STEADY_WORTH * totals[:, 3])
    return np.minimum(np.minimum(whole, 2 * fundamentals), credible) + prior


def scan(setup: WindowSetup, rows: Floats, precision: Floats, strengths: Floats) -> Floats | None:
    """(windows, timings, harmonics, targets): log likelihood ratios of a response to none.

    `rows` is (windows, sources, values). `precision` is (wearers, harmonics, targets, sources): one
    over the noise, or 0 for no line. `strengths` is (wearers, harmonics, sources). None if there
    is too much to scan.
    """
    size = len(candidates(setup.fs)[0]) * HARMONICS * len(setup.frequencies) * 2 * rows.shape[2]
    if size > _MOST_PROBE_VALUES:
        return None
    power = scanner_for(setup, _range(setup.fs), size).power(rows)
    precision = precision.transpose(0, 3, 1, 2)[:, :, None]
    strengths = strengths.mT[:, :, None, :, None]
    surprise = np.log1p(power * (precision / _FREEDOM))
    gain = _FREEDOM * strengths / (1 + strengths)
    return (surprise * gain - np.log1p(strengths) * (precision > 0)).sum(axis=1)


def learn_timing(sums: Sums, setup: WindowSetup, ratios: Floats, fading: float) -> None:
    """Add each wearer's `scan`, in which they looked at any one target or, as likely, at none."""
    # (targets, wearers, groups, timings), since NumPy is slow to reduce a short last axis.
    by_target = _line_groups(setup.frequencies) @ ratios.transpose(3, 0, 2, 1)
    fits = np.logaddexp(log_sum_exp(by_target, 0), np.log(len(by_target)))
    added = np.empty(sums.timing.shape)
    added[:, :3] = fits = fits - fits.max(axis=2, keepdims=True)
    # Against a line that takes any of the places anew in each window. A rhythm beyond the range
    # would be steadily at its end.
    added[:, 3] = fits[:, 0] - np.log(np.exp(fits[:, 0]).sum(axis=1, keepdims=True) / fits.shape[2])
    added[:, 3, :2] = added[:, 3, 2 * _CLOCK_STEPS] = 0
    totals = fading * sums.timing + np.maximum(added, -_MOST_PER_WINDOW)
    totals[:, :3] -= totals[:, :3].max(axis=2, keepdims=True)
    sums.timing[:] = np.minimum(np.maximum(totals, -_MOST_BEHIND), _MOST_BEHIND)


@lru_cache(maxsize=64)
def _line_groups(frequencies: tuple[float, ...]) -> Floats:
    """(targets, 1, 3, harmonics): all lines, the fundamentals, and those outside alpha."""
    hertz = np.outer(np.arange(1, HARMONICS + 1), frequencies)
    groups = np.array([hertz > 0, hertz == hertz[0], ~in_alpha_band(hertz)], dtype=float)
    return groups.transpose(2, 0, 1)[:, None].copy()


@lru_cache(maxsize=64)
def _range(fs: float) -> Range:
    timings = candidates(fs)[0]
    return Range(
        tuple(each.clock for each in timings if not each.lost), timings[-1].lost, HARMONICS
    )
