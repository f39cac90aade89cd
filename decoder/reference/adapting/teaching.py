"""From wearers' sums and one more window of each to their next sums."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from decoder.reference.adapting import background, sources, templates, timing
from decoder.reference.adapting.analysis import (
    MOST_CALIBRATION_SETBACK,
    STRANGE,
    Context,
    WindowAnalysis,
)
from decoder.reference.adapting.batches import analyse_each, analyse_one
from decoder.reference.adapting.sums import FADING, Sums, TallyPlace
from decoder.reference.adapting.wearer import Wearers, blank_wearer, empty_sums, learned_channels
from decoder.reference.detection import in_segments
from decoder.reference.response import Complexes
from decoder.validation import Floats, Mask

# Learning starts afresh after this many strange windows in a row, or at this setback.
_LONGEST_STRANGE_RUN, _MOST_SETBACK, _MOST_SETBACK_PER_WINDOW = 4, 12.0, 4.0
# Knowing nothing is bolder about noise, and wins by up to this much a window on that alone.
_ALLOWANCE, _CALIBRATION_ALLOWANCE = 1.5, 0.3
_MISFIT_WINDOWS = 10
# The wearer clearly looks at a target when its log odds against rest exceed about this.
_CLEAR_ODDS = 2.0
# A guess is never revisited with what is learned later, and timid ones average the response away.
_BOLDNESS = 1.5
_CLEAR_P = 0.01
_LIVE_FADING = 0.75


def teach(
    wearer: Wearers | None, context: Context, eeg: Floats, *, at_rest: bool = False
) -> Wearers | None:
    """What is known after one more window, (1, channels, samples). A flat one teaches nothing."""
    setup, pieces = in_segments(context.setup, eeg)
    context = context._replace(setup=setup, in_step=context.in_step and len(pieces) == 1)
    channels = learned_channels(eeg.shape[1])
    for piece in pieces[:, None]:
        known = wearer
        if known is None or known.sums.shape.channels != channels:
            known = blank_wearer(setup, context.phases, channels)
        found = analyse_one(known, context, piece)
        if not found.values.any():
            continue
        if _have_changed(known.sums, found)[0]:
            known = known.with_sums(_afresh(known.sums, context))
            found = analyse_one(known, context, piece)
        wearer = _taught(known, context, found, at_rest)
    return wearer


def teach_each(each: Sequence[Wearers], context: Context, eeg: Floats) -> list[Wearers]:
    """As `teach`, for wearers and windows that `analyse_each` takes."""
    taught = list(each)
    for rows, wearers, found in analyse_each(each, context, eeg):
        if not found.values.any():
            continue
        changed = _have_changed(wearers.sums, found).tolist()
        crowd = _taught(wearers, context, found, False)
        for place, row in enumerate(rows.tolist()):
            alone = teach(each[row], context, eeg[row, None]) if changed[place] else None
            taught[row] = alone or crowd.one(place)
    return taught


def _have_changed(sums: Sums, found: WindowAnalysis) -> Mask:
    """Whether the electrodes have moved, or someone else wears them."""
    run = found.strange & (sums.tally[:, TallyPlace.STRANGE_RUN] >= _LONGEST_STRANGE_RUN - 1)
    return run | (sums.tally[:, TallyPlace.SETBACK] > _MOST_SETBACK)


def _afresh(old: Sums, context: Context) -> Sums:
    """The timing belongs to the headband and the screen, and outlasts the wearer."""
    sums = empty_sums(context.setup, old.shape.channels)
    sums.timing[:] = old.timing
    # A calibration was of the earlier wearer, and must earn its say again.
    sums.tally[:, TallyPlace.CALIBRATION_SETBACK] = MOST_CALIBRATION_SETBACK
    return sums


def _taught(known: Wearers, context: Context, found: WindowAnalysis, at_rest: bool) -> Wearers:
    old, grid = known.sums, found.grid
    phased = context.in_step and context.phase_locked
    sums = old.faded(FADING, len(templates.DELAYS) if phased else old.shape.delays)
    # Before a window is seen, rest is taken to be as likely as all the targets together.
    odds = _BOLDNESS * found.scores - np.log(grid.targets)
    gazes = np.exp(odds - np.logaddexp.reduce(odds, axis=1, keepdims=True, initial=0))
    gazes *= not at_rest
    _keep_tally(sums, found, at_rest)
    if found.timings is not None and not at_rest:
        timing.learn_timing(sums, context.setup, found.timings, FADING)

    channels, both = sums.shape.channels, np.concatenate([found.values, found.rows], axis=1)
    lines = grid.amplitudes(both)
    residual, left = grid.without(both, lines, gazes.argmax(axis=1), gazes.sum(axis=1))
    _learn_background(sums, found, residual[:, channels:], at_rest)
    _learn_channels(sums, context, found, gazes, lines[:, :channels], residual[:, :channels], left)

    taught = known.with_sums(sums)
    candidates = timing.candidates(context.setup.fs)[0]
    for row in (taught.timings != known.timings).nonzero()[0]:
        if not candidates[taught.timings[row]].is_near(known.timing):
            # The lines have moved, and what lay beside them was the response itself.
            sums.humps[row] = 0
    return taught


def _learn_channels(
    sums: Sums,
    context: Context,
    found: WindowAnalysis,
    gazes: Floats,
    lines: Complexes,
    residual: Floats,
    left: Floats,
) -> None:
    """Add the channels' `lines`, and their `residual` without the likeliest response."""
    grid, live = found.grid, found.values[0].any(axis=1)
    sums.gazes += gazes
    # A response is common to the targets, so one that always wins must not shape the filters.
    even = gazes * (sums.gazes.sum(axis=1, keepdims=True) / grid.targets + 2) / (sums.gazes + 2)
    if found.line_power is not None:
        sources.learn_strengths(sums, grid, found.line_power, gazes, even)
    sums.live[:] = live + _LIVE_FADING * (sums.live - live) if found.sources else live
    # An artefact, or a channel that is out for a moment, would blur how the channels go together.
    skipped = (found.strange | (sums.live * ~live > 0.5).any(axis=1)).nonzero()[0]
    kept = sums.starting_at("noise")[skipped]

    if found.sources and found.level is not None:
        level, size = found.level[:, None, None], found.sources.noise_size @ grid.to_lines
        sums.pattern[:] = found.sources.pattern
    else:
        level, size = found.values.std(axis=(1, 2), keepdims=True), np.ones((1, len(grid.slots)))
    sources.learn_noise(sums, grid, residual / level, left, live)
    lines = lines / (level * size[:, None])
    if len(live) > 1:
        sources.learn_response(sums, grid, lines, size, even)
    if found.accounts is not None:
        fits = _BOLDNESS * found.accounts[0] - np.log(grid.targets)
        by_order = grid.by_order(lines[0])
        templates.learn_templates(sums, grid, context.phases, by_order, gazes[0], fits)
    sums.starting_at("noise")[skipped] = kept


