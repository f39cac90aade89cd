"""When each sample of an unbroken stream was taken, from when its reads arrived.

A read can be late but never early, so the true times lie on the line that touches the arrivals
from below. Its slope is the amplifier's real rate. Samples that come in bunches do not move it.
"""

import math
from collections import deque

import numpy as np

from logger.clock import slope_from_below

#: Only the promptest read in each span of this many seconds is kept.
_SPAN = 0.25
#: Seconds of the past that the line follows. Oscillators wander as they warm up.
_MEMORY = 60.0
#: The furthest that a real rate is taken to be from the nominal one.
_LARGEST_DRIFT = 0.05
_POINTS_FOR_SLOPE = 3
#: Seconds before the line can tell a late read, and before its slope is a rate.
_SETTLED, _RATE_KNOWN = 3.0, 10.0
#: No read that is less late than this, in seconds, suggests a loss.
LEAST_LATE = 0.015


class SampleClock:
    """Times are on the clock of the arrivals, and samples are counted from any origin."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        #: (nominal time, arrival less that) of the promptest read in each span.
        self._points: deque[tuple[float, float]] = deque(maxlen=round(_MEMORY / _SPAN))
        self._slope, self._intercept = 0.0, math.inf
        self._scatter = self._recent = self._usual_lateness = 0.0
        self._reads = 0

    def add(self, sample: int, arrived: float) -> None:
        """Note that a read, whose last sample has this number, came at `arrived`."""
        nominal = sample / self._fs
        point = (nominal, arrived - nominal)
        if not self._points or nominal // _SPAN > self._points[-1][0] // _SPAN:
            self._points.append(point)
            self._fit()
        elif self._above_line(point) < self._above_line(self._points[-1]):
            self._points[-1] = point
            if self._above_line(point) < 0:
                self._fit()
        self._reads += 1
        weight = max(1 / self._reads, 0.01)
        self._usual_lateness += weight * (self._above_line(point) - self._usual_lateness)

    def time_of(self, sample: int) -> float:
        return sample / self._fs * (1 + self._slope) + self._intercept

    @property
    def error(self) -> float:
        """A bound on the error of recent samples' times (s), but for the link's shortest delay."""
        if len(self._points) < _POINTS_FOR_SLOPE:
            return _LARGEST_DRIFT * (self._seconds + 2 * _SPAN) + self._usual_lateness
        # The promptest of n reads is still late by about 1/n of the usual, and a line rests on two.
        return max(2 * self._scatter, self._recent) + 8 * self._usual_lateness / max(self._reads, 1)

    @property
    def tolerance(self) -> float:
        """How late a read may be, in seconds, and still show that nothing was lost before it."""
        return max(LEAST_LATE, 3 * self.error) if self._seconds >= _SETTLED else math.inf

    @property
    def rate(self) -> float:
        """The measured rate in Hz."""
        return self._fs / (1 + self._slope)

    @property
    def rate_error(self) -> float:
        """A bound on the error of `rate`, as a share of it."""
        return 4 * self.error / self._seconds if self._seconds >= _RATE_KNOWN else math.inf

    @property
    def _seconds(self) -> float:
        return self._points[-1][0] - self._points[0][0] if self._points else 0.0

    def _above_line(self, point: tuple[float, float]) -> float:
        return point[1] - self._slope * point[0] - self._intercept

    def _fit(self) -> None:
        x, y = np.array(self._points).T
        if len(x) >= _POINTS_FOR_SLOPE:
            self._slope = slope_from_below(x, y, _LARGEST_DRIFT, 20)
        level = y - self._slope * x
        self._intercept = float(level.min())
        self._scatter = float(np.median(level)) - self._intercept
        self._recent = float(level[-round(1 / _SPAN) :].min()) - self._intercept
