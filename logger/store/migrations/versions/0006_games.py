"""The crowd game: its state, and the result of each round."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def _session() -> sa.Column[int]:
    owner = sa.ForeignKey("sessions.id", ondelete="CASCADE")
    return sa.Column("session_id", sa.Integer, owner, primary_key=True, autoincrement=False)


def upgrade() -> None:
    op.create_table(
        "games",
        _session(),
        sa.Column("round_seconds", sa.Double, nullable=False),
        sa.Column("state", sa.JSON, nullable=False),
        sa.Column("count_so_far", sa.JSON(none_as_null=True)),
    )
    op.create_table(
        "rounds",
        _session(),
        sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("result", sa.JSON, nullable=False),
    )
