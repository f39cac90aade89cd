"""Copies of a SQLite store: making one without touching the store, and putting one back."""

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from logger.store import lineage, tallies
from logger.store.database import BUSY_SECONDS, Database, StoreError, damaged, sqlite_failure
from logger.store.sole_server import sole_server


def is_writable(store: Path) -> bool:
    """Whether SQLite may write to the file, and make its log beside it."""
    return os.access(store, os.W_OK) and os.access(store.parent, os.W_OK)


@contextmanager
def reading(store: Path) -> Iterator[sqlite3.Connection]:
    """A connection that changes nothing, even on a read-only disk or while a server writes."""
    log, index = Path(f"{store}-wal"), Path(f"{store}-shm")
    if log.exists() and not index.exists() and not is_writable(store):
        # SQLite reads a log only through an index, which it cannot make there. Nor can a server.
        with tempfile.TemporaryDirectory(prefix="flickerlab-") as folder:
            for file in (store, log):
                shutil.copyfile(file, Path(folder, file.name))
            with reading(Path(folder, store.name)) as connection:
                yield connection
        return
    # With no log no server has it open, and a connection that may write removes its own log.
    mode = "mode=ro" if log.exists() else "mode=rw" if is_writable(store) else "immutable=1"
    address = f"{store.resolve().as_uri()}?{mode}"
    with closing(sqlite3.connect(address, BUSY_SECONDS, uri=True)) as connection:
        yield connection


@contextmanager
def whole_or_absent(out: Path) -> Iterator[Path]:
    """A new, private file that gets the name `out` only once it is finished and on the disk."""
    if out.exists() or out.is_symlink():
        raise StoreError(
            f"{out} already exists: give another name, since a backup replaces nothing."
        )
    if not out.parent.is_dir():
        raise StoreError(f"There is no folder {out.parent}: make it, or give another name.")
    with _scratch(out.with_name(f"{out.name}.partial")) as partial:
        yield partial
        _put_in_place(partial, out)


def back_up(store: Path, out: Path) -> None:
    """Write a consistent copy of `store` to the new file `out`."""
    with whole_or_absent(out) as partial:
        _copy(store, partial)


def restore(copy: Path, store: Path) -> tuple[int, Path | None]:
    """Check `copy`, and make it the `store`. Returns its packets, and where the old one is kept."""
    if store.exists() and copy.samefile(store):
        raise StoreError(f"{copy} is the store itself: name a backup.")
    refusal = f"A server is using {store}: stop it first, then restore."
    with (
        sole_server(Database(store, migrate=False), refusal),
        _scratch(store.with_name(f"{store.name}.partial")) as staged,
    ):
        _check(copy)
        _copy(copy, staged)
        with closing(Database(staged)) as database:
            database.write(lineage.settle, store, from_backup=True, replaces=store.exists())
            packets = database.read(tallies.summary)["packets"]
        kept = _set_aside(store)
        _put_in_place(staged, store)
    return packets, kept


def _copy(store: Path, out: Path) -> None:
    try:
        with reading(store) as connection:
            connection.execute("VACUUM INTO ?", (str(out),))
    except sqlite3.Error as error:
        if error.sqlite_errorname.startswith(("SQLITE_FULL", "SQLITE_IOERR_WRITE")):
            _refuse_if_damaged(store)
            raise StoreError(
                f"{out.parent} has no room for a copy of {store}: free some, or use another disk."
            ) from None
        raise sqlite_failure(store, error) from None


def _refuse_if_damaged(store: Path) -> None:
    """SQLite also says "full" of a damaged page that points past the largest possible file."""
    try:
        with reading(store) as connection:
            problem = _first_problem(connection)
    except sqlite3.Error as error:
        raise sqlite_failure(store, error) from None
    if problem:
        raise damaged(store, problem) from None


def _first_problem(connection: sqlite3.Connection) -> str | None:
    (report,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    return None if report == "ok" else str(report).splitlines()[-1]


def _check(copy: Path) -> None:
    try:
        with reading(copy) as connection:
            tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
            problem = _first_problem(connection)
    except sqlite3.Error as error:
        tables, problem = set(), str(error)
    if problem:
        raise StoreError(
            f"{copy} is damaged or is no store ({problem}), so nothing was changed: "
            "choose another backup."
        )
    if not {"alembic_version", "packets"} <= tables:
        raise StoreError(f"{copy} is not a flickerlab store, so nothing was changed.")


def _set_aside(store: Path) -> Path | None:
    """Move a store into a folder beside it, which `--data` can name. Its log goes first."""
    files = [file for file in _with_its_log(store) if file.exists()]
    if not files:
        return None
    prefix = time.strftime("replaced-%Y-%m-%d-%H%M-")
    folder = Path(tempfile.mkdtemp(prefix=prefix, dir=store.parent))
    for file in files:
        file.rename(folder / file.name)
    return folder


def _put_in_place(finished: Path, out: Path) -> None:
    with finished.open("r+b") as file:
        os.fsync(file.fileno())
    finished.replace(out)


@contextmanager
def _scratch(path: Path) -> Iterator[Path]:
    """An empty file, in place of any that a killed run left."""
    _remove(path)
    path.touch(mode=0o600, exist_ok=False)
    try:
        yield path
    finally:
        _remove(path)


def _remove(store: Path) -> None:
    for file in _with_its_log(store):
        file.unlink(missing_ok=True)


def _with_its_log(store: Path) -> list[Path]:
    return [Path(f"{store}{ending}") for ending in ("-shm", "-wal", "-journal", "")]
