"""Further analyses of a session: their recipes, windows and comparisons with the first."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_BIG_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _owner(name: str, table: str, kind: Any = sa.Integer, **options: Any) -> sa.Column[int]:
    key = sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
    return sa.Column(name, kind, key, nullable=False, **options)


def upgrade() -> None:
    op.create_table(
        "analyses",
        sa.Column("id", sa.Integer, primary_key=True),
        _owner("session_id", "sessions", index=True),
        sa.Column("method", sa.String(32), nullable=False),
        sa.Column("window_seconds", sa.Double),
        sa.Column("frequencies", sa.JSON, nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("updated_at", sa.Double, nullable=False),
        sa.Column("error", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "analysis_comparisons",
        _owner("analysis_id", "analyses", primary_key=True),
        _owner("device_id", "devices", primary_key=True),
        sa.Column("figures", sa.JSON, nullable=False),
    )
    op.create_table(
        "analysis_windows",
        _owner("packet_id", "packets", _BIG_ID, primary_key=True),
        _owner("analysis_id", "analyses", primary_key=True, index=True),
        sa.Column("shift", sa.Double, primary_key=True),
        sa.Column("best", sa.Double),
        sa.Column("sure", sa.Boolean, nullable=False),
        sa.Column("verdict", sa.String(16), nullable=False),
    )
