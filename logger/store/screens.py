"""The latest timing report of each open stimulus page, in a table of bounded size."""

from collections.abc import Sequence
from typing import TypedDict

import sqlalchemy as sa

from logger.store.schema import insert_or_replace, screens

#: Past this many, the screens that have been silent longest are forgotten.
MOST_SCREENS = 500


class Flickering(TypedDict):
    """What the server itself reads of a report. The rest is only handed on."""

    flickering: bool
    frequencies: list[float]


class LatestReport(TypedDict):
    key: str
    seen_at: float
    report: Flickering


def save_screens(connection: sa.Connection, latest: Sequence[LatestReport]) -> None:
    """Replace each screen's earlier report."""
    # In the order of their keys, so that two servers cannot lock each other out.
    insert_or_replace(connection, screens, sorted(latest, key=lambda screen: screen["key"]))
    newest = sa.select(screens.c.key).order_by(screens.c.seen_at.desc()).limit(MOST_SCREENS)
    connection.execute(screens.delete().where(screens.c.key.not_in(newest)))


def recent_screens(connection: sa.Connection, since: float) -> list[LatestReport]:
    """The screens heard from since a Unix time, the latest first."""
    query = (
        sa.select(screens.c.key, screens.c.seen_at, screens.c.report)
        .where(screens.c.seen_at >= since)
        .order_by(screens.c.seen_at.desc())
    )
    return [
        LatestReport(key=k, seen_at=at, report=report)
        for k, at, report in connection.execute(query)
    ]
