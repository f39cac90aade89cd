"""Headbands and sessions, which come into being when their name is first seen."""

import time
from collections.abc import Collection, Sequence
from typing import Any

import sqlalchemy as sa

from logger.store.schema import devices, sessions, upsert

_BY_NAME = {
    table: sa.select(*(column for column in table.c if column.name != "notes")).where(
        table.c.name.in_(sa.bindparam("names", expanding=True))
    )
    for table in (devices, sessions)
}


def find(connection: sa.Connection, table: sa.Table, names: Collection[str]) -> dict[str, Any]:
    """The rows of `devices` or `sessions` that have these names."""
    if not names:
        return {}
    return {row.name: row for row in connection.execute(_BY_NAME[table], {"names": list(names)})}


def ensure(
    connection: sa.Connection, table: sa.Table, names: Collection[str], limit: int | None = None
) -> dict[str, Any]:
    """As `find`, after creating the missing names for as long as the table is under `limit`."""
    found = find(connection, table, names)
    missing = [name for name in names if name not in found]
    if missing and limit is not None:
        held = connection.execute(sa.select(sa.func.count()).select_from(table)).scalar_one()
        missing = missing[: max(0, limit - held)]
    if missing:
        # Sorted, so that two servers take their row locks in one order.
        rows = [{"name": name, "created_at": time.time()} for name in sorted(missing)]
        connection.execute(upsert(connection, table).on_conflict_do_nothing(), rows)
        found |= find(connection, table, missing)
    return found


def device_id(connection: sa.Connection, name: str) -> int | None:
    return connection.scalar(sa.select(devices.c.id).where(devices.c.name == name))


def session_id(connection: sa.Connection, name: str) -> int | None:
    return connection.scalar(sa.select(sessions.c.id).where(sessions.c.name == name))


def ensure_device(connection: sa.Connection, name: str) -> int:
    return ensure(connection, devices, [name])[name].id


def ensure_session(connection: sa.Connection, name: str) -> int:
    return ensure(connection, sessions, [name])[name].id


def set_frequencies(connection: sa.Connection, session: int, frequencies: Sequence[float]) -> None:
    """Set the targets for those packets of a session that name none themselves.

    An empty list says that nothing flickers at a fixed frequency, whatever the packets name.
    """
    change = sessions.update().where(sessions.c.id == session)
    connection.execute(change.values(frequencies=list(frequencies)))


def pair(connection: sa.Connection, device: int, session: int | None) -> None:
    """File a headband's coming packets under `session`, whatever they name; None ends that."""
    change = devices.update().where(devices.c.id == device)
    connection.execute(change.values(paired_session_id=session))
