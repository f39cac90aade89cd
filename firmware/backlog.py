"""Decisions waiting to be sent, and their form as packets."""

# Windows overlap, so a waiting decision holds no samples, only their place in the stream. It is
# dropped when the stream overwrites them; the next packet then says how many were lost.

import json
import os
from binascii import hexlify

from micropython import const

from .stream import FS, SAMPLE_US, STEPS_PER_COUNT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from .clock import Clock
    from .decoding import Recipe
    from .stream import Stream

    # seq, first sample, samples, recipe, scores, decision
    Entry = tuple[int, int, int, Recipe, array[float], int]

#: In place of a decision: an abstention, because the input was at a rail.
CLIPPED = const(-2)
# As in "-1000.25,", for the filter overshoots.
_WIDEST_SAMPLE = const(9)


class Backlog:
    """A packet stays until it is settled. `boot` and `seq` let the server store a repeat once."""

    def __init__(self, settings: dict[str, Any], stream: Stream, clock: Clock) -> None:
        self.entries: list[Entry] = []
        self.decode_ms = 0
        self._stream = stream
        self._clock = clock
        self._seq = self._delivered = 0
        boot = hexlify(os.urandom(6)).decode()
        fields = {"device": settings["device"], "boot": boot, "fs": FS, "unit": "counts"}
        if settings["session"]:
            fields["session"] = settings["session"]
        self._opening = json.dumps(fields)[:-1]

    def add(self, first: int, length: int, recipe: Recipe, scores: array[float], best: int) -> None:
        self._drop_overwritten()
        self.entries.append((self._seq, first, length, recipe, scores, best))
        self._seq += 1

    def oldest(self) -> Entry | None:
        """The next entry to send."""
        self._drop_overwritten()
        return self.entries[0] if self.entries else None

    def settle(self, entry: Entry, stored: bool) -> None:
        """Forget an entry that was stored, or that the server will never accept."""
        if stored:
            self._delivered = entry[1] + entry[2]
        if self.entries and self.entries[0] is entry:
            self.entries.pop(0)

    def encode(self, entry: Entry) -> memoryview:
        """The entry as a native JSON packet, written in place so that it is in memory once."""
        first, length = entry[1:3]
        head = self._head(entry)
        end = len(head)
        packet = bytearray(end + _WIDEST_SAMPLE * length + 1)
        packet[:end] = head
        for sample in self._stream.read(first, length):
            text = f"{sample / STEPS_PER_COUNT:.2f},".encode()
            packet[end : end + len(text)] = text
            end += len(text)
        packet[end - 1 : end + 1] = b"]}"
        return memoryview(packet)[: end + 1]

    def _head(self, entry: Entry) -> bytes:
        """All that comes before the samples. Numbers are written here to keep their digits."""
        seq, first, length, (method, frequencies, calibration), scores, decision = entry
        listed = ",".join(f'"{frequencies[n]}":{scores[n]:.5f}' for n in range(len(scores)))
        fields = [
            f'"seq":{seq},"method":"{method}","frequencies":[{",".join(frequencies)}]',
            '"scores":{' + listed + "}",
            '"decision":' + (frequencies[decision] if decision >= 0 else "null"),
            f'"lost_samples":{max(0, first - self._delivered)},"decode_ms":{self.decode_ms}',
            f'"longest_stall_us":{self._stream.longest_stall_us}',
            self._timing(first, length),
        ]
        if decision == CLIPPED:
            fields.append('"clipped":true')
        if calibration:
            fields.append(f'"calibration":"{calibration}"')
        return (self._opening + "," + ",".join(fields) + ',"eeg":[').encode()

    def _drop_overwritten(self) -> None:
        kept = self._stream.end - self._stream.capacity
        while self.entries and self.entries[0][1] < kept:
            self.entries.pop(0)

    def _timing(self, first: int, length: int) -> str:
        """Timed on sending, so that what was sampled before the first contact gets a time too."""
        uptime = self._stream.origin + first * SAMPLE_US
        known = self._clock.server_time(uptime)
        if not known:
            return f'"ticks":{(uptime + (length - 1) * SAMPLE_US) % (1 << 30)}'
        return f'"sampled_at":{_seconds(known[0])},"time_error":{_seconds(known[1])}'


def _seconds(microseconds: int) -> str:
    return f"{microseconds // 1_000_000}.{microseconds % 1_000_000:06d}"
