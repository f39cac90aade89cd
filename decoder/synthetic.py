"""Simulated EEG: 1/f noise, alpha, mains and blinks, with a response to flicker or to a code.

Every sample is a function of the seed and of its absolute time alone. A stream can therefore be
read in blocks of any size, in any order, and overlapping reads agree.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from decoder.validation import Floats

# The background is made of half-overlapping stretches, each from its own seed.
_HOP_SECONDS = 4.0
_ALPHA_WIDTH_HZ = 0.7
_BLINK_MICROVOLTS = 90.0
_BLINK_WIDTH_SECONDS = 0.07
_HARMONIC_GAINS = (1.0, 0.45, 0.2)
_RISE_SECONDS = 0.08
_EDGE_RESPONSE_SECONDS = 0.25
_EDGE_RESPONSE_HZ = 15.0
_FALLING_EDGE_GAIN = -0.4

# A dry electrode's amplifier, as the 12-bit headband sees it.
_ADC_MIDDLE, _ADC_TOP = 1750, 3760
_COUNTS_PER_MICROVOLT = 6.0


@dataclass(frozen=True)
class Flicker:
    """Gaze on a target whose light follows sin(2π·frequency·(t − onset) + phase) until `end`."""

    frequency: float
    phase: float = 0.0
    onset: float = 0.0
    end: float = math.inf

    def evoke(self, times: Floats, fs: float) -> Floats:
        """The response at `times` (s), with a fundamental of amplitude one."""
        since = times - self.onset
        angle = 2 * np.pi * np.mod(self.frequency * since, 1.0) + self.phase
        wave = np.zeros_like(times)
        for harmonic, gain in enumerate(_HARMONIC_GAINS, start=1):
            if harmonic * self.frequency < fs / 2:
                wave += gain * np.sin(harmonic * angle)
        return wave * np.clip(since / _RISE_SECONDS, 0.0, 1.0) * (times < self.end)


@dataclass(frozen=True)
class Code:
    """Gaze on a target that repeats `bits` at `bit_rate` (Hz), dark before `onset`."""

    bits: Sequence[int]
    bit_rate: float
    onset: float = 0.0
    end: float = math.inf

    def evoke(self, times: Floats, fs: float) -> Floats:
        """The response at `times` (s): one damped wave for each rising and falling edge."""
        bits = np.asarray(self.bits, dtype=float)
        position = (times - self.onset) * self.bit_rate
        reach = np.arange(math.ceil(_EDGE_RESPONSE_SECONDS * self.bit_rate) + 1)
        index = np.floor(position).astype(np.int64) - reach[:, None]
        edge = bits[index % len(bits)] - np.where(index > 0, bits[(index - 1) % len(bits)], 0.0)
        shown = (index >= 0) & (self.onset + index / self.bit_rate < self.end)
        gain = np.where(edge < 0, _FALLING_EDGE_GAIN, edge) * shown
        age = (position - index) / self.bit_rate
        fading = np.clip(1 - age / _EDGE_RESPONSE_SECONDS, 0.0, 1.0) ** 3
        return 2 * (gain * fading * np.sin(2 * np.pi * _EDGE_RESPONSE_HZ * age)).sum(axis=0)


class SyntheticEeg:
    """One simulated person wearing `channels` electrodes, in microvolts.

    `noise` and `alpha` are root-mean-square levels; `response` and `mains` are amplitudes. With
    the default background, a response of 5 is a clear one, 1.5 is weak, and 0 is none.
    """

    def __init__(
        self,
        fs: float,
        channels: int = 1,
        seed: int = 0,
        *,
        response: float = 5.0,
        noise: float = 10.0,
        alpha: float = 4.0,
        alpha_frequency: float = 10.3,
        mains: float = 4.0,
        mains_frequency: float = 50.0,
        blinks_per_minute: float = 6.0,
        latency: float = 0.13,
    ) -> None:
        if not fs >= 1 or channels < 1:
            raise ValueError(
                f"Simulating needs at least 1 Hz and one channel; got {fs} Hz and {channels}."
            )
        self.fs, self.channels, self.seed = fs, channels, seed
        self.response, self.latency = response, latency
        self.mains, self.mains_frequency = mains, mains_frequency
        self._blinks_per_hop = blinks_per_minute / 60 * _HOP_SECONDS
        self._hop = round(_HOP_SECONDS * fs)
        self._taper = np.sin(np.pi * (np.arange(2 * self._hop) + 0.5) / (2 * self._hop))
        self._stretches: dict[int, Floats] = {}

        hertz = np.fft.rfftfreq(2 * self._hop, 1 / fs)
        self._noise_shape = self._scaled(np.sqrt(hertz / (hertz**2 + 1.0)), noise)
        alpha_bump = np.exp(-0.25 * ((hertz - alpha_frequency) / _ALPHA_WIDTH_HZ) ** 2)
        self._alpha_shape = self._scaled(alpha_bump, alpha)

        rng = np.random.default_rng(seed)
        mixing = np.eye(channels) + 0.3 * rng.random((channels, channels))
        self._mixing = mixing / np.linalg.norm(mixing, axis=1, keepdims=True)
        patterns = rng.uniform(0.3, 1.0, (4, channels, 1))
        patterns /= patterns.max(axis=1, keepdims=True)
        self._response_at, self._alpha_at, self._mains_at, self._blink_at = patterns

    def read(self, first: int, samples: int, gaze: Iterable[Flicker | Code] = ()) -> Floats:
        """(channels, samples) from sample number `first`; sample n is taken at n / fs seconds."""
        times = (first + np.arange(samples)) / self.fs
        hum = np.sin(2 * np.pi * np.mod(self.mains_frequency * times, 1.0))
        eeg = self._background(first, samples) + self.mains * self._mains_at * hum
        for target in gaze:
            eeg += self.response * self._response_at * target.evoke(times - self.latency, self.fs)
        return eeg

    def _scaled(self, shape: Floats, rms: float) -> Floats:
        return shape * rms * self._hop / max(float(np.linalg.norm(shape)), 1e-12)

    def _background(self, first: int, samples: int) -> Floats:
        eeg = np.zeros((self.channels, samples))
        for number in range(first // self._hop - 1, (first + samples - 1) // self._hop + 1):
            offset = number * self._hop - first
            low, high = max(offset, 0), min(offset + 2 * self._hop, samples)
            eeg[:, low:high] += self._stretch(number)[:, low - offset : high - offset]
        return eeg

    def _stretch(self, number: int) -> Floats:
        if number not in self._stretches:
            if len(self._stretches) >= 3:
                del self._stretches[next(iter(self._stretches))]
            self._stretches[number] = self._draw_stretch(number)
        return self._stretches[number]

    def _draw_stretch(self, number: int) -> Floats:
        rng = np.random.default_rng([self.seed, number % 2**64, 1])
        white = rng.standard_normal((self.channels + 1, 2 * (self._hop + 1))).view(np.complex128)
        spectrum = self._mixing @ white[1:] * self._noise_shape
        spectrum += self._alpha_at * white[0] * self._alpha_shape
        stretch = np.fft.irfft(spectrum) * self._taper
        for peak in rng.uniform(0.5, 1.5, rng.poisson(self._blinks_per_hop)) * _HOP_SECONDS:
            distance = (np.arange(2 * self._hop) / self.fs - peak) / _BLINK_WIDTH_SECONDS
            stretch += _BLINK_MICROVOLTS * self._blink_at * np.exp(-0.5 * distance**2)
        return stretch


def off_head(fs: float, channels: int = 1, seed: int = 0) -> SyntheticEeg:
    """Electrodes on a table: loud mains over a little amplifier noise, and no response."""
    return SyntheticEeg(
        fs, channels, seed, response=0, noise=0.5, alpha=0, mains=40, blinks_per_minute=0
    )


def adc_counts(microvolts: Floats) -> Floats:
    """What the headband's 12-bit converter would read: whole numbers that saturate."""
    return np.clip(np.round(_ADC_MIDDLE + _COUNTS_PER_MICROVOLT * microvolts), 0, _ADC_TOP)
