"""Noticing that this server has been asleep or switched off, or that its clock has been set."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import gevent
from gevent.lock import RLock

from logger.store.database import StoreError
from logger.store.experiments import Cause

#: A server that is silent for longer than this, in seconds, was away and not merely busy.
AWAY_SECONDS = 5.0
#: A step smaller than this, in seconds, is within the timing of a stock headband.
SMALLEST_STEP = 0.5
#: A server that computed was busy, and may have waited this many times as long for a processor.
_CROWDING = 10
#: At most so many seconds count as being busy. After more, screens have given up anyway.
_LONGEST_BUSY = 10.0
_TURN_SECONDS = 0.25


class ClockReading(NamedTuple):
    """This computer's clocks, in seconds."""

    time_of_day: float
    #: A clock that nobody sets and that runs on in sleep, just before and after the time of day.
    before: float
    after: float
    computing: float


class Lapse(NamedTuple):
    cause: Cause
    #: The last time that was seen before it, on the clock as it was then.
    last_seen: float
    #: The first time after it.
    noticed_at: float

    @property
    def seconds(self) -> float:
        return abs(self.noticed_at - self.last_seen)


def uptime() -> float:
    """Seconds that include sleep, which `time.monotonic` leaves out on Linux and macOS."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()


def lapse_between(first: ClockReading, second: ClockReading) -> Lapse | None:
    """What came between two readings, if it was more than a busy moment."""
    by_day = second.time_of_day - first.time_of_day
    # The process may be held up within a reading, so the time that passed has two bounds.
    least, most = second.before - first.after, second.after - first.before
    busy = min(_CROWDING * max(second.computing - first.computing, 0), _LONGEST_BUSY)
    cause: Cause
    if by_day < max(least, 0) - SMALLEST_STEP:
        cause = "clock-back"
    elif by_day > max(most, 0) + SMALLEST_STEP:
        cause = "clock-forward"
    elif by_day - busy > AWAY_SECONDS:
        cause = "asleep"
    else:
        return None
    return Lapse(cause, first.time_of_day, second.time_of_day)


class ClockWatch:
    """Has each lapse dealt with before anything else uses the store. Call from greenlets only.

    On waking, requests and loops resume in any order, and would find every trial long over.
    """

    def __init__(self) -> None:
        self._deal_with: Callable[[Lapse], None] | None = None
        self._last = _read()
        self._waiting: list[Lapse] = []
        self._turn = RLock()
        self._dealing = self._failed = False

    def begin(self, deal_with: Callable[[Lapse], None]) -> None:
        """Start to watch. The time before this server started is the first lapse."""
        self._deal_with, self._last = deal_with, _read()
        self._waiting.append(Lapse("off", -math.inf, self._last.time_of_day))

    def step(self) -> None:
        self._look()
        self._catch_up()
        gevent.sleep(_TURN_SECONDS)

    def settle(self) -> None:
        """Return once nothing is left to deal with, unless the store fails: `step` tries again."""
        self._look()
        if self._waiting and not self._failed:
            with suppress(StoreError):
                self._catch_up()

    def _look(self) -> None:
        before, self._last = self._last, _read()
        if self._deal_with and (lapse := lapse_between(before, self._last)):
            self._waiting.append(lapse)

    def _catch_up(self) -> None:
        with self._turn:
            if self._dealing:
                return  # dealing with a lapse uses the store too
            self._dealing = True
            try:
                while self._waiting and self._deal_with:
                    self._deal_with(self._waiting[0])
                    del self._waiting[0]
            finally:
                self._dealing, self._failed = False, bool(self._waiting)


def _read() -> ClockReading:
    before, time_of_day, after = uptime(), time.time(), uptime()
    return ClockReading(time_of_day, before, after, time.process_time())
