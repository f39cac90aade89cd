"""All that is remembered of a wearer: one row of 32-bit sums, which is also its stored form.

Most of the cost of a lone window is NumPy's, call by call. So every array here, and all that is
worked out from them, has a first axis of wearers, and a crowd is judged and taught in one batch.
"""

import math
import struct
import zlib
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from decoder.reference.line_tests import ORDERS
from decoder.validation import Indices

MOST_SOURCES = 3
# The past fades over about a hundred windows.
FADING = 0.99
_HEADER = struct.Struct("<I4H")
_CHECKSUM = struct.Struct("<I")
_Sum = NDArray[np.float32]


class TallyPlace(IntEnum):
    """The places in `Sums.tally`."""

    WINDOWS = 0
    RESPONSES = 1
    USUAL_MISFIT = 2
    """The mean logarithm of how badly a window's covariance fits the learned one."""
    STRANGE_RUN = 3
    """How many windows in a row have fitted far worse than that."""
    SETBACK = 4
    """How far, in log likelihood, what was learned has lately fallen behind knowing nothing."""
    CALIBRATION_SETBACK = 5


class Shape(NamedTuple):
    """The sizes of the sums."""

    channels: int
    nodes: int
    timings: int
    delays: int
    """Zero until a window has claimed to keep step with the stimulus."""
    targets: int


@lru_cache(maxsize=64)
def _layout(shape: Shape) -> tuple[dict[str, tuple[slice, tuple[int, ...]]], int]:
    channels, nodes, timings, delays, targets = shape
    orders, phased = len(ORDERS), targets if delays else 0
    sizes = {
        "tally": (len(TallyPlace),),
        "timing": (4, timings),
        "live": (channels,),
        "pattern": (channels,),
        # From here on, sums fade with each window.
        "standing": (3, orders * targets),
        "humps": (1 + 2 * min(channels, MOST_SOURCES), orders * targets),
        "gazes": (targets,),
        "strength": (2, orders, min(channels, MOST_SOURCES)),
        # From here on, they are of channels.
        "noise": (nodes, channels * channels),
        "noise_count": (nodes,),
        "response": (channels, channels),
        "response_count": (nodes,),
        # The rest grows from nothing when windows first claim to keep step.
        "step_odds": (delays + 2 if delays else 0,),
        "shared": (orders, delays, 2 * channels),
        "shared_seconds": (delays,),
        "own": (orders, phased, 2 * channels),
        "own_seconds": (phased,),
    }
    places, first = {}, 0
    for name, size in sizes.items():
        stop = first + math.prod(size)
        places[name], first = (slice(first, stop), size), stop
    return places, first


class Sums:
    """Named views of one array. Holding them as stored makes a restart change nothing."""

    tally: _Sum
    live: _Sum
    timing: _Sum
    noise: _Sum
    noise_count: _Sum
    standing: _Sum
    humps: _Sum
    response: _Sum
    response_count: _Sum
    pattern: _Sum
    gazes: _Sum
    strength: _Sum
    step_odds: _Sum
    shared: _Sum
    shared_seconds: _Sum
    own: _Sum
    own_seconds: _Sum

    def __init__(self, shape: Shape, values: _Sum) -> None:
        self.shape, self.values = shape, values

    def __getattr__(self, name: str) -> _Sum:
        # Views are made when first used, since most rows are only stored and stacked again.
        if name.startswith("_") or name == "shape" or name not in _layout(self.shape)[0]:
            raise AttributeError(name)
        place, dimensions = _layout(self.shape)[0][name]
        view = self.__dict__[name] = self.values[:, place].reshape(len(self.values), *dimensions)
        return view

    def __reduce__(self) -> tuple[type[Self], tuple[Shape, _Sum]]:
        return type(self), (self.shape, self.values)

    @classmethod
    def empty(cls, shape: Shape) -> Self:
        """One wearer's, before any window."""
        return cls(shape, np.zeros((1, _layout(shape)[1]), "<f4"))

    @classmethod
    def stacked(cls, each: Sequence[Self]) -> Self:
        """Several wearers' of one shape."""
        return cls(each[0].shape, np.concatenate([sums.values for sums in each]))

    def of(self, wearers: Sequence[int] | Indices) -> Self:
        """A copy of some wearers' rows."""
        return type(self)(self.shape, self.values.take(wearers, axis=0))

    def starting_at(self, name: str) -> _Sum:
        """(wearers, values): a view of the sum of this `name`, and of all that follow it."""
        return self.values[:, _layout(self.shape)[0][name][0].start :]

    def faded(self, factor: float, delays: int) -> Self:
        """A copy in which the past counts for `factor` as much, with room for `delays`."""
        shape = self.shape._replace(delays=delays)
        sums = type(self)(shape, np.zeros((len(self.values), _layout(shape)[1]), "<f4"))
        sums.values[:, : self.values.shape[1]] = self.values
        sums.starting_at("standing")[:] *= factor
        return sums

    def to_bytes(self, owner: int) -> bytes:
        """One wearer's stored form. `owner` is a checksum of the options under which they hold."""
        body = _HEADER.pack(owner, *self.shape[:4]) + self.values.tobytes()
        return body + _CHECKSUM.pack(zlib.crc32(body))

    @classmethod
    def from_bytes(cls, data: bytes, owner: int, targets: int) -> Self | None:
        """The reverse of `to_bytes`; None for bytes that are damaged, or another owner's."""
        body, checksum = data[: -_CHECKSUM.size], data[-_CHECKSUM.size :]
        if len(body) < _HEADER.size or checksum != _CHECKSUM.pack(zlib.crc32(body)):
            return None
        stored_owner, channels, nodes, timings, delays = _HEADER.unpack_from(body)
        shape = Shape(channels, nodes, timings, delays, targets)
        if stored_owner != owner or len(body) != _HEADER.size + 4 * _layout(shape)[1]:
            return None
        values = np.frombuffer(body, "<f4", offset=_HEADER.size)
        return cls(shape, values[None].copy()) if np.isfinite(values).all() else None
