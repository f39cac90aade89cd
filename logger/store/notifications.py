"""Messages between the servers on one PostgreSQL store, through LISTEN and NOTIFY."""

import base64
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from logger.store.database import Database, StoreError

_CHANNEL = "flickerlab"
#: A notification holds under 8,000 bytes, so a longer message goes in parts.
_PART = 7800


class Notifications:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._sender = secrets.token_hex(8)
        self._outgoing: Any = None

    def send(self, message: bytes) -> None:
        """Send to every other server that is listening now."""
        text = base64.b64encode(zlib.compress(message, 1)).decode()
        starts = range(0, len(text), _PART)
        # Counting down tells the listener which part is last. It also keeps parts distinct,
        # which matters because PostgreSQL folds equal notifications into one.
        parts = [
            f"{self._sender} {len(starts) - 1 - index} {text[start : start + _PART]}"
            for index, start in enumerate(starts)
        ]
        if self._outgoing is None or self._outgoing.closed:
            self._outgoing = self._connect()
        with _as_store_error():
            # One statement is one transaction, whose notifications arrive together and in order.
            self._outgoing.execute(
                "SELECT pg_notify(%s, part) FROM unnest(%s::text[]) AS part", (_CHANNEL, parts)
            )

    def listen(self) -> Iterator[bytes | None]:
        """Yield None once listening has begun, then each message from another server."""
        with _as_store_error(), self._connect() as connection:
            connection.execute(f"LISTEN {_CHANNEL}")
            yield None
            parts: list[str] = []
            for notification in connection.notifies():
                sender, remaining, part = notification.payload.split(" ", 2)
                if sender == self._sender:
                    continue
                parts.append(part)
                if remaining == "0":
                    yield zlib.decompress(base64.b64decode("".join(parts)))
                    parts.clear()

    def _connect(self) -> Any:
        connection = self._database.driver_connection()
        connection.autocommit = True
        return connection


@contextmanager
def _as_store_error() -> Iterator[None]:
    import psycopg

    try:
        yield
    except psycopg.OperationalError:
        raise StoreError("The connection to PostgreSQL was lost: check that it runs.") from None
