"""Mains in a long-run spectrum: where it lies or folds to, and what it says of the sample rate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder.filters import MAINS, STOCK_RATE
from decoder.spectrum import EEG_BAND, alias, band_power, peak_offset
from decoder.validation import Floats

_COMMON_RATES = (64, 100, 125, 128, 200, 250, 256, 500, 512, 1000, 1024, 2000, 2048)
# Grids keep within 0.4% of their frequency; twice that is the clock's fault.
_GRID_TOLERANCE = 0.008
#: A rate that is off by less than this is corrected; a gross error is only reported.
SLIGHT_RATE_ERROR = 0.05
_OVER_FLOOR, _FIRMLY_OVER_FLOOR, _PRESENT_OVER_FLOOR = 10.0, 30.0, 5.0
# A line in the right place vouches for the rate unless another is this much stronger.
_OVER_RIVAL = 100.0
# Against all the rest of the EEG: a response rarely has half its power, and never five times.
_LOUD, _DEAFENING = 0.5, 5.0
# Bluetooth's 15 ms connection interval shows in Muse and Ganglion recordings.
_RADIO_HZ = 1000 / 15
_LOWEST_HZ = 5.0
# Power is a share of that in the EEG's band. This little is the rounding of a made-up signal.
_ROUNDING = 1e-9


class Hum(NamedTuple):
    """Where mains shows, at the declared rate."""

    at: tuple[float, ...] = ()
    """Hz; its line, and those of its harmonics that may be there, folded as the rate folds them."""
    swamps: bool = False
    """Whether it folds into the EEG's band, and dwarfs the EEG on every channel."""


class Misplaced(NamedTuple):
    """A line that would be mains, if the rate were another."""

    hertz: float
    likely_fs: float


def find_hum(hertz: Floats, power: Floats, fs: float) -> Hum:
    """Look at a mean Hann spectrum, (channels, bins) at `hertz`, of samples at `fs` Hz."""
    if fs == STOCK_RATE and _is_filtered(hertz, power):
        return Hum()
    found: list[float] = []
    swamps = False
    for mains in MAINS:
        place = alias(mains, fs)
        line, height = line_at(hertz, power, place, _GRID_TOLERANCE * mains)
        notched = fs > 2 * mains and _is_notched(hertz, power, place)
        if height < _PRESENT_OVER_FLOOR and not notched:
            # Even faint hum is a line where there should be none.
            found += [place] if fs <= 2 * mains and place else []
            continue
        line = line if height >= _PRESENT_OVER_FLOOR else place
        true = min(
            mains + line - place, mains - line + place, key=lambda at: abs(alias(at, fs) - line)
        )
        # Harmonics fall off, so the fourth and fifth are suspected only where the third shows, and
        # none is far above mains itself, unless a notch took that.
        third = line_at(hertz, power, alias(3 * true, fs), 0.3)[1] >= _PRESENT_OVER_FLOOR
        harmonics = [alias(order * true, fs) for order in range(2, 6 if third else 4)]
        most = np.inf if notched else _OVER_FLOOR * _power_at(hertz, power, line)
        found += [line, *(at for at in harmonics if _power_at(hertz, power, at) <= most)]
        if EEG_BAND[0] - 0.5 <= line <= EEG_BAND[1]:
            swamps |= min(_over_eeg(hertz, row, line, 1.0) for row in power) >= _DEAFENING
    return Hum(tuple(found), swamps)


def misplaced_mains(hertz: Floats, power: Floats, fs: float) -> Misplaced | None:
    """The strongest line, if it is firmly mains at another rate and none is where mains belongs.

    The arguments are as for `find_hum`. The caller must rule out that a response explains it.
    """
    above = (hertz > _LOWEST_HZ) & (np.abs(hertz - _RADIO_HZ) > 0.8)
    candidates = np.where(above, power, 0.0)[:, :-1]
    step = float(hertz[1])
    # Alpha may be higher than hum, though no line: then look again above it.
    for lowest in (_LOWEST_HZ, 2 * EEG_BAND[1] / 5):
        candidates[:, hertz[:-1] < lowest] = 0
        channel, peak = divmod(int(candidates.argmax()), candidates.shape[1])
        row = power[channel]
        line, height = line_at(hertz, row[None], float(hertz[peak]), step)
        if height >= _OVER_FLOOR:
            break
    if height < _OVER_FLOOR or not candidates.any():
        return None
    for mains in MAINS:
        place, slack = alias(mains, fs), _GRID_TOLERANCE * mains
        rival, rival_height = line_at(hertz, power, place, slack)
        vouches = rival_height >= _OVER_FLOOR and abs(line - place) > 3 * step
        # Close by, a lesser line may be a sideband of hum that jumps in phase.
        allowed = _OVER_RIVAL if abs(line - place) > 3 else _OVER_FLOOR
        vouches &= power[:, round(rival / step)].max() >= row[peak] / allowed
        harmonic = any(abs(line - alias(h * mains, fs)) <= h * slack / 2 for h in (2, 3, 4, 5))
        if abs(line - place) <= slack or vouches or (harmonic and _is_notched(hertz, power, place)):
            return None
    likely_fs = _implied_rate(line, fs, height, _over_eeg(hertz, row, line, 2 * step))
    return Misplaced(line, likely_fs) if likely_fs else None


