"""Scores and p-values for like windows, from each alone and from what earlier ones taught."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from decoder.algebra import log_sum_exp, times
from decoder.reference.adapting import background, templates, timing
from decoder.reference.adapting.grid import Grid, grid_for
from decoder.reference.adapting.sources import Sources
from decoder.reference.adapting.sums import TallyPlace
from decoder.reference.adapting.wearer import Wearers, learned_part
from decoder.reference.band import WindowSetup
from decoder.reference.detection import (
    Detection,
    favour_fundamentals,
    tail,
    target_sums,
    unmix_blindly,
)
from decoder.reference.matching import CalibratedDetector
from decoder.reference.response import Complexes
from decoder.validation import Floats, Mask

# A window's own score is a log likelihood ratio when it is scaled by about this much.
_BLIND_SCALE = 0.8
# The learned filters get half their final say after so many responses, or windows for a p-value.
_HALF_SAY, _MOST_SAY = 2.0, 0.8
# Beside a calibration that still holds, they need more responses for each target, and get less.
_HALF_SAY_PER_TARGET, _MOST_SAY_CALIBRATED = 2.0, 0.5
MOST_CALIBRATION_SETBACK = 20.0
# For ranking, a line's power over the learned noise is softened as if that rested on so many bins.
_FREEDOM = 40.0
# How much of the false-alarm rate goes to the matched filter, once windows are sure to keep step.
_MATCHED_SHARE = 0.7
# A window is strange when its covariance misfits this many times worse than usual.
STRANGE, _FEWEST_FOR_STRANGE, _SAY_IF_STRANGE = np.log(2.5), 4, 0.5
_TIMING_SOURCES = 2
_POWERS = np.arange(1, 4)[:, None, None, None, None]


class Context(NamedTuple):
    """What a model knows of some windows, apart from their samples and their wearer."""

    setup: WindowSetup
    phases: tuple[float, ...]
    in_step: bool
    phase_locked: bool
    calibration: CalibratedDetector | None


@dataclass
class WindowAnalysis:
    """All that was found in some windows. Each array has the windows first."""

    grid: Grid
    values: Floats
    """(channels, values)"""
    rows: Floats
    """(sources, values): the window's own sources, then the learned ones."""
    shares: Floats
    """(own sources,)"""
    noise: Floats
    """(sources, lines)"""
    surprise: Floats
    """(sources, lines), with no regard to the background."""
    blind: Floats
    """(targets,): log likelihood ratios that use nothing learned but the background."""
    scores: Floats
    target_p: Floats
    strange: Mask
    calibrated: Floats | None = None
    sources: Sources | None = None
    level: Floats | None = None
    """The window's amplitude over that of the learned noise."""
    misfit: Floats | None = None
    line_power: Floats | None = None
    """(orders, targets, learned sources): surprise, less one where there is such a line."""
    timings: Floats | None = None
    accounts: Floats | None = None
    """(accounts + 1, targets): the scores under each account of the phase."""


def analyse(wearers: Wearers, context: Context, eeg: Floats) -> WindowAnalysis:
    """For (windows, channels, samples) with the same live channels and the same restarts.

    There is one wearer for all of them, or one for each, with the same timing and known channels.
    """
    clock, lost = wearers.timing
    grid = grid_for(context.setup._replace(clock=clock, lost=lost))
    lines, values = grid.lines, grid.band.values(eeg)
    rows, shares = unmix_blindly(grid.band, values)
    own, values = shares.shape[1], learned_part(values)
    live = values[0].any(axis=1) & wearers.known[0]
    sources = wearers.sources(live) if live.any() else None
    if sources:
        rows = np.concatenate([rows, _filtered(grid, sources, values)], axis=1)

    shape, flat = (*rows.shape[:2], len(lines.hertz)), rows.reshape(-1, rows.shape[-1])
    power, noise = lines.measure(flat)
    ratio = power / noise
    surprise = lines.surprise(ratio)
    ranks = np.arange(len(flat)) % shape[1]
    guarded = lines.alpha.revised(surprise, flat, noise, ranks - own * (ranks >= own))
    excess = background.excess(wearers.sums, grid, own)
    plain = lines.surprise(ratio.reshape(shape) / excess.rows[:, : shape[1]])
    guarded = np.minimum(guarded.reshape(shape), plain)

    sums = target_sums(lines, shares, plain[:, :own], guarded[:, :own])
    blind = _BLIND_SCALE * (sums[0] - sums[2]) - _BLIND_SCALE**2 / 2 * sums[3]
    measured = rows, shares, noise.reshape(shape), surprise.reshape(shape)
    found = WindowAnalysis(
        grid, values, *measured, blind, blind, tail(*sums[1:]), np.zeros(len(eeg), bool)
    )
    says = _says(found, wearers, context, eeg, excess)
    if sources:
        _compare_with_noise(found, wearers, sources)
        says = (says * np.where(found.strange, _SAY_IF_STRANGE, 1))[..., None]
        _use_learned(found, wearers, context, live, excess, guarded[:, own:], says)
    found.scores = favour_fundamentals(found.scores, lines, shares, guarded[:, :own])
    return found


def _filtered(grid: Grid, sources: Sources, values: Floats) -> Floats:
    """(windows, sources, values), each of length one."""
    filters = times(sources.filters.transpose(0, 2, 3, 1), grid.to_values)
    rows = np.einsum("wscv,wcv->wsv", filters, values)
    return rows / (np.sqrt(np.vecdot(rows, rows)) + 1e-300)[..., None]


