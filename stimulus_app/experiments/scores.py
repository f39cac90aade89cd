"""Accuracy, interval, ITR and confusion of the headband and the reference, against the cues."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from decoder import metrics
from decoder.checks.findings import FINDINGS
from logger.store.trials import NO_TARGET, TrialCount
from stimulus_app.experiments.decoding.windows import what_to_fix
from stimulus_app.experiments.design import Design

_Answer = Callable[[TrialCount], int | None]


def tally(counted: Sequence[TrialCount]) -> dict[str, Any]:
    """How many trials were recorded, and what became of each: the other counts add up to that.

    One is `undecoded` if it has signal but no decoder yet, as while codes are calibrated.
    """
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
    }


def refusals(counted: Sequence[TrialCount]) -> list[str]:
    """For each finding for which the gate refused trials: how many, and what to fix."""
    recorded, on_screen = sum(count.trials for count in counted), ("late", "dropped-frames")
    return [
        f"{trials} of {recorded} trials were refused, and are neither scored nor calibrated on. "
        + what_to_fix(code)
        for code, trials in sorted(tally(counted)["left_out"].items())
        if code in FINDINGS and code not in on_screen
    ]


def accuracies(design: Design, counted: Sequence[TrialCount]) -> dict[str, Any]:
    """The headband's own decision and the reference's best guess, scored on valid cued trials."""
    return {
        "device": _accuracy(design, counted, lambda count: count.device_target),
        "reference": _accuracy(design, counted, lambda count: count.reference_best),
    }


def in_full(design: Design, counted: Sequence[TrialCount]) -> dict[str, Any]:
    """`accuracies`, with how each does when it names a target, and the confusion matrices."""
    scores, targets = accuracies(design, counted), len(design.labels)
    decisions: dict[str, _Answer] = {
        "device": lambda count: count.device_target,
        "reference": lambda count: count.reference_decision,
    }
    for who, decision in decisions.items():
        if scores[who] is not None:
            scores[who] |= _when_naming(_confusion(counted, decision, targets))
    return scores


def _is_scored(count: TrialCount) -> bool:
    decided = count.device_target is not None or count.reference_best is not None
    return decided or count.kind in ("eyes-open", "eyes-closed")


def _accuracy(
    design: Design, counted: Sequence[TrialCount], answer: _Answer
) -> dict[str, Any] | None:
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


def _confusion(counted: Sequence[TrialCount], decision: _Answer, targets: int) -> np.ndarray:
    """Cues by decisions. The last row is the blank trials, and the last column "no target"."""
    counts = np.zeros((targets + 1, targets + 1), dtype=int)
    for count in counted:
        if (decided := decision(count)) is not None:
            counts[NO_TARGET if count.cue is None else count.cue, decided] += count.trials
    return counts


def _when_naming(confusion: np.ndarray) -> dict[str, Any]:
    return {
        "confusion": confusion.tolist(),
        "named": int(confusion[:-1, :-1].sum()),
        "named_correct": int(confusion[:-1, :-1].trace()),
        "blanks": int(confusion[-1].sum()),
        "false_alarms": int(confusion[-1, :-1].sum()),
    }
