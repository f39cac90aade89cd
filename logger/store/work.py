"""Handing pending packets to an analyser, and taking its verdicts back.

A headband's packets go to one analyser at a time and in order, because its pooled answer
builds on them. On PostgreSQL a claim locks the headbands until `release`, or until the
claiming connection dies. Whatever happens, `finish` accepts one verdict for a packet.
"""

from typing import Any, NamedTuple, TypeAlias

import sqlalchemy as sa

from logger.store import device_calibrations, judging, locks, records
from logger.store.schema import (
    is_postgres,
    packets,
    pending,
    sessions,
    tallies,
    upsert,
    verdicts,
)

#: A headband's id and a session's.
Key: TypeAlias = tuple[int, int]

_SAMPLE_BYTES = 4 * 2**20
#: How far past the head of the queue to look for headbands that no other server holds.
_LOOK_AHEAD = 4


class Claim(NamedTuple):
    """Plain values, so that a claim is cheap to send to another process."""

    #: Rows for `records.from_row`.
    rows: list[tuple[Any, ...]]
    session_frequencies: dict[int, list[float] | None]
    #: The summary and history stored so far.
    tallies: dict[Key, tuple[str, bytes]]
    #: The trials on which a headband calibrated itself, by its id and the calibration's.
    calibrations: dict[tuple[int, str | None], Any]


class SupersededError(Exception):
    """Packets or tallies of a claim were deleted, or analysed elsewhere, in the meantime."""


def claim(connection: sa.Connection, limit: int) -> Claim | None:
    """Up to `limit` of the oldest pending packets, live ones first."""
    ids = _oldest(connection, limit)
    if not ids:
        return None
    query = records.select(samples=True).where(packets.c.id.in_(ids)).order_by(packets.c.id)
    rows = [tuple(row) for row in connection.execute(query)]
    keys = {(row[1], row[2]) for row in rows}
    named = sa.select(sessions.c.id, sessions.c.frequencies)
    named = named.where(sessions.c.id.in_({session for _, session in keys}))
    so_far = _select_tallies(keys, tallies.c.summary, tallies.c.history)
    return Claim(
        rows,
        {row.id: row.frequencies for row in connection.execute(named)},
        {
            (d, s): (summary, history)
            for d, s, summary, history in connection.execute(so_far)
            if (d, s) in keys
        },
        _calibrations(connection, rows),
    )


def finish(
    connection: sa.Connection, verdict_rows: list[dict[str, Any]], tally_rows: list[dict[str, Any]]
) -> None:
    """Store rows made by `records.verdict_row` and `tallies.row`, all of them or none."""
    ids = [row["packet_id"] for row in verdict_rows]
    done = connection.execute(pending.delete().where(pending.c.packet_id.in_(ids)))
    if done.rowcount != len(ids):
        raise SupersededError
    keys = {(row["device_id"], row["session_id"]) for row in tally_rows}
    counted = _select_tallies(keys, tallies.c.packets)
    before = sum(count for d, s, count in connection.execute(counted) if (d, s) in keys)
    if before + len(ids) != sum(row["packets"] for row in tally_rows):
        raise SupersededError
    connection.execute(verdicts.insert(), verdict_rows)
    judging.queue_for_packets(connection, ids)
    insert = upsert(connection, tallies)
    changes = {c.name: insert.excluded[c.name] for c in tallies.c if not c.primary_key}
    connection.execute(insert.on_conflict_do_update(tallies.primary_key, set_=changes), tally_rows)


def release(connection: sa.Connection) -> None:
    """End the claims of this connection."""
    locks.release_all(connection)


def waiting(connection: sa.Connection) -> int:
    return connection.execute(sa.select(sa.func.count()).select_from(pending)).scalar_one()


def _select_tallies(keys: set[Key], *columns: sa.Column[Any]) -> sa.Select[Any]:
    """The tallies of `keys`, and perhaps of other pairs of the same headbands and sessions."""
    return sa.select(tallies.c.device_id, tallies.c.session_id, *columns).where(
        tallies.c.device_id.in_({device for device, _ in keys}),
        tallies.c.session_id.in_({session for _, session in keys}),
    )


def _calibrations(
    connection: sa.Connection, rows: list[tuple[Any, ...]]
) -> dict[tuple[int, str | None], Any]:
    # Looking at the text first spares unpacking the many packets that name no calibration.
    named = (records.from_row(row) for row in rows if '"calibration_id"' in row[6])
    wanted = {(record.device_id, record.packet.calibration_id) for record in named}
    return {
        (device, name): device_calibrations.load(connection, device, name)
        for device, name in wanted
        if name is not None
    }


def _oldest(connection: sa.Connection, limit: int) -> list[int]:
    query = (
        sa.select(pending.c.packet_id, sa.func.coalesce(sa.func.length(packets.c.samples), 0))
        .join(packets)
        .order_by(pending.c.backlog, pending.c.packet_id)
        .limit(limit)
    )
    if is_postgres(connection):
        query = query.where(pending.c.device_id.in_(_lock_headbands(connection, limit)))
    ids, size = [], 0
    for packet_id, length in connection.execute(query).all():
        if size > _SAMPLE_BYTES:
            break
        ids.append(packet_id)
        size += length
    return ids


def _lock_headbands(connection: sa.Connection, limit: int) -> list[int]:
    """Lock free headbands, oldest work first, until they have about `limit` packets waiting."""
    head = sa.select(pending.c.device_id).order_by(pending.c.backlog, pending.c.packet_id)
    queue = list(connection.scalars(head.limit(limit * _LOOK_AHEAD)))
    lock = sa.text(
        "SELECT id FROM unnest(CAST(:ids AS integer[])) AS id WHERE pg_try_advisory_lock(:lock, id)"
    )
    for first in range(0, len(queue), limit):
        wanted = list(set(queue[first : first + limit]))
        if held := connection.scalars(
            lock, {"ids": wanted, "lock": int(locks.Lock.ANALYSIS)}
        ).all():
            return list(held)
    return []
