"""The calibrations that headbands decode with on the device, kept so that packets can be replayed.

At most one of a headband's is offered to it. The earlier ones stay, for the packets that name
them, until their session or participant is deleted.
"""

from collections.abc import Sequence
from typing import NotRequired, TypeAlias, TypedDict

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from logger import calibration_file
from logger.store.schema import belongs_to, metadata, upsert

device_calibrations = sa.Table(
    "device_calibrations",
    metadata,
    belongs_to("device_id", "devices.id", primary_key=True),
    sa.Column("id", sa.String(16), primary_key=True),
    belongs_to("session_id", "sessions.id"),
    belongs_to("participant_id", "participants.id", nullable=True),
    sa.Column("offered", sa.Boolean, nullable=False),
    sa.Column("report", sa.JSON, nullable=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
)
_columns = device_calibrations.c

#: (trials, 1, samples), and each trial's target index.
CalibrationTrials: TypeAlias = tuple[NDArray[np.float64], NDArray[np.int64]]


class DeviceCalibrationReport(TypedDict):
    """What a calibration was made from, and how well it does."""

    method: str
    frequencies: Sequence[float]
    trials: int  # for each target
    seconds: float  # of each trial
    #: How many `trials` were tested, its `accuracy` on them, and that of plain `cca`.
    held_out: dict[str, float] | None
    #: The calibration's, once it is on offer.
    id: NotRequired[str]


def offer(
    connection: sa.Connection,
    device_id: int,
    content: bytes,
    *,
    session_id: int,
    participant_id: int | None,
    report: DeviceCalibrationReport,
) -> None:
    """Keep a calibration file, and make it the one that the headband fetches."""
    withdraw(connection, device_id)
    values = {"offered": True, "report": report}
    insert = upsert(connection, device_calibrations).values(
        device_id=device_id,
        id=calibration_file.decode(content).id,
        session_id=session_id,
        participant_id=participant_id,
        content=content,
        **values,
    )
    connection.execute(
        insert.on_conflict_do_update(index_elements=["device_id", "id"], set_=values)
    )


def withdraw(connection: sa.Connection, device_id: int) -> None:
    change = device_calibrations.update().where(_columns.device_id == device_id)
    connection.execute(change.values(offered=False))


def offered(connection: sa.Connection, device_id: int) -> tuple[str, bytes] | None:
    """The id and the file that a headband should have."""
    query = sa.select(_columns.id, _columns.content).where(
        _columns.device_id == device_id, _columns.offered
    )
    row = connection.execute(query).first()
    return None if row is None else (row.id, row.content)


def reports(connection: sa.Connection) -> dict[int, DeviceCalibrationReport]:
    """The report and id of each calibration on offer, by headband."""
    query = sa.select(_columns.device_id, _columns.id, _columns.report).where(_columns.offered)
    return {row.device_id: row.report | {"id": row.id} for row in connection.execute(query)}


def load(
    connection: sa.Connection, device_id: int, calibration_id: str
) -> CalibrationTrials | None:
    """The trials and their targets, exactly as the headband has them."""
    query = sa.select(_columns.content).where(
        _columns.device_id == device_id, _columns.id == calibration_id
    )
    content = connection.scalar(query)
    if content is None:
        return None
    trials = calibration_file.decode(content).trials
    targets, repeats, samples = trials.shape
    return trials.reshape(-1, 1, samples).astype(float), np.repeat(np.arange(targets), repeats)
