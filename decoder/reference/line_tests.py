"""The spectral lines that each target evokes, and the test of each against its neighbourhood."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from decoder.reference.alpha import AlphaGuard, aperiodic
from decoder.reference.band import Band, WindowSetup, tilt
from decoder.validation import Floats, Indices

# Harmonic h lies at h·f. A screen lights its target once a frame, so that order −h, at the refresh
# rate less h·f, is in the light as well. Weights follow a line's usual signal-to-noise ratio.
_WEIGHTS = {1: 1.0, 2: 0.7, 3: 0.35, 4: 0.15, -1: 0.25, -2: 0.3, -3: 0.15}
ORDERS, WEIGHTS = np.array(list(_WEIGHTS)), np.array(list(_WEIGHTS.values()))
# The cortex follows little above this.
_FADE_HZ = 55.0
_LEAST_VISIBLE, _SAME_LINE_BINS = 0.3, 0.75
# The neighbourhood is a Gaussian this wide; the spectrum grows smoother with frequency.
_WIDTH_HZ, _WIDTH_SHARE, _FEWEST_BINS = 6.0, 0.2, 3
# The F test ignores the error that the fitted slope adds to its estimate of the noise.
_MARGIN = 1.06
_TINY = 1e-12
# The slopes that can be fitted to the tilted spectrum, in nepers an octave; white noise has 1.4.
_SLOPES = np.linspace(-2, 2, 7)
_SLOPE_DAMPING = 0.02


def line_frequencies(setup: WindowSetup, orders: Floats) -> Floats:
    """(targets, orders) in Hz, negative where a multiple exceeds the refresh rate; 0 if absent."""
    multiples = setup.clock * np.outer(setup.frequencies, orders)
    if not setup.refresh_rate:
        return np.maximum(multiples, 0)
    return multiples + setup.clock * setup.refresh_rate * (orders < 0)


class TargetLines:
    """Everything about the lines that depends on the set-up alone; get one from `lines_for`."""

    def __init__(self, setup: WindowSetup) -> None:
        self.band = band = Band(setup)
        orders = ORDERS
        hertz = abs(line_frequencies(setup, orders))
        waves = band.sinusoids(hertz)
        visible = np.linalg.eigvalsh(waves @ waves.mT)[..., 0] > _LEAST_VISIBLE
        used = visible & band.covers(hertz) & _distinct(hertz, orders, band.resolution)
        fading = np.where(orders == 1, 1.0, 1 / (1 + (hertz / _FADE_HZ) ** 4))

        self.hertz = hertz[used]
        """(lines,)"""
        self.weights = np.zeros((len(self.hertz), len(hertz)))
        """(lines, targets): what each line counts for each target."""
        weights = (fading * WEIGHTS)[used]
        self.weights[np.arange(len(weights)), np.nonzero(used)[0]] = weights
        self.weight_sums = np.array([[(self.weights**n).sum(axis=0)] for n in (1, 2, 3)])
        """(3, 1, targets): Σw, Σw² and Σw³."""
        self.target, self.order = np.nonzero(used)
        """(lines,) each: whose line it is, and its place in `ORDERS`."""
        self.probes = _nearest_orthonormal(waves[used])
        """(lines, 2, values): cosine and minus sine."""
        self._probes = np.concatenate(self.probes.swapaxes(0, 1)).T.copy()

        self.lower, self.higher, self.unshared = _harmonic_pairs(self, hertz[:, 0])
        """Targets at a fraction of another's frequency, those others, and (lines, pairs): the
        weights of the lower one's lines that the higher one lacks."""

        self.alpha = AlphaGuard(band, self.hertz, self.probes)
        self._prepare_neighbourhoods()

    def _prepare_neighbourhoods(self) -> None:
        """Kernels that fit a power law to the spectrum around each line, less the line itself."""
        band = self.band
        width = np.maximum(_WIDTH_HZ + _WIDTH_SHARE * self.hertz, _FEWEST_BINS * band.resolution)
        own = (self.probes**2).sum(axis=1)
        rest = np.maximum(band.left - own, _TINY)
        level = np.exp(-0.5 * ((band.hertz - self.hertz[:, None]) / width[:, None]) ** 2)
        level *= aperiodic(band.hertz)
        level /= np.vecdot(level, rest)[:, None]
        octaves = np.log2(tilt(band.hertz) / tilt(self.hertz)[:, None])
        centre = np.vecdot(level * rest, octaves)[:, None]
        spread = np.vecdot(level * rest, (octaves - centre) ** 2)[:, None]
        slope = level * (octaves - centre) / (spread + _SLOPE_DAMPING)
        self._kernels = 2 * np.concatenate([level, slope]).T
        self._own = np.vecdot(np.stack([level, slope]), own)
        self.freedom = 0.5 / np.vecdot((level - centre * slope) ** 2, rest)
        """(lines,): how many independent bins each noise estimate is worth."""

        # What the kernels would read from known power laws gives the way back from a reading.
        laws = rest * np.exp(_SLOPES[:, None, None] * octaves)
        levels = np.vecdot(laws, level).T
        readings = np.vecdot(laws, slope).T / levels
        self._readable = readings[:, 0], readings[:, -1]
        powers = readings[..., None] ** np.arange(1, 4)
        self._correction = (np.linalg.pinv(powers) @ -np.log(levels)[..., None])[..., 0].T

    def measure(self, rows: Floats) -> tuple[Floats, Floats]:
        """The power in each line and the noise around it, (rows, lines), for rows of length ≤ 1."""
        power = np.square(rows @ self._probes)
        power = power[:, : len(self.hertz)] + power[:, len(self.hertz) :]
        fits = (np.square(rows) @ self._kernels).reshape(len(rows), 2, -1)
        level = np.maximum(fits[:, 0] - self._own[0] * power, _TINY + 1e-5 * power)
        slope = np.clip((fits[:, 1] - self._own[1] * power) / level, *self._readable)
        linear, square, cubic = self._correction
        return power, _MARGIN * level * np.exp(slope * (linear + slope * (square + slope * cubic)))

    def surprise(self, ratio: Floats) -> Floats:
        """−log p of the F test of power over noise: exponential, with mean one, on noise alone."""
        return self.freedom * np.log1p(ratio / self.freedom)


