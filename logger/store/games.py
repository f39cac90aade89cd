"""Experiments that are crowd games: where each stands, and the result of every round."""

from collections.abc import Collection
from typing import Any, NamedTuple

import sqlalchemy as sa
from msgspec import to_builtins

from logger.store import experiments
from logger.store.experiments import Experiment
from logger.store.schema import belongs_to, metadata

games = sa.Table(
    "games",
    metadata,
    belongs_to("session_id", "sessions.id", primary_key=True, autoincrement=False),
    sa.Column("round_seconds", sa.Double, nullable=False),
    sa.Column("state", sa.JSON, nullable=False),
    sa.Column("count_so_far", sa.JSON(none_as_null=True)),
)

rounds = sa.Table(
    "rounds",
    metadata,
    belongs_to("session_id", "sessions.id", primary_key=True, autoincrement=False),
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("result", sa.JSON, nullable=False),
)


class Game(NamedTuple):
    experiment: Experiment
    round_seconds: float
    #: These two, and the rounds' results, are JSON that the game reads into its own structs.
    state: object
    #: A provisional count of some round, for the projector.
    count_so_far: object


def create(connection: sa.Connection, session_id: int, round_seconds: float, state: object) -> None:
    row = {"session_id": session_id, "round_seconds": round_seconds, "state": to_builtins(state)}
    connection.execute(games.insert(), row)


def get(connection: sa.Connection, session_id: int) -> Game | None:
    return several(connection, [session_id]).get(session_id)


def several(connection: sa.Connection, session_ids: Collection[int]) -> dict[int, Game]:
    """The games among these sessions."""
    return _load(connection, _OF_SESSIONS, ids=list(session_ids))


def in_play(connection: sa.Connection, ended_after: float) -> list[Game]:
    """Games with a run that is open, or that ended after this time."""
    return list(_load(connection, _IN_PLAY, time=ended_after).values())


def newest(connection: sa.Connection, limit: int) -> list[Game]:
    query = sa.select(games).order_by(games.c.session_id.desc()).limit(limit)
    return list(_load(connection, query).values())


def change(connection: sa.Connection, session_id: int, **values: object) -> None:
    connection.execute(games.update().where(games.c.session_id == session_id), to_builtins(values))


def add_round(connection: sa.Connection, session_id: int, number: int, result: object) -> None:
    row = {"session_id": session_id, "number": number, "result": to_builtins(result)}
    connection.execute(rounds.insert(), row)


def results(connection: sa.Connection, session_id: int, after: int, limit: int) -> list[object]:
    """The results of the rounds whose number is above `after`, oldest first."""
    query = sa.select(rounds.c.result).filter_by(session_id=session_id)
    query = query.where(rounds.c.number > after).order_by(rounds.c.number)
    return list(connection.scalars(query.limit(limit)))


_RUNS = experiments.runs.c
_OF_SESSIONS = sa.select(games).where(games.c.session_id.in_(sa.bindparam("ids", expanding=True)))
_IN_PLAY = sa.select(games).where(
    sa.exists().where(
        _RUNS.session_id == games.c.session_id,
        _RUNS.ended_at.is_(None) | (_RUNS.ended_at > sa.bindparam("time")),
    )
)


def _load(connection: sa.Connection, query: sa.Select[Any], **values: Any) -> dict[int, Game]:
    rows = connection.execute(query, values).all()
    found = experiments.several(connection, [row.session_id for row in rows]) if rows else {}
    return {row[0]: Game._make((found[row[0]], *row[1:])) for row in rows if row[0] in found}
