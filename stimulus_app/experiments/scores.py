"""Accuracy, interval, ITR and confusion of the headband and the reference, against the cues."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NotRequired, TypedDict

import numpy as np

from decoder import metrics
from decoder.checks.findings import FINDINGS
from logger.store.trial_counts import TrialCount
from logger.store.trials import NO_TARGET
from stimulus_app.experiments.decoding.windows import what_to_fix
from stimulus_app.experiments.design import Design

_Answer = Callable[[TrialCount], int | None]


class Accuracy(TypedDict):
    trials: int
    correct: int
    accuracy: float
    interval: tuple[float, float]
    p_value: float
    itr: float
    #: From `in_full`: how it does when it names a target, and on the trials with no flicker.
    confusion: NotRequired[list[list[int]]]
    named: NotRequired[int]
    named_correct: NotRequired[int]
    blanks: NotRequired[int]
    false_alarms: NotRequired[int]


class TrialScores(TypedDict):
    """How many trials were recorded, and what became of each: the other counts add up to that."""

    recorded: int
    scored: int
    #: With signal but no decoder yet, as while codes are calibrated.
    undecoded: int
    waiting: int
    left_out: dict[str, int]
    #: The headband's own decision and the reference's best guess, on valid cued trials.
    device: Accuracy | None
    reference: Accuracy | None


def of(design: Design, counted: Sequence[TrialCount]) -> TrialScores:
    left_out: Counter[str] = Counter()
    for count in counted:
        if count.left_out is not None:
            left_out[count.left_out] += count.trials
    judged = [count for count in counted if count.left_out is None and count.judged]
    return {
        "recorded": sum(count.trials for count in counted),
        "scored": sum(count.trials for count in judged if _is_scored(count)),
        "undecoded": sum(count.trials for count in judged if not _is_scored(count)),
        "waiting": sum(c.trials for c in counted if c.left_out is None and not c.judged),
        "left_out": dict(left_out),
        "device": _accuracy(design, counted, lambda count: count.device_target),
        "reference": _accuracy(design, counted, lambda count: count.reference_best),
    }


def in_full(design: Design, counted: Sequence[TrialCount]) -> TrialScores:
    """The same with the confusion matrices."""
    scores, targets = of(design, counted), len(design.labels)
    _add_confusion(scores["device"], counted, lambda count: count.device_target, targets)
    _add_confusion(scores["reference"], counted, lambda count: count.reference_decision, targets)
    return scores


def refused(scores: TrialScores) -> dict[str, int]:
    """How many trials the gate refused, by the code of their finding."""
    on_screen = ("late", "dropped-frames")
    left_out = sorted(scores["left_out"].items())
    return {code: trials for code, trials in left_out if code in FINDINGS and code not in on_screen}


def refusals(scores: TrialScores) -> list[str]:
    """For each finding for which the gate refused trials: how many, and what to fix."""
    return [
        f"{trials} of {scores['recorded']} trials were refused, and are neither scored nor "
        f"calibrated on. {what_to_fix(code)}"
        for code, trials in refused(scores).items()
    ]


def _is_scored(count: TrialCount) -> bool:
    decided = count.device_target is not None or count.reference_best is not None
    return decided or count.kind in ("eyes-open", "eyes-closed")


def _accuracy(design: Design, counted: Sequence[TrialCount], answer: _Answer) -> Accuracy | None:
    cued = [c for c in counted if c.cue is not None and answer(c) is not None]
    trials, targets = sum(count.trials for count in cued), len(design.labels)
    if not trials:
        return None
    correct = sum(count.trials for count in cued if answer(count) == count.cue)
    return {
        "trials": trials,
        "correct": correct,
        "accuracy": correct / trials,
        "interval": metrics.accuracy_interval(correct, trials),
        "p_value": metrics.chance_p_value(correct, trials, targets),
        "itr": metrics.itr(targets, correct / trials, design.period),
    }


def _add_confusion(
    score: Accuracy | None, counted: Sequence[TrialCount], decision: _Answer, targets: int
) -> None:
    """Cues by decisions. The last row is the blank trials, and the last column "no target"."""
    if score is None:
        return
    counts = np.zeros((targets + 1, targets + 1), dtype=int)
    for count in counted:
        if (decided := decision(count)) is not None:
            counts[NO_TARGET if count.cue is None else count.cue, decided] += count.trials
    named, blank = counts[:-1, :-1], counts[-1]
    score["confusion"] = counts.tolist()
    score["named"], score["named_correct"] = int(named.sum()), int(named.trace())
    score["blanks"], score["false_alarms"] = int(blank.sum()), int(blank[:-1].sum())
