"""Connections, transactions and migrations, for SQLite and PostgreSQL alike."""

import atexit
import functools
import os
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Protocol, TypeAlias, TypeVar

import sqlalchemy as sa
from sqlalchemy import exc
from sqlalchemy.engine.interfaces import DBAPIConnection

from logger.extras import missing_extra
from logger.store import locks

P = ParamSpec("P")
T = TypeVar("T")
#: An open transaction. Code outside `logger` only hands it on to the store's functions.
Connection: TypeAlias = sa.Connection

_MIGRATIONS = Path(__file__).parent / "migrations"
#: How long SQLite waits for another connection to let go.
BUSY_SECONDS = 10
_SQLITE_PRAGMAS = (
    "journal_mode=WAL",
    "synchronous=FULL",
    "foreign_keys=ON",
    # Deleted EEG is overwritten, not left in free pages.
    "secure_delete=ON",
    "journal_size_limit=67108864",
    # Each headband has its own busy index pages, which rarer checkpoints copy less often.
    "wal_autocheckpoint=4000",
    "cache_size=-8000",
    # macOS's plain fsync does not reach the disk.
    *(("fullfsync=ON",) if sys.platform == "darwin" else ()),
)
# A server that vanishes without closing its connections is noticed within about ten seconds.
_POSTGRES_OPTIONS = {
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
    "application_name": "flickerlab",
}
# The same from PostgreSQL's side, so that a dead node's locks pass to the others.
_POSTGRES_SETTINGS = (
    "tcp_keepalives_idle=5",
    "tcp_keepalives_interval=2",
    "tcp_keepalives_count=3",
)


class StoreError(Exception):
    """The store cannot be used, for now or at all. The message is one sentence for a user."""


class DamagedStoreError(StoreError):
    """Part of the store's file cannot be read."""


def damaged(file: Path, problem: str) -> DamagedStoreError:
    """What to do about a damaged store. Without its folder, the commands would take another."""
    data = f'--data "{file.parent}"'
    return DamagedStoreError(
        f"The store at {file} is damaged ({problem}): keep every file in its folder, save what "
        f"can be read with `flickerlab backup --salvage saved.db {data}`, and put that or a "
        f"backup in its place with `flickerlab restore saved.db {data}`."
    )


def sqlite_failure(file: Path, error: sqlite3.Error) -> StoreError:
    """SQLite's complaint about the store `file`, with what to do about it."""
    kind = getattr(error, "sqlite_errorname", "")
    if kind.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
        return damaged(file, str(error))
    if kind.startswith(("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")):
        return StoreError(f"The store at {file} cannot grow ({error}): free some room on its disk.")
    if kind.startswith("SQLITE_READONLY") or not os.access(file.parent, os.W_OK):
        return StoreError(
            f"The store at {file} cannot be written ({error}): check that its folder is there and "
            "may be changed. `backup` and `export` need only read it."
        )
    return StoreError(f"The store at {file} cannot be used ({error}): check the file and its disk.")


