"""Each target's expected response, from trials that keep step with the stimulus."""

import numpy as np

from decoder.model import Learned
from decoder.reference.band import CosineBand
from decoder.reference.detection import longest_segment
from decoder.reference.edges import affordable, likeliest_edges, likely_lags
from decoder.reference.locking import DELAYS, Locking
from decoder.reference.noise import MOST_SOURCES, apply_filters, noise_whitener
from decoder.reference.response import Prior
from decoder.validation import Floats, Indices

# Templates are continued to this many times the trials' length; errors of phase grow beyond it.
_FARTHEST = 3
_WEAKEST, _TYPICAL_STRENGTH, _STRONGEST = 0.4, 5.0, 300.0
# Edges leave some of the response unexplained, and more where the light was no square wave.
_EDGE_SHARE, _LEAST_EDGE_SHARE = 0.8, 0.01
_DRAWS = 32


def learn_templates(
    band: CosineBand, eeg: Floats, target: Indices, phases: Floats, locking: Locking
) -> Learned:
    """Templates in the sources that repeat best from trial to trial, and the filters for those."""
    values = band.values(eeg)
    filters = noise_whitener(band, values, target, repeatable=True)
    members = target == np.arange(len(phases))[:, None]
    counts = members.sum(axis=1).astype(float)
    sums = np.tensordot(members, apply_filters(filters, values), 1)
    means = sums / np.maximum(counts, 1)[:, None, None]
    samples = min(_FARTHEST * band.setup.samples, longest_segment(band.setup))

    prior = Prior(band, phases, locking.likeness)
    rotation, strengths = _sources(prior, sums, counts)
    share = _EDGE_SHARE * locking.belief.sum()
    if share > _LEAST_EDGE_SHARE and affordable(band, samples):
        lags = likely_lags(band.setup.fs, DELAYS, locking.belief)
        leading = rotation[0] @ means / np.sqrt(strengths[0])
        precisions = counts * strengths[0] / (1 + counts * prior.misfit(strengths[0]))
        prior.add_edges(likeliest_edges(band, phases, lags, samples, leading, precisions), share)
        rotation, strengths = _sources(prior, sums, counts)
    return {
        "template_filters": rotation @ filters,
        "templates": prior.posterior_mean(rotation @ means, counts, strengths, samples),
        "template_strengths": strengths,
        "doubts": prior.posterior_variance(counts, strengths),
    }


def _sources(prior: Prior, sums: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Rows that mix the most of what `prior` expects, and the strength of the response in each."""
    power, axes = np.linalg.eigh((sums @ prior.times(sums, 1 / _TYPICAL_STRENGTH).mT).sum(axis=0))
    # The expected `power` is a + b × strength; seeded draws estimate these two traces.
    root = np.sqrt(counts)[:, None, None]
    draws = np.random.default_rng(0).choice([-1.0, 1.0], (len(counts), _DRAWS, sums.shape[-1]))
    images = root * prior.times(root * draws, 1 / _TYPICAL_STRENGTH)
    a, b = (draws * images).sum() / _DRAWS, (images**2).sum() / _DRAWS
    strengths = (power[::-1][:MOST_SOURCES] - a) / b
    strengths[0] = max(strengths[0], _WEAKEST)
    kept = strengths > 0
    return axes.T[::-1][:MOST_SOURCES][kept], np.minimum(strengths[kept], _STRONGEST)
