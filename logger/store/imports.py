"""Imported recordings, known by their contents, so that a renamed copy adds nothing either."""

from itertools import chain, count
from typing import NamedTuple

import msgspec
import sqlalchemy as sa

from logger.store import names
from logger.store.schema import belongs_to, insert_new, insert_or_replace, metadata

imports = sa.Table(
    "imports",
    metadata,
    sa.Column("digest", sa.String(64), primary_key=True),
    belongs_to("session_id", "sessions.id"),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("began", sa.Double, nullable=False),
)

trial_files = sa.Table(
    "trial_files",
    metadata,
    belongs_to("session_id", "sessions.id", primary_key=True, autoincrement=False),
    sa.Column("facts", sa.JSON, nullable=False),
)


class TrialFile(msgspec.Struct, frozen=True, kw_only=True):
    """What a file said of its trials that neither packets nor trials can hold."""

    #: Seconds of each trial that come before the onset that was stored.
    start: float
    phase_locked: bool | None
    #: Which repeat each trial is, by its index.
    blocks: list[int]
    #: The targets: frequencies (Hz) with phases (radians), or rows of bits and their rate (Hz).
    frequencies: tuple[float, ...] = ()
    phases: tuple[float, ...] | None = None
    codes: list[list[int]] | None = None
    bit_rate: float | None = None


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
        insert_new(connection, imports, [row])
    return Filing(*connection.execute(known).one())


def describe_trials(connection: sa.Connection, session_id: int, facts: TrialFile) -> None:
    """Keep what a session's file said, in place of what an earlier copy of it said."""
    row = {"session_id": session_id, "facts": msgspec.to_builtins(facts)}
    insert_or_replace(connection, trial_files, [row])


def trial_file(connection: sa.Connection, session_id: int) -> TrialFile | None:
    """None for a session that came from no file of trials."""
    facts = connection.scalar(sa.select(trial_files.c.facts).filter_by(session_id=session_id))
    return None if facts is None else msgspec.convert(facts, TrialFile)


def _free_name(connection: sa.Connection, wanted: str) -> str:
    return next(
        name
        for name in chain([wanted], (f"{wanted}-{number}" for number in count(2)))
        if names.session_id(connection, name) is None and names.device_id(connection, name) is None
    )
