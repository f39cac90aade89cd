"""Bytes from a headband in; packets, or a `RefusalError` that names the cause, out."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import parse_qsl

from logger.packet import Entry, Message, Packet
from logger.refusal import RefusalError
from logger.wire import dialects, limits, text
from logger.wire.dialects import Envelope
from logger.wire.fields import Fields

__all__ = ["Envelope", "parse", "parse_message", "parse_native", "parse_raw", "parse_value"]

_CALIBRATING_FS = 256.0
_FORM_STARTS = (b"data=", b"timestamp=", b"session_id=")
_FORM_FIELD = re.compile(rb"[\w%.+-]{1,128}=")
_FORM_FIELDS = 100
_Parsed = TypeVar("_Parsed")


def parse(body: bytes, envelope: Envelope, *, form: bool = False) -> list[Entry]:
    """A body of any dialect. `form` says that it was labelled as form-encoded."""
    _check_size(body)
    body = text.as_utf8(body)
    # curl labels JSON as a form unless told otherwise, and early firmware labels nothing.
    if body.startswith(_FORM_STARTS) or (form and _FORM_FIELD.match(body)):
        return [_short_enough(dialects.form(_form_fields(body), envelope))]
    return [_short_enough(entry) for entry in parse_value(text.loads(body), envelope)]


def parse_value(value: Any, envelope: Envelope) -> list[Entry]:
    """One decoded JSON object of any dialect, or a list of them."""
    return _each(value, lambda fields: dialects.recognise(fields, envelope))


def parse_native(body: bytes, envelope: Envelope) -> list[Packet]:
    """One native packet, or a list of them."""
    return _each(_loads(body), lambda fields: _short_enough(dialects.native(fields, envelope)))


def parse_raw(body: bytes, envelope: Envelope, cue: float | None = None) -> Packet:
    """Samples from the successor firmware's calibration routes."""
    return _short_enough(dialects.raw(_fields(_loads(body)), envelope, _CALIBRATING_FS, cue))


def parse_message(body: bytes, envelope: Envelope) -> Message:
    return dialects.message(_fields(_loads(body)), envelope)


def too_large() -> RefusalError:
    return RefusalError(
        f"The body is larger than {limits.BODY_BYTES // 2**20} MB: send fewer samples at a time.",
        "too-large",
    )


def _check_size(body: bytes) -> None:
    if len(body) > limits.BODY_BYTES:
        raise too_large()


def _short_enough(entry: _Parsed) -> _Parsed:
    if isinstance(entry, Packet) and entry.eeg is not None and entry.eeg.shape[1] > limits.SAMPLES:
        raise RefusalError(
            f"The packet has {entry.eeg.shape[1]:,} samples a channel, and the limit is "
            f"{limits.SAMPLES:,}: split it, or use flickerlab import.",
            "too-large",
        )
    return entry


def _loads(body: bytes) -> Any:
    _check_size(body)
    return text.loads(body)


def _fields(value: Any) -> Fields:
    if not isinstance(value, dict):
        raise RefusalError("A packet must be a JSON object: put its fields between { and }.")
    return Fields(value)


def _each(value: Any, dialect: Callable[[Fields], _Parsed]) -> list[_Parsed]:
    if not isinstance(value, list):
        return [dialect(_fields(value))]
    if len(value) > limits.PACKETS:
        raise RefusalError(
            f"The list has {len(value)} items: send at most {limits.PACKETS} packets at a time.",
            "too-large",
        )
    parsed = []
    for index, item in enumerate(value):
        try:
            parsed.append(dialect(_fields(item)))
        except RefusalError as error:
            raise RefusalError(f"Packet {index + 1} of the list: {error}", error.cause) from None
    return parsed


def _form_fields(body: bytes) -> Fields:
    if len(body) > limits.FORM_BYTES:
        raise RefusalError(
            f"The form is larger than {limits.FORM_BYTES // 1024} KB: send fewer samples, or JSON.",
            "too-large",
        )
    try:
        pairs = parse_qsl(body.decode(), errors="strict", max_num_fields=_FORM_FIELDS)
    except ValueError:
        raise RefusalError(
            f"The form is not UTF-8, or has more than {_FORM_FIELDS} fields: "
            "send data=[…]&timestamp=…, or JSON."
        ) from None
    values: dict[str, Any] = dict(pairs)
    if "data" not in values:
        raise RefusalError('The form has no "data" field: send data=[…], or JSON.')
    values["data"] = text.loads(values["data"].encode(), 'The form\'s "data"')
    with suppress(KeyError, ValueError):
        values["timestamp"] = float(values["timestamp"])
    return Fields(values)
