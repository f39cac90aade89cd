"""Values that every server on one store shares, and that never leave it."""

import secrets as random

import sqlalchemy as sa

from logger.store.schema import insert_new, insert_or_replace, secrets


def ensure(connection: sa.Connection, name: str) -> str:
    """The secret called `name`, made on first use."""
    insert_new(connection, secrets, [{"name": name, "value": random.token_hex(32)}])
    return get(connection, name) or ""


def get(connection: sa.Connection, name: str) -> str | None:
    return connection.scalar(sa.select(secrets.c.value).where(secrets.c.name == name))


def put(connection: sa.Connection, name: str, value: str) -> None:
    insert_or_replace(connection, secrets, [{"name": name, "value": value}])


def remove(connection: sa.Connection, name: str) -> None:
    connection.execute(secrets.delete().where(secrets.c.name == name))
