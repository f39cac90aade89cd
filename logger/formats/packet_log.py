"""Logs of packets: JSON Lines, request bodies, and the original server's log in both its forms."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import msgspec

from logger import timeline, wire
from logger.formats import log_entries
from logger.formats.channels import distinct_names, find_channels
from logger.formats.log_entries import LogEntry
from logger.formats.options import RecordingError, check_rate, quoted
from logger.formats.recording import Recording, Segment, listed, numbered_channels
from logger.formats.source import Source
from logger.packet import TICKS_PERIOD, Packet, digest
from logger.refusal import RefusalError
from logger.store import packing
from logger.wire import dialects, text
from logger.wire.fields import Fields, as_name

#: The name of a headband that the log does not name.
UNNAMED = "headband"

_MAX_STREAMS = 10_000
_EARLY_FIRMWARE_FS = 64.0
_LONGEST_STRETCH = 60.0  # seconds held in memory while stitching
_UNRELATED_SECONDS = 1.0  # put between packets when nothing says that one continues the other

_Stream = tuple[str | None, str]  # session, headband


class _PacketForm(NamedTuple):
    fs: float
    channels: tuple[str, ...]
    stock_chain: bool


def read_line_log(source: Source) -> Recording:
    """Read a log with a body on each line."""
    return _read(source, log_entries.lines(source))


def read_json_log(source: Source) -> Recording:
    """Read a log that is one JSON document."""
    return _read(source, log_entries.document_entries(source))


def _read(source: Source, entries: Iterable[LogEntry]) -> Recording:
    if source.options.events is not None:
        raise RecordingError("A packet log cannot take markers; leave out --events.")
    log = _Log(source)
    sessions: dict[str, None] = {}
    for packet in _parse_all(source, entries):
        if len(sessions) < _MAX_STREAMS:
            sessions[packet.session or ""] = None
        if source.options.session in (None, packet.session):
            log.add(packet)
    if not log.streams:
        raise RecordingError(
            f"The log has no session {quoted(source.options.session or '')}; "
            f"give --only-session one of {listed(list(sessions))}."
        )
    if source.options.fs and len({session for session, _ in log.streams}) > 1:
        source.note(
            f"Every session was read at {source.options.fs:g} Hz; "
            "if their rates differ, take one at a time with --only-session."
        )
    return _with_samples(source, log)


def _parse_all(source: Source, entries: Iterable[LogEntry]) -> Iterator[Packet]:
    """Every packet that can be read. One bad entry must not cost a session, so it gets a note."""
    good = bad = 0
    first_fault = ""
    for entry in entries:
        try:
            packets = _parse(source, entry)
        except RefusalError as error:
            bad += 1
            first_fault = first_fault or f"line {entry.line:,}: {error}"
            continue
        good += len(packets)
        yield from packets
    if not good and bad:
        raise RecordingError(f"No entry of the log is a packet; {first_fault}")
    if not good:
        raise RecordingError(
            "The log holds no packets; check that the headband reached the server."
        )
    if bad:
        source.note(
            f"{bad:,} of {good + bad:,} entries were left out; the first is at {first_fault}"
        )


def _parse(source: Source, entry: LogEntry) -> list[Packet]:
    body = entry.text.encode(errors="replace")
    envelope = wire.Envelope(
        received_at=0.0, anonymous=UNNAMED, session=as_name(entry.session, "session")
    )
    if b"data=" in body[:200] and not body.startswith((b"{", b'"')):
        parsed = wire.parse(body, envelope, form=True)
    else:
        parsed = _parse_value(source, text.loads(body, "The entry"), envelope)
    return [_as_told(source, packet) for packet in parsed if isinstance(packet, Packet)]


def _as_told(source: Source, packet: Packet) -> Packet:
    """The packet with the user's rate, targets and choice of channels."""
    options = source.options
    changes: dict[str, Any] = {"fs": options.fs or packet.fs}
    if options.frequencies and options.frequencies != packet.own_frequencies:
        changes["frequencies"] = options.frequencies
    if options.channels and packet.eeg is not None:
        names = packet.channels or numbered_channels(len(packet.eeg))
        places = find_channels(options.channels, names)
        changes |= {"eeg": packet.eeg[places], "channels": tuple(names[n] for n in places)}
    return msgspec.structs.replace(packet, **changes)


def _parse_value(source: Source, value: Any, envelope: wire.Envelope) -> list[Any]:
    if isinstance(value, list) and not (value and isinstance(value[0], dict)):
        # The server's first form kept the samples alone, at whatever rate was being tried.
        hint = " (the early firmware's usual rate was 64 Hz)"
        envelope = replace(envelope, fs=source.given_rate(hint, usual=_EARLY_FIRMWARE_FS))
        return [dialects.form(Fields({"data": value}), envelope)]
    if isinstance(value, dict) and value.get("eeg"):
        value = {"device": UNNAMED, "fs": value.get("fs") or source.given_rate()} | value
    return wire.parse_value(value, envelope)


