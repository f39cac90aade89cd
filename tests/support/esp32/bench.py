"""Runs inside MicroPython: powers the firmware up and fires its timer."""

import gc
import os  # noqa: F401
import socket  # noqa: F401
import time

import machine
import micropython
import network  # noqa: F401

headband = None


def power_up():
    global headband
    from firmware import config
    from firmware.headband import Headband

    headband = Headband(config.load(), lambda decision: print("decision", decision))
    headband.sampler.start()


def tick(microseconds, milliseconds, level, step):
    """One timer callback, in which any allocation raises MemoryError, then the main loop."""
    time.microseconds, time.milliseconds = microseconds, milliseconds
    machine.level = level
    callback, timer = machine.timers[0]
    micropython.heap_lock()
    try:
        callback(timer)
    finally:
        micropython.heap_unlock()
    if step:
        headband.step()


def collect():
    """The WebAssembly port collects only once this call has returned."""
    gc.collect()


def allocated():
    return gc.mem_alloc()
