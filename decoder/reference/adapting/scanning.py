"""The power at the targets' lines, wherever each of many timings would put them.

A window that is cut from a stock headband's signal has its restarts at any of 64 places. So the
large matrix of sinusoids is one that all those windows share, and each place adds only a little.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from decoder.filters import STOCK_CORNERS, STOCK_RATE, STOCK_RAW_RATE
from decoder.reference.band import Band, WindowSetup, tilt
from decoder.reference.response import Complexes
from decoder.validation import Floats

_SMALL_VALUES = 1 << 18
# A sinusoid of which the band keeps less than this share is not made up to full length.
_LEAST_KEPT = 0.3


class Range(NamedTuple):
    """What is tried: each of `clocks` with no readings lost, then 1 to `most_lost` of those."""

    clocks: tuple[float, ...]
    most_lost: int
    harmonics: int


class _Sinusoids:
    """In the band, with nothing projected out. They are the same wherever restarts fall."""

    def __init__(self, setup: WindowSetup, tried: Range) -> None:
        band, time = Band(setup), np.arange(setup.samples) / setup.fs
        lines = np.outer(np.arange(1, tried.harmonics + 1), setup.frequencies).ravel()
        hertz = np.outer([*tried.clocks, *[1.0] * tried.most_lost], lines)
        self.gains = (band.covers(hertz) / (tilt(hertz) * setup.samples / 2)).repeat(2)
        """(timings × lines × 2,): what gives a cosine or a sine a length of one."""
        waves = (_turning(np.outer(each, time)) for each in hertz[: len(tried.clocks)])
        self.clocks = np.concatenate([_values(band, each) for each in waves]).T.copy()
        """(values, clocks × lines × 2)"""
        self.squares = np.vecdot(self.clocks.T, self.clocks.T)
        if tried.most_lost:
            self.steady = _turning(np.outer(time, lines))
            """(samples, lines)"""
            restarts, lost = np.arange(setup.samples // STOCK_RATE + 2), np.arange(tried.most_lost)
            late = np.outer(restarts, lost + 1) / STOCK_RAW_RATE
            self.turns = _turning(lines[:, None, None] * late)
            """(lines, restarts so far, readings lost at each): the phase that those have cost."""


class Scanner:
    """For one set-up; get one from `scanner_for`."""

    def __init__(self, setup: WindowSetup, tried: Range, small: bool) -> None:
        self._band, self._range = Band(setup), tried
        self._shared = _small_sinusoids if small else _large_sinusoids
        self._anywhere = setup._replace(restart=None, corner=STOCK_CORNERS[0])
        sinusoids = self._shared(self._anywhere, tried)
        squares = sinusoids.squares
        if tried.most_lost:
            index = np.arange(setup.samples) + -(setup.restart or 0) % STOCK_RATE
            seconds = index // STOCK_RATE
            self._starts = np.flatnonzero(np.diff(seconds, prepend=-1))
            self._spread = tilt(self._band.hertz) * setup.samples / 2
            waves = sinusoids.turns.transpose(2, 0, 1)[..., seconds] * sinusoids.steady.T
            values = _values(self._band, waves)
            squares = np.concatenate([squares, np.vecdot(values, values)])
        kept = squares - np.square(self._products(self._band.nuisance)).sum(axis=0)
        self._scales = sinusoids.gains**2 / np.maximum(kept * sinusoids.gains**2, _LEAST_KEPT)

    def power(self, rows: Floats) -> Floats:
        """(..., timings, harmonics, targets) for (..., values)."""
        clean = self._band.project(rows.reshape(-1, rows.shape[-1]).copy())
        parts = np.square(self._products(clean))
        parts *= self._scales
        lines = self._range.harmonics, len(self._anywhere.frequencies)
        return (parts[:, ::2] + parts[:, 1::2]).reshape(*rows.shape[:-1], -1, *lines)

    def _products(self, rows: Floats) -> Floats:
        """(rows, timings × lines × 2): with each cosine and minus sine."""
        sinusoids, band = self._shared(self._anywhere, self._range), self._band
        clocks = rows @ sinusoids.clocks
        if not self._range.most_lost:
            return clocks
        # Lost readings turn a line by one angle for a whole second, so go back to the samples.
        spectrum = np.zeros((len(rows), band.setup.samples // 2 + 1), complex)
        spectrum[:, band.bins] = (rows * self._spread).view(complex)
        samples, steady = np.fft.irfft(spectrum, band.setup.samples), sinusoids.steady.view(float)
        spans = map(slice, self._starts, [*self._starts[1:], None])
        seconds = np.array([samples[:, span] @ steady[span] for span in spans]).view(complex)
        slipping = seconds.T @ sinusoids.turns[:, : len(seconds)]
        in_order = np.ascontiguousarray(slipping.transpose(1, 2, 0)).view(float)
        return np.concatenate([clocks, in_order.reshape(len(rows), -1)], axis=1)


def scanner_for(setup: WindowSetup, tried: Range, size: int) -> Scanner:
    """The shared `Scanner` of a set-up. Few are kept whose sinusoids have a large `size`."""
    small = size <= _SMALL_VALUES
    return (_small_scanners if small else _large_scanners)(setup, tried, small)


def _turning(cycles: Floats) -> Complexes:
    """Cosine and minus sine, as the real and imaginary part."""
    return np.exp(-2j * np.pi * cycles)


def _values(band: Band, waves: Complexes) -> Floats:
    """(..., samples) to (waves × 2, values), with nothing projected out."""
    parts = np.stack([waves.real, waves.imag], axis=-2).reshape(-1, waves.shape[-1])
    return band.transform(parts) * tilt(band.hertz)


_small_sinusoids, _large_sinusoids = lru_cache(32)(_Sinusoids), lru_cache(8)(_Sinusoids)
# Early stopping looks at five lengths, each with 64 places for the restarts and two corners.
_small_scanners, _large_scanners = lru_cache(640)(Scanner), lru_cache(16)(Scanner)
