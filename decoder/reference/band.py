"""From samples to the part of the spectrum that can hold a response."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from decoder.algebra import orthonormal
from decoder.filters import STOCK_CORNERS, STOCK_RATE, STOCK_RAW_RATE
from decoder.reference import restarts
from decoder.validation import Floats

_LOWEST_HZ, _HIGHEST_HZ = 4.0, 70.0
# Anti-alias filters, the headband's among them, fall away above this share of the sample rate.
_HIGHEST_SHARE = 0.42
_FEWEST_BINS = 8
# EEG amplitude falls about as 1/f above this frequency.
_KNEE_HZ = 4.0
_MAINS_ERROR_HZ = 0.25
_SAMPLES_AT_ONCE = 1 << 18


class WindowSetup(NamedTuple):
    """All that a window's analysis depends on, apart from its samples; the key of every cache."""

    frequencies: tuple[float, ...]
    fs: float
    mains: tuple[float, ...]
    refresh_rate: float
    samples: int
    restart: int | None = None
    """The sample at which stock firmware would have restarted its filter, if it could have."""
    corner: float = STOCK_CORNERS[0]
    """That filter's corner in Hz."""
    lost: int = 0
    """How many readings stock firmware loses before each restart."""
    clock: float = 1.0
    """The response's frequency over the stated one."""


def sample_times(setup: WindowSetup) -> Floats:
    """(samples,): when each sample was taken, in seconds after the first."""
    index, restart = np.arange(setup.samples), setup.restart or 0
    restarts_before = (index + -restart % STOCK_RATE) // STOCK_RATE
    return index / setup.fs + restarts_before * setup.lost / STOCK_RAW_RATE


def tilt(hertz: Floats) -> Floats:
    """The gain that makes typical EEG roughly white."""
    return np.hypot(hertz, _KNEE_HZ)


class Band:
    """A linear map from samples to `values`: the real and imaginary part of each bin in the band.

    The spectrum is tilted to about white, and drift, mains and filter restarts are projected out.
    Sinusoids go through the same map as EEG, so that what it takes from them is accounted for.
    """

    def __init__(self, setup: WindowSetup) -> None:
        self.setup = setup
        self.resolution = setup.fs / setup.samples
        self.time = sample_times(setup)
        self.bins = _bins(setup)
        self.bin_hertz = np.arange(self.bins.start, self.bins.stop) * self.resolution
        self.hertz = self._value_hertz()
        self._tilt = tilt(self.hertz)
        self.nuisance = self._nuisance_basis()
        """(shapes, values), orthonormal: what is projected out."""
        self.left = 1 - (self.nuisance**2).sum(axis=0)
        """(values,): the share of each value's noise that outlasts the projection."""

    def values(self, samples: Floats) -> Floats:
        """(..., samples) to (..., values). A constant row gives exact zeros."""
        return self.project(self._spectrum(samples - samples[..., :1]))

    def project(self, values: Floats) -> Floats:
        """Take drift, mains and restarts out of (..., values), which may be overwritten."""
        rows = values.reshape(-1, len(self.hertz))
        rows -= rows @ self.nuisance.T @ self.nuisance
        return rows.reshape(values.shape)

    def sinusoids(
        self, hertz: Floats, phase: Floats | float = 0, envelope: Floats | float = 1
    ) -> Floats:
        """(*hertz.shape, 2, values): cosine and minus sine, of length one if nothing is lost."""
        flat, phases = hertz.ravel(), np.broadcast_to(phase, hertz.shape).ravel()
        values = np.empty((hertz.size, 2, len(self.hertz)))
        step = max(_SAMPLES_AT_ONCE // self.setup.samples, 1)
        for part in (slice(first, first + step) for first in range(0, hertz.size, step)):
            angle = 2 * np.pi * flat[part, None] * self.time + phases[part, None]
            values[part] = self.values(np.stack([np.cos(angle), -np.sin(angle)], axis=1) * envelope)
        values /= (tilt(flat) * self.setup.samples / 2)[:, None, None]
        return values.reshape(*hertz.shape, 2, len(self.hertz))

    def covers(self, hertz: Floats) -> NDArray[np.bool_]:
        """Whether frequencies lie in the band, and so below half the sample rate."""
        top = min(self.bin_hertz[-1] + self.resolution, self.setup.fs / 2)
        return (hertz > self.bin_hertz[0] - self.resolution) & (hertz < top)

    def transform(self, samples: Floats) -> Floats:
        """(..., samples) to (..., values), with neither tilt nor projection."""
        return np.fft.rfft(samples)[..., self.bins].view(np.float64)

    def _value_hertz(self) -> Floats:
        return np.repeat(self.bin_hertz, 2)

    def _spectrum(self, samples: Floats) -> Floats:
        return self.transform(samples) * self._tilt

    def _nuisance_basis(self) -> Floats:
        setup = self.setup
        # A ramp takes up the jump between the window's ends, through which slow waves leak.
        ramp = np.linspace(-1, 1, setup.samples)
        # Polynomial envelopes let the hum be a little off its nominal frequency.
        degree = round(np.pi * _MAINS_ERROR_HZ / self.resolution)
        envelopes = np.polynomial.legendre.legvander(ramp, degree + (degree > 0)).T
        rows: list[NDArray[np.floating]] = [ramp[None]]
        for mains in setup.mains:
            if mains < setup.fs / 2:
                angle = 2 * np.pi * mains * self.time
                rows += [envelopes * np.sin(angle), envelopes * np.cos(angle)]
        if setup.restart is not None:
            rows.append(restarts.transients(setup.samples, setup.restart, setup.corner))
        spectra = self._spectrum(np.concatenate(rows))
        # In a very short window the projection must leave something to test.
        basis = orthonormal(spectra[: len(self.hertz) // 3])
        return basis[basis.any(axis=1)]


class CosineBand(Band):
    """A `Band` with two terms of the cosine transform for each bin, on the same scale.

    That transform sees no jump between the window's ends, so strong rhythms leak less into the
    rest of the band, and filters learned for each bin whiten a short window better.
    """

    def transform(self, samples: Floats) -> Floats:
        return np.asarray(fft.dct(samples)[..., self._terms] / 2)

    def samples(self, values: Floats) -> Floats:
        """The inverse of `transform`, with nothing outside the band."""
        terms = np.zeros((*values.shape[:-1], self.setup.samples))
        terms[..., self._terms] = 2 * values
        return np.asarray(fft.idct(terms))

    @property
    def _terms(self) -> slice:
        return slice(2 * self.bins.start - 1, 2 * self.bins.stop - 1)

    def _value_hertz(self) -> Floats:
        return np.arange(self._terms.start, self._terms.stop) * self.resolution / 2


def _bins(setup: WindowSetup) -> slice:
    """The usual band, widened for targets near its edges and for very short windows."""
    resolution = setup.fs / setup.samples
    low = min(_LOWEST_HZ, min(setup.frequencies) / 2)
    high = max(min(_HIGHEST_HZ, _HIGHEST_SHARE * setup.fs), max(setup.frequencies) + _KNEE_HZ)
    first = max(int(np.ceil(low / resolution)), 1)
    stop = min(max(int(high / resolution) + 1, first + _FEWEST_BINS), (setup.samples + 1) // 2)
    return slice(max(min(first, stop - _FEWEST_BINS), 1), stop)
