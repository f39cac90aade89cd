"""Inserting many rows on the hot path.

Python's SQLite driver lets go of the interpreter lock for each row of an `executemany`, and
getting it back from a busy server costs more than the row. One statement does so only once.
"""

from collections.abc import Sequence
from typing import Literal

import sqlalchemy as sa

from logger.store.schema import Row, insert_new, insert_or_replace, is_postgres

_MOST_PARAMETERS = 32_000


def insert(
    connection: sa.Connection,
    table: sa.Table,
    rows: Sequence[Row],
    conflicts: Literal["skip", "replace"],
) -> None:
    """Insert rows of plain values, all with the same keys in the same order."""
    if is_postgres(connection):
        (insert_new if conflicts == "skip" else insert_or_replace)(connection, table, rows)
        return
    columns = list(rows[0])
    key = [column.name for column in table.primary_key]
    updates = ", ".join(f"{name} = excluded.{name}" for name in columns if name not in key)
    action = "DO NOTHING" if conflicts == "skip" else f"({', '.join(key)}) DO UPDATE SET {updates}"
    at_once = _MOST_PARAMETERS // len(columns)
    for first in range(0, len(rows), at_once):
        part = rows[first : first + at_once]
        places = ",".join([f"({','.join('?' * len(columns))})"] * len(part))
        connection.exec_driver_sql(
            f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES {places} ON CONFLICT {action}",
            tuple(value for row in part for value in row.values()),
        )
