"""The queue of answers that need more than their newest packets.

A headband's answer in a session is queued when one of its trials is stored, when a packet
completes or changes a trial, when its history has to be built again, and when its decoder is to
start afresh. Queueing too often does no harm, and a crash loses no work.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import sqlalchemy as sa

from logger.store import locks
from logger.store.schema import BigId, Key, belongs_to, metadata, owned_by, tallies

answers_due = sa.Table(
    "answers_due",
    metadata,
    sa.Column("id", BigId, primary_key=True),
    belongs_to("device_id", "devices.id"),
    belongs_to("session_id", "sessions.id"),
    sa.Column("afresh", sa.Boolean, nullable=False, server_default=sa.false()),
    sqlite_autoincrement=True,
)


class AnswerTask(NamedTuple):
    """All that is queued for one headband in one session."""

    key: Key
    ids: list[int]
    #: Whether what was learned of the wearer is to be forgotten.
    afresh: bool


def add(connection: sa.Connection, keys: Iterable[Key]) -> None:
    """Queue these answers. Call it in any transaction that changes a headband's trials."""
    if rows := [{"device_id": device, "session_id": session} for device, session in set(keys)]:
        connection.execute(answers_due.insert(), rows)


def start_afresh(connection: sa.Connection, device_id: int, session_id: int) -> None:
    """Have what was learned of a headband's wearer in a session forgotten, if anything was."""
    tallied = sa.select(tallies.c.device_id, tallies.c.session_id, sa.true())
    tallied = tallied.filter_by(device_id=device_id, session_id=session_id)
    columns = ["device_id", "session_id", "afresh"]
    connection.execute(answers_due.insert().from_select(columns, tallied))


def claim(connection: sa.Connection, limit: int) -> list[AnswerTask]:
    """Up to `limit` tasks, the newest first, so that a live session never waits for old ones.

    Their headbands are held as those of `packet_queue.claim` are, and any earlier claim ends.
    """
    locks.release_all(connection)
    keys = [(device, session) for device, session in connection.execute(_NEWEST, {"limit": limit})]
    held = set(locks.try_each(connection, locks.Lock.ANALYSIS, {device for device, _ in keys}))
    tasks = {key: AnswerTask(key, [], False) for key in keys if key[0] in held}
    if tasks:
        own = sa.select(answers_due).where(answers_due.c.device_id.in_(held))
        for id_, device, session, afresh in connection.execute(own):
            if task := tasks.get((device, session)):
                task.ids.append(id_)
                tasks[task.key] = task._replace(afresh=task.afresh or afresh)
    return list(tasks.values())


def finish(connection: sa.Connection, ids: Collection[int]) -> None:
    gone = answers_due.delete().where(answers_due.c.id == sa.bindparam("task"))
    if ids:
        connection.execute(gone, [{"task": each} for each in ids])


def waiting(
    connection: sa.Connection, *, session_id: int | None = None, device_id: int | None = None
) -> set[Key]:
    """The answers that are queued, of one session or headband or of all."""
    query = sa.select(answers_due.c.device_id, answers_due.c.session_id).distinct()
    query = query.where(owned_by(answers_due, session_id, device_id))
    return {(device, session) for device, session in connection.execute(query)}


_NEWEST = (
    sa.select(answers_due.c.device_id, answers_due.c.session_id)
    .group_by(answers_due.c.device_id, answers_due.c.session_id)
    .order_by(sa.func.max(answers_due.c.id).desc())
    .limit(sa.bindparam("limit"))
)
