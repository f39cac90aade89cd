"""TCP that never blocks."""

# A blocking call would hold back the timer's callbacks and cost samples. So everything that waits
# is a generator, which yields until it can go on and is resumed by the main loop.

import errno
import select
import socket
from time import ticks_add, ticks_diff, ticks_ms

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any, TypeVar

    Result = TypeVar("Result")
    Steps = Generator[None, None, Result]

_PATIENCE_MS = const(5000)
_addresses: dict[tuple[str, int], Any] = {}


class Connection:
    """Any wait longer than five seconds raises OSError."""

    def __init__(self) -> None:
        self._socket = socket.socket()
        self._socket.setblocking(False)
        self._poll = select.poll()
        self._poll.register(self._socket, select.POLLOUT)

    def open(self, host: str, port: int) -> Steps[None]:
        # Looking up a name is the one call that blocks, so it is made once.
        if (host, port) not in _addresses:
            _addresses[host, port] = socket.getaddrinfo(host, port)[0][-1]
        try:
            self._socket.connect(_addresses[host, port])
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                raise
        yield from self._until(select.POLLOUT)

    def send(self, data: bytes | memoryview) -> Steps[None]:
        rest = memoryview(data)
        while len(rest):
            yield from self._until(select.POLLOUT)
            written = self._socket.write(rest)
            if not written:
                yield
            rest = rest[written or 0 :]

    def receive(self, most: int) -> Steps[bytes]:
        """Up to `most` bytes, or none once the other side has closed."""
        yield from self._until(select.POLLIN)
        return self._socket.recv(most)

    def close(self) -> None:
        self._socket.close()

    def _until(self, event: int) -> Steps[None]:
        # A failed socket also ends the wait; the call that follows then raises the reason.
        self._poll.modify(self._socket, event)
        deadline = ticks_add(ticks_ms(), _PATIENCE_MS)
        while not self._poll.poll(0):
            if ticks_diff(deadline, ticks_ms()) < 0:
                raise OSError(errno.ETIMEDOUT)
            yield
