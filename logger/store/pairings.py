"""Which headband each participant wears and wore, and those that there are to choose from."""

import time
from collections.abc import Collection
from typing import NotRequired, TypedDict, cast

import sqlalchemy as sa

from logger.store import answer_queue, names
from logger.store.participants import Participant, change, pairings, participants
from logger.store.schema import devices, tallies
from logger.store.tallies import decode_brief

_TOUCH_SECONDS = 60


class HeadbandChoice(TypedDict):
    id: int
    name: str
    paired_session_id: int | None
    seen_at: float
    #: Only if that was within the last minute.
    touched_at: NotRequired[float]


def pair(
    connection: sa.Connection, participant: Participant, device_id: int | None, now: float
) -> None:
    """Give a participant a headband, taking it from whoever had it; None takes theirs away."""
    if device_id == participant.device_id:
        return
    involved = sorted(each for each in (device_id, participant.device_id) if each is not None)
    # Changing the headbands' rows first makes two servers take turns.
    for each in involved:
        names.pair(connection, each, participant.session_id if each == device_id else None)
    _end_pairings(connection, involved, now)
    if device_id is not None:
        change(connection, participant.id, device_id=device_id, claimed_headband=None)
        row = {"participant_id": participant.id, "device_id": device_id, "since": now}
        connection.execute(pairings.insert(), row)
        answer_queue.start_afresh(connection, device_id, participant.session_id)


def worn_at(connection: sa.Connection, participant_id: int, time: float) -> int | None:
    """The id of the headband that a participant was paired with at `time`."""
    worn = sa.select(pairings.c.device_id).where(wearing_at(participant_id, time))
    return connection.scalar(worn.order_by(pairings.c.id.desc()).limit(1))


def wearing_at(participant_id: int, time: float | sa.Column[float]) -> sa.ColumnElement[bool]:
    """The condition on `pairings`. Where two meet it, the newer one corrects the older."""
    lasts = pairings.c.until.is_(None) | (pairings.c.until > time)
    return (pairings.c.participant_id == participant_id) & (pairings.c.since <= time) & lasts


def last_free_headband(connection: sa.Connection, participant_id: int) -> int | None:
    """The id of the headband that a participant wore last, unless someone has it now."""
    last = sa.select(devices.c.id, devices.c.paired_session_id).join(pairings)
    last = last.where(pairings.c.participant_id == participant_id).order_by(pairings.c.id.desc())
    row = connection.execute(last.limit(1)).first()
    return row.id if row is not None and row.paired_session_id is None else None


def last_paired_at(connection: sa.Connection, session_ids: Collection[int]) -> dict[int, float]:
    """For each of these sessions, when someone in it was last given a headband."""
    query = sa.select(participants.c.session_id, sa.func.max(pairings.c.since)).join(pairings)
    query = query.where(participants.c.session_id.in_(session_ids))
    return {row[0]: row[1] for row in connection.execute(query.group_by(participants.c.session_id))}


def paired_since(connection: sa.Connection, ids: Collection[int]) -> dict[int, float]:
    """For each of these participants who has a headband, when they were given it."""
    query = sa.select(pairings.c.participant_id, pairings.c.since)
    query = query.where(pairings.c.participant_id.in_(ids), pairings.c.until.is_(None))
    return {row[0]: row[1] for row in connection.execute(query)}


def headbands(connection: sa.Connection, limit: int) -> list[HeadbandChoice]:
    """Headbands to choose from, the last heard first."""
    lately = time.time() - _TOUCH_SECONDS
    sending = sa.select(tallies.c.device_id, tallies.c.summary).where(tallies.c.last_at > lately)
    touches = ((id_, decode_brief(text).touched_at) for id_, text in connection.execute(sending))
    touched = {id_: {"touched_at": at} for id_, at in touches if at > lately}
    seen_at = sa.select(sa.func.max(tallies.c.last_at)).where(tallies.c.device_id == devices.c.id)
    column = sa.func.coalesce(seen_at.scalar_subquery(), 0).label("seen_at")
    query = sa.select(devices.c.id, devices.c.name, devices.c.paired_session_id, column)
    rows = connection.execute(query.order_by(column.desc()).limit(limit))
    return [cast(HeadbandChoice, {**row, **touched.get(row["id"], {})}) for row in rows.mappings()]


def _end_pairings(connection: sa.Connection, device_ids: list[int], now: float) -> None:
    wearers = participants.update().where(participants.c.device_id.in_(device_ids))
    connection.execute(wearers.values(device_id=None))
    current = pairings.update().where(
        pairings.c.device_id.in_(device_ids), pairings.c.until.is_(None)
    )
    connection.execute(current.values(until=now))
