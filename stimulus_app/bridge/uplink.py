"""Getting packets to the server from a thread of their own, so that reading never waits."""

import threading
import time
from collections import deque
from collections.abc import Callable

from msgspec.structs import replace

from stimulus_app.bridge.packets import Outgoing
from stimulus_app.bridge.server_clock import ServerClock
from stimulus_app.client import Sender, SendError

#: Samples, over all channels, whose JSON is sure to fit in one request.
MOST_VALUES = 250_000
_MOST_PACKETS = 50
#: Seconds between probes of the server's clock, while its error is over and under `_TIGHT`.
_PROBE_SOON, _PROBE_LATER = 0.2, 2.0
_TIGHT = 0.001
_RETRY_SECONDS = 0.5
#: At the end, the server gets this many seconds to take each request.
_LAST_CHANCE = 10.0


class Uplink:
    """Sends oldest first. Past `most_bytes` of waiting samples, the oldest packets are dropped."""

    def __init__(self, sender: Sender, most_bytes: float, say: Callable[[str], None]) -> None:
        """Raises SendError if the server does not answer now."""
        self._sender, self._most_values, self._say = sender, most_bytes / 8, say
        self.clock = ServerClock(sender)
        self._waiting: deque[Outgoing] = deque()
        self._waiting_values = 0
        self._changed = threading.Condition()
        self._closed = self._away = self._overflowing = False
        self._delivered_to = 0
        self.sent = 0
        #: Why the server will never take the packets, once it has said so.
        self.refusal: SendError | None = None
        threading.Thread(target=self._run, daemon=True).start()

    def put(self, outgoing: Outgoing) -> None:
        with self._changed:
            self._waiting.append(outgoing)
            self._waiting_values += outgoing.values
            while self._waiting_values > self._most_values and len(self._waiting) > 1:
                self._waiting_values -= self._waiting.popleft().values
                if not self._overflowing:
                    self._say("The buffer is full, so the oldest samples are being dropped.")
                self._overflowing = True
            self._changed.notify_all()

    def close(self) -> None:
        """Send what is waiting, for as long as the server keeps taking it."""
        with self._changed:
            while self._waiting and not self.refusal and self._changed.wait(_LAST_CHANCE):
                pass
            self._closed = True
            self._changed.notify_all()

    def _run(self) -> None:
        while not (self._closed or self.refusal):
            try:
                batch = self._next_batch()
                # First, since the server answers less promptly while it analyses a packet.
                self.clock.probe()
                self._deliver(batch)
            except SendError as error:
                self._suffer(error)

    def _next_batch(self) -> list[Outgoing]:
        pause = _PROBE_SOON if self.clock.error > _TIGHT else _PROBE_LATER
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed, pause)
            batch: list[Outgoing] = []
            values = 0
            for outgoing in self._waiting:
                values += outgoing.values
                if batch and (values > MOST_VALUES or len(batch) == _MOST_PACKETS):
                    break
                batch.append(outgoing)
            return batch

    def _deliver(self, batch: list[Outgoing]) -> None:
        if not batch:
            return
        # One subtraction counts both what the amplifier lost and what the buffer dropped.
        ends = [self._delivered_to, *(outgoing.end for outgoing in batch)]
        self._sender.send(
            [
                replace(outgoing.packet, lost_samples=max(0, outgoing.first - before))
                for outgoing, before in zip(batch, ends, strict=False)
            ]
        )
        if self._away:
            self._say("The server is back.")
        with self._changed:
            self._delivered_to, self._away, self._overflowing = ends[-1], False, False
            self.sent += len(batch)
            while self._waiting and self._waiting[0].end <= self._delivered_to:
                self._waiting_values -= self._waiting.popleft().values
            self._changed.notify_all()

    def _suffer(self, error: SendError) -> None:
        if not error.temporary:
            with self._changed:
                self.refusal = error
                self._changed.notify_all()
            return
        if not self._away:
            self._say(f"{self._sender} is away or busy; packets wait in the buffer.")
        self._away = True
        time.sleep(_RETRY_SECONDS)