def _harmonic_pairs(lines: TargetLines, hertz: Floats) -> tuple[Indices, Indices, Floats]:
    reach = _SAME_LINE_BINS * lines.band.resolution
    multiples = hertz[:, None, None] * ORDERS[ORDERS > 1]
    lower, higher = np.nonzero((abs(multiples - hertz[:, None]) < reach / 2).any(axis=2))
    shared = (abs(lines.hertz[:, None] - lines.hertz) < reach) @ (lines.weights[:, higher] > 0)
    return lower, higher, lines.weights[:, lower] * ~shared


def _nearest_orthonormal(pairs: Floats) -> Floats:
    """(lines, 2, values) made orthonormal with the least change, which keeps their phase."""
    sizes, axes = np.linalg.eigh(pairs @ pairs.mT)
    return axes / np.sqrt(sizes)[:, None] @ axes.mT @ pairs


def _distinct(hertz: Floats, orders: Floats, resolution: float) -> NDArray[np.bool_]:
    """False for a line that repeats an earlier one of its target, or a sideband on any target."""
    gaps = abs(hertz[:, :, None] - hertz[:, None, :])
    repeats = np.tril(gaps < _SAME_LINE_BINS * resolution, -1).any(axis=2)
    on_target = abs(hertz[..., None] - hertz[:, 0]).min(axis=2) < 0.1
    return ~repeats & ~(on_target & (orders < 0))


_small_lines, _large_lines = lru_cache(maxsize=192)(TargetLines), lru_cache(maxsize=16)(TargetLines)


def lines_for(setup: WindowSetup) -> TargetLines:
    """The shared `TargetLines` of a set-up. Few are kept of those that take over a megabyte."""
    target_seconds = len(setup.frequencies) * setup.samples / setup.fs
    return _small_lines(setup) if target_seconds <= 12 else _large_lines(setup)
