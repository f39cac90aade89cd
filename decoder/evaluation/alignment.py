"""Whether the responses in two sessions are in step, judged from the signals."""

from typing import NamedTuple

import numpy as np

from decoder.algebra import centred, unit, whitener
from decoder.evaluation.trials import Trials
from decoder.validation import Floats

#: The delays that are tried, in seconds. The middle one is 0.
_DELAYS = np.arange(-250, 251) / 1000
_MOST_SECONDS, _HARMONICS, _CODE_BAND = 4.0, 3, (4.0, 30.0)
# Sessions are in step while they match at least this well, as a share of the best match.
_IN_STEP = 0.8
# Strict, because the best of many delays is tested.
_LEVEL = 1e-4


class Misstep(NamedTuple):
    """How a session's response differs from another's: later by `delay` seconds, or inverted."""

    delay: float
    inverted: bool


def misstep(trials: Trials, other: Trials) -> Misstep | None:
    """What would bring `trials` into step with `other`, if something clearly would."""
    # Each session's trials must bear it out: a strong response fits mere noise at some delay.
    sides = _matches(trials, other)
    total, middle = sides[0].sum(axis=0), len(_DELAYS) // 2
    best, sign = int(total.argmax()), 1
    if -total[middle] > total[best]:
        best, sign = middle, -1
    if total[middle] >= _IN_STEP * sign * total[best]:
        return None
    for matches in sides:
        at_best = sign * matches[:, best]
        if not (_above_zero(at_best) and _above_zero(at_best - matches[:, middle])):
            return None
    return Misstep(float(_DELAYS[best]), inverted=sign < 0)


def _above_zero(values: Floats) -> bool:
    """Student's one-sided test."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return False
    error = values.std(ddof=1) / np.sqrt(len(values))
    return bool(values.mean() > error * stdtrit(len(values) - 1, 1 - _LEVEL))


def _matches(trials: Trials, other: Trials) -> tuple[Floats, Floats]:
    """For each session, (trials, delays): a trial's match with its target's mean in the other."""
    seconds = min(trials.seconds, other.seconds, _MOST_SECONDS)
    # Differences flatten the background, in which slow waves would outweigh the response.
    ours, theirs = (centred(np.diff(each.windows(seconds))) for each in (trials, other))
    ours, theirs = (unit(x.reshape(len(x), -1)).reshape(x.shape) for x in (ours, theirs))
    both = np.vstack([ours, theirs])
    whiten = whitener(np.tensordot(both, both, axes=([0, 2], [0, 2])))
    time = np.arange(both.shape[-1]) / trials.fs
    our_side, their_side = [np.zeros((0, len(_DELAYS)))], [np.zeros((0, len(_DELAYS)))]
    for target in np.intersect1d(trials.target[trials.target >= 0], other.target):
        hertz = _lines(trials, target, seconds)
        waves = np.exp(-2j * np.pi * np.outer(time, hertz))
        turns = np.exp(2j * np.pi * np.outer(hertz, _DELAYS))
        here = whiten @ ours[trials.target == target] @ waves
        there = (whiten @ theirs[other.target == target] @ waves).conj()
        our_side.append(((here * there.mean(axis=0)).sum(axis=1) @ turns).real)
        their_side.append(((here.mean(axis=0) * there).sum(axis=1) @ turns).real)
    return np.vstack(our_side), np.vstack(their_side)


def _lines(trials: Trials, target: int, seconds: float) -> Floats:
    """The frequencies at which a target's response is compared."""
    if trials.frequencies:
        hertz = trials.frequencies[target] * np.arange(1, _HARMONICS + 1)
    else:
        hertz = np.arange(*_CODE_BAND, 0.5 / seconds)
    return hertz[hertz < trials.fs / 2].astype(float)
