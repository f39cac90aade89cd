"""Headbands and sessions, which come into being when their name is first seen."""

import math
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain, count, islice
from typing import Any, NamedTuple

import sqlalchemy as sa

from logger import streams
from logger.store.schema import (
    aliases,
    count_rows,
    devices,
    insert_new,
    is_postgres,
    packets,
    sessions,
)
from logger.wire.limits import NAME_LENGTH


class Named(NamedTuple):
    """A headband or a session, found by its name."""

    id: int
    #: Whether it is a session whose targets are known.
    has_frequencies: bool


@dataclass(slots=True, eq=False)
class KnownHeadband:
    """A headband, with what filing its packets needs."""

    id: int
    name: str
    simulated: bool = False
    paired_session_id: int | None = None
    #: The trace of its last packet.
    last: streams.Trace | None = None

    @property
    def origin(self) -> int | None:
        return self.last.origin if self.last else None

    @property
    def heard_at(self) -> float:
        return self.last.received_at if self.last else -math.inf


class Name(NamedTuple):
    """A headband's name, or another that it answers to."""

    name: str
    device_id: int
    is_alias: bool

    @property
    def folded(self) -> str:
        return self.name.casefold()


def _as_json(postgres: bool, *columns: sa.ColumnElement[Any]) -> sa.Select[Any]:
    """One row of JSON for all the rows, for the reason that `bulk` gives."""
    gather, array = (
        (sa.func.json_agg, sa.func.json_build_array)
        if postgres
        else (sa.func.json_group_array, sa.func.json_array)
    )
    return sa.select(gather(array(*columns), type_=sa.JSON))


@cache
def _by_name(table: sa.Table, postgres: bool) -> sa.Select[Any]:
    named = table.c.name.in_(sa.bindparam("names", expanding=True))
    has_frequencies = sessions.c.frequencies.is_not(None) if table is sessions else sa.false()
    return _as_json(postgres, table.c.name, table.c.id, has_frequencies).where(named)


@cache
def _answering(postgres: bool) -> sa.Select[Any]:
    own = devices.alias()
    known = sa.union_all(
        sa.select(own.c.name, own.c.id), sa.select(aliases.c.name, aliases.c.device_id)
    ).subquery()
    newest = sa.select(packets.c.trace).where(packets.c.device_id == devices.c.id)
    last = newest.order_by(packets.c.id.desc()).limit(1).scalar_subquery()
    facts = (devices.c[name] for name in ("id", "name", "simulated", "paired_session_id"))
    query = _as_json(postgres, known.c.name, *facts, last)
    query = query.select_from(known.join(devices, devices.c.id == known.c.id))
    return query.where(known.c.name.in_(sa.bindparam("names", expanding=True)))


def find(connection: sa.Connection, table: sa.Table, names: Collection[str]) -> dict[str, Named]:
    """The `devices` or `sessions` that have these names."""
    if not names:
        return {}
    rows = connection.scalar(_by_name(table, is_postgres(connection)), {"names": list(names)})
    return {name: Named(id_, bool(known)) for name, id_, known in rows or ()}


def ensure(
    connection: sa.Connection, table: sa.Table, names: Collection[str], limit: int | None = None
) -> dict[str, Named]:
    """As `find`, after creating the missing names for as long as the table is under `limit`."""
    found = find(connection, table, names)
    missing = [name for name in names if name not in found]
    if missing and limit is not None:
        missing = missing[: max(0, limit - count_rows(connection, table))]
    if missing:
        # Sorted, so that two servers take their row locks in one order.
        rows = [{"name": name, "created_at": time.time()} for name in sorted(missing)]
        insert_new(connection, table, rows)
        found |= find(connection, table, missing)
    return found