def is_multiple(
    line: float, bases: Sequence[float], fs: float, orders: range = range(2, 6)
) -> bool:
    """Whether `line` is a harmonic of one of `bases`, folded or not; all are in Hz."""
    return any(
        abs(alias(order * base, fs) - line) <= 0.1 + 0.05 * order
        for base in bases
        for order in orders
    )


def _implied_rate(line: float, fs: float, height: float, over_eeg: float) -> float | None:
    """The true rate if `line` is mains: a common rate if one fits, else a drifting clock's."""
    nearest = min(MAINS, key=lambda mains: abs(mains - line))
    slight = abs(nearest / line - 1) <= SLIGHT_RATE_ERROR
    errors = {
        (rate, mains): abs(line * rate / fs - alias(mains, rate)) / mains
        for rate in _COMMON_RATES
        for mains in MAINS
        # Only the headband has rates that differ fourfold: 256 Hz raw, and 64 Hz filtered. That
        # would move 60 Hz to 15 Hz, where a line is far likelier to be a response.
        if (rate <= 2.1 * fs or (rate <= min(256, 4 * fs) and mains == 50))
        and (rate > 2 * mains or (rate, mains) == (64, 50))
    }
    best = min(errors, key=errors.__getitem__, default=None)
    if best and errors[best] <= _GRID_TOLERANCE:
        firm = over_eeg >= _LOUD or (slight and height >= _FIRMLY_OVER_FLOOR)
        return float(best[0]) if firm else None
    firm = over_eeg >= (_LOUD if slight else _DEAFENING) and line > EEG_BAND[1]
    return round(fs * nearest / line, 1) if firm else None


def line_at(hertz: Floats, power: Floats, place: float, slack: float) -> tuple[float, float]:
    """The frequency of the highest bin near `place`, and its height over the floor around it."""
    step, last = float(hertz[1]), len(hertz) - 1
    low, high = (min(max(round((place + by) / step), 0), last) for by in (-slack, slack))
    # Hum is smeared where packets were joined, so the floor is taken from well away.
    reach = max(low // 10, round(3 / step), 4)
    sides = power[:, max(low - reach, 0) : low], power[:, high + 1 : high + 1 + reach]
    floor = np.max([np.sort(side)[:, side.shape[1] // 2] for side in sides if side.size], axis=0)
    heights = power[:, low : high + 1] / (floor[:, None] + _ROUNDING)
    channel, peak = divmod(int(heights.argmax()), heights.shape[1])
    height, peak, offset = float(heights[channel, peak]), low + peak, 0.0
    if 0 < peak < last:
        offset = peak_offset(*(math.log(e + 1e-30) for e in power[channel, peak - 1 : peak + 2]))
    return (peak + offset) * step, height


def _power_at(hertz: Floats, power: Floats, place: float) -> float:
    return float(power[:, np.abs(hertz - place).argmin()].max())


def _is_notched(hertz: Floats, power: Floats, place: float) -> bool:
    apart = np.abs(hertz - place)
    beside = (apart > 3) & (apart < 7)
    level = np.median(power[:, beside], axis=1) if beside.any() else np.zeros(len(power))
    return bool((power[:, apart.argmin()] * _OVER_FLOOR + _ROUNDING < level).any())


def _is_filtered(hertz: Floats, power: Floats) -> bool:
    """Whether a low-pass came before the sampling, so that nothing folds."""
    top, lower = hertz > 0.97 * hertz[-1], (hertz > 0.5 * hertz[-1]) & (hertz < 0.75 * hertz[-1])
    return bool(power[:, top].mean() * 30 < np.median(power[:, lower]))


def _over_eeg(hertz: Floats, power: Floats, line: float, reach: float) -> float:
    """The power within `reach` of a line, over that of the rest of the EEG's band."""
    rest = band_power(hertz, np.where(np.abs(hertz - line) > reach, power, 0.0), *EEG_BAND)
    return float(band_power(hertz, power, line - reach, line + reach) / (rest + 1e-30))
