"""Each shape of object that a headband sends, and how it becomes a packet."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import msgspec

from logger.packet import TICKS_PERIOD, Entry, Message, Packet, digest, frequency_key
from logger.refusal import RefusalError
from logger.wire import limits
from logger.wire.fields import Fields, as_frequency, as_name

_STOCK_FS = 64.0
_SUCCESSOR_FS = 128.0
#: MicroPython's clock starts here, and has not yet counted to `_EARLIEST_UNIX_TIME`.
_YEAR_2000 = 946_684_800
_EARLIEST_UNIX_TIME = 1.5e9
_LATEST_UNIX_TIME = 1e11
_NATIVE_AS_THEY_ARE = (
    *("device", "session", "boot", "seq", "fs", "eeg", "channels", "unit", "frequencies", "method"),
    *("decision", "sampled_at", "time_error", "ticks", "lost_samples", "clipped", "simulated"),
)


@dataclass(frozen=True, slots=True)
class Envelope:
    """What is known about a body from outside it: the URL, the topic or the file."""

    received_at: float
    #: A pseudonym for where it came from, which is the headband's name when nothing gives one.
    anonymous: str
    device: str | None = None
    session: str | None = None
    fs: float | None = None
    simulated: bool = False


def recognise(fields: Fields, envelope: Envelope) -> Entry:
    """Parse an object of any dialect, told by the fields that it has."""
    for telltales, dialect in _DIALECTS:
        if any(field in fields for field in telltales):
            return dialect(fields, envelope)
    raise RefusalError(
        'The body has no field of a known packet: send "eeg_data" (stock firmware), '
        '"raw_data", or "device" with "fs" and "eeg".'
    )


def native(fields: Fields, envelope: Envelope) -> Packet:
    """The packet of `/api/v1/packets`."""
    device = fields.name("device") or envelope.device
    if device is None:
        raise RefusalError('"device" is missing: give the headband a name, such as "band-07".')
    abstained = "decision" in fields and fields.peek("decision") is None
    decision = fields.take("decision")
    packet = Packet(
        device=device,
        received_at=envelope.received_at,
        session=fields.name("session") or envelope.session,
        boot=fields.name("boot"),
        seq=fields.count("seq"),
        fs=fields.number("fs", *limits.SAMPLE_RATES) or envelope.fs,
        eeg=fields.samples("eeg", rows_are_channels=True),
        channels=fields.names("channels"),
        unit=_unit(fields),
        frequencies=fields.frequencies("frequencies"),
        scores=fields.scores("scores"),
        method=fields.name("method"),
        decision=None if decision is None else as_frequency(decision, "decision"),
        abstained=abstained,
        sampled_at=fields.number("sampled_at", 0, _LATEST_UNIX_TIME),
        time_error=fields.number("time_error", 0, _LATEST_UNIX_TIME),
        ticks=fields.count("ticks"),
        lost_samples=fields.count("lost_samples") or 0,
        clipped=fields.flag("clipped"),
        calibration_id=fields.name("calibration"),
        simulated=fields.flag("simulated") or envelope.simulated,
        origin=envelope.anonymous,
        extra=fields.rest(),
    )
    _check_samples(packet)
    return _with_fingerprint(packet)


def as_native(packet: Packet) -> dict[str, object]:
    """The JSON object that `native` reads as this packet, but that its arrays are still NumPy's."""
    fields = {
        **{name: getattr(packet, name) for name in _NATIVE_AS_THEY_ARE},
        "scores": scores_of(packet) or None,
        "calibration": packet.calibration_id,
    }
    given = {name: value for name, value in fields.items() if value is not None}
    return packet.extra | given | ({"decision": None} if packet.abstained else {})


def scores_of(packet: Packet) -> dict[str, float]:
    """The packet's scores as every dialect writes them."""
    return {frequency_key(hertz): score for hertz, score in (packet.scores or {}).items()}


def raw(fields: Fields, envelope: Envelope, fs: float, cue: float | None = None) -> Packet:
    """The successor firmware's unfiltered ADC counts, under `cue`'s key while it calibrates."""
    field = "raw_data" if cue is None else _cue_field(fields, cue)
    if field not in fields:
        raise RefusalError(f'"{field}" is missing: send the samples under that key.')
    return _legacy(fields, envelope, "successor", fs, field, cue=cue)


