"""A Gaussian-process prior on the mean response to every target at once.

A line's complex amplitude, once the stimulus phase and one common delay are taken out, changes
slowly with frequency, so that each target's trials inform its neighbours'. Each line has a steady
part and a part that dies away after the onset. Whatever is not a line gets a small broadband term.
Variances are in units of the noise, which has been made white.
"""

import numpy as np
from numpy.typing import NDArray

from decoder.reference.band import Band
from decoder.reference.lines import line_frequencies
from decoder.validation import Floats

Complexes = NDArray[np.complex128]

# Each order's share of the fundamental's signal-to-noise ratio; see `lines` for negative orders.
_POWERS = {1: 1.0, 2: 0.7, 3: 0.35, 4: 0.2, 5: 0.1, -1: 0.4, -2: 0.4, -3: 0.4}
ORDERS = np.array(list(_POWERS))
POWERS = np.array(list(_POWERS.values()))
_ONSET_SECONDS, _ONSET_POWER = 0.2, 0.2
# Little that repeats lies outside the lines; any more lets the trials' noise into the templates.
# It stands higher above the noise where several channels let a spatial filter lower that noise.
_BROADBAND_POWER, _FILTERED_BROADBAND_POWER = 0.1, 0.2
_TYPICAL_SECONDS = 0.75


def line_waves(band: Band, phases: Floats, envelope: Floats | float = 1) -> Floats:
    """(orders, targets, 2, values): each line at the stimulus's phase; zeros outside the band."""
    hertz = line_frequencies(band.setup, ORDERS).T
    waves = band.sinusoids(hertz, np.outer(ORDERS, phases), envelope)
    return waves * (band.covers(abs(hertz)) & (hertz != 0))[..., None, None]


def amplitudes(values: Floats, waves: Floats) -> Complexes:
    """Project (..., rows, values) on (..., 2, values), giving (..., rows)."""
    return (values @ waves.mT).view(np.complex128)[..., 0]


class Prior:
    """The covariance of (targets, sources, values) arrays, for a source of strength one."""

    def __init__(self, band: Band, phases: Floats, likeness: Complexes, channels: int) -> None:
        """`likeness` is (orders, targets, targets): the correlation of the lines' amplitudes."""
        self._band, self._phases = band, phases
        self._steady = likeness * POWERS[:, None, None]
        # A steady line gathers strength with time; the onset and each broadband value do not.
        brief = _TYPICAL_SECONDS * band.resolution
        onset = np.exp(-band.time / _ONSET_SECONDS)
        onset /= np.sqrt(np.mean(onset**2))
        self._kernels = np.concatenate([self._steady, self._steady * _ONSET_POWER * brief])
        waves = np.concatenate([line_waves(band, phases), line_waves(band, phases, onset)])
        self._waves = np.moveaxis(waves, 0, 1).reshape(len(phases), -1, waves.shape[-1])
        broadband = _BROADBAND_POWER if channels == 1 else _FILTERED_BROADBAND_POWER
        self._broadband = broadband * brief * min(brief, 1) * band.left

    def times(self, values: Floats, broadband_gain: float) -> Floats:
        """The covariance times `values`."""
        lines = self._line_amplitudes(values).view(np.float64)
        return lines @ self._waves + broadband_gain * self._broadband * values

    def posterior_mean(
        self, means: Floats, counts: Floats, strengths: Floats, samples: int
    ) -> Floats:
        """The likeliest responses, (targets, sources, samples), given means of `counts` trials.

        Past the end of the trials, only the steady lines go on.
        """
        from scipy.sparse.linalg import LinearOperator, cg

        root, band = np.sqrt(counts)[:, None, None], self._band
        # Only the lines' strength is estimated: the leading source's broadband term is fixed.
        gain = 1 / strengths[0]

        def scaled(weights: Floats) -> Floats:
            return root * weights.reshape(means.shape) * strengths[:, None]

        def with_noise(weights: Floats) -> Floats:
            return weights + (root * self.times(scaled(weights), gain)).ravel()

        system = LinearOperator((means.size, means.size), with_noise, dtype=float)
        weights = scaled(cg(system, (root * means).ravel(), rtol=1e-4, maxiter=300)[0])
        spectra = np.zeros((*means.shape[:2], len(band.time) // 2 + 1), complex)
        spectra[..., band.bins] = self.times(weights, gain).view(np.complex128)
        later = self._continued(self._line_amplitudes(weights)[..., : len(ORDERS)], samples)
        return np.concatenate([np.fft.irfft(spectra, len(band.time)), later], axis=-1)

    def _line_amplitudes(self, values: Floats) -> Complexes:
        lines = (values @ self._waves.mT).view(np.complex128)
        return np.ascontiguousarray((self._kernels @ lines.transpose(2, 0, 1)).transpose(1, 2, 0))

    def _continued(self, steady: Complexes, samples: int) -> Floats:
        setup = self._band.setup
        hertz = line_frequencies(setup, ORDERS)[..., None]
        time = np.arange(setup.samples, samples) / setup.fs
        waves = np.exp(1j * (2 * np.pi * hertz * time + np.outer(self._phases, ORDERS)[..., None]))
        seen = self._waves[:, : 2 * len(ORDERS) : 2].any(axis=-1, keepdims=True)
        return (steady @ (waves * seen)).real * 2 / setup.samples

    def posterior_variance(self, counts: Floats, strengths: Floats) -> Floats:
        """(orders, targets, sources): the doubt that remains about each steady amplitude."""
        prior = self._steady * strengths[:, None, None, None]
        posterior = np.linalg.solve(np.eye(len(counts)) + prior * counts, prior)
        return np.diagonal(posterior, axis1=2, axis2=3).real.transpose(1, 2, 0)
