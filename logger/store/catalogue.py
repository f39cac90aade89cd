"""Listing, searching and annotating sessions. Counts come from tallies, never from packets."""

from typing import Any, NamedTuple

import sqlalchemy as sa

from logger.store.participants import participants
from logger.store.schema import devices, packets, sessions, tallies


class Session(NamedTuple):
    id: int
    name: str
    notes: str
    frequencies: list[float] | None
    headbands: int
    packets: int
    agree: int
    disagree: int
    #: When its first and last packets to arrive were recorded, or else when it was made.
    began: float
    ended: float
    #: Whether any of its headbands is.
    simulated: bool


def get(connection: sa.Connection, session_id: int) -> Session | None:
    return next(iter(_with_totals(connection, [session_id])), None)


def search(connection: sa.Connection, words: str, *, skip: int, limit: int) -> list[Session]:
    """Sessions, newest first, that match every word in some name or in their notes."""
    query = sa.select(sessions.c.id).where(*map(_mentions, words.split()))
    ids = connection.scalars(query.order_by(sessions.c.id.desc()).offset(skip).limit(limit))
    return _with_totals(connection, list(ids))


def annotate(connection: sa.Connection, session_id: int, notes: str) -> bool:
    """Replace a session's notes. False means that there is no such session."""
    change = sessions.update().where(sessions.c.id == session_id).values(notes=notes)
    return connection.execute(change).rowcount == 1


def _mentions(word: str) -> sa.ColumnElement[bool]:
    def holds(column: sa.Column[Any]) -> sa.ColumnElement[bool]:
        return column.icontains(word, autoescape=True)

    by_headband = sa.select(tallies.c.session_id).join(devices).where(holds(devices.c.name))
    by_participant = sa.select(participants.c.session_id).where(holds(participants.c.name))
    return sa.or_(
        holds(sessions.c.name),
        holds(sessions.c.notes),
        sessions.c.id.in_(by_headband),
        sessions.c.id.in_(by_participant),
    )


def _time_of_first(order: sa.ColumnElement[int]) -> sa.ColumnElement[float]:
    query = sa.select(packets.c.ends_at).where(packets.c.session_id == sessions.c.id)
    return sa.func.coalesce(query.order_by(order).limit(1).scalar_subquery(), sessions.c.created_at)


def _with_totals(connection: sa.Connection, ids: list[int]) -> list[Session]:
    sums = (
        sa.cast(sa.func.coalesce(sa.func.sum(tallies.c[name]), 0), sa.BigInteger)
        for name in ("packets", "agree", "disagree")
    )
    query = (
        sa.select(
            *(sessions.c[name] for name in ("id", "name", "notes", "frequencies")),
            sa.func.count(tallies.c.device_id),
            *sums,
            _time_of_first(packets.c.id),
            _time_of_first(packets.c.id.desc()),
            sa.func.count().filter(devices.c.simulated) > 0,
        )
        .outerjoin(tallies, tallies.c.session_id == sessions.c.id)
        .outerjoin(devices, devices.c.id == tallies.c.device_id)
        .where(sessions.c.id.in_(ids))
        .group_by(sessions.c.id)
        .order_by(sessions.c.id.desc())
    )
    return [Session._make(row) for row in connection.execute(query)]
