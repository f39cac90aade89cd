"""Stand-in for the ESP32's `socket`, on real TCP connections that Node makes."""

import errno
import io

import network
from tcp import close, connect, poll, read, write

_POLL = 3
# Less than a packet, so that short writes happen.
_SEND_BUFFER = 1400


def getaddrinfo(host, port):
    assert host == "127.0.0.1", "the tests stay on this machine"
    return [(2, 1, 0, "", (host, port))]


class socket(io.IOBase):
    def __init__(self):
        self._blocking = True
        self._number = None

    def setblocking(self, flag):
        self._blocking = flag

    def connect(self, address):
        assert not self._blocking, "a blocking socket would stop the sampling"
        if not network.in_range:
            raise OSError(errno.EHOSTUNREACH)
        self._number = connect(address[1])
        raise OSError(errno.EINPROGRESS)

    def ioctl(self, request, wanted):
        return poll(self._number, wanted) if request == _POLL and network.in_range else 0

    def write(self, data):
        taken = bytes(data[:_SEND_BUFFER])
        if not write(self._number, taken.hex()):
            raise OSError(errno.ECONNRESET)
        return len(taken)

    def recv(self, most):
        received = read(self._number, most)
        if received == "reset":
            raise OSError(errno.ECONNRESET)
        return bytes.fromhex(received)

    def close(self):
        if self._number is not None:
            close(self._number)
