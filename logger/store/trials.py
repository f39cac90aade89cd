"""Trials: what a person was asked to look at and when, and what was decoded."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import msgspec
import numpy as np
import sqlalchemy as sa

from logger.store import answer_queue, clock_steps
from logger.store.participants import participants
from logger.store.schema import belongs_to, devices, metadata, owned_by, upsert

Kind: TypeAlias = Literal["target", "blank", "eyes-open", "eyes-closed"]

#: Stands for "no target" among target indices: a blank trial's cue, or an abstention.
NO_TARGET = -1
#: The longest wait, in seconds after a trial, for the packet that holds its end.
PACKET_REACH = 60.0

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


class ShownTrial(msgspec.Struct, frozen=True, kw_only=True):
    """One trial as it was shown. Times are seconds on the server's clock."""

    device_id: int | None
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
    #: These four are filled in on reading.
    id: int = 0
    device: str | None = None
    participant: str | None = None
    judgement: Judgement | None = None


class Trial(ShownTrial, frozen=True, kw_only=True):
    """With what the store keeps of it besides."""

    session_id: int
    #: A session holds one trial for each key, so a repeat is stored once.
    key: str
    #: Milliseconds from `onset` to each frame callback.
    frame_log: Sequence[float] = ()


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
    conditions = [owned_by(trials, session_id, device_id)]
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


def last_cued_session(connection: sa.Connection, device_id: int) -> int | None:
    """The session of a headband's newest valid trial with a cue on a screen."""
    query = sa.select(trials.c.session_id).where(
        trials.c.device_id == device_id,
        trials.c.participant_id.is_not(None),
        trials.c.cue.is_not(None),
        trials.c.invalid.is_(None),
    )
    return connection.scalar(query.order_by(trials.c.onset.desc()).limit(1))


def last_id(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(trials.c.id))) or 0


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


def is_own_packet(table: sa.FromClause) -> sa.ColumnElement[bool]:
    """Whether a packet is from a trial's headband, session and clock."""
    owned = (table.c.session_id == trials.c.session_id) & (table.c.device_id == trials.c.device_id)
    return owned & clock_steps.same_side(table, trials)


def _row(trial: Trial) -> dict[str, object]:
    return {name: getattr(trial, name) for name in _PLAIN} | {
        "frame_log": np.asarray(trial.frame_log, "<f4").tobytes(),
        "watch_until": trial.onset + trial.duration + PACKET_REACH,
    }


def _load(
    connection: sa.Connection, conditions: list[sa.ColumnElement[bool]], frame_logs: bool
) -> list[Trial]:
    query = _SELECT.add_columns(trials.c.frame_log) if frame_logs else _SELECT
    return [_trial(**row) for row in connection.execute(query.where(*conditions)).mappings()]


def _trial(judgement: str | None, frame_log: bytes = b"", **plain: Any) -> Trial:
    frames = np.frombuffer(frame_log, "<f4").astype(float).round(2).tolist() if frame_log else []
    judged = None if judgement is None else msgspec.json.decode(judgement, type=Judgement)
    return Trial(**plain, judgement=judged, frame_log=frames)
