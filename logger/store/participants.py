"""The people in an experiment, and their screens."""

from collections.abc import Collection, Mapping
from typing import TypedDict, Unpack

import msgspec
import sqlalchemy as sa

from logger.store import experiments
from logger.store.experiments import Experiment
from logger.store.schema import belongs_to, devices, metadata

participants = sa.Table(
    "participants",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    belongs_to("session_id", "sessions.id", index=True),
    # The secret in the participant's link. It goes with them into a following session.
    sa.Column("key", sa.String(64), nullable=False, index=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("joined_at", sa.Double, nullable=False),
    sa.Column("simulated", sa.Boolean, nullable=False),
    sa.Column(
        "device_id", sa.Integer, sa.ForeignKey("devices.id", ondelete="SET NULL"), index=True
    ),
    sa.Column("claimed_headband", sa.Text),
    sa.Column("screen", sa.JSON(none_as_null=True)),
    sa.Column("free_use", sa.JSON(none_as_null=True)),
    sa.Column("revision", sa.Integer, nullable=False, server_default="0"),
    sa.Column("calibration_due", sa.Integer, index=True),
    sa.Column("cue_order", sa.Integer, nullable=False, server_default="0"),
    sa.Column("came_before", sa.Boolean, nullable=False, server_default=sa.false()),
    sqlite_autoincrement=True,
)

# Who wore what and from when, so that a trial record that arrives late finds the right headband.
pairings = sa.Table(
    "pairings",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    belongs_to("participant_id", "participants.id", index=True),
    belongs_to("device_id", "devices.id"),
    sa.Column("since", sa.Double, nullable=False),
    sa.Column("until", sa.Double),
)


class ScreenStatus(TypedDict, total=False):
    """A screen's last report. A simulated one leaves some of it out, and is never seen."""

    consent: bool
    hidden: bool
    refresh_rate: float | None
    frames: int
    dropped: int
    clock_error: float | None
    problem: str | None
    seen_at: float


class Participant(msgspec.Struct, frozen=True, kw_only=True):
    """One person in one session."""

    id: int
    session_id: int
    key: str
    name: str
    joined_at: float
    simulated: bool
    device_id: int | None
    headband: str | None
    #: The headband that they wear or wore last, and whether that is a simulated one.
    last_device_id: int | None
    last_headband: str | None
    headband_simulated: bool | None
    #: The headband that they say they wear, until the researcher pairs them with one.
    claimed_headband: str | None
    screen: ScreenStatus | None
    #: How far free use has got: JSON that only the decoding of free use looks into.
    free_use: object
    #: Counts the times that judgements were stored, so that two servers cannot both store one.
    revision: int
    #: The revision at which their calibration trials last changed, until they are fitted again.
    calibration_due: int | None
    #: Which of the design's orders of cues is theirs.
    cue_order: int
    #: Whether the researcher has said that earlier calibrations under their name are theirs.
    came_before: bool

    @property
    def has_simulated_signal(self) -> bool:
        return self.simulated or bool(self.headband_simulated)

    @property
    def screen_seen_at(self) -> float:
        return self.screen.get("seen_at", 0) if self.screen else 0


class Changes(TypedDict, total=False):
    """The fields of a participant that can be changed."""

    name: str
    device_id: int
    claimed_headband: str | None
    came_before: bool
    revision: int
    calibration_due: int
    free_use: object


def add(
    connection: sa.Connection,
    session_id: int,
    key: str,
    name: str | None,
    now: float,
    claimed_headband: str | None = None,
    simulated: bool = False,
    came_before: bool = False,
) -> Participant:
    """Add a participant. Without a name, they get one that no other in the store was given.

    Each in a session gets the next order of cues.
    """
    last = sa.select(sa.func.max(participants.c.cue_order)).filter_by(session_id=session_id)
    order = connection.scalar(sa.select(sa.func.coalesce(last.scalar_subquery() + 1, 0)))
    row = {"session_id": session_id, "key": key, "name": name or "", "joined_at": now}
    row |= {"claimed_headband": claimed_headband, "simulated": simulated}
    row |= {"came_before": came_before, "cue_order": order}
    new_id = connection.execute(
        participants.insert().returning(participants.c.id), row
    ).scalar_one()
    if not name:
        change(connection, new_id, name=f"P{new_id}")
    return several(connection, [new_id])[0]


def get(connection: sa.Connection, participant_id: int) -> Participant | None:
    return next(iter(several(connection, [participant_id])), None)


def several(connection: sa.Connection, ids: Collection[int]) -> list[Participant]:
    rows = connection.execute(_SEVERAL, {"ids": list(ids)})
    return [Participant(**row) for row in rows.mappings()]


def in_session(connection: sa.Connection, session_id: int) -> list[Participant]:
    return _load(connection, participants.c.session_id == session_id)


def with_keys(connection: sa.Connection, keys: Collection[str]) -> list[Participant]:
    """Their holders in every session that they have been in, oldest first."""
    return _load(connection, participants.c.key.in_(keys))


def holders(connection: sa.Connection, keys: Collection[str]) -> dict[str, Participant]:
    """For each key that is known, its holder in the session that they are in now."""
    return {person.key: person for person in with_keys(connection, keys)}


def with_experiments(
    connection: sa.Connection, people: Collection[Participant]
) -> list[tuple[Participant, Experiment]]:
    """Each with their experiment. One whose session has just been deleted is left out."""
    found = experiments.several(connection, {p.session_id for p in people}) if people else {}
    return [(person, found[person.session_id]) for person in people if person.session_id in found]


def wearing(connection: sa.Connection, device_id: int) -> list[Participant]:
    """The one who is paired with a headband, if anyone is."""
    return _load(connection, participants.c.device_id == device_id)


def awaiting_calibration(connection: sa.Connection) -> list[Participant]:
    return _load(connection, participants.c.calibration_due.is_not(None))


def simulated_and_paired(connection: sa.Connection) -> list[Participant]:
    return _load(connection, participants.c.simulated & participants.c.device_id.is_not(None))


def paired(connection: sa.Connection) -> list[Participant]:
    return _load(connection, participants.c.device_id.is_not(None))


def headcounts(connection: sa.Connection, session_ids: Collection[int]) -> dict[int, int]:
    query = sa.select(participants.c.session_id, sa.func.count())
    query = query.where(participants.c.session_id.in_(session_ids))
    return {row[0]: row[1] for row in connection.execute(query.group_by(participants.c.session_id))}


def save_screens(connection: sa.Connection, reports: Mapping[int, ScreenStatus]) -> None:
    """Keep each participant's newest screen report."""
    update = participants.update().where(participants.c.id == sa.bindparam("participant"))
    # In order of id, as every change to several participants is, so that none can deadlock.
    rows = [{"participant": each, "screen": reports[each]} for each in sorted(reports)]
    connection.execute(update, rows)


def change(connection: sa.Connection, participant_id: int, **values: Unpack[Changes]) -> None:
    connection.execute(participants.update().where(participants.c.id == participant_id), values)


_last = devices.alias("last_worn")
_LAST_WORN = (
    sa.select(pairings.c.device_id)
    .where(pairings.c.participant_id == participants.c.id)
    .order_by(pairings.c.id.desc())
    .limit(1)
    .correlate(participants)
    .scalar_subquery()
)
_SELECT = (
    sa.select(
        participants,
        devices.c.name.label("headband"),
        _last.c.id.label("last_device_id"),
        _last.c.name.label("last_headband"),
        _last.c.simulated.label("headband_simulated"),
    )
    .outerjoin_from(participants, devices, devices.c.id == participants.c.device_id)
    .outerjoin(_last, _last.c.id == sa.func.coalesce(participants.c.device_id, _LAST_WORN))
    .order_by(participants.c.id)
)
_SEVERAL = _SELECT.where(participants.c.id.in_(sa.bindparam("ids", expanding=True)))


def _load(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> list[Participant]:
    return [Participant(**row) for row in connection.execute(_SELECT.where(condition)).mappings()]
