"""Imported recordings, known by their contents, so that a renamed copy adds nothing either."""

from itertools import chain, count
from typing import NamedTuple

import sqlalchemy as sa

from logger.store import names
from logger.store.schema import belongs_to, metadata, upsert

imports = sa.Table(
    "imports",
    metadata,
    sa.Column("digest", sa.String(64), primary_key=True),
    belongs_to("session_id", "sessions.id"),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("began", sa.Double, nullable=False),
)


class Filing(NamedTuple):
    """Where a recording goes: the name of its headband and session, and its place in time."""

    name: str
    began: float


def file_under(
    connection: sa.Connection, digest: str, wanted: Filing, session: str | None = None
) -> Filing:
    """Where these contents went before, or else `wanted`, under a name that is still free.

    A log that belongs to a `session` keeps its name, so that a longer copy joins the first.
    """
    known = sa.select(imports.c.name, imports.c.began).where(imports.c.digest == digest)
    if connection.execute(known).first() is None:
        name = wanted.name if session else _free_name(connection, wanted.name)
        row = {
            "digest": digest,
            "session_id": names.ensure_session(connection, session or name),
            "name": name,
            "began": wanted.began,
        }
        connection.execute(upsert(connection, imports).on_conflict_do_nothing(), row)
    return Filing(*connection.execute(known).one())


def _free_name(connection: sa.Connection, wanted: str) -> str:
    return next(
        name
        for name in chain([wanted], (f"{wanted}-{number}" for number in count(2)))
        if names.session_id(connection, name) is None and names.device_id(connection, name) is None
    )
