"""Headbands and sessions, which come into being when their name is first seen."""

import time
from collections.abc import Collection, Sequence
from functools import cache
from types import SimpleNamespace
from typing import Any

import sqlalchemy as sa

from logger.store.schema import devices, is_postgres, sessions, upsert

_FACTS: dict[sa.Table, dict[str, sa.ColumnElement[Any]]] = {
    devices: {name: devices.c[name] for name in ("simulated", "paired_session_id")},
    sessions: {"has_frequencies": sessions.c.frequencies.is_not(None)},
}


@cache
def _by_name(table: sa.Table, postgres: bool) -> sa.Select[Any]:
    """One row of JSON for all the names, for the reason that `bulk` gives."""
    gather, array = (
        (sa.func.json_agg, sa.func.json_build_array)
        if postgres
        else (sa.func.json_group_array, sa.func.json_array)
    )
    facts = array(table.c.name, table.c.id, *_FACTS[table].values())
    named = table.c.name.in_(sa.bindparam("names", expanding=True))
    return sa.select(gather(facts, type_=sa.JSON)).where(named)


def find(connection: sa.Connection, table: sa.Table, names: Collection[str]) -> dict[str, Any]:
    """The `id` and other facts of the `devices` or `sessions` that have these names."""
    if not names:
        return {}
    rows = connection.scalar(_by_name(table, is_postgres(connection)), {"names": list(names)})
    return {
        name: SimpleNamespace(id=id_, **dict(zip(_FACTS[table], facts, strict=True)))
        for name, id_, *facts in rows or ()
    }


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
