"""Trials: what a person was asked to look at and when, and what was decoded."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import msgspec
import numpy as np
import sqlalchemy as sa

from logger.store import answer_queue, clock_steps, records
from logger.store.participants import participants
from logger.store.records import Record
from logger.store.schema import belongs_to, devices, metadata, packets, upsert

Kind: TypeAlias = Literal["target", "blank", "eyes-open", "eyes-closed"]

#: Stands for "no target" among target indices: a blank trial's cue, or an abstention.
NO_TARGET = -1
#: The longest wait, in seconds after a trial, for the packet that holds its end.
_PACKET_REACH = 60.0
#: Why a trial is left out that has no EEG and no decision. A late packet can still mend it.
NO_SIGNAL = "no-signal"
#: A trial's packets are awaited for this many seconds before it counts as having none.
_PATIENCE = 20.0

trials = sa.Table(
    "trials",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    belongs_to("session_id", "sessions.id"),
    belongs_to("device_id", "devices.id", nullable=True),
    belongs_to("participant_id", "participants.id", nullable=True, index=True),
    sa.Column("key", sa.Text, nullable=False),
    sa.Column("index", sa.Integer, nullable=False),
    sa.Column("onset", sa.Double, nullable=False),
    sa.Column("duration", sa.Double, nullable=False),
    sa.Column("kind", sa.String(16), nullable=False),
    sa.Column("cue", sa.Integer),
    sa.Column("frequency", sa.Double),
    sa.Column("label", sa.Text),
    sa.Column("positions", sa.JSON, nullable=False),
    sa.Column("clock_error", sa.Double),
    sa.Column("refresh_rate", sa.Double),
    sa.Column("frames", sa.Integer),
    sa.Column("dropped", sa.Integer),
    sa.Column("invalid", sa.String(32)),
    sa.Column("frame_log", sa.LargeBinary, nullable=False),
    # The rest is derived. A packet that ends between `onset` and this can change the judgement.
    sa.Column("watch_until", sa.Double, nullable=False),
    sa.Column("judgement", sa.Text),
    # Copies from the judgement, for counting in SQL.
    sa.Column("device_target", sa.Integer),
    sa.Column("reference_best", sa.Integer),
    sa.Column("reference_decision", sa.Integer),
    sa.Column("refused", sa.String(32)),
    sa.Index("trials_once", "session_id", "key", unique=True),
    sa.Index("trials_watching", "device_id", "watch_until"),
    sqlite_autoincrement=True,
)


class Judgement(msgspec.Struct, frozen=True, kw_only=True):
    """What was decoded from a trial. Targets are indices; None means that there was no attempt."""

    #: The headband's own decision: a target or `NO_TARGET`, and the same in Hz.
    device_target: int | None = None
    device_frequency: float | None = None
    #: The reference's best guess, and the same or `NO_TARGET` where it is not significant.
    reference_best: int | None = None
    reference_decision: int | None = None
    p_value: float | None = None
    method: str | None = None
    #: Whether a calibration from earlier trials was used.
    calibrated: bool = False
    #: The length of the window in seconds, and the bound on its timing from both clocks.
    seconds: float | None = None
    uncertainty: float | None = None
    #: Whether the window is whole, and timed well enough for phase-locked methods.
    phase_locked: bool = False
    #: The code of the finding for which the gate refused the window. Nothing is scored then.
    refused: str | None = None
    #: Why there is no reference decision, as a sentence.
    reason: str | None = None
    #: Eyes trials: each channel's alpha power, and the channels' mean spectrum.
    alpha: tuple[float, ...] = ()
    spectrum: tuple[float, ...] = ()


class Trial(msgspec.Struct, frozen=True, kw_only=True):
    """One trial as it was shown. Times are seconds on the server's clock."""

    session_id: int
    device_id: int | None
    #: A session holds one trial for each key, so a repeat is stored once.
    key: str
    #: Its place in the schedule, or among a file's markers.
    index: int
    onset: float
    duration: float
    kind: Kind = "target"
    #: The cued target: its index, its frequency unless it has a code, and its label.
    cue: int | None = None
    frequency: float | None = None
    label: str | None = None
    #: The slot of the layout that each target was in.
    positions: Sequence[int] = ()
    participant_id: int | None = None
    #: The screen's bound on the error of `onset`.
    clock_error: float | None = None
    refresh_rate: float | None = None
    frames: int | None = None
    dropped: int | None = None
    #: One word for why the trial is left out, such as "hidden" or "dropped-frames".
    invalid: str | None = None
    #: Milliseconds from `onset` to each frame callback.
    frame_log: Sequence[float] = ()
    #: These four are filled in on reading.
    id: int = 0
    device: str | None = None
    participant: str | None = None
    judgement: Judgement | None = None


