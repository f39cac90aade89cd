"""Appending to the log. What a packet holds is never changed afterwards."""

import json
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from logger.packet import Entry, Message, Packet
from logger.refusal import RefusalError
from logger.store import bulk, locks, names, packing
from logger.store.experiments import experiments
from logger.store.schema import (
    Row,
    devices,
    insert_new,
    is_postgres,
    messages,
    packets,
    pending,
    sessions,
    upsert,
)
from logger.store.senders import Clash, Sorted, Sorting


def _marking(which: sa.ColumnElement[bool]) -> sa.Insert:
    new = sa.select(packets.c.id, packets.c.device_id, sa.bindparam("later", type_=sa.Boolean))
    insert = pending.insert().from_select(list(pending.c), new.where(which))
    return insert.execution_options(preserve_rowcount=True)


_LAST_ID = sa.select(sa.func.max(packets.c.id))
_MARK_AFTER = _marking(packets.c.id > sa.bindparam("last"))
_MARK_THESE = _marking(packets.c.id.in_(sa.bindparam("ids", expanding=True)))
#: The packet that a last trial waits for begins no more than this many seconds after its end.
_CLOSING_SECONDS = 2.5
#: Headbands whose experiment's end is known, and whether a packet of theirs has reached it.
_ENDING = (
    sa.select(
        devices.c.id,
        experiments.c.over_at,
        sa.exists().where(
            packets.c.session_id == experiments.c.session_id,
            packets.c.device_id == devices.c.id,
            packets.c.ends_at >= experiments.c.over_at,
        ),
    )
    .join(experiments, experiments.c.session_id == devices.c.paired_session_id)
    .where(devices.c.id.in_(sa.bindparam("ids", expanding=True)))
    .where(experiments.c.over_at < sa.bindparam("now"))
)


@dataclass(frozen=True, slots=True)
class NameLimits:
    """How many headbands and sessions there may be before new names are refused."""

    devices: int | None = None
    sessions: int | None = None


@dataclass(frozen=True, slots=True)
class Appended:
    #: Packets that were new; the others were repeats.
    stored: int
    #: For each group, None once it is in the log, or why none of it is.
    refusals: list[RefusalError | None]
    #: Streams that have turned out to be another headband's, for `name_clashes.separate`.
    clashes: Sequence[Clash] = ()


def append(connection: sa.Connection, entries: Sequence[Entry], *, backlog: bool = False) -> int:
    """Add entries under any names, and return how many packets were new.

    `backlog` marks imported packets: they are analysed after live ones, and go to the
    session that they name even if their headband is paired elsewhere.
    """
    return append_groups(connection, [entries], NameLimits(), backlog=backlog).stored


def append_groups(
    connection: sa.Connection,
    groups: Sequence[Sequence[Entry]],
    limits: NameLimits,
    *,
    backlog: bool = False,
) -> Appended:
    """Add the entries of several requests, each request whole or not at all."""
    locks.until_commit(connection, locks.Lock.APPEND, shared=True)
    filing = _Filing(connection, [entry for group in groups for entry in group], limits, backlog)
    refusals = [filing.refusal(group) for group in groups]
    accepted = [
        entry for group, no in zip(groups, refusals, strict=True) if no is None for entry in group
    ]
    new_packets = [entry for entry in accepted if isinstance(entry, Packet)]
    new_messages = [entry for entry in accepted if isinstance(entry, Message)]
    insert_new(connection, messages, [_message_row(m) | filing.owners(m) for m in new_messages])
    if not new_packets:
        return Appended(0, refusals)
    filing.learn_from(new_packets)
    packed = zip(new_packets, packing.pack_each([each.eeg for each in new_packets]), strict=True)
    rows = [_packet_row(p, samples, filing.sorted(p)) | filing.owners(p) for p, samples in packed]
    return Appended(insert_packets(connection, rows, backlog), refusals, filing.sorting.clashes())


def insert_packets(connection: sa.Connection, rows: Sequence[Row], backlog: bool) -> int:
    """Insert the rows that are not repeats, mark them pending, and return how many they are."""
    if is_postgres(connection):
        insert = upsert(connection, packets).on_conflict_do_nothing().returning(packets.c.id)
        new = {"ids": connection.scalars(insert, rows).all()}
        return connection.execute(_MARK_THESE, new | {"later": backlog}).rowcount
    # SQLite has one writer, so the new rows are those past the last one so far.
    last = connection.scalar(_LAST_ID) or 0
    bulk.insert(connection, packets, rows, "skip")
    return connection.execute(_MARK_AFTER, {"last": last, "later": backlog}).rowcount


