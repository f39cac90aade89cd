"""The file in which a headband keeps its calibration trials, and the server a copy.

A line with the id, a line of JSON, then little-endian 16-bit samples by target and trial. The id
is the start of the SHA-256 of all that follows it. `firmware/calibration.py` reads the same.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from logger.packet import frequency_key

_VERSION = 1
_PEAK = 2**14


@dataclass(frozen=True, eq=False)
class CalibrationFile:
    """`trials` is (targets, trials, samples) at 64 Hz, in an arbitrary unit."""

    id: str
    method: str
    frequencies: tuple[float, ...]
    trials: NDArray[np.int16]


def encode(method: str, frequencies: Sequence[float], trials: NDArray[np.float64]) -> bytes:
    """The file for (targets, trials, samples) in any unit: centred, and scaled by one factor."""
    centred = trials - trials.mean(axis=-1, keepdims=True)
    samples = np.round(centred * (_PEAK / (np.abs(centred).max() or 1.0))).astype("<i2")
    header = {
        "version": _VERSION,
        "method": method,
        # As text, because the headband's 32-bit floats would change the digits.
        "frequencies": [frequency_key(frequency) for frequency in frequencies],
        "trials": trials.shape[1],
        "samples": trials.shape[2],
    }
    content = json.dumps(header).encode() + b"\n" + samples.tobytes()
    return hashlib.sha256(content).hexdigest()[:16].encode() + b"\n" + content


def decode(content: bytes) -> CalibrationFile:
    """Read a file that `encode` wrote."""
    identity, line, samples = content.split(b"\n", 2)
    header = json.loads(line)
    trials = np.frombuffer(samples, "<i2").reshape(-1, header["trials"], header["samples"])
    frequencies = tuple(float(frequency) for frequency in header["frequencies"])
    return CalibrationFile(identity.decode(), header["method"], frequencies, trials)
