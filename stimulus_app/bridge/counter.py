"""Finding lost samples from the counter that a board sends with them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from logger.packet import Samples

#: A counter that steps back by up to this many samples has repeated itself.
_REPEAT = 4
#: A longer skip is more likely a restart. If it is a loss, the arrival times show it.
_LONGEST_SKIP = 2048
#: A way of counting that is only a guess may misfit this share of the counter's changes.
_MOST_MISFITS = 0.2


class Counting(NamedTuple):
    """How a board numbers its samples."""

    #: Samples from one value of the counter to the same value again.
    cycle: int
    #: The place in that cycle of the first sample that bears a value.
    place: Callable[[int], int]
    #: False for a guess, which is believed only once it has carried on through a cycle's end.
    known: bool = True


EACH_SAMPLE = Counting(256, lambda value: value % 256)
#: A Daisy joins two of the Cyton's frames into one sample.
EVERY_OTHER = Counting(128, lambda value: value % 256 // 2)
#: A Unicorn counts on and on, in a 32-bit float.
UNICORN = Counting(2**24, lambda value: value % 2**24)
#: A Muse numbers its radio packets, of twelve samples each, in 16 bits.
MUSE = Counting(12 * 2**16, lambda value: 12 * (value % 2**16))
#: A Ganglion numbers packets of two samples, from 100 up when its accelerometer is off.
#: Firmware 3 counts 0 to 99. Firmware 2 counts 1 to 100, and then sends one sample as packet 0.
GANGLION_3 = Counting(200, lambda value: 2 * (value % 100))
GANGLION_2 = Counting(201, lambda value: 2 * ((value - 1) % 100) + 1 if value else 0)
GUESSES = (EACH_SAMPLE._replace(known=False), EVERY_OTHER._replace(known=False))


class _CountingFit:
    """How well one way of counting explains a counter so far."""

    def __init__(self, counting: Counting) -> None:
        self._counting, self._proven = counting, counting.known
        #: The place of the last value, and the number of the first sample that bore it.
        self._last: tuple[int, int] | None = None
        self._in_step = False
        self._changes = self.misfits = 0

    def skipped(self, value: int, sample: int) -> int:
        """How many samples are missing before this one, at which the counter changed to `value`."""
        cycle, place = self._counting.cycle, self._counting.place(value)
        last, self._last = self._last, (place, sample)
        if last is None:
            return 0
        skip = (place - last[0] - (sample - last[1])) % cycle
        self._changes += 1
        self.misfits += skip > 0
        self._proven |= not skip and place < last[0]
        # A Ganglion may open with a packet left over from its last stream, which is no loss.
        lost = self._in_step and skip < min(cycle - _REPEAT, _LONGEST_SKIP)
        self._in_step = lost or not skip
        fits = self._counting.known or self.misfits <= _MOST_MISFITS * self._changes
        return skip if lost and fits and self._proven else 0


class SampleCounter:
    """Follows a counter by whichever of `countings` has fitted it best."""

    def __init__(self, countings: Sequence[Counting] = GUESSES) -> None:
        self._fits = [_CountingFit(counting) for counting in countings]
        self._value: int | None = None
        self._samples = 0

    def with_gaps(self, rows: Samples, counter: Samples) -> Samples:
        """`rows` (channels, samples), with a column of NaN for each sample that `counter` skips."""
        if not len(counter) or not np.isfinite(counter).all():
            return rows
        skips = np.zeros(len(counter), int)
        for column, value in enumerate(map(int, counter.tolist())):
            if value != self._value:
                found = [(fit.skipped(value, self._samples + column), fit) for fit in self._fits]
                skips[column] = min((fit.misfits, skip) for skip, fit in found)[1]
            self._value = value
        self._samples += len(counter)
        return spread(rows, skips)


def spread(rows: Samples, skips: np.ndarray) -> Samples:
    """`rows` (channels, samples), with `skips[n]` columns of NaN before sample n."""
    places = np.cumsum(skips + 1) - 1
    wider = np.full((len(rows), places[-1] + 1), np.nan)
    wider[:, places] = rows
    return wider
