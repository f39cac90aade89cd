"""Deleting a session's, a headband's or a participant's data for good.

Packets go a batch at a time, so that ingest never waits long behind a deletion. What owns them
goes last, so a deletion that was interrupted can be asked for again.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sa

from logger.store import participants
from logger.store.analyses import analyses, comparisons
from logger.store.database import Store, StoreError
from logger.store.pairings import pair
from logger.store.participants import Participant, pairings
from logger.store.schema import (
    count_rows,
    devices,
    messages,
    owned_by,
    packets,
    pending,
    refusals,
    sessions,
    tallies,
    upsert,
    verdicts,
)
from logger.store.trials import trials

_BATCH = 1000


class Span(NamedTuple):
    session: str
    packets: int
    first_at: float
    last_at: float


@dataclass(frozen=True)
class Erasure:
    """What one deletion would remove."""

    name: str
    #: The names of the sessions that lose something.
    sessions: list[str]
    trials: int
    #: When the first and the last of the packets ended, for each session that loses some.
    spans: list[Span]
    #: Conditions on `packets`, and what removes everything else.
    _doomed: list[sa.ColumnElement[bool]]
    _finish: Callable[[sa.Connection], None]

    @property
    def packets(self) -> int:
        return sum(span.packets for span in self.spans)

    def carry_out(self, store: Store, make_room: Callable[[], None] = lambda: None) -> None:
        """A deletion is itself written first, so on a full disk: `make_room`, and go slower."""
        batch = _BATCH
        for condition in self._doomed:
            more = True
            while more:
                try:
                    more = store.write(_delete_batch, condition, batch)
                except StoreError:
                    if batch == 1:
                        raise
                    batch = max(1, batch // 2)
                if batch < _BATCH:
                    make_room()
        store.write(self._finish)


def of_session(connection: sa.Connection, session_id: int) -> Erasure | None:
    """A session with all that is filed under it, and the headbands that were seen nowhere else."""
    name = connection.scalar(sa.select(sessions.c.name).where(sessions.c.id == session_id))
    if name is None:
        return None

    def finish(connection: sa.Connection) -> None:
        own = sa.select(tallies.c.device_id).where(tallies.c.session_id == session_id)
        seen = list(connection.scalars(own))
        connection.execute(sessions.delete().where(sessions.c.id == session_id))
        _forget_if_unused(connection, seen)

    doomed = [packets.c.session_id == session_id]
    shown = count_rows(connection, trials, trials.c.session_id == session_id)
    return Erasure(name, [name], shown, _spans(connection, doomed), doomed, finish)


def of_headband(connection: sa.Connection, device_id: int) -> Erasure | None:
    """A headband with its packets, trials and calibrations in every session."""
    name = connection.scalar(sa.select(devices.c.name).where(devices.c.id == device_id))
    if name is None:
        return None
    sent_to = sa.select(tallies.c.session_id).where(tallies.c.device_id == device_id)
    doomed = [packets.c.device_id == device_id]
    return Erasure(
        name,
        _session_names(connection, sent_to),
        count_rows(connection, trials, trials.c.device_id == device_id),
        _spans(connection, doomed),
        doomed,
        lambda connection: _forget(connection, devices.c.id == device_id),
    )


def of_participant(connection: sa.Connection, participant_id: int, now: float) -> Erasure | None:
    """A person, in each session that their link took them to, and the packets that they wore."""
    person = participants.get(connection, participant_id)
    if person is None:
        return None
    places = participants.with_keys(connection, [person.key])
    session_of = {place.id: place.session_id for place in places}
    worn = connection.execute(sa.select(pairings).where(pairings.c.participant_id.in_(session_of)))
    spells = [(session_of[pairing.participant_id], pairing) for pairing in worn]

    def finish(connection: sa.Connection) -> None:
        for place in participants.several(connection, session_of):
            remove_participant(connection, place, now)
        for session_id, pairing in spells:
            # Also what arrived while the batches were being deleted.
            for table in (packets, messages):
                connection.execute(table.delete().where(_during(table, session_id, pairing)))
        for session_id, device_id in {(each, pairing.device_id) for each, pairing in spells}:
            start_over(connection, session_id, device_id)

    doomed = [_during(packets, *spell) for spell in spells]
    return Erasure(
        person.name,
        _session_names(connection, session_of.values()),
        count_rows(connection, trials, trials.c.participant_id.in_(session_of)),
        _spans(connection, doomed),
        doomed,
        finish,
    )


def remove_participant(connection: sa.Connection, participant: Participant, now: float) -> None:
    """Delete a participant with their trials and calibration. Packets stay in the log."""
    pair(connection, participant, None, now)
    connection.execute(participants.participants.delete().filter_by(id=participant.id))


def _during(table: sa.Table, session_id: int, pairing: sa.Row[Any]) -> sa.ColumnElement[bool]:
    """Rows that arrived during a pairing, or that were recorded during it and came late."""
    times = [table.c[name] for name in ("received_at", "ends_at") if name in table.c]
    within = [
        time >= pairing.since
        if pairing.until is None
        else time.between(pairing.since, pairing.until)
        for time in times
    ]
    return owned_by(table, session_id, pairing.device_id) & sa.or_(*within)


def start_over(connection: sa.Connection, session_id: int, device_id: int) -> None:
    """Drop what was pooled over packets that are gone, and have the rest analysed afresh."""
    own = owned_by(packets, session_id, device_id)
    of_session = sa.select(analyses.c.id).where(analyses.c.session_id == session_id)
    remaining = sa.select(packets.c.id, packets.c.device_id, sa.true()).where(own)
    for statement in (
        tallies.delete().filter_by(session_id=session_id, device_id=device_id),
        comparisons.delete().where(
            comparisons.c.device_id == device_id, comparisons.c.analysis_id.in_(of_session)
        ),
        verdicts.delete().where(verdicts.c.packet_id.in_(sa.select(packets.c.id).where(own))),
        upsert(connection, pending)
        .from_select(list(pending.c), remaining)
        .on_conflict_do_nothing(),
    ):
        connection.execute(statement)


def _forget_if_unused(connection: sa.Connection, device_ids: list[int]) -> None:
    unused = [
        ~sa.exists().where(table.c.device_id == devices.c.id)
        for table in (packets, messages, trials, pairings)
    ]
    _forget(connection, devices.c.id.in_(device_ids), *unused)


def _forget(connection: sa.Connection, *which: sa.ColumnElement[bool]) -> None:
    names = sa.select(devices.c.name).where(*which)
    connection.execute(refusals.delete().where(refusals.c.device.in_(names)))
    connection.execute(devices.delete().where(*which))


def _delete_batch(connection: sa.Connection, condition: sa.ColumnElement[bool], most: int) -> bool:
    """Delete some packets, and tell whether more may be left."""
    ids = list(connection.scalars(sa.select(packets.c.id).where(condition).limit(most)))
    connection.execute(packets.delete().where(packets.c.id.in_(ids)))
    return len(ids) == most


def _spans(connection: sa.Connection, doomed: list[sa.ColumnElement[bool]]) -> list[Span]:
    first, last = sa.func.min(packets.c.ends_at), sa.func.max(packets.c.ends_at)
    query = sa.select(sessions.c.name, sa.func.count(), first, last).join_from(packets, sessions)
    query = query.where(sa.or_(sa.false(), *doomed)).group_by(sessions.c.name).order_by(first)
    return [Span(*row) for row in connection.execute(query)]


def _session_names(connection: sa.Connection, ids: Any) -> list[str]:
    query = sa.select(sessions.c.name).where(sessions.c.id.in_(ids)).order_by(sessions.c.id)
    return list(connection.scalars(query))