class TrialCount(NamedTuple):
    """How many of a participant's trials had this cue and these decisions."""

    participant_id: int
    kind: str
    cue: int | None
    #: Why they are not scored: a trial's `invalid`, its judgement's `refused`, or `NO_SIGNAL`.
    left_out: str | None
    judged: bool
    device_target: int | None
    reference_best: int | None
    reference_decision: int | None
    trials: int


class Cue(NamedTuple):
    """What a valid trial asked for: a look at the target with this `frequency`, or else rest."""

    onset: float
    duration: float
    frequency: float | None
    trial_id: int


def add(connection: sa.Connection, new: Sequence[Trial]) -> list[int]:
    """Store trials, and return the ids of those that were not there already."""
    if not new:
        return []
    insert = upsert(connection, trials).on_conflict_do_nothing().returning(trials.c.id)
    answer_queue.add(connection, ((t.device_id, t.session_id) for t in new if t.device_id))
    return list(connection.scalars(insert, [_row(trial) for trial in new]))


def in_session(
    connection: sa.Connection,
    session_id: int,
    *,
    device_id: int | None = None,
    participant_id: int | None = None,
    start: float | None = None,
    end: float | None = None,
    frame_logs: bool = False,
) -> list[Trial]:
    """A session's trials that overlap `start` to `end`, invalid ones included, by onset."""
    conditions = [trials.c.session_id == session_id]
    if device_id is not None:
        conditions.append(trials.c.device_id == device_id)
    if participant_id is not None:
        conditions.append(trials.c.participant_id == participant_id)
    if start is not None:
        conditions.append(trials.c.onset + trials.c.duration >= start)
    if end is not None:
        conditions.append(trials.c.onset <= end)
    return _load(connection, conditions, frame_logs)


def cues(connection: sa.Connection, session_id: int, device_id: int) -> list[Cue]:
    """A headband's valid trials that cued a frequency or rest, by onset."""
    return [Cue(*row) for row in connection.execute(_CUES, {"s": session_id, "d": device_id})]


def several(connection: sa.Connection, ids: Collection[int]) -> list[Trial]:
    return _load(connection, [trials.c.id.in_(ids)], frame_logs=False)


def newest(connection: sa.Connection, session_id: int, limit: int) -> list[Trial]:
    """The trials of a session that were stored last, by onset."""
    last = sa.select(trials.c.id).where(trials.c.session_id == session_id)
    return several(
        connection, connection.scalars(last.order_by(trials.c.id.desc()).limit(limit)).all()
    )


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


def last_cued_session(connection: sa.Connection, device_id: int) -> int | None:
    """The session of a headband's newest valid trial with a cue on a screen."""
    query = sa.select(trials.c.session_id).where(
        trials.c.device_id == device_id,
        trials.c.participant_id.is_not(None),
        trials.c.cue.is_not(None),
        trials.c.invalid.is_(None),
    )
    return connection.scalar(query.order_by(trials.c.onset.desc()).limit(1))


def counts(connection: sa.Connection, session_id: int, now: float) -> list[TrialCount]:
    """The counts behind every accuracy and confusion matrix of an experiment."""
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
    return [TrialCount._make(row) for row in connection.execute(query)]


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


def last_id(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(trials.c.id))) or 0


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


