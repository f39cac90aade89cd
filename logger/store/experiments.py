"""Sessions that run a design, and each start and pause of them."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, TypeAlias

import msgspec
import sqlalchemy as sa

from logger.store.schema import belongs_to, metadata, sessions, upsert

experiments = sa.Table(
    "experiments",
    metadata,
    belongs_to("session_id", "sessions.id", primary_key=True, autoincrement=False),
    sa.Column("code", sa.String(16), nullable=False, unique=True),
    sa.Column("design", sa.Text, nullable=False),
    sa.Column("joinable", sa.Boolean, nullable=False),
    sa.Column("stopped_at", sa.Double),
    # When the signal that it needs ends: at a stop, or with its last trial if that is scheduled.
    sa.Column("over_at", sa.Double),
)

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    belongs_to("session_id", "sessions.id", index=True),
    sa.Column("start", sa.Double, nullable=False),
    sa.Column("first_trial", sa.Integer, nullable=False),
    sa.Column("steady", sa.Boolean, nullable=False),
    sa.Column("ended_at", sa.Double),
    sa.Column("chosen", sa.JSON(none_as_null=True)),
    sa.Column("interruption", sa.JSON(none_as_null=True)),
    sa.Column("old_clock", sa.Boolean, nullable=False, server_default=sa.false()),
    # When a server last saw it under way.
    sa.Column("seen_at", sa.Double),
    sqlite_autoincrement=True,
)

Cause: TypeAlias = Literal["asleep", "off", "clock-forward", "clock-back"]


class Interruption(msgspec.Struct, frozen=True):
    """Why a run ended that nobody paused."""

    cause: Cause
    #: How long the server was away, or how far its clock moved.
    seconds: float
    noticed_at: float


class Run(msgspec.Struct, frozen=True):
    """From one start to the next pause or stop. No two runs in a store share an id."""

    id: int
    start: float
    #: The place in the schedule of the trial that is cued at `start`.
    first_trial: int
    #: Steady flicker in place of trials.
    steady: bool
    ended_at: float | None = None
    #: The index of the trial in each place from `first_trial` on, where the two differ.
    chosen: tuple[int, ...] | None = None
    interruption: Interruption | None = None
    #: Whether the clock has since been set back to before its end, so that its times come again.
    old_clock: bool = False


class Experiment(msgspec.Struct, frozen=True):
    """A session with the design that it runs."""

    session_id: int
    code: str
    #: JSON text, as it was when the session was made.
    design: str
    joinable: bool
    stopped_at: float | None
    over_at: float | None
    name: str
    created_at: float
    runs: tuple[Run, ...]


def create(connection: sa.Connection, name: str, code: str, design: str, now: float) -> int | None:
    """Make a session that runs `design`, and return its id; None if the name is taken."""
    insert = upsert(connection, sessions).values(name=name, created_at=now)
    session_id = connection.scalar(insert.on_conflict_do_nothing().returning(sessions.c.id))
    if session_id is not None:
        row = {"session_id": session_id, "code": code, "design": design, "joinable": True}
        connection.execute(experiments.insert(), row)
    return session_id


def get(connection: sa.Connection, session_id: int) -> Experiment | None:
    return several(connection, [session_id]).get(session_id)


def several(connection: sa.Connection, session_ids: Collection[int]) -> dict[int, Experiment]:
    found = _load(connection, _SEVERAL, ids=list(session_ids))
    return {experiment.session_id: experiment for experiment in found}


def newest(connection: sa.Connection, limit: int) -> list[Experiment]:
    return _load(connection, _SELECT.order_by(experiments.c.session_id.desc()).limit(limit))


def latest_to_run(connection: sa.Connection, limit: int) -> list[Experiment]:
    """Those that have most recently begun a run."""
    latest = sa.select(runs.c.session_id).group_by(runs.c.session_id)
    latest = latest.order_by(sa.func.max(runs.c.id).desc()).limit(limit)
    return list(several(connection, connection.scalars(latest).all()).values())


def with_open_run(connection: sa.Connection) -> list[int]:
    """The ids of the sessions with a run that has no end, in the order in which to `hold` them."""
    query = sa.select(runs.c.session_id).where(runs.c.ended_at.is_(None))
    return list(connection.scalars(query.order_by(runs.c.session_id)))


def interrupted(connection: sa.Connection) -> list[Experiment]:
    """Those that have not been stopped, and whose newest run was interrupted."""
    later = runs.alias()
    followed = sa.exists().where(later.c.session_id == runs.c.session_id, later.c.id > runs.c.id)
    chosen = sa.select(runs.c.session_id).where(runs.c.interruption.is_not(None), ~followed)
    query = _SELECT.where(experiments.c.session_id.in_(chosen), experiments.c.stopped_at.is_(None))
    return _load(connection, query.order_by(experiments.c.session_id))


def with_code(connection: sa.Connection, code: str) -> int | None:
    """The id of the session that has this short code."""
    return connection.scalar(sa.select(experiments.c.session_id).where(experiments.c.code == code))


def hold(connection: sa.Connection, session_id: int) -> Experiment | None:
    """As `get`, and other servers wait for this transaction before they change it."""
    row = sa.select(experiments.c.session_id).where(experiments.c.session_id == session_id)
    connection.execute(row.with_for_update())
    return get(connection, session_id)


def begin_run(
    connection: sa.Connection,
    session_id: int,
    start: float,
    first_trial: int,
    steady: bool,
    chosen: Sequence[int] | None = None,
) -> None:
    row = {"session_id": session_id, "start": start, "first_trial": first_trial, "steady": steady}
    connection.execute(runs.insert(), row | {"chosen": chosen})


def see_run(connection: sa.Connection, run_id: int, now: float) -> None:
    connection.execute(runs.update().where(runs.c.id == run_id).values(seen_at=now))


def seen_at(connection: sa.Connection, run_id: int) -> float | None:
    return connection.scalar(sa.select(runs.c.seen_at).where(runs.c.id == run_id))


def end_run(
    connection: sa.Connection, session_id: int, now: float, why: Interruption | None = None
) -> None:
    """End the run that is open, if one is."""
    change = runs.update().where(runs.c.session_id == session_id, runs.c.ended_at.is_(None))
    connection.execute(change.values(ended_at=now, interruption=msgspec.to_builtins(why)))


def stop(connection: sa.Connection, experiment: Experiment, now: float) -> None:
    """End for good an experiment that is held."""
    end_run(connection, experiment.session_id, now)
    times = {
        "stopped_at": experiment.stopped_at or now,
        "over_at": min(experiment.over_at or now, now),
    }
    _change(connection, experiment.session_id, joinable=False, **times)


def set_over_at(connection: sa.Connection, session_id: int, time: float | None) -> None:
    """After `time`, a paired headband's packet that names another session goes there."""
    _change(connection, session_id, over_at=time)


def set_joinable(connection: sa.Connection, session_id: int, joinable: bool) -> None:
    _change(connection, session_id, joinable=joinable)


def _change(connection: sa.Connection, session_id: int, **values: object) -> None:
    connection.execute(experiments.update().filter_by(session_id=session_id), values)


_SELECT = sa.select(experiments, sessions.c.name, sessions.c.created_at).join(sessions)
_IDS: sa.BindParameter[Any] = sa.bindparam("ids", expanding=True)
_SEVERAL = _SELECT.where(experiments.c.session_id.in_(_IDS))
_RUNS = sa.select(runs).where(runs.c.session_id.in_(_IDS)).order_by(runs.c.id)


def _load(connection: sa.Connection, query: sa.Select[Any], **values: Any) -> list[Experiment]:
    rows = connection.execute(query, values).all()
    history: dict[int, list[Run]] = {row.session_id: [] for row in rows}
    for run in connection.execute(_RUNS, {"ids": list(history)}):
        history[run.session_id].append(msgspec.convert(run, Run, from_attributes=True))
    return [Experiment(**row._mapping, runs=tuple(history[row.session_id])) for row in rows]
