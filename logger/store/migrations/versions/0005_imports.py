"""Which recordings have been imported, and under what name."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    session = sa.ForeignKey("sessions.id", ondelete="CASCADE")
    op.create_table(
        "imports",
        sa.Column("digest", sa.String(64), primary_key=True),
        sa.Column("session_id", sa.Integer, session, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("began", sa.Double, nullable=False),
    )
