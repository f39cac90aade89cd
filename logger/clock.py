"""A headband's microsecond counter on the server's clock, from when its packets arrived.

A packet can be late but never early, so the true relation is the line that touches the
(counter, arrival) points from below. Its intercept is the offset and its slope the drift.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from logger.packet import TICKS_PERIOD

_PERIOD = TICKS_PERIOD / 1e6
#: Counter and arrival times that agree this closely, in seconds, come from one boot.
_SAME_BOOT = 2.0
_QUICKEST_REBOOT = 1.0
#: Crystals are good to about 40 ppm. A steeper line is the network's doing.
_LARGEST_DRIFT = 200e-6
#: Over a shorter span than this, in seconds, network jitter hides the drift.
_SPAN_FOR_DRIFT = 60.0
#: Arrival times cannot reveal the shortest delay itself. On Wi-Fi it is under this, in seconds.
_UNSEEN_DELAY = 0.02
#: The delay to allow for when there are too few packets to tell, in seconds.
_USUAL_DELAY = 0.2


class Mapped(NamedTuple):
    #: Server time of each counter reading, in seconds.
    times: NDArray[np.float64]
    #: How much too late each may be, in seconds.
    uncertainty: NDArray[np.float64]


def map_ticks(ticks: ArrayLike, received_at: ArrayLike) -> Mapped:
    """Server times for one headband's counter readings, in the order of their arrival.

    The counter may wrap (at 2^30, or any multiple of it) and restart.
    """
    uptime = (np.asarray(ticks, dtype=np.int64) % TICKS_PERIOD) / 1e6
    arrival = np.asarray(received_at, dtype=np.float64)
    times, uncertainty = np.empty_like(arrival), np.empty_like(arrival)
    if not len(arrival):
        return Mapped(times, uncertainty)
    steps, rebooted = _steps(uptime, np.diff(arrival))
    elapsed = np.concatenate([[0.0], np.cumsum(steps)])
    next_boot = np.inf
    for boot in reversed(np.split(np.arange(len(arrival)), np.flatnonzero(rebooted) + 1)):
        seconds = elapsed[boot] - elapsed[boot[0]]
        times[boot] = seconds + _lower_line(seconds, arrival[boot] - seconds)
        # Where two boots' packets arrive in one bunch, the earlier still ended first.
        times[boot] -= max(0.0, times[boot[-1]] - next_boot)
        next_boot = times[boot[0]] - min(uptime[boot[0]], _QUICKEST_REBOOT)
        # The quickest of n packets is late by about 1/n of the usual delay.
        usual = max(float(np.mean(arrival[boot] - times[boot])), _USUAL_DELAY / len(boot))
        uncertainty[boot] = _UNSEEN_DELAY + 3 * min(usual, _SAME_BOOT) / len(boot)
    return Mapped(times, uncertainty)


def _steps(
    uptime: NDArray[np.float64], waited: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The counter's seconds from each packet to the next, and where a reboot lies between."""
    forward = np.diff(uptime) % _PERIOD
    unwrapped = forward + _PERIOD * np.round((waited - forward) / _PERIOD)
    consistent = np.abs(unwrapped - waited) <= _SAME_BOOT
    # What is left is a reboot, or packets that were held up, as in a broker's queue.
    went_back = forward > _PERIOD / 2
    started_since = (waited > _QUICKEST_REBOOT) & (uptime[1:] < waited + _SAME_BOOT)
    return np.where(consistent, unwrapped, forward), ~consistent & (went_back | started_since)


def _lower_line(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
    """At each x, the line that lies under every point and is highest at their middle."""
    slope = slope_from_below(x, y, _LARGEST_DRIFT, 16) if np.ptp(x) >= _SPAN_FOR_DRIFT else 0.0
    return slope * x + np.min(y - slope * x)


def slope_from_below(
    x: NDArray[np.float64], y: NDArray[np.float64], steepest: float, halvings: int
) -> float:
    """The slope, up to ±`steepest`, of the line under every point that is highest midway."""
    # The height at the middle is concave in the slope, so bisection finds its peak.
    slope, low, high, centred, above = 0.0, -steepest, steepest, x - x.mean(), y - y.min()
    for _ in range(halvings):
        slope = (low + high) / 2
        touches_left = centred[np.argmin(above - slope * centred)] < 0
        low, high = (slope, high) if touches_left else (low, slope)
    return slope
