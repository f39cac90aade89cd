"""Reading packets back, each with its verdict."""

from collections.abc import Sequence
from functools import cache
from typing import Any, TypedDict, cast

import msgspec
import sqlalchemy as sa

from logger.packet import Packet, frequency_key
from logger.store import locks, packing
from logger.store.schema import Row, devices, owned_by, packets, sessions, verdicts


class Verdict(msgspec.Struct, frozen=True, kw_only=True):
    """What analysis made of one packet. Decisions are in Hz."""

    verdict: str
    replay: str = "unavailable"
    device_decision: float | None = None
    reference_best: float | None = None
    reference_decision: float | None = None
    p_value: float | None = None
    findings: tuple[str, ...] = ()
    #: Why the packet is unverifiable or a mismatch.
    reason: str | None = None
    #: The targets that were tested, and whether they had to be assumed.
    frequencies: tuple[float, ...] = ()
    assumed: bool = False
    #: One for each of `frequencies`, or none where the reference could not run.
    reference_scores: tuple[float | None, ...] = ()
    target_p: tuple[float | None, ...] = ()


#: Stands in for the verdict of a packet that waits for analysis.
NO_VERDICT = Verdict(verdict="")


class PacketView(TypedDict):
    """A packet as the HTTP API lists it: no samples, and from `verdict` on a `Verdict`'s fields."""

    id: int
    device: str
    session: str
    boot: str | None
    seq: int | None
    received_at: float
    sampled_at: float | None
    simulated: bool
    device_scores: dict[str, float]
    verdict: str | None
    replay: str | None
    device_decision: float | None
    reference_best: float | None
    reference_decision: float | None
    p_value: float | None
    findings: Sequence[str]
    reason: str | None
    frequencies: Sequence[float]
    assumed: bool
    reference_scores: Sequence[float | None]
    target_p: Sequence[float | None]


class Record(msgspec.Struct, frozen=True, kw_only=True):
    """A packet as it stands in the log."""

    id: int
    device_id: int
    session_id: int
    #: The session that it is filed under. `packet.session` is the one that it named.
    session: str
    packet: Packet
    #: None while the packet waits for analysis.
    verdict: Verdict | None
    #: Whether another headband was sending under the same name.
    name_clash: bool = False

    @property
    def is_stale(self) -> bool:
        """Whether analysis found that it only repeats the packet before."""
        return self.verdict is not None and "stale" in self.verdict.findings

    def view(self) -> PacketView:
        packet, verdict = self.packet, self.verdict
        scores = {frequency_key(key): score for key, score in (packet.scores or {}).items()}
        view = {
            "id": self.id,
            "device": packet.device,
            "session": self.session,
            "boot": packet.boot,
            "seq": packet.seq,
            "received_at": packet.received_at,
            "sampled_at": packet.sampled_at,
            "simulated": packet.simulated,
            "device_scores": scores,
            **(_PENDING if verdict is None else msgspec.structs.asdict(verdict)),
        }
        return cast(PacketView, view)


_PENDING = msgspec.structs.asdict(NO_VERDICT) | {"verdict": None, "replay": None}
#: Fields of a verdict that have columns of their own. The others share `details`.
_COLUMNS = (
    "verdict",
    "replay",
    "device_decision",
    "reference_best",
    "reference_decision",
    "p_value",
)


def verdict_row(packet_id: int, verdict: Verdict) -> Row:
    """The row of `verdicts` that `select` reads back."""
    details = msgspec.structs.asdict(verdict)
    row = {name: details.pop(name) for name in _COLUMNS}
    return row | {"packet_id": packet_id, "details": msgspec.json.encode(details).decode()}


@cache
def select(*, samples: bool) -> sa.Select[Any]:
    """The query whose rows `from_row` takes. Add conditions on `packets` or `verdicts`."""
    columns: list[sa.ColumnElement[Any]] = [
        packets.c.id,
        packets.c.device_id,
        packets.c.session_id,
        sessions.c.name,
        devices.c.name,
        packets.c.received_at,
        packets.c.fields,
        packets.c.samples if samples else sa.null(),
        verdicts.c.details,
        *(verdicts.c[name] for name in _COLUMNS),
        packets.c.name_clash,
    ]
    return sa.select(*columns).select_from(
        packets.join(devices, devices.c.id == packets.c.device_id)
        .join(sessions, sessions.c.id == packets.c.session_id)
        .outerjoin(verdicts)
    )


def from_row(row: Sequence[Any]) -> Record:
    id_, device_id, session_id, session, device, received_at, fields, samples, details = row[:9]
    verdict = None
    if details is not None:
        columns = zip(_COLUMNS, row[9:-1], strict=True)
        verdict = msgspec.convert(msgspec.json.decode(details) | dict(columns), Verdict)
    return Record(
        id=id_,
        device_id=device_id,
        session_id=session_id,
        session=session,
        packet=packing.unpack(device, received_at, fields, samples),
        verdict=verdict,
        name_clash=bool(row[-1]),
    )


def get(connection: sa.Connection, packet_id: int) -> Record | None:
    return next(iter(several(connection, [packet_id])), None)


def several(connection: sa.Connection, ids: Sequence[int]) -> list[Record]:
    """Packets with their samples, in the order of `ids`."""
    found = {row[0]: from_row(row) for row in connection.execute(_SEVERAL, {"ids": list(ids)})}
    return [found[each] for each in ids if each in found]


_SEVERAL = select(samples=True).where(packets.c.id.in_(sa.bindparam("ids", expanding=True)))


def settled_id(connection: sa.Connection) -> int:
    """An id at or below which no packet can still appear.

    On PostgreSQL ids commit out of order, so this waits for the appends under way.
    Call it in a transaction of its own: it holds up new appends until that ends.
    """
    locks.until_commit(connection, locks.Lock.APPEND)
    return connection.scalar(sa.select(sa.func.max(packets.c.id))) or 0


def page(
    connection: sa.Connection,
    *,
    session_id: int | None = None,
    device_id: int | None = None,
    after: int = 0,
    up_to: int | None = None,
    limit: int = 1000,
    samples: bool = False,
    newest_first: bool = False,
) -> list[Record]:
    """Packets with `after` < id <= `up_to`, in the order of their arrival or its reverse."""
    query = select(samples=samples).where(
        packets.c.id > after, owned_by(packets, session_id, device_id)
    )
    if up_to is not None:
        query = query.where(packets.c.id <= up_to)
    query = query.order_by(packets.c.id.desc() if newest_first else packets.c.id).limit(limit)
    return [from_row(row) for row in connection.execute(query)]


def between(
    connection: sa.Connection,
    session_id: int,
    device_id: int,
    start: float,
    end: float,
    limit: int = 1000,
) -> list[Record]:
    """One headband's packets that end from `start` to `end`, in the order of time."""
    values = {"session": session_id, "device": device_id, "start": start, "end": end}
    return [from_row(row) for row in connection.execute(_BETWEEN, values | {"limit": limit}).all()]


#: Built once: free use asks this for every packet, and building costs more than running.
_BETWEEN = (
    select(samples=True)
    .where(
        packets.c.session_id == sa.bindparam("session"),
        packets.c.device_id == sa.bindparam("device"),
        packets.c.ends_at.between(sa.bindparam("start"), sa.bindparam("end")),
    )
    .order_by(packets.c.ends_at, packets.c.id)
    .limit(sa.bindparam("limit"))
)
