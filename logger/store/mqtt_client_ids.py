"""Numbers for the client ids of the servers that share an MQTT subscription on PostgreSQL.

A living server holds its number's lock. A number that is listed but free belongs to a dead one,
for which the broker goes on queuing messages.
All of these must run on one connection, which the locks belong to.
"""

import itertools

import sqlalchemy as sa

from logger.store.locks import Lock, try_each
from logger.store.schema import insert_new, mqtt_seats

_HOLDERS = sa.text(
    "SELECT objid::integer, pid = pg_backend_pid() FROM pg_locks WHERE locktype = 'advisory'"
    " AND classid = :lock AND granted"
    " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
)


def take(connection: sa.Connection, preferred: int = 0) -> int:
    """Keep or take number `preferred`, or failing that the lowest free one."""
    if _holders(connection).get(preferred):
        return preferred
    numbers = itertools.chain([preferred], itertools.count())
    number = next(number for number in numbers if try_lock(connection, number))
    insert_new(connection, mqtt_seats, [{"seat": number}])
    return number


def abandoned(connection: sa.Connection) -> set[int]:
    return set(connection.scalars(sa.select(mqtt_seats.c.seat))) - set(_holders(connection))


def try_lock(connection: sa.Connection, number: int) -> bool:
    return bool(try_each(connection, Lock.MQTT_CLIENT_ID, [number]))


def unlock(connection: sa.Connection, number: int) -> None:
    connection.execute(sa.select(sa.func.pg_advisory_unlock(int(Lock.MQTT_CLIENT_ID), number)))


def remove(connection: sa.Connection, number: int) -> None:
    """Strike off a number whose subscription has been ended."""
    connection.execute(mqtt_seats.delete().where(mqtt_seats.c.seat == number))


def _holders(connection: sa.Connection) -> dict[int, bool]:
    """For each number that is held, whether this connection holds it."""
    return {
        row[0]: row[1] for row in connection.execute(_HOLDERS, {"lock": int(Lock.MQTT_CLIENT_ID)})
    }
