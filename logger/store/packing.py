"""A packet as two columns: its fields as JSON, and its samples as a packed array.

The samples are a header of one type byte and a 16-bit channel count, then little-endian
values, channel after channel, in the narrowest type that holds every one of them exactly.
Type "p" is for numbers printed to seven digits, as MicroPython prints them: the digits in the
upper 27 bits, and the count of decimal places in the lower five.
"""

import json
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logger.packet import Packet, Samples

_HEADER = struct.Struct("<cH")
_TYPES = {b"h": "<i2", b"p": "<i4", b"f": "<f4", b"d": "<f8"}
#: The powers of ten that a 64-bit float holds exactly.
_POWERS = np.array([float(10**places) for places in range(23)])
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
    with np.errstate(all="ignore"):
        code, values = _narrowest(eeg)
    return _HEADER.pack(code, len(eeg)) + values.tobytes()


def _narrowest(eeg: Samples) -> tuple[bytes, NDArray[Any]]:
    if ((short := eeg.astype("<i2")) == eeg).all():
        return b"h", short
    places = (6 - np.floor(np.log10(np.abs(eeg)))).astype(np.int32).clip(0, len(_POWERS) - 1)
    decimal = (np.rint(eeg * _POWERS[places]).astype(np.int32) * 32 + places).astype("<i4")
    if (_from_decimal(decimal) == eeg).all():
        return b"p", decimal
    if (((single := eeg.astype("<f4")) == eeg) | np.isnan(eeg)).all():
        return b"f", single
    return b"d", eeg.astype("<f8")


def _from_decimal(values: NDArray[Any]) -> Samples:
    return (values >> 5) / _POWERS[values & 31]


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
    exact = _from_decimal(values) if code == b"p" else values.astype(np.float64)
    return exact.reshape(channels, -1)
