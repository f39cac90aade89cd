"""Any windows, sorted into batches that can be analysed together."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from decoder.batching import alike
from decoder.reference.adapting.analysis import Context, WindowAnalysis, analyse
from decoder.reference.adapting.sums import Sums
from decoder.reference.adapting.wearer import Wearers
from decoder.reference.detection import Detection, by_restart, in_segments
from decoder.validation import Floats, Indices, Mask


def judge(wearer: Wearers, context: Context, eeg: Floats) -> Detection:
    """Score and test each target in each of one wearer's (windows, channels, samples)."""
    setup, pieces = in_segments(context.setup, eeg)
    whole = len(pieces) == len(eeg)
    context = context._replace(setup=setup, in_step=context.in_step and whole)
    if len(pieces) == 1:
        found = analyse_one(wearer, context, pieces)
        return Detection(found.scores.copy(), found.target_p.copy())
    both = np.empty((2, len(pieces), len(setup.frequencies)))
    for own, rows in _alike(context, pieces, _live(pieces)):
        found = analyse(wearer, own, pieces[rows])
        both[:, rows] = found.scores, found.target_p
    if whole:
        return Detection(*both)
    scores, target_p = both.reshape(2, len(eeg), -1, both.shape[-1])
    fisher = special.gammaincc(scores.shape[1], -np.log(target_p).sum(axis=1))
    return Detection(scores.sum(axis=1), np.maximum(fisher, 1e-300))


def analyse_one(wearer: Wearers, context: Context, window: Floats) -> WindowAnalysis:
    """The analysis of (1, channels, samples), no longer than a segment."""
    key = context, window.tobytes()
    last, found = wearer.last_judged
    if last != key:
        setup, _ = next(by_restart(context.setup, window))
        found = analyse(wearer, context._replace(setup=setup), window)
        wearer.last_judged = key, found
    return found


def analyse_each(
    each: Sequence[Wearers], context: Context, eeg: Floats
) -> Iterator[tuple[Indices, Wearers, WindowAnalysis]]:
    """Analyse each of (wearers, channels, samples) for its own wearer, batch by batch.

    It yields the rows of each batch with their wearers. The windows must be out of step, with no
    calibration, and no longer than a segment; the sums must have one shape, with no phase in them.
    """
    crowd = each[0].with_sums(Sums.stacked([wearer.sums for wearer in each]))
    kinds = np.column_stack([crowd.timings, crowd.known, _live(eeg)])
    for own, rows in _alike(context, eeg, kinds):
        wearers = crowd if len(rows) == len(eeg) else crowd.with_sums(crowd.sums.of(rows))
        yield rows, wearers, analyse(wearers, own, eeg[rows])


def _live(eeg: Floats) -> Mask:
    return (eeg != eeg[..., :1]).any(axis=2)


def _alike(
    context: Context, eeg: Floats, kinds: Indices | Mask
) -> Iterator[tuple[Context, Indices]]:
    """The windows that have the same restarts and the same row of `kinds`."""
    for setup, chosen in by_restart(context.setup, eeg):
        for rows in alike(np.arange(len(eeg))[chosen].tolist(), lambda row: kinds[row].tobytes()):
            yield context._replace(setup=setup), np.array(rows)
