"""Ports that stay free until a test's server takes them, and while it restarts.

Any program may be given a port of the system's own range, from 32,768 up, at any moment. These lie
below it, and each process has a block to itself.
"""

import atexit
import functools
import itertools
import socket
from contextlib import suppress

_LOWEST, _HIGHEST, _BLOCK = 20_000, 32_000, 400


@functools.cache
def _own_ports():
    """A block is taken by holding its first number on UDP, which the system frees at any exit."""
    claim = socket.socket(type=socket.SOCK_DGRAM)
    atexit.register(claim.close)
    for first in range(_LOWEST, _HIGHEST, _BLOCK):
        with suppress(OSError):
            claim.bind(("127.0.0.1", first))
            return itertools.cycle(range(first, first + _BLOCK))
    raise AssertionError("every block of ports is taken")


def free_port():
    for port in itertools.islice(_own_ports(), _BLOCK):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("every port of the block is in use")
