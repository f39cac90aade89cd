"""Lines that persist in a long-run spectrum: responses off the targets, and misplaced mains."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decoder.filters import MAINS
from decoder.quality import EEG_BAND, Mask
from decoder.spectrum import ALPHA_BAND, alias, band_power
from decoder.validation import Floats

_RESPONSE_BAND = (5.0, 45.0)
_HARMONICS = (1, 2, 3, 4, 5)
# Bins on each side that are clear of the Hann taper's main lobe.
_SHOULDER = (3, 4, 5, 6)
# A line stands this many times above its floor, and so many standard errors for short averages.
_CLEAR, _CLEAR_Z = 3.0, 7.0
_FAINT, _FAINT_Z = 1.6, 4.0
_SHARPER_THAN_ALPHA = 4.0

_COMMON_RATES = (64, 100, 125, 128, 200, 250, 256, 500, 512, 1000, 1024, 2000, 2048)
# Grids keep within 0.4% of their frequency; twice that is the clock's fault.
_GRID_TOLERANCE = 0.008
_SLIGHT_RATE_ERROR = 0.05
_HUM_OVER_FLOOR = 10.0
# A response rarely carries half as much power as all the rest of the EEG; mains often does.
_HUM_OVER_EEG = 0.5


class Lines(NamedTuple):
    """What a long-run spectrum shows."""

    other: Sequence[float] = ()
    """Hz; clear responses that no target explains."""
    best_channel: int | None = None
    """Where the targets' own lines stand highest; None if no target has a line."""
    mains_at: float | None = None
    """Hz, at the declared rate; where mains appears, if that is the wrong place."""
    likely_fs: float | None = None
    """The rate that would put it in the right place."""

    def corrected(self, fs: float) -> float:
        """The rate to decode at: a drifting clock is corrected, a gross error only reported."""
        if self.likely_fs and abs(self.likely_fs / fs - 1) <= _SLIGHT_RATE_ERROR:
            return self.likely_fs
        return fs


@dataclass
class MeanSpectrum:
    """The mean shape of many windows' spectra; each counts equally, however loud it was."""

    power: NDArray[np.float32]
    """(channels, bins)."""
    step: float
    """Hz between bins."""
    count: int = 0

    def add(self, power: Floats, usable: Mask, memory: float = math.inf) -> None:
        """Average in the usable channels of one window, over at most `memory` windows."""
        band = power[:, round(EEG_BAND[0] / self.step) : round(EEG_BAND[1] / self.step) + 1]
        level = band.sum(axis=1, keepdims=True) + 1e-12 * power.sum(axis=1, keepdims=True) + 1e-300
        self.count = int(min(self.count + 1, memory))
        self.power += (power / level - self.power) * (usable[:, None] / self.count)

    def lines(self, fs: float, frequencies: Sequence[float], low_passed: bool) -> Lines:
        """Look for lines; a `low_passed` signal has no mains line to tell its rate by."""
        power = self.power.astype(float)
        if power.shape[1] <= 4 * _SHOULDER[-1] or self.step > 1.5:
            return Lines()
        hertz = np.arange(power.shape[1]) * self.step
        ratio = power / _floor(power, self.step)
        mains_at, likely_fs = None, None
        if not low_passed:
            mains_at, likely_fs = _misplaced_mains(hertz, power, ratio, fs, frequencies)
        # A rate more than twice too low would put mains among the usual targets: it may be either.
        if likely_fs and likely_fs < 2.1 * fs:
            hertz, fs = hertz * (likely_fs / fs), likely_fs
        if not frequencies:
            return Lines((), None, mains_at, likely_fs)

        bins = np.minimum(np.rint(np.divide(frequencies, hertz[1])).astype(int), len(hertz) - 1)
        height = ratio[:, bins].max(axis=1)
        at_targets = bool(height.max() >= self._threshold(_FAINT, _FAINT_Z))
        peaks = _peaks(hertz, power, ratio, self._threshold(_CLEAR, _CLEAR_Z))
        other = _unexplained(peaks, frequencies, at_targets, fs, hertz[1])
        return Lines(other, int(height.argmax()) if at_targets else None, mains_at, likely_fs)

    def _threshold(self, least: float, z: float) -> float:
        """The ratio that a mean of `count` noise powers exceeds at `z` (Wilson and Hilferty)."""
        return max(least, (1 + z / (3 * math.sqrt(self.count))) ** 3)


def _floor(power: Floats, step: float) -> Floats:
    """The power to expect in each bin without a line: that of the higher of its two shoulders."""
    second = max(round(1 / step), _SHOULDER[0])
    reach, bins = max(_SHOULDER[-1], second), power.shape[1]
    padded = np.concatenate([power[:, reach:0:-1], power, power[:, -2 : -reach - 2 : -1]], axis=1)

    def shifted(by: int) -> Floats:
        return padded[:, reach + by : reach + by + bins]

    below = sum(shifted(-by) for by in _SHOULDER) / len(_SHOULDER)
    above = sum(shifted(by) for by in _SHOULDER) / len(_SHOULDER)
    # Anything that restarts each second makes a comb, whose teeth are no response.
    teeth = np.sqrt(shifted(-second) * shifted(second))
    return np.maximum(np.maximum(below, above), teeth) + 1e-12