class Store(Protocol):
    """Anything that runs store functions in transactions."""

    def read(
        self, query: Callable[Concatenate[Connection, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T: ...

    def write(
        self, change: Callable[Concatenate[Connection, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T: ...


class Database:
    """An open, migrated store. Each thread that uses it gets a connection of its own."""

    def __init__(self, location: str | Path | sa.URL, *, migrate: bool = True) -> None:
        """Open a `sqlite:///` or `postgresql://` URL, or the SQLite file at a path."""
        self.url = _url(location)
        self.is_postgres = self.url.get_backend_name() == "postgresql"
        self._engine = _postgres_engine(self.url) if self.is_postgres else _sqlite_engine(self.url)
        #: The SQLite file, or None for PostgreSQL.
        self.file = None if self.is_postgres else Path(str(self.url.database))
        self._local = threading.local()
        self._connections: list[sa.Connection] = []
        if migrate:
            self.migrate()

    def migrate(self, revision: str = "head") -> None:
        self.write(_migrate, revision)

    def __reduce__(self) -> tuple[Callable[[sa.URL], "Database"], tuple[sa.URL]]:
        """Handed to a child process, it is the same store opened there."""
        return _opened_in_child, (self.url,)

    def __str__(self) -> str:
        """Where the store is, without any password."""
        if not self.is_postgres:
            return str(self.url.database)
        return self.url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)

    def read(
        self, query: Callable[Concatenate[Connection, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Return `query(connection, ...)`."""
        return self._run("BEGIN", lambda connection: query(connection, *args, **kwargs))

    def write(
        self, change: Callable[Concatenate[Connection, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Return `change(connection, ...)` once its transaction is durable."""
        return self._run("BEGIN IMMEDIATE", lambda connection: change(connection, *args, **kwargs))

    def scrub(self) -> None:
        """Empty SQLite's write-ahead log, which may still hold rows that were deleted."""
        deadline = time.monotonic() + BUSY_SECONDS
        while not self.is_postgres and time.monotonic() < deadline:
            # SQLite answers "busy" at once, without waiting, while another checkpoint runs.
            [(busy, *_)] = self.outside_transaction("PRAGMA wal_checkpoint(TRUNCATE)")
            if not busy:
                return
            time.sleep(0.02)

    def checkpoint(self) -> None:
        """Copy SQLite's write-ahead log into the file now, so that no commit has much to copy."""
        self.outside_transaction("PRAGMA wal_checkpoint(PASSIVE)")

    def outside_transaction(self, statement: str, *values: object) -> Sequence[Any]:
        """Run one of the SQLite statements that a transaction may not hold, for its rows."""

        def run(connection: sa.Connection) -> Sequence[Any]:
            result = connection.exec_driver_sql(statement, values)
            return result.all() if result.returns_rows else []

        return self._run(None, run)

    def driver_connection(self) -> Any:
        """A new connection of the driver's own kind, for what SQLAlchemy does not offer."""
        try:
            connection = self._engine.raw_connection()
        except (exc.DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            raise self._unavailable(error) from None
        driver = connection.driver_connection
        connection.detach()
        return driver

    def close(self) -> None:
        while self._connections:
            self._connections.pop().close()
        self._local = threading.local()

    def _run(self, begin: str | None, work: Callable[[sa.Connection], T], retry: bool = True) -> T:
        committing = False
        try:
            with self._transaction(begin) as connection:
                result = work(connection)
                committing = True
        except exc.DBAPIError as error:
            # An idle connection learns only now that PostgreSQL restarted. Nothing was committed.
            if error.connection_invalidated and retry and not committing:
                return self._run(begin, work, retry=False)
            if isinstance(error, exc.IntegrityError | exc.DataError) or _is_our_mistake(error):
                raise
            raise self._unavailable(error) from None
        return result

    @contextmanager
    def _transaction(self, begin: str | None) -> Iterator[sa.Connection]:
        if not hasattr(self._local, "connection"):
            self._local.connection = self._engine.connect()
            self._connections.append(self._local.connection)
        connection = self._local.connection
        try:
            with connection.begin():
                if begin and not self.is_postgres:
                    connection.exec_driver_sql(begin)
                yield connection
        except Exception:
            # A half-read cursor, kept alive by the traceback, would pin SQLite's old snapshot.
            if not self.is_postgres:
                connection.invalidate()
            raise

    def _unavailable(self, error: Exception) -> StoreError:
        original: Any = getattr(error, "orig", error)
        if self.file is not None:
            return sqlite_failure(self.file, original)
        cause = str(original).strip().partition("\n")[0].rstrip(".")
        full = getattr(original, "sqlstate", None) == "53100"
        remedy = "free some room on its disk" if full else "check that PostgreSQL is running"
        return StoreError(f"The store at {self} cannot be used ({cause}): {remedy}.")


def _is_our_mistake(error: exc.DBAPIError) -> bool:
    """A fault in a statement, as against one of permissions, which the user can mend."""
    insufficient_privilege = getattr(error.orig, "sqlstate", None) == "42501"
    return isinstance(error, exc.ProgrammingError) and not insufficient_privilege


@functools.cache
def _opened_in_child(url: sa.URL) -> Database:
    database = Database(url, migrate=False)
    atexit.register(database.close)
    return database


def _url(location: str | Path | sa.URL) -> sa.URL:
    if isinstance(location, Path):
        return sa.URL.create("sqlite", database=str(location))
    forms = "sqlite:///path/to/file.db or postgresql://user:password@host/name"
    try:
        url = sa.make_url(location)
    except (exc.ArgumentError, ValueError):
        raise StoreError(f"The database URL cannot be read: write it as {forms}.") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise StoreError(f"The database must be a SQLite file or PostgreSQL: write {forms}.")
    return url


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    # The driver's own transaction handling is off: `_run` says when one begins.
    options = {"timeout": BUSY_SECONDS, "isolation_level": None, "check_same_thread": False}
    return _engine(url, options, [f"PRAGMA {pragma}" for pragma in _SQLITE_PRAGMAS])


def _postgres_engine(url: sa.URL) -> sa.Engine:
    options = {name: value for name, value in _POSTGRES_OPTIONS.items() if name not in url.query}
    try:
        return _engine(url, options, [f"SET {setting}" for setting in _POSTGRES_SETTINGS])
    except ImportError:
        raise StoreError(missing_extra("postgres", "PostgreSQL")) from None


def _engine(url: sa.URL, options: Mapping[str, object], statements: list[str]) -> sa.Engine:
    # Parameters are hidden so that no error puts samples or names into a log.
    engine = sa.create_engine(
        url, poolclass=sa.NullPool, connect_args=options, hide_parameters=True
    )

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: DBAPIConnection, _record: object) -> None:
        with closing(connection.cursor()) as cursor:
            for statement in statements:
                cursor.execute(statement)
        connection.commit()

    return engine


def _migrate(connection: sa.Connection, revision: str) -> None:
    from alembic import command, config, util

    locks.until_commit(connection, locks.Lock.MIGRATION)
    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    try:
        command.upgrade(settings, revision)
    except util.CommandError as error:
        raise StoreError(
            f"The store was written by a newer flickerlab ({error}): upgrade this one."
        ) from None
