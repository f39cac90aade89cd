"""Putting right whose packets are whose: late and swapped pairings, and mistaken headbands."""

import sqlalchemy as sa

from logger.store import answer_queue, erasure, trial_queue
from logger.store.calibrations import calibrations
from logger.store.experiments import experiments
from logger.store.pairings import wearing_at
from logger.store.participants import Participant, pairings, participants, several
from logger.store.schema import messages, packets, pending
from logger.store.trials import trials
from logger.store.wearers import wearers

#: Up to this many packets that are analysed again take their turn with live ones.
_PROMPTLY = 5000


def unclaimed_since(connection: sa.Connection, person: Participant, device_id: int) -> float | None:
    """From when nobody had this headband, and no other sent anything for this person.

    None while somebody has it.
    """
    ends = connection.scalars(sa.select(pairings.c.until).filter_by(device_id=device_id)).all()
    if None in ends:
        return None
    worn = (pairings.c.device_id == packets.c.device_id) & wearing_at(person.id, packets.c.ends_at)
    sent = sa.select(sa.func.max(packets.c.ends_at)).join(pairings, worn)
    last = connection.scalar(sent.where(packets.c.session_id == person.session_id))
    return max(person.joined_at, last or 0, *ends)


def backdate(
    connection: sa.Connection, person: Participant, device_id: int, since: float, until: float
) -> None:
    """File what a headband sent in this time under a person, and judge their trials with it."""

    def sent(table: sa.Table, time: sa.Column[float]) -> sa.ColumnElement[bool]:
        in_an_experiment = table.c.session_id.in_(sa.select(experiments.c.session_id))
        free = (table.c.session_id == person.session_id) | ~in_an_experiment
        return (table.c.device_id == device_id) & (time > since) & (time <= until) & free

    own = sent(packets, packets.c.ends_at)
    sessions = set(connection.scalars(sa.select(packets.c.session_id).where(own).distinct()))
    if not sessions:
        return
    for table, which in ((packets, own), (messages, sent(messages, messages.c.received_at))):
        connection.execute(table.update().where(which).values(session_id=person.session_id))
    spell = {"participant_id": person.id, "device_id": device_id, "since": since, "until": until}
    connection.execute(pairings.insert(), spell)
    for session_id in sorted(sessions | {person.session_id}):
        erasure.start_over(connection, session_id, device_id)
    # Their next trial waits for these, so they must not wait behind an import.
    here = sa.select(packets.c.id).filter_by(session_id=person.session_id, device_id=device_id)
    connection.execute(pending.update().where(pending.c.packet_id.in_(here)).values(backlog=False))
    _follow_pairings(connection, person)


def exchange(connection: sa.Connection, one: Participant, other: Participant) -> None:
    """Give each of two people in a session the other's last pairing, from its beginning."""
    newest = sa.select(sa.func.max(pairings.c.id))
    spells = [connection.scalar(newest.filter_by(participant_id=each.id)) for each in (one, other)]
    for spell, giver, taker in zip(spells, (one, other), (other, one), strict=True):
        connection.execute(pairings.update().filter_by(id=spell).values(participant_id=taker.id))
        taken = participants.update().filter_by(id=taker.id)
        connection.execute(taken.values(device_id=giver.device_id, free_use=None))
    for person in (one, other):
        for table in (calibrations, wearers):
            connection.execute(table.delete().filter_by(participant_id=person.id))
        _follow_pairings(connection, person)


def move_packets(
    connection: sa.Connection,
    which: sa.ColumnElement[bool],
    device_id: int,
    session_id: int | None = None,
) -> None:
    """File packets under another headband, and another session if one is given.

    Verdicts, answers, judgements and what was learned of wearers are worked out again, both
    where the packets were and where they go.
    """
    owners = sa.select(packets.c.device_id, packets.c.session_id).where(which).distinct()
    left = {(device, session) for device, session in connection.execute(owners)}
    held = packets.alias()
    is_held = sa.exists().where(
        held.c.device_id == device_id, held.c.repeat_key == packets.c.repeat_key
    )
    # Two headbands may have used one boot's name, and neither's packet is to be lost.
    connection.execute(packets.update().where(which, is_held).values(repeat_key=None))
    moved = sa.select(packets.c.id).where(which)
    connection.execute(pending.delete().where(pending.c.packet_id.in_(moved)))
    place = {"device_id": device_id} | ({"session_id": session_id} if session_id else {})
    connection.execute(packets.update().where(which).values(place))
    wearer_ids: set[int] = set()
    for device, session in sorted(left | {(device_id, session_id or s) for _, s in left}):
        erasure.start_over(connection, session, device)
        own = sa.select(packets.c.id).filter_by(session_id=session, device_id=device)
        if connection.scalar(own.offset(_PROMPTLY).limit(1)) is None:
            prompt = pending.update().where(pending.c.packet_id.in_(own))
            connection.execute(prompt.values(backlog=False))
        worn = sa.select(pairings.c.participant_id).filter_by(device_id=device).join(participants)
        wearer_ids.update(connection.scalars(worn.where(participants.c.session_id == session)))
    for person in several(connection, wearer_ids):
        connection.execute(wearers.delete().filter_by(participant_id=person.id))
        _follow_pairings(connection, person)


def _follow_pairings(connection: sa.Connection, person: Participant) -> None:
    worn = sa.select(pairings.c.device_id).where(wearing_at(person.id, trials.c.onset))
    newest = worn.order_by(pairings.c.id.desc()).limit(1)
    trial_queue.reassign(connection, person.id, newest.scalar_subquery())
    # A new revision voids the judgements that are being worked out, and has them calibrated again.
    revision = participants.c.revision + 1
    voiding = participants.update().filter_by(id=person.id)
    connection.execute(voiding.values(revision=revision, calibration_due=revision))
    trial_queue.judge_again(connection, person.id)
    headbands = connection.scalars(
        sa.select(pairings.c.device_id).filter_by(participant_id=person.id)
    )
    answer_queue.add(connection, [(each, person.session_id) for each in headbands])
