"""An MQTT message as entries for the log, each known again if the broker repeats it."""

import msgspec
import numpy as np

from logger import wire
from logger.packet import Entry, Packet, digest

#: How everything that flickerlab publishes begins, so that it is never read back in.
OWN_MARK = b'{"flickerlab":'


def entries(payload: bytes, number: int, envelope: wire.Envelope) -> list[Entry]:
    """Parse the message that the broker numbered `number`. Raises `RefusalError`."""
    whole = digest(payload)
    found = []
    for index, entry in enumerate(wire.parse(payload, envelope)):
        # Equal bytes are a repeat, unless nothing in them would tell two real packets apart.
        place = f"{index}" if _distinctive(entry) else f"{index} {number}"
        fingerprint = entry.fingerprint or digest(whole + place.encode())
        found.append(msgspec.structs.replace(entry, fingerprint=fingerprint))
    return found


def _distinctive(entry: Entry) -> bool:
    if not isinstance(entry, Packet):
        return False
    if any(stamp is not None for stamp in (entry.ticks, entry.sampled_at, entry.device_time)):
        return True
    return entry.eeg is not None and bool(np.any(entry.eeg != entry.eeg[:, :1]))
