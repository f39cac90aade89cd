"""What an export has to know of a session beyond its packets and trials."""

from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from logger.store.participants import pairings, participants
from logger.store.schema import devices, packets
from logger.store.trials import trials


class ExportedHeadband(NamedTuple):
    id: int
    name: str
    simulated: bool
    packets: int


class PairedParticipant(NamedTuple):
    """A participant, from the time at which they were paired with a headband."""

    id: int
    name: str
    simulated: bool
    since: float


def headbands(connection: sa.Connection, session_id: int) -> list[ExportedHeadband]:
    """Those with packets in a session, analysed or not, by name."""
    counts = (
        sa.select(packets.c.device_id, sa.func.count().label("packets"))
        .where(packets.c.session_id == session_id)
        .group_by(packets.c.device_id)
        .subquery()
    )
    query = sa.select(devices.c.id, devices.c.name, devices.c.simulated, counts.c.packets)
    rows = connection.execute(query.join(counts, counts.c.device_id == devices.c.id))
    return sorted(map(ExportedHeadband._make, rows), key=lambda headband: headband.name)


def wearers(connection: sa.Connection, session_id: int, device_id: int) -> list[PairedParticipant]:
    """Who wore a headband in a session, in the order of time."""
    query = (
        sa.select(
            participants.c.id, participants.c.name, participants.c.simulated, pairings.c.since
        )
        .join_from(participants, pairings)
        .where(participants.c.session_id == session_id, pairings.c.device_id == device_id)
        .order_by(pairings.c.since, pairings.c.id)
    )
    return [PairedParticipant._make(row) for row in connection.execute(query)]


def frame_log(connection: sa.Connection, trial_id: int) -> list[float]:
    """Milliseconds from a trial's onset to each of its frame callbacks."""
    packed = connection.scalar(sa.select(trials.c.frame_log).where(trials.c.id == trial_id))
    return np.frombuffer(packed or b"", "<f4").tolist()
