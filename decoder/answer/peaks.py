"""Clear, narrow lines anywhere in a long-run spectrum."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from decoder.answer.floors import ALPHA_FROM_HZ, Floors, centre, teeth
from decoder.answer.long_run import BINS_PER_HZ, Powers
from decoder.spectrum import RHYTHMS_BELOW_HZ, moving_mean
from decoder.validation import Floats

_OTHER_BAND, _OTHER_EVIDENCE = (5.0, 45.0), 8.0
_SAME_HZ = 0.2
_SMOOTHED_WORTH, _WIDE_HEIGHT = 1.5, 2.5


def peaks(power: Powers, windows: Floats, step: int) -> list[dict[float, float]]:
    """Each clear, narrow line from 5 to 45 Hz, lowest first, with its height over the floor.

    `power` (spectra, channels, bins) holds the means of `windows` (spectra, channels, 1).
    """
    (low, high), bins, combs = _OTHER_BAND, power.shape[2], teeth(power)
    lower = _peaks(_everywhere(low, RHYTHMS_BELOW_HZ, step, bins), power, windows, combs)
    # Flicker that comes and goes makes a wider line, which no rhythm imitates up here.
    wide = moving_mean(power, step // 2).astype(np.float32, order="C")
    floors = _everywhere(RHYTHMS_BELOW_HZ, high, 2 * step, bins)
    return list(map(_joined, lower, _peaks(floors, wide, _SMOOTHED_WORTH * windows, combs), wide))


def _joined(
    lower: dict[float, float], upper: dict[float, float], wide: Powers
) -> dict[float, float]:
    found = lower | {
        at: height
        for at, height in upper.items()
        if height > max(_WIDE_HEIGHT, 0 if lower else _rhythm_below(at / 2, wide))
    }
    # One at the border is found twice.
    lines = sorted(found)
    twice = {high for low, high in pairwise(lines) if high - low < _SAME_HZ}
    return {at: found[at] for at in lines if at not in twice}


def _rhythm_below(hertz: float, power: Powers) -> float:
    """How far a rhythm stands at that frequency. Its harmonic stands less high than it does."""
    if not ALPHA_FROM_HZ < hertz < RHYTHMS_BELOW_HZ:
        return 0.0
    around = np.rint((hertz + np.array([0, -3.5, -3, -2.5, 2.5, 3, 3.5])) * BINS_PER_HZ).astype(int)
    heights = power[:, np.minimum(around, power.shape[1] - 1)]
    return float((heights[:, 0] / (heights[:, 1:].mean(axis=1) + 1e-12)).max())


def _peaks(
    floors: Floors, power: Powers, windows: Floats, combs: Floats
) -> list[dict[float, float]]:
    found: list[dict[float, float]] = [{} for _ in power]
    if not len(floors.hertz):
        return found
    height, _, hump = floors.read(power)
    height /= floors.comb(combs, windows)
    evidence = floors.peak_evidence(height, windows, hump) - np.log(power.shape[1])
    height = np.where(evidence > _OTHER_EVIDENCE, height, 0)
    best, step = height.max(axis=1), floors.step
    for spectrum, place in np.argwhere(best).tolist():
        around = best[spectrum, max(place - step // 2, 0) : place + step // 2 + 1].tolist()
        if best[spectrum, place] < max(around):
            continue
        row = power[spectrum, height[spectrum, :, place].argmax()]
        at = round(floors.hertz[place] * BINS_PER_HZ)
        if row[at] > 0.7 * row[max(at - 2 * step, 0) : at + 2 * step].max():
            found[spectrum][centre(row, at)] = max(around)
    return found


@lru_cache(maxsize=32)
def _everywhere(low: float, high: float, step: int, bins: int) -> Floors:
    first, last = round(low * BINS_PER_HZ), min(round(high * BINS_PER_HZ), bins)
    return Floors(np.arange(first, last, 2), step, bins)
