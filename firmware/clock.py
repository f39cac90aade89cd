"""The server's time, from the board's tick counter."""

# Everything is whole microseconds in long integers: a 32-bit float cannot hold Unix time to better
# than two minutes. The board's own calendar, which counts from 2000, is not used.

import json
from time import ticks_diff, ticks_us

from micropython import const

from . import http

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .connection import Steps

_ROUND_TRIPS = const(5)
# Allowance for the board's crystal against the server's, in parts per million.
_DRIFT = const(50)


class Clock:
    """`uptime` must be called every few minutes, as the ticks wrap every 18."""

    def __init__(self) -> None:
        self._ticks = self._uptime = ticks_us()
        self._offset: int | None = None
        self._error = self._measured = 0

    def uptime(self, ticks: int) -> int:
        """A recent `ticks_us` value on a scale that does not wrap."""
        self._uptime += ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        return self._uptime

    def server_time(self, uptime: int) -> tuple[int, int] | None:
        """Unix time and a bound on its error, or None before the first synchronisation."""
        if self._offset is None:
            return None
        drift = abs(uptime - self._measured) * _DRIFT // 1_000_000
        return uptime + self._offset, self._error + drift

    def synchronise(self, server: dict[str, Any]) -> Steps[None]:
        """Ask the time a few times. The quickest round trip bounds the error best."""
        for _ in range(_ROUND_TRIPS):
            reply = yield from http.request(server, "/api/v1/time")
            reply.check()
            fields = json.loads(reply.body)
            now = fields["seconds"] * 1_000_000 + fields["microseconds"]
            error = ticks_diff(reply.answered, reply.asked) // 2
            middle = self.uptime(reply.asked) + error
            known = self.server_time(middle)
            # If both cannot be right, the server's clock has been set: believe the newer.
            if not known or error < known[1] or abs(now - known[0]) > error + known[1]:
                self._offset, self._error, self._measured = now - middle, error, middle
