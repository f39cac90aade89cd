"""How a headband's packets join: overlap, repeats and losses.

Overlap is read from the samples themselves. Clocks cannot tell: stock headbands send no sample
times, and a replayed recording arrives faster than it was taken.
"""

import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decoder.checks.observation import Observation
from decoder.checks.slipping import Pace
from decoder.filters import STOCK_RATE
from decoder.validation import Floats

# A whole stock buffer, which replaying older scores needs.
_TAIL_SAMPLES = 256
_PROBE_SAMPLES = 16
# Scores may lag by a second, so one repeat between packets is no fault.
_STALE_SCORE_REPEATS = 2
# Seconds by which a network may hold up one packet more than the last.
_LONGEST_DELAY = 0.9


class Joint(NamedTuple):
    """How a packet relates to those before it."""

    repeated: bool
    """It holds the very samples of the last packet."""
    shared: int
    """How many of its opening samples the last packet held."""
    independent: bool
    """It shares no sample with the last packet that was independent."""
    second_before: Floats | None
    """The second that came before it, or before a gap, if the last packet held that."""
    slipping: bool = False
    """Its headband's buffer keeps falling behind that headband's own counter."""

    @property
    def overlaps(self) -> bool:
        """Whether the two are known to be neighbours."""
        return self.shared > 0


@dataclass(eq=False)
class Continuity:
    """The end of a headband's last packet."""

    boot: str | None = None
    seq: int | None = None
    checksum: int = 0
    repeats: int = 0
    unpooled: int | None = None
    """New samples since the last independent packet."""
    tail: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))
    pace: Pace = field(default_factory=Pace)
    end: float | None = None

    def follows_on(self, packet: Observation, seconds: float) -> bool:
        """Whether a packet of that many `seconds` may start where the last ended.

        Ask before `lost_before`. Joining two that do not only blurs a line; it cannot make one.
        """
        last, self.end = self.end, packet.end
        numbered = packet.seq is not None and self.seq is not None
        in_turn = packet.boot == self.boot and (not numbered or packet.seq == (self.seq or 0) + 1)
        return in_turn and last is not None and packet.end - seconds - last < _LONGEST_DELAY

    def lost_before(self, packet: Observation) -> bool:
        """Whether samples or whole packets went missing just before this one."""
        same_run = packet.boot == self.boot and packet.seq is not None and self.seq is not None
        last, seq = self.seq or 0, packet.seq or 0
        # A resent packet arrives out of order; without a boot id, a low number is a restart.
        if not (same_run and packet.boot is not None and seq < last):
            self.boot, self.seq = packet.boot, packet.seq
        return packet.lost_samples > 0 or (same_run and seq > last + 1)

    def scores_frozen(self, packet: Observation) -> bool:
        """For a packet without samples: whether its scores have stopped changing."""
        scores = packet.usable_scores()
        self._compare(repr(scores).encode())
        return bool(scores) and self.repeats >= _STALE_SCORE_REPEATS

    def join(self, eeg: Floats, fs: float, ticks: int | None = None) -> Joint:
        """Place (channels, samples) after the last packet. `ticks` is a stock `timestamp`."""
        self._compare(eeg.tobytes())
        # The sum changes whenever any channel does, even if the first one is flat.
        trace = (eeg[0] if len(eeg) == 1 else eeg.sum(axis=0)).astype(np.float32)
        shared = len(trace) if self.repeats else _overlap(self.tail, trace)

        second, kept = round(fs), len(self.tail) - shared
        before = self.tail[kept - second : kept].astype(float) if 0 < second <= kept else None
        self.tail = trace[-_TAIL_SAMPLES:].copy()

        unpooled = len(trace) if self.unpooled is None else self.unpooled + len(trace) - shared
        independent = unpooled >= len(trace)
        self.unpooled = 0 if independent else unpooled

        repeated = self.repeats > 0
        if ticks is None or fs != STOCK_RATE:
            return Joint(repeated, shared, independent, before)
        repeated = repeated and not self.pace.stood_briefly(ticks)
        seconds, rest = divmod(len(trace) - shared, STOCK_RATE)
        self.pace = self.pace.after(ticks, seconds if shared and not rest else None)
        return Joint(repeated, shared, independent, before, self.pace.slipping)

    def _compare(self, content: bytes) -> None:
        checksum = zlib.crc32(content)
        self.repeats = self.repeats + 1 if checksum == self.checksum else 0
        self.checksum = checksum


def _overlap(tail: NDArray[np.float32], trace: NDArray[np.float32]) -> int:
    """How many opening samples of `trace` were already sent, found from the end of `tail`."""
    probe, samples = tail[-_PROBE_SAMPLES:].tobytes(), trace.tobytes()
    if len(tail) < _PROBE_SAMPLES:
        return 0
    start = samples.rfind(probe)
    while start > 0 and start % trace.itemsize:
        start = samples.rfind(probe, 0, start + len(probe) - 1)
    return 0 if start < 0 else start // trace.itemsize + _PROBE_SAMPLES
