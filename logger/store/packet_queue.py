"""Handing pending packets to an analyser, and taking its verdicts back.

A headband's packets go to one analyser at a time and in order, because its answer
builds on them. On PostgreSQL a claim locks the headbands until `release`, or until the
claiming connection dies. Whatever happens, `finish` accepts one verdict for a packet.
"""

from collections.abc import Collection
from typing import NamedTuple

import msgspec
import sqlalchemy as sa

from logger import rounds
from logger.packet import Packet
from logger.store import (
    answer_queue,
    bulk,
    device_calibrations,
    games,
    locks,
    packet_order,
    records,
    tallies,
    trial_queue,
)
from logger.store.device_calibrations import CalibrationTrials
from logger.store.experiments import experiments
from logger.store.records import PacketView, Record
from logger.store.schema import Key, Row, count_rows, packets, pending, sessions, verdicts

#: Packets in a full claim.
BATCH = 200
#: Packets by which a headband's ticks are timed, to tell whether the next one was delayed.
_CLOCK_READINGS = 20
_SETUPS = (
    sa.select(sessions.c.id, sessions.c.frequencies, experiments.c.design)
    .outerjoin(experiments)
    .where(sessions.c.id.in_(sa.bindparam("ids", expanding=True)))
)
_OWNERS = sa.select(
    *(sa.func.coalesce(sa.func.sum(packets.c[name]), 0) for name in ("device_id", "session_id"))
).where(packets.c.id.in_(sa.bindparam("ids", expanding=True)))


class SessionSetup(msgspec.Struct, frozen=True):
    """What a session says about how to analyse its packets."""

    #: The targets in Hz: None where nobody has said, and empty where none flickers steadily.
    frequencies: list[float] | None = None
    #: Whether the decoder learns each wearer, which a design can switch off.
    adapt: bool = True
    #: How its design turns free use into commands.
    commands: str | None = None


class Claim(NamedTuple):
    """Packets, with all that is needed to analyse them but their headbands' histories."""

    records: list[Record]
    setups: dict[int, SessionSetup]
    #: The trials on which a headband calibrated itself, by its id and the calibration's.
    calibrations: dict[tuple[int, str | None], CalibrationTrials | None]
    #: The ids of the packets that came too late for their round of a game.
    late: Collection[int] = ()


class AnalysedPacket(PacketView):
    """What the server's own parts hear of a verdict."""

    ends_at: float
    duration: float
    device_id: int
    session_id: int


class Analysed(NamedTuple):
    """What `finish` stores."""

    verdict_rows: list[Row]
    changes: list[tallies.Change]
    #: The answers that these packets leave work for.
    due: list[Key]
    #: Not stored, but told to whoever listens.
    packets: list[AnalysedPacket]


def claim(connection: sa.Connection, limit: int, busy: Collection[int] = ()) -> Claim | None:
    """Up to `limit` pending packets, as `packet_order` picks them. Ends any earlier claim."""
    release(connection)
    ids = packet_order.next_ids(connection, limit, busy)
    if not ids:
        return None
    claimed = records.several(connection, sorted(ids))
    return with_setups(connection, claimed)._replace(late=_late(connection, claimed))


def with_setups(connection: sa.Connection, found: list[Record]) -> Claim:
    """Any packets, in the form in which they are analysed."""
    in_sessions = setups(connection, {record.session_id for record in found})
    return Claim(found, in_sessions, _calibrations(connection, found))


def setups(connection: sa.Connection, session_ids: Collection[int]) -> dict[int, SessionSetup]:
    rows = connection.execute(_SETUPS, {"ids": list(session_ids)})
    return {
        id_: msgspec.structs.replace(
            msgspec.json.decode(design or "{}", type=SessionSetup), frequencies=frequencies
        )
        for id_, frequencies, design in rows
    }


def setup_of(connection: sa.Connection, session_id: int) -> SessionSetup:
    """The defaults, for a session that is gone."""
    return setups(connection, [session_id]).get(session_id, SessionSetup())


def finish(connection: sa.Connection, analysed: Analysed) -> None:
    """Store all of this, or raise `tallies.SupersededError`."""
    ids = [packet["id"] for packet in analysed.packets]
    done = connection.execute(pending.delete().where(pending.c.packet_id.in_(ids)))
    # Packets may have been filed under another headband or session since they were claimed.
    owners = [sum(each[name] for each in analysed.packets) for name in ("device_id", "session_id")]
    if done.rowcount != len(ids) or list(connection.execute(_OWNERS, {"ids": ids}).one()) != owners:
        raise tallies.SupersededError
    tallies.save(connection, analysed.changes)
    bulk.insert(connection, verdicts, analysed.verdict_rows, "skip")
    trial_queue.queue_for_packets(connection, ids)
    answer_queue.add(connection, analysed.due)


def release(connection: sa.Connection) -> None:
    """End the claims of this connection."""
    locks.release_all(connection)


def waiting(connection: sa.Connection) -> int:
    return count_rows(connection, pending)


def _calibrations(
    connection: sa.Connection, claimed: list[Record]
) -> dict[tuple[int, str | None], CalibrationTrials | None]:
    wanted = {(record.device_id, record.packet.calibration_id) for record in claimed}
    return {
        (device, name): device_calibrations.load(connection, device, name)
        for device, name in wanted
        if name is not None
    }


def _late(connection: sa.Connection, claimed: list[Record]) -> set[int]:
    played = games.several(connection, {record.session_id for record in claimed})
    return {
        record.id
        for record in claimed
        if (game := played.get(record.session_id))
        and rounds.is_late(game, record.packet, _clock_readings(connection, record))
    }


def _clock_readings(connection: sa.Connection, record: Record) -> list[Packet]:
    """For a packet that has ticks and no time: those before it, without their samples."""
    if record.packet.sampled_at is not None or record.packet.ticks is None:
        return []
    found = records.page(
        connection,
        device_id=record.device_id,
        up_to=record.id - 1,
        limit=_CLOCK_READINGS,
        newest_first=True,
    )
    return [each.packet for each in reversed(found)]