def _centre(hertz: Floats, power: Floats, peak: int) -> float:
    """A line's frequency between bins, from a parabola through the logarithms of three."""
    left, top, right = (math.log(value + 1e-30) for value in power[peak - 1 : peak + 2])
    curvature = 2 * top - left - right
    offset = (right - left) / (2 * curvature) if curvature > 0 else 0.0
    return float(hertz[peak] + min(max(offset, -0.5), 0.5) * hertz[1])


def _peaks(hertz: Floats, power: Floats, ratio: Floats, threshold: float) -> list[float]:
    """Frequencies of the clear lines in the band where responses lie, lowest first."""
    best = ratio.max(axis=0)
    in_band = (hertz >= _RESPONSE_BAND[0]) & (hertz <= min(_RESPONSE_BAND[1], hertz[-3]))
    peaks = []
    for peak in np.flatnonzero(in_band & (best >= threshold)).tolist():
        if best[peak] < best[peak - 2 : peak + 3].max():
            continue
        channel = power[ratio[:, peak].argmax()]
        if ALPHA_BAND[0] - 0.5 <= hertz[peak] <= ALPHA_BAND[1]:
            skirt = (channel[peak - 2] + channel[peak + 2]) / 2
            if hertz[1] > 0.3 or channel[peak] < _SHARPER_THAN_ALPHA * skirt:
                continue
        peaks.append(_centre(hertz, channel, peak))
    return peaks


def _unexplained(
    peaks: list[float], frequencies: Sequence[float], at_targets: bool, fs: float, step: float
) -> tuple[float, ...]:
    """The peaks that are not mains, a target, or a harmonic of a line that is really there."""

    def explains(base: float, peak: float, harmonics: Sequence[int]) -> bool:
        return any(abs(alias(h * base, fs) - peak) <= step / 2 + 0.1 * h for h in harmonics)

    # Close-packed targets hide each other's lines, so their absence says nothing.
    crowded = bool((np.diff(sorted(frequencies)) <= _SHOULDER[-1] * step).any()) and step <= 0.3
    target_harmonics = _HARMONICS if at_targets or crowded else (1,)
    other: list[float] = []
    for peak in peaks:
        if not (
            any(explains(mains, peak, _HARMONICS) for mains in MAINS)
            or any(explains(target, peak, target_harmonics) for target in frequencies)
            or any(explains(lower, peak, _HARMONICS) for lower in other)
        ):
            other.append(peak)
    return tuple(round(peak, 1) for peak in other)


def _misplaced_mains(
    hertz: Floats, power: Floats, ratio: Floats, fs: float, frequencies: Sequence[float]
) -> tuple[float, float] | tuple[None, None]:
    """Where mains appears and the rate which that implies, unless it is where it should be."""
    narrow = np.where((ratio >= _HUM_OVER_FLOOR) & (hertz > _RESPONSE_BAND[0]), power, 0.0)[:, :-1]
    if not narrow.any():
        return None, None
    channel, peak = divmod(int(narrow.argmax()), narrow.shape[1])
    line, step = _centre(hertz, power[channel], peak), hertz[1]

    for mains in MAINS:
        place, slack = alias(mains, fs), _GRID_TOLERANCE * mains
        beside = np.abs(hertz[:-1] - place) <= slack
        if abs(line - place) <= slack or (abs(line - place) > 3 * step and narrow[:, beside].any()):
            return None, None
    if any(abs(line - h * target) <= step for target in frequencies for h in (1, 2)):
        return None, None

    others = np.where(np.abs(hertz - line) > 2 * step, power[channel], 0.0)
    hum = band_power(hertz, power[channel], line - 2 * step, line + 2 * step)
    loud = hum >= _HUM_OVER_EEG * band_power(hertz, others, *EEG_BAND)
    likely_fs = _implied_rate(line, fs, bool(loud))
    return (round(line, 1), likely_fs) if likely_fs else (None, None)


def _implied_rate(line: float, fs: float, loud: bool) -> float | None:
    """The true rate if `line` is mains: a common rate if one fits, else a drifting clock's."""
    nearest = min(MAINS, key=lambda mains: abs(mains - line))
    slight = abs(nearest / line - 1) <= _SLIGHT_RATE_ERROR
    if not (loud or slight):
        return None
    errors = {
        (rate, mains): abs(line * rate / fs - alias(mains, rate)) / mains
        for rate in _COMMON_RATES
        for mains in MAINS
        # Only the headband has rates that differ fourfold: 256 Hz raw, and 64 Hz filtered.
        if (rate <= 2.1 * fs or rate <= min(256, 4 * fs)) and (rate > 2 * mains or rate == 64)
    }
    if errors and errors[best := min(errors, key=errors.__getitem__)] <= _GRID_TOLERANCE / 2:
        return float(best[0])
    return round(fs * nearest / line, 1) if slight or (loud and line > _RESPONSE_BAND[1]) else None