class _Log:
    """Parsed packets in a temporary file, each given a time and an identity."""

    def __init__(self, source: Source) -> None:
        self._file = source.temporary_file()
        self._offsets = array("q", [0])
        self._last: dict[str, Packet] = {}
        self.streams: dict[_Stream, array[int]] = defaultdict(lambda: array("q"))
        self.set_ups: Counter[_PacketForm] = Counter()
        self.targets: Counter[tuple[float, ...]] = Counter()

    def add(self, packet: Packet) -> None:
        numbers = self.streams[packet.session, packet.device]
        if len(self.streams) > _MAX_STREAMS:
            raise RecordingError(
                f"The log has over {_MAX_STREAMS:,} headbands and sessions; split it up."
            )
        fields, samples = packing.pack_fields(packet), packing.pack_samples(packet.eeg)
        # Its place counts, because a headband can truly send the same thing twice.
        identity = packet.fingerprint or digest(
            f"{len(numbers)}{fields}".encode() + (samples or b"")
        )
        time = self._time(packet)
        if packet.sampled_at is None:
            self._last[packet.device] = msgspec.structs.replace(packet, received_at=time)
        numbers.append(len(self._offsets) - 1)
        self._file.write(msgspec.msgpack.encode((packet.device, time, fields, samples, identity)))
        self._offsets.append(self._file.tell())
        if set_up := _set_up(packet):
            self.set_ups[set_up] += 1
        if packet.own_frequencies:
            self.targets[packet.own_frequencies] += 1

    def _time(self, packet: Packet) -> float:
        """When the packet ended: by its own clock, or else counting on from the one before."""
        if packet.sampled_at is not None:
            return packet.sampled_at + packet.duration
        last = self._last.get(packet.device)
        if last is None:
            return packet.duration
        if packet.ticks is not None and last.ticks is not None:
            return last.received_at + (packet.ticks - last.ticks) % TICKS_PERIOD / 1e6
        if packet.device_time and last.device_time and packet.device_time > last.device_time:
            return last.received_at + packet.device_time - last.device_time
        follows = packet.dialect in ("native", "successor") and packet.session == last.session
        lost = packet.lost_samples / packet.fs if packet.fs else 0.0
        return last.received_at + packet.duration + (lost if follows else _UNRELATED_SECONDS)

    def packets(self, numbers: Iterable[int] | None = None) -> Iterator[Packet]:
        for number in range(len(self._offsets) - 1) if numbers is None else numbers:
            self._file.seek(self._offsets[number])
            record = self._file.read(self._offsets[number + 1] - self._offsets[number])
            *columns, identity = msgspec.msgpack.decode(record)
            yield msgspec.structs.replace(packing.unpack(*columns), fingerprint=identity)


def _set_up(packet: Packet) -> _PacketForm | None:
    if packet.eeg is None or packet.fs is None:
        return None
    names = distinct_names(packet.channels or numbered_channels(len(packet.eeg)))
    return _PacketForm(packet.fs, names, packet.stock_chain)


def _with_samples(source: Source, log: _Log) -> Recording:
    """Lay the samples of each headband and session end to end, with overlaps removed."""
    usual = max(log.set_ups, key=log.set_ups.__getitem__, default=None)
    fs, channels, stock_chain = usual or _PacketForm(_EARLY_FIRMWARE_FS, (), False)
    if others := log.set_ups.total() - log.set_ups[usual or _PacketForm(0, (), False)]:
        source.note(
            f"{others:,} packets are not at {fs:g} Hz with the channels {listed(channels)}; "
            "to decode those, choose their session with --only-session."
        )
    spool = source.spool(max(1, len(channels)))
    segments: list[Segment] = []
    clipped: list[range] = []
    end = 0.0
    for (session, device), numbers in log.streams.items() if usual else ():
        name = session if device == UNNAMED else f"{device} in {session}" if session else device
        alike = (packet for packet in log.packets(numbers) if _set_up(packet) == usual)
        shift = None
        for stretch in timeline.stitch(alike, _LONGEST_STRETCH):
            shift = end - stretch.start if shift is None else shift
            if not stretch.continues:
                segments.append(Segment(spool.rows, 0, max(end, stretch.start + shift), name))
            if stretch.clipped:
                clipped.append(range(spool.rows, spool.rows + stretch.eeg.shape[1]))
            spool.append(stretch.eeg.T)
            segments[-1] = segments[-1]._replace(length=spool.rows - segments[-1].first)
            end = segments[-1].start + segments[-1].length / fs
    first = next(log.packets())
    return Recording(
        fs=check_rate(fs, "The log"),
        channels=channels,
        read=spool.read,
        segments=segments,
        unit=first.unit,
        stock_chain=stock_chain,
        simulated=first.simulated,
        is_epoched=first.dialect != "native",
        frequencies=max(log.targets, key=log.targets.__getitem__, default=()),
        packets=log.packets,
        clipped=clipped,
    )
