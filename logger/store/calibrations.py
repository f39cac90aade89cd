"""Models fitted to one person wearing one headband, and what held-out trials said of them."""

from collections.abc import Collection
from typing import Required, TypedDict

import msgspec
import sqlalchemy as sa

from logger.store.participants import participants
from logger.store.schema import belongs_to, metadata

calibrations = sa.Table(
    "calibrations",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    belongs_to("participant_id", "participants.id", index=True),
    belongs_to("device_id", "devices.id", index=True),
    sa.Column("targets", sa.String(32), nullable=False),
    sa.Column("valid_from", sa.Double, nullable=False),
    sa.Column("helps", sa.Boolean),
    sa.Column("report", sa.JSON, nullable=False),
    sa.Column("model", sa.LargeBinary),
    sqlite_autoincrement=True,
)


class CurvePoint(TypedDict):
    """The accuracy on held-out trials at one length of window."""

    seconds: float
    calibrated: float
    interval: tuple[float, float]
    uncalibrated: float | None


class CalibrationReport(TypedDict, total=False):
    """Where the trials allowed no test, there is only the sentence."""

    sentence: Required[str]
    method: str
    trials: int
    channels: int
    phase_locked: bool
    p_value: float
    curve: list[CurvePoint]


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    """A calibration without its model, which `model` reads. An id never gets another model."""

    participant_id: int
    device_id: int
    #: A digest of the targets' frequencies, phases or codes.
    targets: str
    #: When its last trial ended. Only what comes later may be decoded with it.
    valid_from: float
    #: None where it could not be tested.
    helps: bool | None
    report: CalibrationReport
    #: These are filled in on reading: with its id, the name and the link's key of whose it is.
    id: int = 0
    person: str = ""
    key: str = ""


def replace(
    connection: sa.Connection, participant_id: int, new: list[tuple[Calibration, bytes | None]]
) -> list[Calibration]:
    """Make these a participant's calibrations, one for each headband. Returns the former ones."""
    former = _load(connection, calibrations.c.participant_id == participant_id)
    connection.execute(calibrations.delete().where(calibrations.c.participant_id == participant_id))
    for calibration, fitted in new:
        row = msgspec.structs.asdict(calibration)
        del row["id"], row["person"], row["key"]
        connection.execute(calibrations.insert(), row | {"model": fitted})
    return former


def of_headbands(connection: sa.Connection, device_ids: Collection[int]) -> list[Calibration]:
    """Oldest first."""
    return _load(connection, calibrations.c.device_id.in_(device_ids))


def in_session(connection: sa.Connection, session_id: int) -> list[Calibration]:
    """Oldest first."""
    return _load(connection, participants.c.session_id == session_id)


def model(connection: sa.Connection, calibration_id: int) -> bytes | None:
    query = sa.select(calibrations.c.model).where(calibrations.c.id == calibration_id)
    return connection.scalar(query)


_SELECT = (
    sa.select(
        *(c for c in calibrations.c if c.name != "model"),
        participants.c.name.label("person"),
        participants.c.key,
    )
    .join(participants, participants.c.id == calibrations.c.participant_id)
    .order_by(calibrations.c.valid_from, calibrations.c.participant_id)
)


def _load(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> list[Calibration]:
    return [Calibration(**row) for row in connection.execute(_SELECT.where(condition)).mappings()]
