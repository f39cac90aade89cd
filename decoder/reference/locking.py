"""Whether calibration trials keep step with the stimulus, and with what delay."""

from typing import NamedTuple

import numpy as np
from scipy import special

from decoder.reference.response import ORDERS, POWERS, Complexes
from decoder.validation import Floats, Indices

# A window may start up to a second after the onset; the visual pathway takes about 0.13 s.
DELAYS = np.arange(-1.0, 0.4, 0.005)
# Most windows start between the onset and the response.
_USUAL_DELAY, _DELAY_SPREAD = 0.05, 0.05
# Even a locked response varies from trial to trial, by this share of its power.
_JITTER = 0.2
_WEAKEST = 0.3
_SMOOTH_HZ, _SHARED = 5.0, 0.7
# The phases given may not describe the stimulus, and then each target stands alone.
_CHANCE_UNRELATED = 0.1


class Locking(NamedTuple):
    """How the targets' responses are related, and how well that accounts for the trials."""

    likeness: Complexes
    """(orders, targets, targets): the correlation of amplitudes, over all plausible delays."""
    log_odds: float
    """Log likelihood ratio of locked trials to trials with phases of their own."""
    belief: Floats
    """The chance of each of `DELAYS`. What is missing from one is that of unrelated targets."""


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

    def fit(likeness: Floats, turned: Complexes) -> Floats:
        values, vectors = np.linalg.eigh(likeness * root[:, :, None] * root[:, None, :])
        variance = np.maximum(values, 0)[..., None] * ((1 - _JITTER) * power / noise)[:, None]
        return _gain(abs(vectors.mT @ turned) ** 2, variance).sum(axis=(-3, -2, -1)) - baseline

    multiples, alone = np.outer(ORDERS, frequencies), np.eye(len(frequencies))
    apart = multiples[:, :, None] - multiples[:, None, :]
    smooth = _SHARED * np.exp(-0.5 * (apart / _SMOOTH_HZ) ** 2) + (1 - _SHARED) * alone
    undelay = np.exp(2j * np.pi * DELAYS[:, None, None] * multiples)
    # Evenly spaced targets cannot tell a delay from one a whole beat longer: prefer the usual.
    prior = special.log_softmax(-np.log1p(((DELAYS - _USUAL_DELAY) / _DELAY_SPREAD) ** 2))
    prior += np.log1p(-_CHANCE_UNRELATED)
    fits = np.append(
        prior + fit(smooth, undelay[..., None] * sums), np.log(_CHANCE_UNRELATED) + fit(alone, sums)
    )
    belief = special.softmax(fits)
    undelay = np.moveaxis(undelay, 0, -1)
    likeness = smooth * (undelay.conj() * belief[:-1] @ undelay.mT) + belief[-1] * alone
    return Locking(likeness, float(special.logsumexp(fits)), belief[:-1])


def _gain(power: Floats, variance: Floats) -> Floats:
    """Log likelihood ratio of a complex amplitude with extra `variance` to unit noise alone."""
    return power / 2 * variance / (1 + variance) - np.log1p(variance)