def reassign(connection: sa.Connection, participant_id: int, worn: sa.ScalarSelect[int]) -> None:
    """Give a participant's trials the headband that `worn` selects, voiding their judgements."""
    own = trials.update().filter_by(participant_id=participant_id)
    derived = ("judgement", "device_target", "reference_best", "reference_decision", "refused")
    connection.execute(
        own.where(trials.c.device_id.is_distinct_from(worn)).values(
            device_id=worn,
            watch_until=trials.c.onset + trials.c.duration + _PACKET_REACH,
            **dict.fromkeys(derived),
        )
    )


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


_CUES = (
    sa.select(trials.c.onset, trials.c.duration, trials.c.frequency, trials.c.id)
    .filter_by(session_id=sa.bindparam("s"), device_id=sa.bindparam("d"), invalid=None)
    .where(trials.c.frequency.is_not(None) | (trials.c.kind == "blank"))
    .order_by(trials.c.onset, trials.c.key)
)
_PLAIN = [
    name
    for name in Trial.__struct_fields__
    if name not in ("id", "device", "participant", "judgement", "frame_log")
]
_SELECT = (
    sa.select(
        *(trials.c[name] for name in ("id", "judgement", *_PLAIN)),
        devices.c.name.label("device"),
        participants.c.name.label("participant"),
    )
    .outerjoin(devices, devices.c.id == trials.c.device_id)
    .outerjoin(participants, participants.c.id == trials.c.participant_id)
    .order_by(trials.c.onset, trials.c.id)
)


def _worn(table: sa.FromClause) -> sa.ColumnElement[bool]:
    """Whether a packet is from a trial's headband, session and clock."""
    owned = (table.c.session_id == trials.c.session_id) & (table.c.device_id == trials.c.device_id)
    return owned & clock_steps.same_side(table, trials)


def _left_out(now: float) -> sa.ColumnElement[str | None]:
    end = trials.c.onset + trials.c.duration
    within = packets.c.ends_at.between(end, end + _PACKET_REACH)
    unanswered = sa.case(
        (trials.c.judgement.is_not(None) | trials.c.participant_id.is_(None), sa.null()),
        # One that lies far ahead was shown before the clock was set back.
        (end.between(now - _PATIENCE, now + _PATIENCE), sa.null()),
        (~sa.exists().where(_worn(packets), within), NO_SIGNAL),
    )
    return sa.func.coalesce(trials.c.invalid, trials.c.refused, unanswered)


def _packets_query() -> sa.Select[Any]:
    later, end = packets.alias(), trials.c.onset + sa.bindparam("seconds", type_=sa.Double)
    reach = trials.c.onset + trials.c.duration + _PACKET_REACH
    closing = sa.select(sa.func.min(later.c.ends_at)).correlate(trials)
    closing = closing.where(_worn(later), later.c.ends_at.between(end, reach))
    within = packets.c.ends_at.between(trials.c.onset, closing.scalar_subquery())
    return (
        records.select(samples=True)
        .add_columns(trials.c.id)
        .join(trials, _worn(packets) & within)
        .where(trials.c.id.in_(sa.bindparam("ids", expanding=True)))
        .order_by(packets.c.ends_at, packets.c.id)
    )


_PACKETS = _packets_query()


def _row(trial: Trial) -> dict[str, Any]:
    return {name: getattr(trial, name) for name in _PLAIN} | {
        "frame_log": np.asarray(trial.frame_log, "<f4").tobytes(),
        "watch_until": trial.onset + trial.duration + _PACKET_REACH,
    }


def _load(connection: sa.Connection, conditions: list[Any], frame_logs: bool) -> list[Trial]:
    query = _SELECT.add_columns(trials.c.frame_log) if frame_logs else _SELECT
    return [_trial(dict(row)) for row in connection.execute(query.where(*conditions)).mappings()]


def _trial(row: dict[str, Any]) -> Trial:
    if row["judgement"] is not None:
        row["judgement"] = msgspec.json.decode(row["judgement"], type=Judgement)
    if "frame_log" in row:
        row["frame_log"] = np.frombuffer(row["frame_log"], "<f4").astype(float).round(2).tolist()
    return Trial(**row)
