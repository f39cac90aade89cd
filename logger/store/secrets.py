"""Random values that every server on one store shares."""

import secrets as random

import sqlalchemy as sa

from logger.store.schema import secrets, upsert


def ensure(connection: sa.Connection, name: str) -> str:
    """The secret called `name`, made on first use."""
    insert = upsert(connection, secrets).on_conflict_do_nothing()
    connection.execute(insert, {"name": name, "value": random.token_hex(32)})
    return connection.execute(sa.select(secrets.c.value).where(secrets.c.name == name)).scalar_one()
