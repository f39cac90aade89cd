"""Inserting many rows on the hot path.

Python's SQLite driver lets go of the interpreter lock for each row of an `executemany`, and
getting it back from a busy server costs more than the row. One statement does so only once.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import sqlalchemy as sa

from logger.store.schema import is_postgres, upsert

_MOST_PARAMETERS = 32_000


def insert(
    connection: sa.Connection,
    table: sa.Table,
    rows: Sequence[Mapping[str, Any]],
    conflicts: Literal["skip", "replace"],
) -> None:
    """Insert rows of plain values, all with the same keys in the same order."""
    columns = list(rows[0])
    key = [column.name for column in table.primary_key]
    changed = [name for name in columns if name not in key]
    if is_postgres(connection):
        statement = upsert(connection, table)
        changes = {name: statement.excluded[name] for name in changed}
        connection.execute(
            statement.on_conflict_do_nothing()
            if conflicts == "skip"
            else statement.on_conflict_do_update(index_elements=key, set_=changes),
            rows,
        )
        return
    updates = ", ".join(f"{name} = excluded.{name}" for name in changed)
    action = "DO NOTHING" if conflicts == "skip" else f"({', '.join(key)}) DO UPDATE SET {updates}"
    at_once = _MOST_PARAMETERS // len(columns)
    for first in range(0, len(rows), at_once):
        part = rows[first : first + at_once]
        places = ",".join([f"({','.join('?' * len(columns))})"] * len(part))
        connection.exec_driver_sql(
            f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES {places} ON CONFLICT {action}",
            tuple(value for row in part for value in row.values()),
        )
