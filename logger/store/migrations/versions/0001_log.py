"""The log: headbands, sessions, packets and their verdicts."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_BIG_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _owner(name: str, table: str, **options: Any) -> sa.Column[int]:
    kind = _BIG_ID if table == "packets" else sa.Integer()
    options.setdefault("nullable", False)
    return sa.Column(name, kind, sa.ForeignKey(f"{table}.id", ondelete="CASCADE"), **options)


def _required(name: str, kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


def upgrade() -> None:
    op.create_table(
        "secrets", _required("name", sa.String(64), primary_key=True), _required("value", sa.Text)
    )
    op.create_table(
        "sessions",
        _required("id", sa.Integer, primary_key=True),
        _required("name", sa.Text, unique=True),
        _required("created_at", sa.Double),
        sa.Column("frequencies", sa.JSON),
        _required("notes", sa.Text, server_default=""),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "devices",
        _required("id", sa.Integer, primary_key=True),
        _required("name", sa.Text, unique=True),
        _required("created_at", sa.Double),
        _required("simulated", sa.Boolean, server_default=sa.false()),
        sa.Column(
            "paired_session_id", sa.Integer, sa.ForeignKey("sessions.id", ondelete="SET NULL")
        ),
        sqlite_autoincrement=True,
    )
    keyed = sa.text("repeat_key IS NOT NULL")
    op.create_table(
        "packets",
        _required("id", _BIG_ID, primary_key=True),
        _owner("device_id", "devices"),
        _owner("session_id", "sessions"),
        _required("received_at", sa.Double),
        _required("ends_at", sa.Double),
        sa.Column("repeat_key", sa.LargeBinary),
        _required("fields", sa.Text),
        sa.Column("samples", sa.LargeBinary),
        sa.Index("packets_by_device", "device_id", "id"),
        sa.Index("packets_by_session", "session_id", "id"),
        sa.Index("packets_by_time", "session_id", "device_id", "ends_at"),
        sa.Index(
            "packets_once",
            "device_id",
            "repeat_key",
            unique=True,
            sqlite_where=keyed,
            postgresql_where=keyed,
        ),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "pending",
        _owner("packet_id", "packets", primary_key=True, autoincrement=False),
        _required("device_id", sa.Integer),
        _required("backlog", sa.Boolean),
        sa.Index("pending_in_order", "backlog", "packet_id"),
    )
    decisions = ("device_decision", "reference_best", "reference_decision", "p_value")
    op.create_table(
        "verdicts",
        _owner("packet_id", "packets", primary_key=True, autoincrement=False),
        _required("verdict", sa.String(16)),
        _required("replay", sa.String(16)),
        *(sa.Column(name, sa.Double) for name in decisions),
        _required("details", sa.Text),
    )
    counts = ("packets", "agree", "disagree", "unsupported", "reference_only", "unverifiable")
    op.create_table(
        "tallies",
        _owner("device_id", "devices", primary_key=True),
        _owner("session_id", "sessions", primary_key=True),
        *(_required(name, sa.BigInteger) for name in counts),
        _required("first_at", sa.Double),
        _required("last_at", sa.Double),
        _required("summary", sa.Text),
        _required("history", sa.LargeBinary),
        sa.Index("tallies_by_session", "session_id"),
    )
    op.create_table(
        "messages",
        _required("id", _BIG_ID, primary_key=True),
        _owner("device_id", "devices"),
        _owner("session_id", "sessions"),
        _required("received_at", sa.Double),
        sa.Column("repeat_key", sa.LargeBinary),
        _required("text", sa.Text),
        _required("extra", sa.Text),
        sa.Index("messages_once", "device_id", "repeat_key", unique=True),
        sa.Index("messages_by_session", "session_id"),
    )
    op.create_table(
        "refusals",
        _required("device", sa.Text, primary_key=True),
        _required("cause", sa.String(32), primary_key=True),
        _required("count", sa.BigInteger),
        _required("last_at", sa.Double),
        _required("message", sa.Text),
    )
    op.create_table(
        "screens",
        _required("key", sa.String(64), primary_key=True),
        _owner("session_id", "sessions", nullable=True),
        _required("seen_at", sa.Double),
        _required("report", sa.JSON),
    )
    op.create_table(
        "mqtt_seats", _required("seat", sa.Integer, primary_key=True, autoincrement=False)
    )
