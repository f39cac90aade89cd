"""Keeping a second server off a SQLite store, where servers could not hear each other."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager

from logger.store.database import Database, StoreError

#: Long enough for a server that is being replaced to finish.
_WAIT_SECONDS = 5


@contextmanager
def sole_server(database: Database, refusal: str | None = None) -> Iterator[None]:
    """Hold the right to serve `database`, or fail with `refusal`. PostgreSQL takes any number."""
    if database.is_postgres:
        yield
        return
    # An empty SQLite file makes a lock that works on every system and dies with its process.
    with closing(sqlite3.connect(f"{database}.lock", timeout=_WAIT_SECONDS)) as lock:
        try:
            lock.execute("PRAGMA journal_mode=OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            raise StoreError(
                refusal
                or f"Another server is using the SQLite store {database}, and servers on SQLite "
                "cannot share live updates: run one server with one worker, or use "
                "--database postgresql://… for several."
            ) from None
        yield
