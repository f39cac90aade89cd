"""Copying a whole SQLite store into PostgreSQL."""

from collections.abc import Callable
from typing import Any

import sqlalchemy as sa

from logger.store import lineage
from logger.store.database import Database, StoreError
from logger.store.schema import count_rows, devices, secrets, sessions

_ROWS_AT_ONCE = 500


def into_postgres(
    source: Database, target: Database, progress: Callable[[int, int], object]
) -> None:
    """Copy every row, ids included, in one transaction. `progress` gets rows done and in all."""
    source.read(lambda sqlite: target.write(_copy, sqlite, progress))


def _copy(
    postgres: sa.Connection, sqlite: sa.Connection, progress: Callable[[int, int], object]
) -> None:
    if count_rows(postgres, devices) or count_rows(postgres, sessions):
        raise StoreError("The PostgreSQL database already holds data: give an empty one.")
    # Pseudonyms and participants' links rest on the source's secrets.
    postgres.execute(secrets.delete())
    found = sa.MetaData()
    found.reflect(postgres)
    tables = [table for table in found.sorted_tables if table.name != "alembic_version"]
    done, total = 0, sum(count_rows(sqlite, table) for table in tables)
    driver: Any = postgres.connection.driver_connection
    quote = postgres.dialect.identifier_preparer.quote_identifier
    for table in tables:
        # Values pass as the drivers give them, so that JSON's null and SQL's stay apart.
        name, columns = quote(table.name), ", ".join(quote(column.name) for column in table.c)
        rows = sqlite.exec_driver_sql(f"SELECT {columns} FROM {name}")
        try:
            with (
                driver.cursor() as cursor,
                cursor.copy(f"COPY {name} ({columns}) FROM STDIN") as copy,
            ):
                for part in rows.partitions(_ROWS_AT_ONCE):
                    for row in part:
                        copy.write_row(tuple(row))
                    done += len(part)
                    progress(done, total)
        except postgres.dialect.loaded_dbapi.Error as error:
            cause = str(error).partition("\n")[0]
            raise StoreError(f"PostgreSQL refused {name} ({cause}): nothing was moved.") from None
        _continue_ids(postgres, table)
    lineage.hand_over(postgres)


def _continue_ids(postgres: sa.Connection, table: sa.Table) -> None:
    if (column := table.autoincrement_column) is not None:
        sequence = sa.func.pg_get_serial_sequence(table.name, column.name)
        postgres.execute(sa.select(sa.func.setval(sequence, sa.func.max(column))))
