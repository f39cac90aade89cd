"""A packet as two columns: its fields as JSON, and its samples as a packed array.

The samples are a header of one type byte and a 16-bit channel count, then little-endian
values, channel after channel, in the narrowest type that holds every one of them exactly.
"""

import json
import struct
from typing import Any

import numpy as np

from logger.packet import Packet, Samples

_HEADER = struct.Struct("<cH")
_TYPES = {b"h": "<i2", b"f": "<f4", b"d": "<f8"}
_IN_OTHER_COLUMNS = {"device", "received_at", "eeg", "fingerprint"}
_DEFAULTS = Packet(device="", received_at=0)
_FIELDS = [
    (name, getattr(_DEFAULTS, name))
    for name in Packet.__struct_fields__
    if name not in _IN_OTHER_COLUMNS
]


def pack_fields(packet: Packet) -> str:
    """Python's dialect of JSON, since scores and unknown fields may be NaN."""
    fields = {name: value for name, unset in _FIELDS if (value := getattr(packet, name)) != unset}
    return json.dumps(fields, separators=(",", ":"))


def pack_samples(eeg: Samples | None) -> bytes | None:
    if eeg is None:
        return None
    with np.errstate(invalid="ignore", over="ignore"):
        single = eeg.astype("<f4")
        if not ((single == eeg) | np.isnan(eeg)).all():
            return _HEADER.pack(b"d", len(eeg)) + eeg.astype("<f8").tobytes()
        short = eeg.astype("<i2")
    code, values = (b"h", short) if (short == eeg).all() else (b"f", single)
    return _HEADER.pack(code, len(eeg)) + values.tobytes()


def unpack(device: str, received_at: float, fields: str, samples: bytes | None) -> Packet:
    known: dict[str, Any] = json.loads(fields)
    for name in ("channels", "frequencies"):
        if name in known:
            known[name] = tuple(known[name])
    if "scores" in known:
        known["scores"] = {float(key): score for key, score in known["scores"].items()}
    return Packet(device=device, received_at=received_at, eeg=_unpack_samples(samples), **known)


def _unpack_samples(samples: bytes | None) -> Samples | None:
    if samples is None:
        return None
    code, channels = _HEADER.unpack_from(samples)
    values = np.frombuffer(samples, _TYPES[code], offset=_HEADER.size)
    return values.astype(np.float64).reshape(channels, -1)
