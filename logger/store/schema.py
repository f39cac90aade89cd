"""The tables of the log. Other topics add theirs to `metadata`; migrations create them all."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

metadata = sa.MetaData()

#: SQLite numbers rows by itself only for a key that is spelled INTEGER, which has 64 bits there.
BigId = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

#: A headband's id and a session's.
Key: TypeAlias = tuple[int, int]

#: A row to insert, by the names of its columns. Nothing outside the store looks into one.
Row: TypeAlias = Mapping[str, object]

VERDICTS = ("agree", "disagree", "unsupported", "reference-only", "unverifiable")


def belongs_to(name: str, target: str, **options: Any) -> sa.Column[int]:
    """A column that names the row's owner, with whom the row is deleted."""
    options.setdefault("nullable", False)
    kind = BigId if target == "packets.id" else sa.Integer()
    return sa.Column(name, kind, sa.ForeignKey(target, ondelete="CASCADE"), **options)


def upsert(connection: sa.Connection, table: sa.Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that has `on_conflict_do_nothing` and `on_conflict_do_update`."""
    return (postgresql if is_postgres(connection) else sqlite).insert(table)


def insert_new(connection: sa.Connection, table: sa.Table, rows: Sequence[Row]) -> None:
    """Insert the rows, but for those that a key or a unique index says are there already."""
    if rows:
        connection.execute(upsert(connection, table).on_conflict_do_nothing(), rows)


def insert_or_replace(connection: sa.Connection, table: sa.Table, rows: Sequence[Row]) -> None:
    """Insert the rows, each over any that has its primary key. All name the same columns."""
    if rows:
        insert, key = upsert(connection, table), table.primary_key.columns
        newer = {name: insert.excluded[name] for name in rows[0] if name not in key}
        connection.execute(insert.on_conflict_do_update(index_elements=key, set_=newer), rows)


def count_rows(connection: sa.Connection, table: sa.Table, *which: sa.ColumnElement[bool]) -> int:
    query = sa.select(sa.func.count()).select_from(table).where(*which)
    return connection.execute(query).scalar_one()


def owned_by(
    table: sa.Table, session_id: int | None, device_id: int | None
) -> sa.ColumnElement[bool]:
    """The rows of this session and this headband; None stands for any."""
    owners = {table.c.session_id: session_id, table.c.device_id: device_id}
    return sa.and_(sa.true(), *(column == id_ for column, id_ in owners.items() if id_ is not None))


def is_postgres(connection: sa.Connection) -> bool:
    return connection.dialect.name == "postgresql"


secrets = sa.Table(
    "secrets",
    metadata,
    sa.Column("name", sa.String(64), primary_key=True),
    sa.Column("value", sa.Text, nullable=False),
)

sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("frequencies", sa.JSON(none_as_null=True)),
    sa.Column("notes", sa.Text, nullable=False, server_default=""),
    sqlite_autoincrement=True,
)

devices = sa.Table(
    "devices",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("simulated", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("paired_session_id", sa.Integer, sa.ForeignKey("sessions.id", ondelete="SET NULL")),
    sqlite_autoincrement=True,
)

# Other names that a headband answers to: its former ones, and one that it shares with another.
aliases = sa.Table(
    "aliases",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    belongs_to("device_id", "devices.id", primary_key=True),
)

packets = sa.Table(
    "packets",
    metadata,
    sa.Column("id", BigId, primary_key=True),
    belongs_to("device_id", "devices.id"),
    belongs_to("session_id", "sessions.id"),
    sa.Column("received_at", sa.Double, nullable=False),
    # The time of the last sample where the packet gives it, and otherwise `received_at`.
    sa.Column("ends_at", sa.Double, nullable=False),
    sa.Column("repeat_key", sa.LargeBinary),
    sa.Column("fields", sa.Text, nullable=False),
    sa.Column("samples", sa.LargeBinary),
    # A `streams.Trace`, for a packet that came live.
    sa.Column("trace", sa.Text),
    # True if another headband was sending under the same name.
    sa.Column("name_clash", sa.Boolean),
    sa.Index("packets_by_device", "device_id", "id"),
    sa.Index("packets_by_session", "session_id", "id"),
    sa.Index("packets_by_time", "session_id", "device_id", "ends_at"),
    sa.Index(
        "packets_once",
        "device_id",
        "repeat_key",
        unique=True,
        sqlite_where=sa.text("repeat_key IS NOT NULL"),
        postgresql_where=sa.text("repeat_key IS NOT NULL"),
    ),
    sqlite_autoincrement=True,
)

# A row for each packet that has no verdict yet, written in the packet's own transaction.
# Following this, and not the last id seen, is safe when ids commit out of order.
pending = sa.Table(
    "pending",
    metadata,
    belongs_to("packet_id", "packets.id", primary_key=True, autoincrement=False),
    sa.Column("device_id", sa.Integer, nullable=False),
    # Imported packets wait until no live one does.
    sa.Column("backlog", sa.Boolean, nullable=False),
    sa.Index("pending_in_order", "backlog", "packet_id"),
)

verdicts = sa.Table(
    "verdicts",
    metadata,
    belongs_to("packet_id", "packets.id", primary_key=True, autoincrement=False),
    sa.Column("verdict", sa.String(16), nullable=False),
    sa.Column("replay", sa.String(16), nullable=False),
    sa.Column("device_decision", sa.Double),
    sa.Column("reference_best", sa.Double),
    sa.Column("reference_decision", sa.Double),
    sa.Column("p_value", sa.Double),
    sa.Column("details", sa.Text, nullable=False),
)

# Running totals for one headband in one session, so that no page has to count packets.
tallies = sa.Table(
    "tallies",
    metadata,
    belongs_to("device_id", "devices.id", primary_key=True),
    belongs_to("session_id", "sessions.id", primary_key=True),
    sa.Column("packets", sa.BigInteger, nullable=False),
    *(sa.Column(verdict.replace("-", "_"), sa.BigInteger, nullable=False) for verdict in VERDICTS),
    sa.Column("first_at", sa.Double, nullable=False),
    sa.Column("last_at", sa.Double, nullable=False),
    sa.Column("summary", sa.Text, nullable=False),
    # Drawn at random by each change, so that work which began from an older row can be told.
    sa.Column("revision", sa.Integer, nullable=False, server_default="1"),
    sa.Index("tallies_by_session", "session_id"),
)

# The evidence behind a tally's answer. It is large, so it is apart and is written less often.
histories = sa.Table(
    "histories",
    metadata,
    sa.Column("device_id", sa.Integer, primary_key=True),
    sa.Column("session_id", sa.Integer, primary_key=True),
    sa.Column("state", sa.LargeBinary, nullable=False),
    sa.ForeignKeyConstraint(
        ["device_id", "session_id"], ["tallies.device_id", "tallies.session_id"], ondelete="CASCADE"
    ),
)

messages = sa.Table(
    "messages",
    metadata,
    sa.Column("id", BigId, primary_key=True),
    belongs_to("device_id", "devices.id"),
    belongs_to("session_id", "sessions.id"),
    sa.Column("received_at", sa.Double, nullable=False),
    sa.Column("repeat_key", sa.LargeBinary),
    sa.Column("text", sa.Text, nullable=False),
    sa.Column("extra", sa.Text, nullable=False),
    sa.Index("messages_once", "device_id", "repeat_key", unique=True),
    sa.Index("messages_by_session", "session_id"),
)

refusals = sa.Table(
    "refusals",
    metadata,
    sa.Column("device", sa.Text, primary_key=True),
    sa.Column("cause", sa.String(32), primary_key=True),
    sa.Column("count", sa.BigInteger, nullable=False),
    sa.Column("last_at", sa.Double, nullable=False),
    sa.Column("message", sa.Text, nullable=False),
)

screens = sa.Table(
    "screens",
    metadata,
    sa.Column("key", sa.String(64), primary_key=True),
    belongs_to("session_id", "sessions.id", nullable=True),
    sa.Column("seen_at", sa.Double, nullable=False),
    sa.Column("report", sa.JSON, nullable=False),
)

mqtt_seats = sa.Table(
    "mqtt_seats", metadata, sa.Column("seat", sa.Integer, primary_key=True, autoincrement=False)
)
