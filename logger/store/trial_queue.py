"""The queue of trials to judge, and of participants whose free use has new packets.

A trial joins the queue in the transaction that stores it, and again in the one that stores the
verdict of any packet that bears on it. So it does not matter which comes first, and a crash
loses no work. Servers may do the same work twice; `win` lets one of them store it.
"""

from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import msgspec
import sqlalchemy as sa

from logger.store import records
from logger.store.experiments import runs
from logger.store.participants import Changes, participants
from logger.store.records import Record
from logger.store.schema import BigId, belongs_to, metadata, packets
from logger.store.trials import PACKET_REACH, Judgement, is_own_packet, trials
from logger.store.wearers import wearers

judging = sa.Table(
    "judging",
    metadata,
    sa.Column("id", BigId, primary_key=True),
    belongs_to("participant_id", "participants.id", index=True),
    # Null asks for free use to be carried on.
    belongs_to("trial_id", "trials.id", nullable=True),
    sqlite_autoincrement=True,
)


#: The ids of one participant's tasks, by their trial's id. None stands for free use.
Tasks: TypeAlias = dict[int | None, list[int]]


def queue_trials(connection: sa.Connection, trial_ids: Collection[int]) -> None:
    connection.execute(_queueing(trials.c.id.in_(trial_ids)))


def queue_trials_after(connection: sa.Connection, device_id: int, time: float) -> None:
    """Queue a headband's trials that begin at or after `time`."""
    connection.execute(_queueing((trials.c.device_id == device_id) & (trials.c.onset >= time)))


def judge_again(connection: sa.Connection, participant_id: int, since: float = 0.0) -> None:
    """Queue a participant's trials from `since` on, and forget what was learned from trials."""
    connection.execute(wearers.delete().filter_by(participant_id=participant_id, source="trials"))
    own = trials.c.participant_id == participant_id
    connection.execute(_queueing(own & (trials.c.onset >= since)))


def queue_for_packets(connection: sa.Connection, packet_ids: list[int]) -> None:
    """Queue whatever these newly analysed packets bear on."""
    connection.execute(_FOR_PACKETS, {"ids": packet_ids})


def waiting(connection: sa.Connection) -> list[int]:
    """The ids of the participants who have work queued, the longest wait first."""
    return list(connection.scalars(_WAITING))


def tasks(
    connection: sa.Connection, participant_ids: Collection[int], most_trials: int
) -> dict[int, Tasks]:
    """For each participant: trials in the order in which they were shown, and then free use."""
    queued: dict[int, Tasks] = {each: {} for each in participant_ids}
    for task, person, trial in connection.execute(_TASKS, {"ids": list(participant_ids)}):
        if trial in queued[person] or len(queued[person]) < most_trials:
            queued[person].setdefault(trial, []).append(task)
    return queued


def packets_of(
    connection: sa.Connection, trial_ids: Collection[int], seconds: float
) -> dict[int, list[Record]]:
    """Each trial's packets, from its onset to the first that ends `seconds` after it or later.

    A trial is absent until that packet is there. Later packets are ignored even if they have
    arrived, so that a judgement made at once is the one that would be made next week.
    """
    found: dict[int, list[Record]] = {}
    for row in connection.execute(_PACKETS, {"ids": list(trial_ids), "seconds": seconds}):
        found.setdefault(row[-1], []).append(records.from_row(row[:-1]))
    return found


def win(connection: sa.Connection, participant_id: int, revision: int, changes: Changes) -> bool:
    """Take the right to store results that were worked out from this `revision`, with `changes`.

    Read the revision before the tasks, and the tasks before the packets. Call this in order
    of participant id.
    """
    values = {"participant": participant_id, "seen": revision, **changes}
    return connection.execute(_WIN, values).rowcount == 1


def save_judgements(
    connection: sa.Connection, judged: Sequence[tuple[int, Judgement, float]]
) -> None:
    """Store (trial id, judgement, when the last packet that it rests on ends)."""
    rows = [
        {
            "trial": trial_id,
            "watch_until": watch_until,
            "judgement": msgspec.json.encode(judgement).decode(),
            "device_target": judgement.device_target,
            "reference_best": judgement.reference_best,
            "reference_decision": judgement.reference_decision,
            "refused": judgement.refused,
        }
        for trial_id, judgement, watch_until in judged
    ]
    if rows:
        connection.execute(trials.update().where(trials.c.id == sa.bindparam("trial")), rows)


