"""Mains hum in a single window: how loud it is, and whether anything can be decoded beside it."""

from collections.abc import Sequence

import numpy as np

from decoder.filters import MAINS, STOCK_RATE
from decoder.spectrum import EEG_BAND, alias, band_power, power_spectrum
from decoder.validation import Floats, Mask

# Hum as loud as the EEG is normal for unfiltered recordings; 15 dB above it is worth a word.
_MAINS_OVER_EEG = 30.0
_MAINS_HALF_WIDTH_HZ = 4.0
_MAINS_SEGMENT_SECONDS = 0.5
# Folded mains this close to a target cannot be told from a response to it.
_SAME_LINE_HZ = 0.5
# The stock filter rings for the first samples of each second, in proportion to the hum it removes.
_RINGING, _SETTLED = slice(1, 8), slice(16, None)
_RINGING_OVER_SETTLED = 6.0
# An electrode in the air gives hum this far above the rest, which is its amplifier's white noise.
# On real heads, single windows that look as flat have hum up to 3,500 times the rest.
_MAINS_OVER_NOTHING = 10_000.0
# EEG has some five times the power in the first band (Hz) that it has in the second.
_SLOW_BAND, _FAST_BAND, _LEAST_SLOPE = (1.0, 13.0), (15.0, 40.0), 3.0
# White noise lifts about one bin in 150,000 this far over its mean, so it may be a response.
_LINE_OVER_MEAN = 12.0


def rings_each_second(eeg: Floats) -> Mask:
    """Hum after the stock filter: the line itself is 80 dB down, but its transient remains."""
    power = eeg.reshape(*eeg.shape[:2], -1, STOCK_RATE) ** 2
    rings = power[..., _RINGING].mean(-1) > _RINGING_OVER_SETTLED * power[..., _SETTLED].mean(-1)
    return (rings.mean(axis=-1) >= 0.5) & (rings.sum(axis=-1) >= min(2, rings.shape[-1]))


def hums(eeg: Floats, fs: float) -> Mask:
    """Channels in which the mains line dwarfs the EEG at least half of the time.

    Segments are short because a jump in the hum's phase, as where packets were joined, spills
    its power over the EEG band.
    """
    length = min(round(_MAINS_SEGMENT_SECONDS * fs), eeg.shape[-1])
    if fs <= 2 * MAINS[0] or length < 8:
        return np.zeros(eeg.shape[:2], dtype=bool)
    segments = eeg[..., : eeg.shape[-1] // length * length].reshape(*eeg.shape[:2], -1, length)
    hertz, power = power_spectrum(segments, fs)
    lowest, highest = MAINS[0] - _MAINS_HALF_WIDTH_HZ, MAINS[-1] + _MAINS_HALF_WIDTH_HZ
    hum = np.maximum(
        band_power(hertz, power, lowest, sum(MAINS) / 2),
        band_power(hertz, power, sum(MAINS) / 2, highest),
    )
    return (hum > _MAINS_OVER_EEG * band_power(hertz, power, *EEG_BAND)).mean(axis=-1) >= 0.5


def hums_aliased(
    eeg: Floats, hertz: Floats, power: Floats, fs: float, frequencies: Sequence[float]
) -> Mask:
    """Channels dwarfed by a narrow line, not a target's, where a low sample rate folds mains."""
    hums = np.zeros(power.shape[:2], dtype=bool)
    reach = max(_SAME_LINE_HZ, 1.5 * hertz[1])
    for line in (alias(mains, fs) for mains in MAINS if fs <= 2 * mains):
        if line < EEG_BAND[0] or any(abs(line - target) <= _SAME_LINE_HZ for target in frequencies):
            continue
        others = np.where(np.abs(hertz - line) > reach, power, 0.0)
        hum = band_power(hertz, power, line - reach, line + reach)
        loud = hum > _MAINS_OVER_EEG * band_power(hertz, others, *EEG_BAND)
        if loud.any() and (near := [each for each in frequencies if abs(line - each) <= reach]):
            # A short window's bins hold both, but so loud a line still fits its own frequency best.
            waves = np.exp(-2j * np.pi * np.outer(np.arange(eeg.shape[-1]) / fs, [line, *near]))
            loud &= np.abs((eeg - eeg.mean(axis=-1, keepdims=True)) @ waves).argmax(axis=-1) == 0
        hums |= loud
    return hums


def only_hum(hertz: Floats, power: Floats) -> Mask:
    """Of these (channels, bins) that hum, those with neither EEG's slope nor a line under it."""

    def within(low: float, high: float) -> Floats:
        return power[:, (hertz >= low) & (hertz <= high)]

    slow, fast = within(*_SLOW_BAND), within(*_FAST_BAND)
    hum = band_power(
        hertz, power, MAINS[0] - _MAINS_HALF_WIDTH_HZ, MAINS[-1] + _MAINS_HALF_WIDTH_HZ
    )
    loud = hum > _MAINS_OVER_NOTHING * band_power(hertz, power, *EEG_BAND)
    if not (slow.size and fast.size):
        return np.zeros_like(loud)
    flat = slow.mean(axis=1) < _LEAST_SLOPE * fast.mean(axis=1)
    under = within(_SLOW_BAND[0], EEG_BAND[1])
    # The mean as the median tells it, which one line cannot raise.
    floor = np.median(under, axis=1) / np.log(2)
    return np.asarray(loud & flat & (under.max(axis=1) < _LINE_OVER_MEAN * floor))
