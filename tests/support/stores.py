"""Empty SQLite stores, without running every migration for each."""

import functools
import tempfile
from pathlib import Path

from logger.store.database import Database


@functools.cache
def _migrated():
    with tempfile.TemporaryDirectory() as folder:
        Database(Path(folder, "store.db")).close()
        return Path(folder, "store.db").read_bytes()


def sqlite_store(file):
    """The store in `file`, which starts empty if there is none."""
    if not file.exists():
        file.write_bytes(_migrated())
    return Database(file, migrate=False)
