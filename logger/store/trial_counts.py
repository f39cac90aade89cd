"""What became of an experiment's trials, counted in SQL."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from logger.store.schema import packets
from logger.store.trials import PACKET_REACH, is_own_packet, trials

#: Why a trial is left out that has no EEG and no decision. A late packet can still mend it.
NO_SIGNAL = "no-signal"
#: A trial's packets are awaited for this many seconds before it counts as having none.
_PATIENCE = 20.0


class TrialCount(NamedTuple):
    """How many of a participant's trials had this cue and these decisions."""

    kind: str
    cue: int | None
    #: Why they are not scored: a trial's `invalid`, its judgement's `refused`, or `NO_SIGNAL`.
    left_out: str | None
    judged: bool
    device_target: int | None
    reference_best: int | None
    reference_decision: int | None
    trials: int


def counts(
    connection: sa.Connection, session_id: int, now: float
) -> defaultdict[int | None, list[TrialCount]]:
    """The counts behind every accuracy and confusion matrix, by the participant's id."""
    columns = [
        trials.c.participant_id,
        trials.c.kind,
        trials.c.cue,
        _left_out(now).label("left_out"),
        trials.c.judgement.is_not(None).label("judged"),
        trials.c.device_target,
        trials.c.reference_best,
        trials.c.reference_decision,
    ]
    each = sa.select(*columns).where(trials.c.session_id == session_id).subquery()
    query = sa.select(each, sa.func.count()).group_by(*each.c)
    found = defaultdict(list)
    for participant_id, *rest in connection.execute(query):
        found[participant_id].append(TrialCount(*rest))
    return found


def left_out(connection: sa.Connection, ids: Collection[int], now: float) -> dict[int, str | None]:
    """For each of these trials, `TrialCount.left_out`."""
    query = sa.select(trials.c.id, _left_out(now)).where(trials.c.id.in_(ids))
    return {row[0]: row[1] for row in connection.execute(query)}


def kept_by(
    connection: sa.Connection, session_id: int, participant_ids: Collection[int], now: float
) -> dict[int, int]:
    """For each index, how many of these participants have a trial that is not left out."""
    query = sa.select(trials.c.index, sa.func.count(trials.c.participant_id.distinct())).where(
        trials.c.session_id == session_id,
        trials.c.participant_id.in_(participant_ids),
        _left_out(now).is_(None),
    )
    return {row[0]: row[1] for row in connection.execute(query.group_by(trials.c.index))}


def best_guesses(
    connection: sa.Connection, participant_ids: Collection[int]
) -> dict[tuple[int, int | None], list[tuple[int, int]]]:
    """For each participant's and headband's id, the index and best guess of each decoded trial."""
    columns = (
        trials.c[name] for name in ("participant_id", "device_id", "index", "reference_best")
    )
    decoded = trials.c.participant_id.in_(participant_ids) & trials.c.reference_best.is_not(None)
    found: dict[tuple[int, int | None], list[tuple[int, int]]] = {}
    for person, device, index, best in connection.execute(sa.select(*columns).where(decoded)):
        found.setdefault((person, device), []).append((index, best))
    return found


def _left_out(now: float) -> sa.ColumnElement[str | None]:
    end = trials.c.onset + trials.c.duration
    within = packets.c.ends_at.between(end, end + PACKET_REACH)
    unanswered = sa.case(
        (trials.c.judgement.is_not(None) | trials.c.participant_id.is_(None), sa.null()),
        # One that lies far ahead was shown before the clock was set back.
        (end.between(now - _PATIENCE, now + _PATIENCE), sa.null()),
        (~sa.exists().where(is_own_packet(packets), within), NO_SIGNAL),
    )
    return sa.func.coalesce(trials.c.invalid, trials.c.refused, unanswered)
