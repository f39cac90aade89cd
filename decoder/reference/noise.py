"""Filters, one for each frequency, that make the noise of calibration trials white."""

import numpy as np

from decoder.algebra import orthonormal, whitener
from decoder.reference.band import Band, tilt
from decoder.reference.response import POWERS, line_waves
from decoder.validation import Floats, Indices

MOST_SOURCES = 8
_MOST_CHANNELS, _VALUES_PER_CHANNEL = 32, 16
# Pooled trials show the noise in finer detail than one window does, the alpha peak included. The
# more channels, the less of that detail can be trusted. Widths are Hz, plus a share of frequency.
_FINE, _COARSE, _DETAIL_SHARE = (0.6, 0.05), (4.0, 0.1), 0.6
_NOISE_FLOOR = 1e-3
_STRONG_LINE = 0.5


def apply_filters(filters: Floats, values: Floats) -> Floats:
    """Mix (windows, channels, values) by one matrix for each bin: (bins, sources, channels)."""
    windows, channels, _ = values.shape
    by_bin = values.reshape(windows, channels, -1, 2).transpose(2, 1, 0, 3)
    mixed = filters @ by_bin.reshape(len(filters), channels, -1)
    return (
        mixed.reshape(len(filters), -1, windows, 2)
        .transpose(2, 1, 0, 3)
        .reshape(windows, -1, 2 * len(filters))
    )


def noise_whitener(band: Band, values: Floats, target: Indices, *, repeatable: bool) -> Floats:
    """(bins, sources, channels): what makes the trials white, less their responses."""
    most = min(max(len(values) * len(band.hertz) // _VALUES_PER_CHANNEL, 1), _MOST_CHANNELS)
    overall = whitener((values @ values.mT).mean(axis=0))[-most:]
    overall = overall[overall.any(axis=1)]
    residual = overall @ values
    left = band.left.copy()
    strong = line_waves(band, np.zeros(len(band.setup.frequencies)))[POWERS > _STRONG_LINE]
    for k in np.unique(target):
        own = target == k
        if repeatable and own.sum() > 1:
            residual[own] -= residual[own].mean(axis=0)
            left -= band.left / len(target)
        else:
            basis = orthonormal(strong[:, k].reshape(-1, len(left)))
            residual[own] -= residual[own] @ basis.T @ basis
            left -= (basis**2).sum(axis=0) * own.mean()
    detail = _DETAIL_SHARE / np.sqrt(len(overall))
    kernel = detail * _smoother(band, left, *_FINE) + (1 - detail) * _smoother(band, left, *_COARSE)
    noise = np.tensordot(kernel, residual.T @ residual.T.mT / len(values), 1)
    # Where there is next to no noise, as in a filter's stop band, there is no signal to find.
    floor = _NOISE_FLOOR * noise.mean(axis=0) + 1e-6 / len(left) * np.eye(len(overall))
    variances, axes = np.linalg.eigh(noise + floor)
    # The symmetric root keeps a source pointing the same way at every frequency.
    return axes / np.sqrt(variances)[:, None] @ axes.mT @ overall


def _smoother(band: Band, left: Floats, width_hz: float, width_share: float) -> Floats:
    """(bins, values): weights that estimate the noise in each bin, given what is `left` of it."""
    hertz = band.hertz.reshape(-1, 2).mean(axis=1, keepdims=True)
    width = np.maximum(width_hz + width_share * hertz, band.resolution / 3)
    kernel = np.exp(-0.5 * ((band.hertz - hertz) / width) ** 2)
    kernel /= kernel @ np.maximum(left, 0.02)[:, None]
    # Between neighbours, power falls about as 1/f, which is half of what the tilt undoes.
    return kernel * tilt(hertz) / tilt(band.hertz)
