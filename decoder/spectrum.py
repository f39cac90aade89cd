"""Power spectra, for charts and for the checks of signal quality."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from decoder.validation import Floats, check_rate

EEG_BAND = (4.0, 45.0)
ALPHA_BAND = (8.0, 13.0)
#: Theta and alpha lie below this frequency.
RHYTHMS_BELOW_HZ = 13.6
#: A line this close to a target is that target's: an LED timed in whole milliseconds is 2% off.
REACH = 0.03
_ALPHA_BACKGROUND = (4.0, 30.0)
# Few lengths, so that packets of slightly different sizes share their bins and can be averaged.
_SEGMENT_SECONDS = (4, 2, 1)


def segment_length(samples: int, fs: float) -> int:
    """Samples in each segment of `power_spectrum`: the longest of 4, 2 or 1 s that fits."""
    lengths = (round(seconds * fs) for seconds in _SEGMENT_SECONDS)
    return next((length for length in lengths if 2 <= length <= samples), samples)


def power_spectrum(eeg: Floats, fs: float) -> tuple[Floats, Floats]:
    """Hertz (bins,) and mean power (..., bins) over Hann-tapered segments of (..., samples).

    A sinusoid of amplitude A that falls on a bin has power A² there.
    """
    length = segment_length(eeg.shape[-1], fs)
    count = eeg.shape[-1] // length
    segments = eeg[..., -count * length :].reshape(*eeg.shape[:-1], count, length)
    coefficients = np.fft.rfft((segments - segments.mean(-1, keepdims=True)) * _taper(length))
    power = (coefficients.real**2 + coefficients.imag**2).mean(axis=-2)
    return np.arange(length // 2 + 1, dtype=np.float64) * (fs / length), power


def band_power(hertz: Floats, power: Floats, low: float, high: float) -> Floats:
    """The power from `low` to `high` Hz, inclusive, summed over the last axis."""
    return power[..., hertz.searchsorted(low) : hertz.searchsorted(high, "right")].sum(axis=-1)


def peak_offset(left: float, top: float, right: float) -> float:
    """How far, in bins, the top of a parabola through three bins lies from the middle one."""
    curvature = 2 * top - left - right
    return min(max((right - left) / (2 * curvature), -0.5), 0.5) if curvature > 0 else 0.0


def moving_mean(values: np.ndarray, reach: int) -> Floats:
    """The mean of each value of the last axis and `reach` on each side; the ends are repeated."""
    edges = np.clip(np.arange(-reach - 1, values.shape[-1] + reach), 0, values.shape[-1] - 1)
    sums, width = np.cumsum(values[..., edges], axis=-1, dtype=float), 2 * reach + 1
    return (sums[..., width:] - sums[..., :-width]) / width


def alias(frequency: float, fs: float) -> float:
    """Where a sinusoid of `frequency` appears once it is sampled at `fs`."""
    return abs(frequency - fs * round(frequency / fs))


def spectrum(eeg: ArrayLike, fs: float, highest: float = 70.0) -> tuple[Floats, Floats]:
    """Hertz (bins,) and amplitude (channels, bins) up to `highest` Hz, in the unit of `eeg`."""
    samples = _without_gaps(eeg)
    if samples.shape[-1] < 2:
        return np.empty(0), np.empty((len(samples), 0))
    hertz, power = power_spectrum(samples, check_rate(fs))
    return hertz[hertz <= highest], np.sqrt(power[:, hertz <= highest])


def alpha_share(hertz: Floats, power: Floats) -> Floats:
    """Alpha's share of the power from 4 to 30 Hz, for each row; zero for a flat one."""
    total = band_power(hertz, power, *_ALPHA_BACKGROUND)
    return band_power(hertz, power, *ALPHA_BAND) / np.where(total > 0, total, 1.0)


def is_missing(eeg: Floats) -> np.ndarray:
    """Which samples are gaps: NaN, or so large that no amplifier measured them."""
    return ~(np.abs(eeg) < 1e30)


def bridge_gaps(eeg: Floats) -> Floats:
    """A copy of (channels, samples) with straight lines across gaps; an empty channel is zeros."""
    bridged = np.zeros_like(eeg)
    for row, channel, missing in zip(bridged, eeg, is_missing(eeg), strict=True):
        if (known := np.flatnonzero(~missing)).size:
            row[:] = np.interp(np.arange(len(row)), known, channel[known])
    return bridged


def _without_gaps(eeg: ArrayLike) -> Floats:
    samples = np.atleast_2d(np.asarray(eeg, dtype=float))
    if samples.ndim != 2:
        raise ValueError(f"eeg must be (channels, samples), but its shape is {samples.shape}.")
    return bridge_gaps(samples) if is_missing(samples).any() else samples


@lru_cache(maxsize=16)
def _taper(length: int) -> Floats:
    hann = np.sin(np.pi * np.arange(length) / length) ** 2
    return hann * (2 / hann.sum())