def _says(
    found: WindowAnalysis,
    wearers: Wearers,
    context: Context,
    eeg: Floats,
    excess: background.Excess,
) -> Floats:
    """(3, wearers): how far what was learned counts in the score, in the test, and by its phase.

    What `fit` learned is first brought in, as far as it still holds.
    """
    sums, says = wearers.sums, np.empty((3, len(wearers.timings)))
    says[0], says[1] = sums.gazes.sum(axis=1, dtype=float), sums.tally[:, TallyPlace.WINDOWS]
    responses = says[0].copy()
    says[:2], says[2] = _MOST_SAY * says[:2] / (says[:2] + _HALF_SAY), 1
    if context.calibration is None:
        return says
    lines, alone = found.grid.lines, Detection(found.blind, found.target_p)
    scores, target_p = context.calibration.improve(
        alone, lines.band.setup, eeg, in_step=context.in_step, test=True
    )
    # Its tests know nothing of the background.
    raised = excess.rows[:, found.shares.shape[1]] - 1
    doubt = 1 + raised @ lines.weights / np.maximum(lines.weight_sums[0], 1e-9)
    found.calibrated = np.minimum(scores, scores / doubt)
    setback = float(sums.tally[0, TallyPlace.CALIBRATION_SETBACK])
    trust = min(2 * (1 - setback / MOST_CALIBRATION_SETBACK), 1.0)
    found.scores = found.blind + trust * (found.calibrated - found.blind)
    found.target_p = found.target_p ** (1 - trust) * target_p ** (trust / doubt)
    half = _HALF_SAY_PER_TARGET * found.grid.targets
    return says + trust * (_MOST_SAY_CALIBRATED * responses / (responses + half) - says)


def _compare_with_noise(found: WindowAnalysis, wearers: Wearers, sources: Sources) -> None:
    """Set each window's level, and how unlike the learned noise its channels' covariance is."""
    white, tally = sources.whitener @ found.values, wearers.sums.tally
    covariance, channels = white @ white.mT, white.shape[1]
    mean = covariance.trace(axis1=1, axis2=2) / channels
    found.sources, found.level = sources, np.sqrt(mean * (found.grid.noise / 2))
    if channels > 1:
        shape = covariance / mean[:, None, None] + 0.01 * np.eye(channels)
        found.misfit = np.log(np.maximum(0.01 - np.linalg.slogdet(shape)[1] / channels, 1e-3))
        unusual = found.misfit > tally[:, TallyPlace.USUAL_MISFIT] + STRANGE
        found.strange = unusual & (tally[:, TallyPlace.WINDOWS] >= _FEWEST_FOR_STRANGE)


def _use_learned(
    found: WindowAnalysis,
    wearers: Wearers,
    context: Context,
    live: Mask,
    excess: background.Excess,
    guarded: Floats,
    says: Floats,
) -> None:
    """Bring in the learned sources, whose surprise for a test is `guarded`."""
    grid, own = found.grid, found.shares.shape[1]
    rows = found.rows[:, own:]
    amplitudes = grid.amplitudes(rows)
    size = abs(amplitudes)
    surprise = _FREEDOM * np.log1p(size**2 / (_FREEDOM * grid.noise * excess.rows[:, own:]))
    surprise, guarded = grid.by_order(surprise), grid.by_order(guarded)
    seen = grid.seen * rows[0].any(axis=1)
    found.line_power = surprise - seen

    strengths = grid.seconds * wearers.strengths
    ratios = strengths[:, :, None] * seen
    weights = ratios / (1 + ratios)
    any_phase = (weights * surprise - np.log1p(ratios)).sum(axis=(1, 3))
    target_p = tail((weights * guarded).sum(axis=(1, 3)), *(weights**_POWERS).sum(axis=(2, 4)))
    scores = found.scores + says[0] * (any_phase - found.scores)

    # A response that is off its line lies beside it, so only standing lines count against it.
    orders, sources = slice(timing.HARMONICS), slice(_TIMING_SOURCES)
    precision = seen[orders, :, sources] / (grid.noise * excess.standing[:, orders])
    found.timings = timing.scan(
        context.setup, rows[:, sources], precision, strengths[:, orders, sources]
    )
    if found.timings is not None:
        # Until the timing is settled, every candidate has its say.
        fits, odds = found.timings[:, :, 0] + found.timings[:, :, 1], wearers.timing_odds
        mean = np.logaddexp.reduce(fits + odds[..., None], axis=1) - log_sum_exp(odds, 1)[:, None]
        scores = scores + says[2] * (mean - fits[:, wearers.timings[0]])

    if context.in_step and context.phase_locked:
        # With its surprise for its power, a line of noise is a standard complex normal.
        expected, turns = wearers.templates(grid, live), grid.by_order(amplitudes / (size + 1e-300))
        gains = np.zeros((len(scores), len(expected.log_chances), grid.targets))
        gains[:, :-1] = templates.match(expected, turns * np.sqrt(surprise)) - any_phase[:, None]
        found.accounts = scores[:, None] + says[2][:, None] * gains
        scores = log_sum_exp(found.accounts + expected.log_chances[:, None], 1)
        target_p = _with_matched_test(target_p, expected, turns * np.sqrt(np.maximum(guarded, 0)))
    found.scores = scores
    # The two tests see the same lines, and their geometric mean is rarely small unless both are.
    target_p = found.target_p ** (1 - says[1]) * np.minimum(target_p, 1) ** says[1]
    found.target_p = np.maximum(target_p, 1e-300)


def _with_matched_test(target_p: Floats, expected: templates.Templates, lines: Complexes) -> Floats:
    share = _MATCHED_SHARE * max(-np.expm1(expected.log_chances[-1]), 1e-12)
    matched = special.ndtr(-templates.matched_statistic(expected, lines))
    return np.minimum(target_p / (1 - share), matched / share)
