"""Emulated screens in Chromium, and measurements of the light that their canvases give."""

import json
from pathlib import Path

import numpy as np

_SCRIPT = Path(__file__).with_name("frame_clock.js").read_text()


def emulate_screen(page, **options):
    """Give the pages that open from now on the frame clock of frame_clock.js."""
    page.add_init_script(f"{_SCRIPT}\nemulateScreen({json.dumps(options)});")


def run_screen(page, seconds, **options):
    """True times (frames,) in seconds, and sRGB colours (frames, targets, 3)."""
    script = "([seconds, options]) => JSON.stringify(emulated.run(seconds, options))"
    return _as_arrays(page.evaluate(script, [seconds, options]))


def film(page):
    """Like `run_screen`, for all that a screen in real time has shown; times are Unix seconds."""
    return _as_arrays(page.evaluate("JSON.stringify(emulated.film)"))


def light(colours):
    """The green channel in linear light, by the sRGB standard."""
    value = colours[..., 1] / 255
    return np.where(value <= 0.04045, value / 12.92, ((value + 0.055) / 1.055) ** 2.4)


def fourier(times, signal, frequencies):
    """Complex amplitudes, whose angle is the phase of a sine that starts at time 0."""
    waves = np.exp(-2j * np.pi * np.multiply.outer(frequencies, times))
    return 2j * (waves @ (signal - signal.mean())) / len(times)


def strongest_frequency(times, signal):
    """The highest peak between 1 and 29 Hz, to 0.001 Hz."""
    coarse = np.arange(1, 29, 0.02)
    peak = coarse[np.abs(fourier(times, signal, coarse)).argmax()]
    fine = peak + np.arange(-0.03, 0.03, 0.001)
    return fine[np.abs(fourier(times, signal, fine)).argmax()]


def _as_arrays(text):
    times, colours = zip(*json.loads(text), strict=True)
    return np.array(times), np.array(colours)
