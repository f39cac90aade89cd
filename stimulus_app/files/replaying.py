"""Send a recording to a server as a live headband would."""

import json
import secrets
import time
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from logger.formats import Recording
from logger.formats.source import Progress
from logger.packet import Packet, Samples
from logger.wire.dialects import as_native, scores_of
from stimulus_app.client import Sender
from stimulus_app.files.packets import packets_of

#: Longer silences in a file, such as between two sessions, are cut to this many seconds.
_LONGEST_WAIT = 10.0


def replay(
    recording: Recording, sender: Sender, name: str, window: float, speed: float, progress: Progress
) -> int:
    """Send every packet, `speed` times as fast as recorded or at once for 0; return how many."""
    offset = sender.server_time() - time.time()
    # A boot of its own makes the server take each replay as new, and each resend as a repeat.
    boot = secrets.token_hex(4)
    total, playing_time, last_end = _survey(recording, window)
    started = time.monotonic()
    # Played fast, the samples are dated back so that none lies in the server's future.
    finish = time.time() + offset + (playing_time / max(speed, 1) if speed else 0)
    clock = _PlayingClock()
    for sent, packet in enumerate(packets_of(recording, name, 0.0, window, boot), start=1):
        due = clock.advance(packet)
        if speed:
            time.sleep(max(0.0, started + due / speed - time.monotonic()))
        _send(sender, packet, boot, shift=finish - last_end)
        progress(sent / total)
    return total


class _PlayingClock:
    """Seconds of playing, at the recorded pace, up to the end of each packet."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.latest: float | None = None

    def advance(self, packet: Packet) -> float:
        if self.latest is None:
            self.latest = packet.ends_at  # The first packet goes at once.
        step = packet.ends_at - self.latest
        self.seconds += min(max(step, 0.0), packet.duration + _LONGEST_WAIT)
        self.latest = max(self.latest, packet.ends_at)
        return self.seconds


def _survey(recording: Recording, window: float) -> tuple[int, float, float]:
    """The number of packets, the seconds that they play for, and when the last one ends."""
    clock, total = _PlayingClock(), 0
    for packet in packets_of(recording, "", 0.0, window, boot=""):
        clock.advance(packet)
        total += 1
    return total, clock.seconds, clock.latest or 0.0


def _send(sender: Sender, packet: Packet, boot: str, shift: float) -> None:
    """Post in the packet's own dialect where that can say all of it, and otherwise natively."""
    write = _DIALECTS.get(packet.dialect)
    if write is None or packet.frequencies:
        anew = replace(
            packet,
            boot=f"{boot}-{packet.boot}"[:100] if packet.boot else None,
            sampled_at=None if packet.sampled_at is None else max(0, packet.sampled_at + shift),
        )
        sender.post("/api/v1/packets", _encode(as_native(anew)))
        return
    query = {"device": packet.device, "session": packet.session, "fs": packet.fs}
    method = {"method": packet.method} if packet.method else {}
    sender.post("/", _encode(packet.extra | method | write(packet)), query)


def _encode(fields: dict[str, object]) -> bytes:
    """As MicroPython does, this writes scores that are NaN, which strict JSON could not."""
    return json.dumps(fields, separators=(",", ":"), default=_samples).encode()


def _samples(eeg: Samples | None) -> list[list[float | None]]:
    if eeg is None:
        return []
    return np.where(np.isfinite(eeg), eeg.astype(object), np.array(None)).tolist()


def _one_channel(packet: Packet) -> list[float | None]:
    return next(iter(_samples(packet.eeg)), [])


def _ticks(packet: Packet) -> dict[str, int]:
    return {} if packet.ticks is None else {"timestamp": packet.ticks}


_DIALECTS: dict[str, Callable[[Packet], dict[str, object]]] = {
    "stock": lambda p: {"eeg_data": _one_channel(p), "decoded_eeg_data": scores_of(p), **_ticks(p)},
    "thesis": lambda p: {"raw_data": _samples(p.eeg), "decoded_data": scores_of(p)},
    "successor": lambda p: {"raw_data": _one_channel(p)},
    "form": lambda p: {"data": _one_channel(p)},
}
