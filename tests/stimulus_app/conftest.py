import pytest

from tests.support.stores import sqlite_store


@pytest.fixture
def store(tmp_path):
    """SQLite alone, for tests of decoding that would only repeat themselves on PostgreSQL."""
    database = sqlite_store(tmp_path / "store.db")
    yield database
    database.close()
