"""Finding lost samples from the counter that a board sends with each."""

from collections import Counter

import numpy as np

from logger.packet import Samples

_PERIOD = 256
_LEAST_STEPS = 16
_REGULAR_SHARE = 0.8


class SampleCounter:
    """Boards count in many ways, so one is believed only once it has been seen to go up in equal
    steps, and to carry on so through a multiple of 256."""

    def __init__(self) -> None:
        self._last: int | None = None
        self._steps: Counter[int] = Counter()
        self._steps_at_wraps: set[int] = set()

    def with_gaps(self, rows: Samples, counter: Samples) -> Samples:
        """`rows` (channels, samples), with a column of NaN for each sample that `counter` skips."""
        if not len(counter) or not np.isfinite(counter).all():
            return rows
        values = (counter % _PERIOD).astype(int)
        change = np.diff(values, prepend=values[0] if self._last is None else self._last)
        steps = change % _PERIOD
        self._last = int(values[-1])
        self._steps.update(steps.tolist())
        self._steps_at_wraps.update(steps[change < 0].tolist())
        usual, seen = self._steps.most_common(1)[0]
        regular = seen >= max(_LEAST_STEPS, _REGULAR_SHARE * self._steps.total())
        if not (regular and usual in self._steps_at_wraps):
            return rows
        places = np.cumsum(np.maximum(steps // usual, 1)) - 1
        spread = np.full((len(rows), places[-1] + 1), np.nan)
        spread[:, places] = rows
        return spread