def unnamed_session(received_at: float) -> str:
    """The session of packets that name none: one for each day."""
    return time.strftime("unnamed-%Y-%m-%d", time.localtime(received_at))


class _Filing:
    """Which headband and session each entry belongs to."""

    def __init__(
        self, connection: sa.Connection, entries: list[Entry], limits: NameLimits, backlog: bool
    ) -> None:
        self._connection, self._limits, self._backlog = connection, limits, backlog
        self.sorting = sorting = Sorting(connection, entries, limits.devices, live=not backlog)
        entries = [entry for entry in entries if entry.device in sorting.senders]
        self._sorted = {id(entry): sorting.sort(entry) for entry in entries}
        self._ended = self._read_endings(entries)
        unpaired = [entry for entry in entries if self._pairing(entry) is None]
        named = dict.fromkeys(entry.session for entry in unpaired if entry.session)
        self._sessions = names.ensure(connection, sessions, named, limits.sessions)
        days = {unnamed_session(entry.received_at) for entry in unpaired if not entry.session}
        self._sessions |= names.ensure(connection, sessions, days)

    def sorted(self, entry: Entry) -> Sorted:
        return self._sorted[id(entry)]

    def refusal(self, group: Sequence[Entry]) -> RefusalError | None:
        for entry in group:
            if id(entry) not in self._sorted:
                return _too_many("headbands", self._limits.devices, "--max-devices")
            if entry.session and entry.session not in self._sessions and not self._pairing(entry):
                return _too_many("sessions", self._limits.sessions, "--max-sessions")
        return None

    def owners(self, entry: Entry) -> dict[str, int]:
        sender = self._sorted[id(entry)].sender
        session = self._pairing(entry) if sender.paired_session_id else None
        if session is None:
            session = self._sessions[entry.session or unnamed_session(entry.received_at)].id
        return {"device_id": sender.id, "session_id": session}

    def learn_from(self, new_packets: list[Packet]) -> None:
        """Mark simulated headbands, and give a session the first frequencies named in it."""
        simulated = {self.sorted(p).sender for p in new_packets if p.simulated}
        if unmarked := [sender.id for sender in simulated if not sender.simulated]:
            names.mark_simulated(self._connection, unmarked)
        open_sessions = {
            name: row.id for name, row in self._sessions.items() if not row.has_frequencies
        }
        for packet in new_packets:
            if packet.session in open_sessions and (frequencies := packet.own_frequencies):
                names.set_frequencies(
                    self._connection, open_sessions.pop(packet.session), frequencies
                )

    def _read_endings(self, entries: list[Entry]) -> dict[int, float]:
        """For headbands whose experiment is over, the end of the last packet that it needs."""
        naming: defaultdict[int, list[Entry]] = defaultdict(list)
        for entry in entries:
            if entry.session and (sender := self._sorted[id(entry)].sender).paired_session_id:
                naming[sender.id].append(entry)
        if not naming:
            return {}
        values = {"ids": list(naming), "now": max(each.received_at for each in entries)}
        endings = {}
        for device_id, over_at, is_reached in self._connection.execute(_ENDING, values):
            closing = (
                p.ends_at
                for p in naming[device_id]
                if isinstance(p, Packet)
                and over_at <= p.ends_at <= over_at + _CLOSING_SECONDS + p.duration
            )
            endings[device_id] = over_at if is_reached else min(closing, default=over_at)
        return endings

    def _pairing(self, entry: Entry) -> int | None:
        """The session of the headband's participant, unless that is over and it names another."""
        sender = self._sorted[id(entry)].sender
        if entry.session and sender.id in self._ended:
            end = entry.ends_at if isinstance(entry, Packet) else entry.received_at
            if end > self._ended[sender.id]:
                return None
        return None if self._backlog else sender.paired_session_id


def _too_many(kind: str, limit: int | None, option: str) -> RefusalError:
    return RefusalError(
        f"The store has reached its limit of {limit} {kind}: "
        f"use a name that exists, delete some, or raise {option}.",
        "too-many-names",
    )


def _packet_row(packet: Packet, samples: bytes | None, sent: Sorted) -> dict[str, object]:
    return {
        "received_at": packet.received_at,
        "ends_at": packet.ends_at,
        "repeat_key": packet.repeat_key,
        "fields": packing.pack_fields(packet),
        "samples": samples,
        "trace": sent.trace,
        "name_clash": sent.name_clash,
    }


def _message_row(message: Message) -> dict[str, object]:
    return {
        "received_at": message.received_at,
        "repeat_key": message.fingerprint,
        "text": message.text,
        "extra": json.dumps(message.extra),
    }