def reassign(connection: sa.Connection, participant_id: int, worn: sa.ScalarSelect[int]) -> None:
    """Give a participant's trials the headband that `worn` selects, voiding their judgements."""
    own = trials.update().filter_by(participant_id=participant_id)
    derived = ("judgement", "device_target", "reference_best", "reference_decision", "refused")
    connection.execute(
        own.where(trials.c.device_id.is_distinct_from(worn)).values(
            device_id=worn,
            watch_until=trials.c.onset + trials.c.duration + PACKET_REACH,
            **dict.fromkeys(derived),
        )
    )


def settle_calibration(connection: sa.Connection, participant_id: int, due: int | None) -> bool:
    """Take the right to store a calibration, unless its trials changed since `due` was read."""
    change = participants.update().where(
        participants.c.id == participant_id, participants.c.calibration_due == due
    )
    return connection.execute(change.values(calibration_due=None)).rowcount == 1


def finish(connection: sa.Connection, task_ids: Collection[int]) -> None:
    connection.execute(_FINISH, {"ids": list(task_ids)})


_IDS: sa.BindParameter[Any] = sa.bindparam("ids", expanding=True)
_WAITING = (
    sa.select(judging.c.participant_id)
    .group_by(judging.c.participant_id)
    .order_by(sa.func.min(judging.c.id))
)
_TASKS = (
    sa.select(judging)
    .outerjoin(trials, trials.c.id == judging.c.trial_id)
    .where(judging.c.participant_id.in_(_IDS))
    .order_by(trials.c.onset.nulls_last(), judging.c.id)
)
_FINISH = judging.delete().where(judging.c.id.in_(_IDS))
_COLUMNS = ["participant_id", "trial_id"]
_JUDGED = trials.c.participant_id.is_not(None) & trials.c.invalid.is_(None)
_WIN = (
    participants.update()
    .where(participants.c.id == sa.bindparam("participant"))
    .where(participants.c.revision == sa.bindparam("seen"))
    .values(revision=participants.c.revision + 1)
)


def _queueing(condition: sa.ColumnElement[bool]) -> sa.Insert:
    chosen = sa.select(trials.c.participant_id, trials.c.id).where(_JUDGED, condition)
    return judging.insert().from_select(_COLUMNS, chosen)


def _for_packets() -> sa.Insert:
    analysed = packets.c.id.in_(_IDS)
    watching = sa.select(trials.c.participant_id, trials.c.id).where(
        analysed,
        trials.c.device_id == packets.c.device_id,
        trials.c.watch_until >= packets.c.ends_at,
        trials.c.onset <= packets.c.ends_at,
        _JUDGED,
    )
    in_free_use = sa.select(participants.c.id, sa.cast(sa.null(), sa.Integer)).where(
        analysed,
        participants.c.device_id == packets.c.device_id,
        sa.exists().where(
            runs.c.session_id == participants.c.session_id, runs.c.steady, runs.c.ended_at.is_(None)
        ),
    )
    return judging.insert().from_select(_COLUMNS, sa.union(watching, in_free_use))


def _packets_query() -> sa.Select[Any]:
    later, end = packets.alias(), trials.c.onset + sa.bindparam("seconds", type_=sa.Double)
    reach = trials.c.onset + trials.c.duration + PACKET_REACH
    closing = sa.select(sa.func.min(later.c.ends_at)).correlate(trials)
    closing = closing.where(is_own_packet(later), later.c.ends_at.between(end, reach))
    within = packets.c.ends_at.between(trials.c.onset, closing.scalar_subquery())
    return (
        records.select(samples=True)
        .add_columns(trials.c.id)
        .join(trials, is_own_packet(packets) & within)
        .where(trials.c.id.in_(sa.bindparam("ids", expanding=True)))
        .order_by(packets.c.ends_at, packets.c.id)
    )


_FOR_PACKETS, _PACKETS = _for_packets(), _packets_query()
