"""Further analyses of a session, kept beside the first, whose verdicts they never change."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa

from logger.store.schema import belongs_to, devices, insert_new, metadata, packets, sessions

analyses = sa.Table(
    "analyses",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    belongs_to("session_id", "sessions.id", index=True),
    sa.Column("method", sa.String(32), nullable=False),
    sa.Column("window_seconds", sa.Double),
    sa.Column("frequencies", sa.JSON, nullable=False),
    sa.Column("progress", sa.Double, nullable=False),
    sa.Column("updated_at", sa.Double, nullable=False),
    sa.Column("error", sa.Text),
    sqlite_autoincrement=True,
)

comparisons = sa.Table(
    "analysis_comparisons",
    metadata,
    belongs_to("analysis_id", "analyses.id", primary_key=True),
    belongs_to("device_id", "devices.id", primary_key=True),
    sa.Column("figures", sa.JSON, nullable=False),
)

# A window is tied to its nearest packet, so that it is drawn and deleted with that packet.
windows = sa.Table(
    "analysis_windows",
    metadata,
    belongs_to("packet_id", "packets.id", primary_key=True),
    belongs_to("analysis_id", "analyses.id", primary_key=True, index=True),
    sa.Column("shift", sa.Double, primary_key=True),
    sa.Column("best", sa.Double),
    sa.Column("sure", sa.Boolean, nullable=False),
    sa.Column("verdict", sa.String(16), nullable=False),
)


class Recipe(NamedTuple):
    """How to analyse."""

    method: str
    #: None decodes each packet as it was sent.
    window_seconds: float | None = None
    #: None at all keeps each packet's own targets.
    frequencies: Sequence[float] = ()


class Analysis(NamedTuple):
    id: int
    recipe: Recipe
    #: From 0 to 1, which means finished.
    progress: float
    updated_at: float
    error: str | None


class Decision(NamedTuple):
    """What an analysis decided for one window."""

    packet_id: int
    #: Seconds from the middle of that packet to the middle of the window.
    shift: float
    best: float | None
    sure: bool
    verdict: str


class WindowCounts(msgspec.Struct):
    """Windows that could be decoded. Each pair is (best guess was the same, could be compared)."""

    windows: int = 0
    sure: int = 0
    device: list[int] = msgspec.field(default_factory=lambda: [0, 0])
    cue: list[int] = msgspec.field(default_factory=lambda: [0, 0])
    first: list[int] = msgspec.field(default_factory=lambda: [0, 0])


class Figures(msgspec.Struct, frozen=True):
    """One headband in the first analysis and in a further one."""

    first: WindowCounts
    second: WindowCounts
    #: The further one's answer; None where an earlier version made it.
    state: str | None = None
    #: Why it decoded nothing.
    note: str | None = None


def begin(connection: sa.Connection, session_id: int, recipe: Recipe, now: float) -> int | None:
    """Record a new analysis and return its id; None if the session is gone."""
    if connection.scalar(sa.select(sessions.c.id).where(sessions.c.id == session_id)) is None:
        return None
    row = recipe._asdict() | {"session_id": session_id, "progress": 0, "updated_at": now}
    return connection.execute(analyses.insert().returning(analyses.c.id), row).scalar_one()


def advance(
    connection: sa.Connection,
    analysis_id: int,
    new: Sequence[Decision],
    progress: float,
    now: float,
) -> bool:
    """Add windows. False means that the analysis has been deleted, and should stop."""
    if not _change(connection, analysis_id, progress=progress, updated_at=now):
        return False
    wanted = {window.packet_id for window in new}
    kept = set(connection.scalars(sa.select(packets.c.id).where(packets.c.id.in_(wanted))))
    rows = [w._asdict() | {"analysis_id": analysis_id} for w in new if w.packet_id in kept]
    insert_new(connection, windows, rows)
    return True


def add_comparison(
    connection: sa.Connection, analysis_id: int, device_id: int, figures: Figures
) -> None:
    """Store one headband's figures, unless it or the analysis was deleted meanwhile."""
    both = (
        sa.select(analyses.c.id, devices.c.id, sa.literal(msgspec.to_builtins(figures), sa.JSON))
        .join_from(analyses, devices, devices.c.id == device_id)
        .where(analyses.c.id == analysis_id)
    )
    connection.execute(comparisons.insert().from_select(list(comparisons.c), both))


def renew_state(
    connection: sa.Connection, analysis_id: int, device_id: int, state: str | None
) -> None:
    """Replace the answer that an earlier version gave in a headband's figures."""
    own = (comparisons.c.analysis_id == analysis_id) & (comparisons.c.device_id == device_id)
    if figures := connection.scalar(sa.select(comparisons.c.figures).where(own)):
        connection.execute(
            comparisons.update().where(own).values(figures=figures | {"state": state})
        )


def outdated(connection: sa.Connection) -> list[tuple[int, int, int, Recipe]]:
    """The ids of the analysis, session and headband, and the recipe, of each that needs that."""
    query = sa.select(comparisons.c.device_id, analyses).join_from(comparisons, analyses)
    return [
        (row.id, row.session_id, row.device_id, _recipe(row))
        for row in connection.execute(
            query.where(comparisons.c.figures["state"].as_string().is_(None))
        )
    ]


def fail(connection: sa.Connection, analysis_id: int, error: str) -> None:
    _change(connection, analysis_id, error=error)


def remove(connection: sa.Connection, session_id: int, analysis_id: int) -> None:
    own = (analyses.c.id == analysis_id) & (analyses.c.session_id == session_id)
    connection.execute(analyses.delete().where(own))


def in_session(connection: sa.Connection, session_id: int) -> list[Analysis]:
    """Newest first."""
    query = sa.select(analyses).where(analyses.c.session_id == session_id)
    return [
        Analysis(row.id, _recipe(row), row.progress, row.updated_at, row.error)
        for row in connection.execute(query.order_by(analyses.c.id.desc()))
    ]


def compared(connection: sa.Connection, analysis_id: int) -> dict[str, Figures]:
    """Each headband's figures by its name, in that order."""
    query = sa.select(devices.c.name, comparisons.c.figures).join_from(comparisons, devices)
    query = query.where(comparisons.c.analysis_id == analysis_id).order_by(devices.c.name)
    return {name: msgspec.convert(figures, Figures) for name, figures in connection.execute(query)}


def decisions_of(
    connection: sa.Connection, analysis_id: int, packet_ids: Collection[int]
) -> list[Decision]:
    query = sa.select(*(windows.c[name] for name in Decision._fields))
    query = query.where(windows.c.analysis_id == analysis_id, windows.c.packet_id.in_(packet_ids))
    return [Decision(*row) for row in connection.execute(query)]


def _recipe(row: sa.Row[Any]) -> Recipe:
    return Recipe(row.method, row.window_seconds, row.frequencies)


def _change(connection: sa.Connection, analysis_id: int, **values: Any) -> bool:
    change = analyses.update().where(analyses.c.id == analysis_id).values(values)
    return connection.execute(change).rowcount == 1
