"""Faults that show in a single window. Every test is a ratio, so the unit does not matter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder.checks.hum import hums, hums_aliased, only_hum, rings_each_second
from decoder.checks.repeats import is_pure_tone, repeats_itself
from decoder.filters import STOCK_RATE
from decoder.spectrum import (
    EEG_BAND,
    band_power,
    bridge_gaps,
    is_missing,
    moving_mean,
    power_spectrum,
)
from decoder.validation import Floats, Mask

# Above these shares of a window, a channel is left out of decoding.
_MOST_MISSING = 0.1
_MOST_AT_RAIL = 0.02
_MOST_UNCHANGED = 0.9
_LEAST_BEFORE_PADDING = 8
_ARTEFACT_OVER_USUAL = 10.0
_ARTEFACT_BLOCK_SECONDS = 0.25
_SLOW_SECONDS = 0.08
_WARM_UP_SECONDS = 0.5
_FROM_REST = 0.01
# The headband's converter saturates at 0 and, with a few counts of jitter, in this range.
_ADC_CEILING = (3735.0, 3765.0)
# A swing this wide, in counts, spans the converter's range (0 to about 3760).
_STOCK_FULL_SWING = 3000.0


@dataclass(frozen=True)
class Quality:
    """What `assess` found in (windows, channels, samples)."""

    eeg: Floats
    """The windows, with short gaps bridged."""
    faults: dict[str, Mask]
    """For each finding's code, the (windows, channels) that have it."""
    usable: Mask
    """(windows, channels) that can be decoded."""
    swing: Floats
    """(windows,); the typical peak-to-peak range of a quarter of a second."""
    low_passed: Mask
    """(windows,); whether the stock filter's mark is really on the samples."""
    hertz: Floats
    power: Floats
    """(windows, channels, bins), as shares of the power in the EEG band."""

    def findings(self) -> list[list[str]]:
        """The codes of each window."""
        codes: list[list[str]] = [[] for _ in self.eeg]
        for code, found in self.faults.items():
            for window in np.flatnonzero(found.any(axis=1)).tolist():
                codes[window].append(code)
        return codes


def assess(
    eeg: Floats,
    fs: float,
    frequencies: Sequence[float] = (),
    stock_chain: bool = False,
    known_clipped: bool = False,
) -> Quality:
    """Check (windows, channels, samples) for faults; NaN marks missing samples.

    `flat`, `clipped` and `gap` belong to single channels. `mains` and `artefact` are reported only
    when no clean channel is left to decode from.
    """
    absent = is_missing(eeg)
    missing = absent.mean(axis=-1)
    if missing.any():
        eeg = bridge_gaps(eeg.reshape(-1, eeg.shape[-1])).reshape(eeg.shape)
    present = missing <= _MOST_MISSING
    stock_chain = stock_chain and fs == STOCK_RATE and eeg.shape[-1] % STOCK_RATE == 0

    low, high = eeg.min(axis=-1), eeg.max(axis=-1)
    at_rail = _at_rail(eeg, low, high)
    if at_rail.any() and (padding := _padding(eeg, at_rail)[:, None] & ~absent).any():
        unpadded = np.where(padding | absent, np.nan, eeg)
        return assess(unpadded, fs, frequencies, stock_chain, known_clipped)
    clipped = at_rail | _at_adc_ceiling(eeg, high) | known_clipped
    low_passed = _restarts_each_second(eeg, high - low) if stock_chain else np.zeros(len(eeg), bool)
    if low_passed.any():
        clipped |= _saturated_before_filter(eeg, high - low) & low_passed[:, None]
    warming = _starts_with_zeros(eeg, fs, low, high) & ~clipped
    flat = (_unchanging(eeg) | _copies(eeg)) & ~clipped & ~warming
    usable = present & ~(flat | clipped | warming)

    hertz, power = power_spectrum(eeg, fs)
    # Hum at its own frequency can be decoded around, if there is anything under it. Folded or
    # ringing, it imitates responses.
    drowned = hums_aliased(eeg, hertz, power, fs, frequencies)
    if low_passed.any():
        drowned |= rings_each_second(eeg) & low_passed[:, None]
    hum = hums(eeg, fs)
    if hum.any():
        drowned[hum] |= only_hum(hertz, power[hum])
    hum |= drowned
    usual, widest = _swings(eeg, fs)
    burst = (widest > _ARTEFACT_OVER_USUAL * usual) & ~hum
    if burst.any():
        # A blink can be as large, but it is slow, and so leaves the targets' band alone.
        fast_usual, fast_widest = _swings(_fast_part(eeg[burst], fs), fs)
        burst[burst] = fast_widest > _ARTEFACT_OVER_USUAL * fast_usual
    faults = {
        "flat": flat & present,
        "clipped": clipped & present,
        "mains": _on_every_usable(hum, usable),
        "artefact": _on_every_usable(burst, usable),
        "warming-up": warming,
        "gap": missing > 0,
    }
    usable &= ~drowned
    faults["stale"] = usable & repeats_itself(eeg, fs)[:, None]
    for row in np.flatnonzero(faults["stale"].any(axis=1)):
        faults["stale"][row] &= not is_pure_tone(hertz, power[row, usable[row]])
    usable &= ~faults["stale"]
    swing = np.where(usable, usual, np.inf).min(axis=1)
    level = band_power(hertz, power, *EEG_BAND) + 1e-12 * power.sum(axis=-1) + 1e-300
    return Quality(eeg, faults, usable, swing, low_passed, hertz, power / level[..., None])