def _keep_tally(sums: Sums, found: WindowAnalysis, at_rest: bool) -> None:
    tally = sums.tally.T
    if found.misfit is not None:
        count, step = tally[TallyPlace.WINDOWS], found.misfit - tally[TallyPlace.USUAL_MISFIT]
        step = np.where(found.strange, STRANGE / 2, step)
        tally[TallyPlace.USUAL_MISFIT] += step / np.minimum(np.maximum(count, 1), _MISFIT_WINDOWS)
    tally[TallyPlace.STRANGE_RUN] = (tally[TallyPlace.STRANGE_RUN] + 1) * found.strange
    tally[TallyPlace.WINDOWS] += 1
    if at_rest:
        return
    tally[TallyPlace.RESPONSES] += found.target_p.min(axis=1) <= _CLEAR_P / found.grid.targets
    blind = _fit(found.blind)
    rivals = (
        (TallyPlace.SETBACK, found.scores, _ALLOWANCE),
        (TallyPlace.CALIBRATION_SETBACK, found.calibrated, _CALIBRATION_ALLOWANCE),
    )
    for place, scores, allowance in rivals:
        if scores is not None:
            # What was learned of one wearer suits a few of another's targets very well, by chance.
            step = np.minimum(blind - allowance - _fit(scores), _MOST_SETBACK_PER_WINDOW)
            setback = tally[place] + np.maximum(step, -_ALLOWANCE)
            tally[place] = np.minimum(np.maximum(setback, 0), MOST_CALIBRATION_SETBACK)


def _fit(scores: Floats) -> Floats:
    """How well (windows, targets) account for each window, whatever was looked at."""
    return np.logaddexp.reduce(scores, axis=1, initial=np.log(scores.shape[1]))


def _learn_background(sums: Sums, found: WindowAnalysis, residual: Floats, at_rest: bool) -> None:
    """`residual` is the window's sources less the likeliest response."""
    grid, (windows, own), count = found.grid, found.shares.shape, residual.shape[1]
    beside, at = both = np.zeros((2, windows, own + sums.strength.shape[-1], len(grid.slots)))
    beside[:, :count] = grid.lines.surprise(grid.power_beside(residual) / found.noise)
    at[:, :count] = found.surprise
    both[:, :, :count] -= found.rows.any(axis=2, keepdims=True)
    background.learn_humps(sums, grid, beside, own)
    odds = np.maximum(found.scores, found.blind) - (np.log(grid.targets) + _CLEAR_ODDS)
    elsewhere = np.minimum(special.expit(odds) @ grid.apart.T + at_rest, 1)
    background.learn_standing(sums, grid, elsewhere, at, found.shares)
