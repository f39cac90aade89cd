"""What `reference` learns from labelled trials: spatial filters, and templates if phase allows."""

import numpy as np

from decoder.model import Learned
from decoder.reference.band import CosineBand, WindowSetup
from decoder.reference.line_tests import lines_for
from decoder.reference.locking import find_locking
from decoder.reference.noise import MOST_SOURCES, apply_filters, noise_whitener
from decoder.reference.response import POWERS, Complexes, amplitudes, line_waves
from decoder.reference.templates import learn_templates
from decoder.validation import Floats, Indices

_LOCKING_SOURCES = 2
CLEAR_LOG_ODDS, _LIKELY_LOG_ODDS, _REFUTED_LOG_ODDS = 3.0, 0.5, -4.0


def learn(
    setup: WindowSetup, eeg: Floats, target: Indices, phases: Floats | None, expect_lock: bool
) -> Learned:
    """Calibrate on trials of one segment. With no `phases`, no use is made of phase."""
    usual_levels = np.median(levels(eeg), axis=0)
    if not usual_levels.any():
        return {}
    band = lines_for(setup).band
    values = band.values(eeg)
    filters = noise_whitener(band, values, target, repeatable=False)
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
    locking = find_locking(leading, target, np.array(setup.frequencies))
    learned["log_odds"] = np.array(locking.log_odds)
    if locking.log_odds < _needed_log_odds(np.bincount(target, minlength=len(phases)), expect_lock):
        return learned
    return learned | learn_templates(CosineBand(setup), eeg, target, phases, locking)


def _needed_log_odds(counts: Indices, expect_lock: bool) -> float:
    if not expect_lock:
        return CLEAR_LOG_ODDS
    # Repeats would have shown a clear response to be out of step, and with a weak one there is
    # more to gain from templates than to lose.
    return _REFUTED_LOG_ODDS if counts.min() > 1 else _LIKELY_LOG_ODDS


def levels(eeg: Floats) -> Floats:
    """(windows, channels): the size of each channel's steps, which an offset does not sway."""
    return abs(np.diff(eeg)).mean(axis=2)


def _strongest_sources(own: Complexes, gains: Floats) -> tuple[Floats, Floats]:
    """Rows that mix the most line power, whatever its phase, and their fundamentals' ratios."""
    covariance = np.einsum("j,njc,njd->cd", POWERS, own, own.conj()).real / 2
    power, axes = np.linalg.eigh(covariance)
    ratios = (power - (POWERS @ gains).sum()) / max((POWERS**2 @ gains**2).sum(), 1e-9)
    return axes.T[::-1][:MOST_SOURCES], np.maximum(ratios[::-1][:MOST_SOURCES], 0)
