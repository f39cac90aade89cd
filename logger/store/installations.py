"""Headbands that run our firmware: the links that install it, and the key that each is given.

Only digests of links and keys are kept for good. A link's settings hold passwords, so they are
deleted when it expires.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import sqlalchemy as sa

from logger.packet import digest
from logger.store import names
from logger.store.schema import belongs_to, devices, metadata, upsert

install_links = sa.Table(
    "install_links",
    metadata,
    sa.Column("digest", sa.LargeBinary, primary_key=True),
    sa.Column("expires_at", sa.Double, nullable=False),
    sa.Column("settings", sa.JSON, nullable=False),
)

installations = sa.Table(
    "installations",
    metadata,
    belongs_to("device_id", "devices.id", primary_key=True, autoincrement=False),
    sa.Column("key_digest", sa.LargeBinary, nullable=False, unique=True),
    sa.Column("installed_at", sa.Double, nullable=False),
    sa.Column("holds", sa.String(16)),
)


class Installation(NamedTuple):
    device_id: int
    device: str
    installed_at: float
    #: The id of the calibration that it last said it has: "" for none, None before it first asks.
    holds: str | None
    paired_session_id: int | None


def add_link(
    connection: sa.Connection, link: str, settings: Mapping[str, object], expires_at: float
) -> None:
    row = {"digest": digest(link.encode()), "settings": settings, "expires_at": expires_at}
    connection.execute(install_links.insert(), row)


def link_settings(connection: sa.Connection, link: str, now: float) -> dict[str, Any] | None:
    """The headband's settings that a link stands for, unless it is unknown or has expired."""
    query = sa.select(install_links.c.settings).where(
        install_links.c.digest == digest(link.encode()), install_links.c.expires_at > now
    )
    return connection.scalar(query)


def remove_expired_links(connection: sa.Connection, now: float) -> int:
    expired = install_links.delete().where(install_links.c.expires_at <= now)
    return connection.execute(expired).rowcount


def record(connection: sa.Connection, device: str, key: str, now: float) -> None:
    """Make `key` the headband's only key."""
    values = {"key_digest": digest(key.encode()), "installed_at": now, "holds": None}
    insert = upsert(connection, installations).values(
        device_id=names.ensure_device(connection, device), **values
    )
    connection.execute(insert.on_conflict_do_update(index_elements=["device_id"], set_=values))


def note_held(connection: sa.Connection, device_id: int, calibration_id: str) -> None:
    change = installations.update().where(installations.c.device_id == device_id)
    connection.execute(change.values(holds=calibration_id))


def with_key(connection: sa.Connection, key: str) -> Installation | None:
    return _first(connection, installations.c.key_digest == digest(key.encode()))


def get(connection: sa.Connection, device_id: int) -> Installation | None:
    return _first(connection, installations.c.device_id == device_id)


def every(connection: sa.Connection) -> list[Installation]:
    """By name."""
    return [Installation(*row) for row in connection.execute(_SELECT.order_by(devices.c.name))]


_SELECT = sa.select(
    installations.c.device_id,
    devices.c.name,
    installations.c.installed_at,
    installations.c.holds,
    devices.c.paired_session_id,
).join(devices, devices.c.id == installations.c.device_id)


def _first(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> Installation | None:
    row = connection.execute(_SELECT.where(condition)).first()
    return None if row is None else Installation(*row)
