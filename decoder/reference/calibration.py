"""What `reference` learns from labelled trials: spatial filters, and templates if phase allows."""

import numpy as np

from decoder.algebra import orthonormal, whitener
from decoder.model import Learned
from decoder.reference.band import Band, Setup
from decoder.reference.detection import longest_segment
from decoder.reference.lines import Lines, lines_for
from decoder.reference.locking import find_locking
from decoder.reference.response import POWERS, Complexes, Prior, amplitudes, line_waves
from decoder.validation import Floats, Indices

_VALUES_PER_CHANNEL = 16
_MOST_CHANNELS, _MOST_SOURCES = 32, 8
# Pooled trials show the noise in finer detail than one window does, the alpha peak included.
_WIDTH_HZ, _WIDTH_SHARE = 1.5, 0.1
_NOISE_FLOOR = 1e-3
# Templates are continued to this many times the trials' length; errors of phase grow beyond it.
_FARTHEST = 3
_LOCKING_SOURCES = 2
_WEAKEST, _TYPICAL_STRENGTH, _STRONGEST = 0.4, 5.0, 300.0
CLEAR_LOG_ODDS, _LIKELY_LOG_ODDS, _REFUTED_LOG_ODDS = 3.0, 0.5, -4.0
_REPEATS_FOR_A_MEAN = 3
_LEAST_OWN_WEIGHT = 0.4


def learn(
    setup: Setup, eeg: Floats, target: Indices, phases: Floats | None, expect_lock: bool
) -> Learned:
    """Calibrate on trials of one segment. With no `phases`, no use is made of phase."""
    usual_levels = np.median(levels(eeg), axis=0)
    if not usual_levels.any():
        return {}
    lines = lines_for(setup)
    band = lines.band
    values = band.values(eeg)
    filters = _noise_whitener(lines, values, target, repeatable=False)
    white = apply_filters(filters, values)
    waves = line_waves(band, np.zeros(len(setup.frequencies)) if phases is None else phases)
    own = np.stack([amplitudes(trial, waves[:, k]) for trial, k in zip(white, target, strict=True)])
    rotation, strengths = _strongest_sources(own, (waves**2).sum(axis=-1).mean(axis=-1)[:, target])
    learned = {
        "samples": np.array(setup.samples),
        "levels": usual_levels,
        "hertz": band.bin_hertz,
        "filters": rotation @ filters,
        "strengths": strengths,
    }
    if phases is None:
        return learned

    leading = own @ rotation[:_LOCKING_SOURCES].T
    likeness, log_odds = find_locking(leading, target, np.array(setup.frequencies))
    learned["log_odds"] = np.array(log_odds)
    if log_odds < _needed_log_odds(np.bincount(target, minlength=len(phases)), expect_lock):
        return learned
    filters = _noise_whitener(lines, values, target, repeatable=True)
    prior = Prior(band, phases, likeness, channels=filters.shape[1])
    return learned | _templates(band, prior, filters, apply_filters(filters, values), target)


def _needed_log_odds(counts: Indices, expect_lock: bool) -> float:
    if not expect_lock:
        return CLEAR_LOG_ODDS
    # Repeats would have shown a clear response to be out of step, and with a weak one there is
    # more to gain from templates than to lose.
    return _REFUTED_LOG_ODDS if counts.min() > 1 else _LIKELY_LOG_ODDS


def levels(eeg: Floats) -> Floats:
    """(windows, channels): the size of each channel's steps, which an offset does not sway."""
    return abs(np.diff(eeg)).mean(axis=2)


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


def _noise_whitener(lines: Lines, values: Floats, target: Indices, *, repeatable: bool) -> Floats:
    """(bins, sources, channels): what makes the trials white, less their responses."""
    band = lines.band
    most = min(max(len(values) * len(band.hertz) // _VALUES_PER_CHANNEL, 1), _MOST_CHANNELS)
    overall = whitener((values @ values.mT).mean(axis=0))[-most:]
    overall = overall[overall.any(axis=1)]
    residual = overall @ values
    left = band.left.copy()
    for k in np.unique(target):
        own = target == k
        if repeatable and own.sum() >= _REPEATS_FOR_A_MEAN:
            residual[own] -= residual[own].mean(axis=0)
            left -= band.left / len(target)
        else:
            strongest = lines.probes[lines.weights[:, k] > _LEAST_OWN_WEIGHT]
            basis = orthonormal(strongest.reshape(-1, len(left)))
            residual[own] -= residual[own] @ basis.T @ basis
            left -= (basis**2).sum(axis=0) * own.mean()
    hertz = band.bin_hertz[:, None]
    width = np.maximum(_WIDTH_HZ + _WIDTH_SHARE * hertz, band.resolution)
    kernel = np.exp(-0.5 * ((band.hertz - hertz) / width) ** 2)
    kernel /= kernel @ np.maximum(left, 0.02)[:, None]
    noise = np.tensordot(kernel, residual.T @ residual.T.mT / len(values), 1)
    # Where there is next to no noise, as in a filter's stop band, there is no signal to find.
    floor = _NOISE_FLOOR * noise.mean(axis=0) + 1e-6 / len(left) * np.eye(len(overall))
    variances, axes = np.linalg.eigh(noise + floor)
    # The symmetric root keeps a source pointing the same way at every frequency.
    return axes / np.sqrt(variances)[:, None] @ axes.mT @ overall


def _strongest_sources(own: Complexes, gains: Floats) -> tuple[Floats, Floats]:
    """Rows that mix the most line power, whatever its phase, and their fundamentals' ratios."""
    covariance = np.einsum("j,njc,njd->cd", POWERS, own, own.conj()).real / 2
    power, axes = np.linalg.eigh(covariance)
    ratios = (power - (POWERS @ gains).sum()) / max((POWERS**2 @ gains**2).sum(), 1e-9)
    return axes.T[::-1][:_MOST_SOURCES], np.maximum(ratios[::-1][:_MOST_SOURCES], 0)


def _templates(
    band: Band, prior: Prior, filters: Floats, white: Floats, target: Indices
) -> Learned:
    """Each target's expected response, in the sources that repeat best from trial to trial."""
    members = target == np.arange(len(band.setup.frequencies))[:, None]
    counts = members.sum(axis=1).astype(float)
    sums = np.tensordot(members, white, 1)
    power, axes = np.linalg.eigh((sums @ prior.times(sums, 1 / _TYPICAL_STRENGTH).mT).sum(axis=0))
    rotation = axes.T[::-1][:_MOST_SOURCES]

    # The expected `power` is a + b × strength; seeded draws estimate these two traces.
    root = np.sqrt(counts)[:, None, None]
    draws = np.random.default_rng(0).choice([-1.0, 1.0], (len(counts), 32, sums.shape[-1]))
    images = root * prior.times(root * draws, 1 / _TYPICAL_STRENGTH)
    a, b = (draws * images).sum() / 32, (images**2).sum() / 32
    strengths = (power[::-1][:_MOST_SOURCES] - a) / b
    strengths[0] = max(strengths[0], _WEAKEST)
    strengths = np.minimum(strengths, _STRONGEST)
    rotation, strengths = rotation[strengths > 0], strengths[strengths > 0]

    means = rotation @ sums / np.maximum(counts, 1)[:, None, None]
    samples = min(_FARTHEST * band.setup.samples, longest_segment(band.setup))
    return {
        "template_filters": rotation @ filters,
        "templates": prior.posterior_mean(means, counts, strengths, samples),
        "template_strengths": strengths,
        "doubts": prior.posterior_variance(counts, strengths),
    }
