"""Accuracy intervals and the information transfer rate."""

import math

from decoder.validation import check_number


def accuracy_interval(correct: float, trials: float) -> tuple[float, float]:
    """The 95% Clopper–Pearson interval for an accuracy, from 0 to 1.

    `correct` may be fractional: a trial tested in several folds counts as its share of hits.
    """
    from scipy.special import betaincinv

    _check_counts(correct, trials)
    tail = (1 - 0.95) / 2
    low = betaincinv(correct, trials - correct + 1, tail) if correct > 0 else 0.0
    high = betaincinv(correct + 1, trials - correct, 1 - tail) if correct < trials else 1.0
    return float(low), float(high)


def chance_p_value(correct: int, trials: int, targets: int) -> float:
    """The probability that guessing gets at least `correct` of `trials` independent trials."""
    from scipy.special import betainc

    _check_counts(correct, trials)
    return float(betainc(correct, trials - correct + 1, 1 / targets)) if correct else 1.0


def itr(targets: int, accuracy: float, seconds: float) -> float:
    """Wolpaw's information transfer rate in bits a minute; zero at or below chance.

    `targets` is how many there are to choose from, and `accuracy` is from 0 to 1.
    `seconds` is the time for one selection: add the gaze shift to it if that should count.
    """
    check_number("seconds", seconds, 0, math.inf)
    if targets < 1 or not 0 <= accuracy <= 1:
        raise ValueError(
            f"Expected at least one target and an accuracy from 0 to 1, not {targets} and "
            f"{accuracy:g}; divide a percentage by 100."
        )
    if accuracy <= 1 / targets:
        return 0.0
    bits = math.log2(targets) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (targets - 1))
    return max(bits, 0.0) * 60 / seconds


def _check_counts(correct: float, trials: float) -> None:
    if not 0 <= correct <= trials:
        raise ValueError(f"correct must be from 0 to the {trials} trials, not {correct:g}.")