def follow_swing(
    usual: float | None, swing: float, leap: float = _ARTEFACT_OVER_USUAL
) -> tuple[float | None, bool]:
    """Update a headband's usual swing, and say whether this one is over `leap` times as wide.

    A lasting change, such as a new gain, becomes the usual within a few windows.
    """
    if not 0 < swing < np.inf:
        return usual, False
    if not usual:
        return swing, False
    return usual**0.8 * swing**0.2, swing > leap * usual


def _on_every_usable(found: Mask, usable: Mask) -> Mask:
    return usable & (found | ~usable).all(axis=1, keepdims=True)


def _unchanging(eeg: Floats) -> Mask:
    return (eeg[..., 1:] == eeg[..., :-1]).mean(axis=-1) > _MOST_UNCHANGED


def _copies(eeg: Floats) -> Mask:
    """Channels that repeat an earlier one."""
    if eeg.shape[1] == 1:
        return np.zeros(eeg.shape[:2], dtype=bool)
    fingerprint = (eeg * np.cos(np.arange(eeg.shape[-1]) ** 2.0)).sum(axis=-1)
    return np.tril(fingerprint[:, :, None] == fingerprint[:, None, :], -1).any(axis=-1)


def _at_rail(eeg: Floats, low: Floats, high: Floats) -> Mask:
    """Channels whose samples pile up on their lowest or highest value."""
    enough = max(4, _MOST_AT_RAIL * eeg.shape[-1])
    at_extremes = ((eeg == low[..., None]) | (eeg == high[..., None])).sum(axis=-1)
    clipped = (at_extremes >= enough) & (low < high)
    for where in zip(*np.nonzero(clipped), strict=True):
        # Coarse or periodic signals repeat their extremes too, but no more than nearby values.
        counts = np.unique(eeg[where], return_counts=True)[1]
        inner = counts[1:-1]
        clipped[where] = not inner.size or (
            counts[0] >= max(enough / 2, 4 * inner[:3].max())
            or counts[-1] >= max(enough / 2, 4 * inner[-3:].max())
        )
    return clipped


def _padding(eeg: Floats, at_rail: Mask) -> Mask:
    """(windows, samples) of one constant that fills a window up, on all channels from one moment.

    A signal passes the values on the way to a rail, whereas padding lies well apart from it.
    """
    padding = np.zeros((len(eeg), eeg.shape[-1]), dtype=bool)
    for index in np.flatnonzero(at_rail.any(axis=1)):
        window = eeg[index]
        constant = (window == window[0, -1]).all(axis=0)
        first = int(constant.argmax())
        if first >= _LEAST_BEFORE_PADDING and constant[first:].all():
            signal = window[at_rail[index], :first]
            distance, span = np.abs(signal - window[0, -1]).min(axis=1), np.ptp(signal, axis=1)
            padding[index] = constant & ((span > 0) & (distance > span)).any()
    return padding


def _at_adc_ceiling(eeg: Floats, high: Floats) -> Mask:
    """Channels of whole counts that pile up just under the headband's upper limit."""
    bottom, top = _ADC_CEILING
    suspect = (high >= bottom) & (high <= top)
    for where in zip(*np.nonzero(suspect), strict=True):
        channel = eeg[where]
        below, at = np.histogram(channel, [2 * bottom - top, bottom, top])[0]
        piled = at >= max(_MOST_AT_RAIL * len(channel), 4 * below)
        suspect[where] = piled and not (channel % 1).any()
    return suspect


def _starts_with_zeros(eeg: Floats, fs: float, low: Floats, high: Floats) -> Mask:
    """Windows in which every channel opens with a buffer's initial zeros."""
    opening = eeg[..., : max(8, round(_WARM_UP_SECONDS * fs))]
    warming = ~opening.any(axis=(1, 2)) & (low < high).any(axis=1)
    return np.broadcast_to(np.reshape(warming, (-1, 1)), low.shape)


def _seconds(eeg: Floats) -> Floats:
    return eeg.reshape(*eeg.shape[:2], -1, STOCK_RATE)


def _restarts_each_second(eeg: Floats, span: Floats) -> Mask:
    """A filter that starts from rest opens each second with almost nothing."""
    opens_quietly = np.abs(eeg[..., ::STOCK_RATE]) <= _FROM_REST * span[..., None]
    return np.asarray(opens_quietly.all(axis=(1, 2)))


def _saturated_before_filter(eeg: Floats, span: Floats) -> Mask:
    """The stock filter rounds off the rails, and turns a second spent on one into zeros."""
    live = _seconds(eeg).any(axis=-1)
    fell_silent = (np.logical_or.accumulate(live, axis=-1) & ~live).any(axis=-1)
    return (span > _STOCK_FULL_SWING) | fell_silent


def _fast_part(eeg: Floats, fs: float) -> Floats:
    """What is left without a moving mean, which takes the waves under about 8 Hz."""
    return eeg - moving_mean(eeg, max(round(fs * _SLOW_SECONDS / 2), 1))


def _swings(eeg: Floats, fs: float) -> tuple[Floats, Floats]:
    """The median and the largest peak-to-peak range among a window's short blocks."""
    length = max(4, round(_ARTEFACT_BLOCK_SECONDS * fs))
    starts = np.arange(0, max(eeg.shape[-1] - length, 0) + 1, length)
    ranges = np.maximum.reduceat(eeg, starts, axis=-1) - np.minimum.reduceat(eeg, starts, axis=-1)
    ranges.sort(axis=-1)
    return ranges[..., (len(starts) - 1) // 2], ranges[..., -1]
