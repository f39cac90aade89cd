"""Which target was cued while a window was recorded, and how often decisions named it."""

import bisect
from collections.abc import Sequence

from decoder.validation import is_same_target
from logger.store.trials import Trial

#: The share of a window that must lie in a trial for that trial's cue to count.
_WITHIN_TRIAL = 0.75


class Cues:
    """The valid trials of one headband that cued a frequency, in the order of their onsets."""

    def __init__(self, shown: Sequence[Trial]) -> None:
        self.trials = [trial for trial in shown if trial.frequency and not trial.invalid]

    def during(self, start: float, end: float) -> float | None:
        begun = bisect.bisect(self.trials, (start + end) / 2, key=lambda trial: trial.onset)
        if not begun:
            return None
        trial = self.trials[begun - 1]
        shared = min(end, trial.onset + trial.duration) - max(start, trial.onset)
        return trial.frequency if shared >= _WITHIN_TRIAL * (end - start) else None


def count_same(counts: list[int], one: float | None, other: float | None) -> None:
    """Add two targets to [how many were the same, how many could be compared]."""
    if one is not None and other is not None:
        counts[0] += is_same_target(one, other)
        counts[1] += 1