def senders(
    connection: sa.Connection, sent: Collection[str], limit: int | None = None
) -> dict[str, list[KnownHeadband]]:
    """The headbands that answer to each name, oldest first. New ones are made as by `ensure`."""
    found: dict[str, list[KnownHeadband]] = {}
    by_id: dict[int, KnownHeadband] = {}
    rows = connection.scalar(_answering(is_postgres(connection)), {"names": list(sent)})
    for name, id_, shown, simulated, paired, trace in rows or ():
        last = streams.decode(trace) if trace else None
        sender = by_id.setdefault(id_, KnownHeadband(id_, shown, bool(simulated), paired, last))
        if name not in found:
            found[name] = [sender]
        elif sender not in found[name]:
            found[name] = sorted([*found[name], sender], key=lambda each: each.id)
    if len(found) < len(sent):
        made = ensure(connection, devices, [name for name in sent if name not in found], limit)
        found |= {name: [KnownHeadband(row.id, name)] for name, row in made.items()}
    return found


def add_twin(connection: sa.Connection, sent: str, limit: int | None) -> KnownHeadband | None:
    """Make one more headband that answers to a name, unless the store is at its `limit`."""
    numbered = (f"{sent[: NAME_LENGTH - 8]} ({number})" for number in count(2))
    name = next(_untaken(connection, numbered))
    if not (made := ensure(connection, devices, [name], limit)):
        return None
    insert_new(connection, aliases, [{"name": sent, "device_id": made[name].id}])
    return KnownHeadband(made[name].id, name)


def directory(connection: sa.Connection) -> list[Name]:
    """Every name that is taken: the headbands' own and then the others, the oldest first."""
    own = sa.select(devices.c.name, devices.c.id).order_by(devices.c.id)
    others = sa.select(aliases.c.name, aliases.c.device_id).order_by(aliases.c.device_id)
    return [
        Name(name, id_, query is others)
        for query in (own, others)
        for name, id_ in connection.execute(query).all()
    ]


def aliases_of(connection: sa.Connection, device: int) -> list[str]:
    query = sa.select(aliases.c.name).filter_by(device_id=device).order_by(aliases.c.name)
    return list(connection.scalars(query))


def unused(connection: sa.Connection, how_many: int) -> list[str]:
    """Names for new headbands that none answers to, in any letter case."""
    return list(islice(_untaken(connection, (f"band-{n:02}" for n in count(1))), how_many))


def _untaken(connection: sa.Connection, choices: Iterator[str]) -> Iterator[str]:
    taken = {each.folded for each in directory(connection)}
    return (name for name in choices if name.casefold() not in taken)


def device_id(connection: sa.Connection, name: str) -> int | None:
    """The headband that someone means by `name`, as `device_ids` finds it."""
    exact = connection.scalar(sa.select(devices.c.id).where(devices.c.name == name))
    return exact or device_ids(connection, [name]).get(name)


def device_ids(connection: sa.Connection, typed: Collection[str]) -> dict[str, int]:
    """The headband that each typed name means: a former name does, and so does another case.

    A name is left out if it fits none, or two that differ in their case alone.
    """
    wanted: dict[str, list[Name]] = {name.casefold(): [] for name in typed}
    for each in directory(connection) if typed else ():
        if each.folded in wanted:
            wanted[each.folded].append(each)
    found = {}
    for name in typed:
        alike = wanted[name.casefold()]
        is_clear = len({each.name for each in alike}) == 1
        exact = (each for each in alike if each.name == name)
        if meant := next(chain(exact, alike if is_clear else ()), None):
            found[name] = meant.device_id
    return found


def session_id(connection: sa.Connection, name: str) -> int | None:
    return connection.scalar(sa.select(sessions.c.id).where(sessions.c.name == name))


def ensure_device(connection: sa.Connection, name: str) -> int:
    return senders(connection, [name])[name][0].id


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


def mark_simulated(connection: sa.Connection, ids: Collection[int]) -> None:
    connection.execute(devices.update().where(devices.c.id.in_(ids)).values(simulated=True))
