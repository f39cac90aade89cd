"""Firmware: install links, headbands' keys, and the calibrations that headbands hold."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _owner(name: str, table: str, nullable: bool = False, **options: Any) -> sa.Column[int]:
    key = sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
    return sa.Column(name, sa.Integer, key, nullable=nullable, **options)


def upgrade() -> None:
    op.create_table(
        "install_links",
        sa.Column("digest", sa.LargeBinary, primary_key=True),
        sa.Column("expires_at", sa.Double, nullable=False),
        sa.Column("settings", sa.JSON, nullable=False),
    )
    op.create_table(
        "installations",
        _owner("device_id", "devices", primary_key=True, autoincrement=False),
        sa.Column("key_digest", sa.LargeBinary, nullable=False, unique=True),
        sa.Column("installed_at", sa.Double, nullable=False),
        sa.Column("holds", sa.String(16)),
    )
    op.create_table(
        "device_calibrations",
        _owner("device_id", "devices", primary_key=True),
        sa.Column("id", sa.String(16), primary_key=True),
        _owner("session_id", "sessions"),
        _owner("participant_id", "participants", nullable=True),
        sa.Column("offered", sa.Boolean, nullable=False),
        sa.Column("report", sa.JSON, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
