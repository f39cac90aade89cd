"""Experiments: designs, runs, participants, trials and calibrations."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _id(kind: Any = sa.Integer) -> sa.Column[int]:
    return sa.Column("id", kind, primary_key=True)


def _owner(name: str, table: str, nullable: bool = False, **options: Any) -> sa.Column[int]:
    key = sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
    return sa.Column(name, sa.Integer, key, nullable=nullable, **options)


def _required(name: str, kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


def upgrade() -> None:
    _create_experiments()
    _create_participants()
    _create_trials()
    _create_derived()


def _create_experiments() -> None:
    op.create_table(
        "experiments",
        _owner("session_id", "sessions", primary_key=True, autoincrement=False),
        _required("code", sa.String(16), unique=True),
        _required("design", sa.Text),
        _required("joinable", sa.Boolean),
        sa.Column("stopped_at", sa.Double),
    )
    op.create_table(
        "runs",
        _id(),
        _owner("session_id", "sessions", index=True),
        _required("start", sa.Double),
        _required("first_trial", sa.Integer),
        _required("steady", sa.Boolean),
        sa.Column("ended_at", sa.Double),
        sqlite_autoincrement=True,
    )


def _create_participants() -> None:
    op.create_table(
        "participants",
        _id(),
        _owner("session_id", "sessions", index=True),
        _required("key", sa.String(64), index=True),
        _required("name", sa.Text),
        _required("joined_at", sa.Double),
        _required("simulated", sa.Boolean),
        sa.Column(
            "device_id", sa.Integer, sa.ForeignKey("devices.id", ondelete="SET NULL"), index=True
        ),
        sa.Column("claimed_headband", sa.Text),
        sa.Column("screen", sa.JSON),
        sa.Column("free_use", sa.JSON),
        _required("revision", sa.Integer, server_default="0"),
        sa.Column("calibration_due", sa.Integer, index=True),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "pairings",
        _id(),
        _owner("participant_id", "participants", index=True),
        _owner("device_id", "devices"),
        _required("since", sa.Double),
        sa.Column("until", sa.Double),
    )


def _create_trials() -> None:
    op.create_table(
        "trials",
        _id(),
        _owner("session_id", "sessions"),
        _owner("device_id", "devices", nullable=True),
        _owner("participant_id", "participants", nullable=True, index=True),
        _required("key", sa.Text),
        _required("index", sa.Integer),
        _required("onset", sa.Double),
        _required("duration", sa.Double),
        _required("kind", sa.String(16)),
        sa.Column("cue", sa.Integer),
        sa.Column("frequency", sa.Double),
        sa.Column("label", sa.Text),
        _required("positions", sa.JSON),
        sa.Column("clock_error", sa.Double),
        sa.Column("refresh_rate", sa.Double),
        sa.Column("frames", sa.Integer),
        sa.Column("dropped", sa.Integer),
        sa.Column("invalid", sa.String(32)),
        _required("frame_log", sa.LargeBinary),
        _required("watch_until", sa.Double),
        sa.Column("judgement", sa.Text),
        sa.Column("device_target", sa.Integer),
        sa.Column("reference_best", sa.Integer),
        sa.Column("reference_decision", sa.Integer),
        sqlite_autoincrement=True,
    )
    op.create_index("trials_once", "trials", ["session_id", "key"], unique=True)
    op.create_index("trials_watching", "trials", ["device_id", "watch_until"])


def _create_derived() -> None:
    op.create_table(
        "calibrations",
        _id(),
        _owner("participant_id", "participants", index=True),
        _owner("device_id", "devices", index=True),
        _required("targets", sa.String(32)),
        _required("valid_from", sa.Double),
        sa.Column("helps", sa.Boolean),
        _required("report", sa.JSON),
        sa.Column("model", sa.LargeBinary),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "judging",
        _id(sa.BigInteger().with_variant(sa.Integer(), "sqlite")),
        _owner("participant_id", "participants", index=True),
        _owner("trial_id", "trials", nullable=True),
        sqlite_autoincrement=True,
    )
