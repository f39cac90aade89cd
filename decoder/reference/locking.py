"""Whether calibration trials keep step with the stimulus, and with what delay."""

from typing import NamedTuple

import numpy as np
from scipy import special

from decoder.reference.response import POWERS, Complexes, Sharing, similarity, undelay
from decoder.validation import Floats, Indices

# A window may start up to a second after the onset; the visual pathway takes about 0.13 s.
_DELAYS = np.arange(-1.0, 0.4, 0.005)
# Even a locked response varies from trial to trial, by this share of its power.
_JITTER = 0.2
_WEAKEST = 0.3
_SHARING_LOG_PRIOR = 3.0


class Locking(NamedTuple):
    """The likeliest relation between the targets, and how well any such relation does."""

    sharing: Sharing
    log_odds: float
    """Log likelihood ratio of locked trials to trials with phases of their own."""


def find_locking(lines: Complexes, target: Indices, frequencies: Floats) -> Locking:
    """Compare accounts of `lines`, (trials, orders, sources): amplitudes in units of the noise."""
    seen = abs(lines).max(axis=2) > 0
    power = (abs(lines) ** 2 / 2 - 1) * seen[..., None]
    # A line's power lies between its own estimate and what its source's strength suggests.
    strength = np.einsum("njc,j->c", power, POWERS) / max((seen @ POWERS**2).sum(), 1e-9)
    usual = np.outer(POWERS, np.maximum(strength, _WEAKEST))
    power = (usual + np.maximum(power.mean(axis=0), 0)) / 2

    noise = 1 + _JITTER * power
    members = (target == np.arange(len(frequencies))[:, None]).astype(float)
    root = np.sqrt(members @ seen).T
    sums = np.einsum("kn,njc->jkc", members, lines) / np.maximum(root, 1)[..., None]
    sums /= np.sqrt(noise)[:, None]
    baseline = _gain(abs(lines) ** 2 / noise, seen[..., None] * (1 - _JITTER) * power / noise).sum()

    def fit(smooth: bool, delays: Floats) -> Floats:
        kernels = similarity(frequencies, smooth) * root[:, :, None] * root[:, None, :]
        values, vectors = np.linalg.eigh(kernels)
        modes = vectors.mT @ (undelay(frequencies, delays)[..., None] * sums)
        variance = np.maximum(values, 0)[..., None] * ((1 - _JITTER) * power / noise)[:, None]
        return _gain(abs(modes) ** 2, variance).sum(axis=(1, 2, 3)) - baseline

    by_delay, alone = fit(True, _DELAYS), fit(False, np.zeros(1))[0]
    # Evenly spaced targets cannot tell a delay from one a whole beat longer: prefer the shorter.
    prior = special.log_softmax(-abs(_DELAYS) / 0.2)
    together = special.logsumexp(by_delay + prior)
    sharing = Sharing(
        float(_DELAYS[(by_delay + prior).argmax()]), bool(together > alone - _SHARING_LOG_PRIOR)
    )
    return Locking(sharing, float(np.logaddexp(together, alone) - np.log(2)))


def _gain(power: Floats, variance: Floats) -> Floats:
    """Log likelihood ratio of a complex amplitude with extra `variance` to unit noise alone."""
    return power / 2 * variance / (1 + variance) - np.log1p(variance)
