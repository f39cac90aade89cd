"""Accuracy, interval, ITR and confusion of the headband and the reference, against the cues."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from decoder import metrics
from logger.store.trials import NO_TARGET, Outcome
from stimulus_app.experiments.design import Design

_Answer = Callable[[Outcome], int | None]


def tally(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """How many trials were recorded, are waiting for EEG, and were left out for each reason."""
    left_out: Counter[str] = Counter()
    for outcome in outcomes:
        if outcome.invalid is not None:
            left_out[outcome.invalid] += outcome.trials
    return {
        "recorded": sum(outcome.trials for outcome in outcomes),
        "waiting": sum(o.trials for o in outcomes if o.invalid is None and not o.judged),
        "left_out": dict(left_out),
    }


def accuracies(design: Design, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The headband's own decision and the reference's best guess, scored on valid cued trials."""
    return {
        "device": _accuracy(design, outcomes, lambda outcome: outcome.device_target),
        "reference": _accuracy(design, outcomes, lambda outcome: outcome.reference_best),
    }


def in_full(design: Design, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """`accuracies`, with how each does when it names a target, and the confusion matrices."""
    scores, targets = accuracies(design, outcomes), len(design.labels)
    decisions: dict[str, _Answer] = {
        "device": lambda outcome: outcome.device_target,
        "reference": lambda outcome: outcome.reference_decision,
    }
    for who, decision in decisions.items():
        if scores[who] is not None:
            scores[who] |= _when_naming(_confusion(outcomes, decision, targets))
    return scores


def _accuracy(
    design: Design, outcomes: Sequence[Outcome], answer: _Answer
) -> dict[str, Any] | None:
    cued = [o for o in outcomes if o.cue is not None and answer(o) is not None]
    trials, targets = sum(outcome.trials for outcome in cued), len(design.labels)
    if not trials:
        return None
    correct = sum(outcome.trials for outcome in cued if answer(outcome) == outcome.cue)
    return {
        "trials": trials,
        "correct": correct,
        "accuracy": correct / trials,
        "interval": metrics.accuracy_interval(correct, trials),
        "p_value": metrics.chance_p_value(correct, trials, targets),
        "itr": metrics.itr(targets, correct / trials, design.period),
    }


def _confusion(outcomes: Sequence[Outcome], decision: _Answer, targets: int) -> np.ndarray:
    """Cues by decisions. The last row is the blank trials, and the last column "no target"."""
    counts = np.zeros((targets + 1, targets + 1), dtype=int)
    for outcome in outcomes:
        if (decided := decision(outcome)) is not None:
            counts[NO_TARGET if outcome.cue is None else outcome.cue, decided] += outcome.trials
    return counts


def _when_naming(confusion: np.ndarray) -> dict[str, Any]:
    return {
        "confusion": confusion.tolist(),
        "named": int(confusion[:-1, :-1].sum()),
        "named_correct": int(confusion[:-1, :-1].trace()),
        "blanks": int(confusion[-1].sum()),
        "false_alarms": int(confusion[-1, :-1].sum()),
    }
