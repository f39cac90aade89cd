"""Runs inside MicroPython: powers the firmware up and fires its timer."""

import builtins
import gc
import os  # noqa: F401
import socket  # noqa: F401
import time

import machine
import micropython
import network  # noqa: F401
from scale import at_place

headband = None
_weighing = _stepping = False


def power_up():
    global headband
    from firmware import config
    from firmware.headband import Headband

    headband = Headband(config.load(), lambda decision: print("decision", decision))
    headband.sampler.start()


def tick(microseconds, milliseconds, level, step):
    """One timer callback, in which any allocation raises MemoryError, then the main loop."""
    global _stepping
    _stepping = False
    time.microseconds, time.milliseconds = microseconds, milliseconds
    machine.level = level
    callback, timer = machine.timers[0]
    micropython.heap_lock()
    try:
        callback(timer)
    finally:
        micropython.heap_unlock()
    if step:
        _stepping = True
        headband.step()


def weigh(weighing):
    global _weighing
    _weighing = weighing


def _probe(value, place):
    if _weighing and _stepping:
        at_place(place)
    return value


builtins._probe = _probe


def collect():
    """The WebAssembly port collects only once this call has returned."""
    gc.collect()


def allocated():
    return gc.mem_alloc()