def message(fields: Fields, envelope: Envelope) -> Message:
    if "message" not in fields:
        raise RefusalError('"message" is missing: send {"message": "…"}.')
    said = fields.take("message")
    text = said if isinstance(said, str) else msgspec.json.encode(said).decode()
    if len(text) > limits.MESSAGE_LENGTH:
        raise RefusalError(
            f'"message" is longer than {limits.MESSAGE_LENGTH} characters: shorten it.', "too-large"
        )
    device, session = _identity(fields, envelope)
    return Message(
        device=device,
        session=session,
        received_at=envelope.received_at,
        text=text.replace("\0", "\ufffd"),
        origin=envelope.anonymous,
        extra=fields.rest(),
    )


def form(fields: Fields, envelope: Envelope) -> Packet:
    return _legacy(fields, envelope, "form", _STOCK_FS, "data", device_time=_device_time(fields))


def _stock(fields: Fields, envelope: Envelope) -> Packet:
    timestamp, length, eeg = map(fields.peek, ("timestamp", "eeg_data_len", "eeg_data"))
    if isinstance(eeg, list) and length == len(eeg):
        fields.take("eeg_data_len")
    counts_ticks = type(timestamp) is int and 0 <= timestamp < TICKS_PERIOD
    return _legacy(
        fields,
        envelope,
        "stock",
        _STOCK_FS,
        "eeg_data",
        scores=fields.scores("decoded_eeg_data"),
        ticks=fields.take("timestamp") if counts_ticks else None,
    )


def _thesis(fields: Fields, envelope: Envelope) -> Packet:
    return _legacy(
        fields,
        envelope,
        "thesis",
        _STOCK_FS,
        "raw_data",
        scores=fields.scores("decoded_data"),
        device_time=_device_time(fields),
    )


def _successor(fields: Fields, envelope: Envelope) -> Packet:
    return raw(fields, envelope, _SUCCESSOR_FS)


def _legacy(
    fields: Fields, envelope: Envelope, dialect: str, fs: float, samples: str, **known: Any
) -> Packet:
    """What the one-channel ESP32 dialects share."""
    device, session = _identity(fields, envelope)
    return Packet(
        device=device,
        session=session,
        received_at=envelope.received_at,
        dialect=dialect,
        fs=envelope.fs or fs,
        eeg=fields.samples(samples),
        unit="counts",
        method=fields.name("method") if isinstance(fields.peek("method"), str) else None,
        simulated=envelope.simulated,
        origin=envelope.anonymous,
        extra=fields.rest(),
        **known,
    )


def _identity(fields: Fields, envelope: Envelope) -> tuple[str, str | None]:
    """The headband and session. A name in the URL wins, and the body's stays among the extras."""
    device = envelope.device or fields.name("user_id") or fields.name("client_id")
    device = device or as_name(fields.peek("device"), "device") or envelope.anonymous
    return device, envelope.session or fields.name("session_id")


def _device_time(fields: Fields) -> float | None:
    timestamp = fields.peek("timestamp")
    if type(timestamp) not in (int, float) or not 0 <= timestamp <= _LATEST_UNIX_TIME:
        return None
    return float(timestamp + (_YEAR_2000 if timestamp < _EARLIEST_UNIX_TIME else 0))


def _cue_field(fields: Fields, cue: float) -> str:
    spellings = (frequency_key(cue), repr(cue), "raw_data")
    return next((field for field in spellings if field in fields), spellings[0])


def _unit(fields: Fields) -> Any:
    """A unit that is not one of ours stays among the extras."""
    return fields.take("unit") if fields.peek("unit") in ("uV", "counts") else None


def _check_samples(packet: Packet) -> None:
    if packet.eeg is None:
        return
    if packet.fs is None:
        raise RefusalError('"fs" is missing: send the sample rate in Hz along with "eeg".')
    if packet.channels is not None and len(packet.channels) != len(packet.eeg):
        raise RefusalError(
            f'"channels" has {len(packet.channels)} names but "eeg" has {len(packet.eeg)} '
            "channels: give one name for each."
        )


def _with_fingerprint(packet: Packet) -> Packet:
    """Without `boot`, `seq` may restart after a reboot, so only equal contents make a repeat."""
    if packet.seq is None or packet.boot is not None:
        return packet
    samples = b"" if packet.eeg is None else packet.eeg.tobytes()
    facts = (packet.seq, packet.session, packet.sampled_at, packet.scores, packet.extra)
    return msgspec.structs.replace(packet, fingerprint=digest(repr(facts).encode() + samples))


_DIALECTS: tuple[tuple[tuple[str, ...], Callable[[Fields, Envelope], Entry]], ...] = (
    (("eeg_data", "decoded_eeg_data"), _stock),
    (("decoded_data", "trial_id"), _thesis),
    (("raw_data",), _successor),
    (("eeg", "scores"), native),
    (("data",), form),
    (("message",), message),
    (("device",), native),
)
