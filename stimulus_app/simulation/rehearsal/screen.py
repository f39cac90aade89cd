"""A simulated participant's screen, which speaks to the server as the page does."""

from contextlib import suppress
from typing import Any

import msgspec
import simple_websocket

from stimulus_app.client import Sender, SendError
from stimulus_app.experiments.screen_states import ScheduledRun, ScheduledTrial

#: It is fast enough for bits of 10 ms, drops no frame, and goes by the server's own clock.
_REFRESH_RATE = 240
_TIMING = {"refresh_rate": _REFRESH_RATE, "clock_error": 0.0}
_LOST = "The server went away during the rehearsal: start it, and rehearse again."


class SimulatedScreen:
    def __init__(self, server: Sender, key: str) -> None:
        """`key` is the participant's, from joining."""
        self.schedule: ScheduledRun | None = None
        try:
            self._socket = simple_websocket.Client(
                f"ws{server.address('/api/v1/screen').removeprefix('http')}"
            )
        except (OSError, simple_websocket.ConnectionError):
            raise SendError(_LOST) from None
        self._send("hello", key=key)

    def attend(self, seconds: float) -> None:
        """Say that all is well, and take the server's news, waiting up to `seconds` for it."""
        self._send("status", consent=True)
        with suppress(simple_websocket.ConnectionClosed):
            while text := self._socket.receive(seconds):
                seconds = 0
                if (message := msgspec.json.decode(text))["type"] == "state":
                    self.schedule = msgspec.convert(message["run"], ScheduledRun | None)

    def report(self, run: int, trial: ScheduledTrial) -> None:
        """Say that a trial of the run with this number was shown as planned."""
        shown = {"index": trial.index, "onset": trial.onset, "duration": trial.duration}
        self._send("trial", run=run, frames=round(trial.duration * _REFRESH_RATE), **shown)

    def close(self) -> None:
        with suppress(OSError, simple_websocket.ConnectionClosed):
            self._socket.close()

    def _send(self, kind: str, **fields: Any) -> None:
        try:
            self._socket.send(msgspec.json.encode({"type": kind, **fields, **_TIMING}).decode())
        except (OSError, simple_websocket.ConnectionClosed):
            raise SendError(_LOST) from None
