"""MicroPython's own `os`, plus the ESP32's hardware random numbers."""

import random

from uos import listdir, remove, rename  # noqa: F401


def urandom(count):
    return bytes(random.getrandbits(8) for _ in range(count))
