"""What the dashboard reads about headbands. Only `every_nth` grows with the number of packets."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import msgspec
import sqlalchemy as sa

from logger.store import records
from logger.store.database import Store
from logger.store.schema import devices, messages, owned_by, packets, sessions, tallies, verdicts
from logger.store.tallies import Brief, decode_brief, latest_session

_Query = TypeVar("_Query", bound=sa.Select)

#: Stored samples that are read at once. Unpacked, they take up to four times as much.
_PAGE_BYTES = 2**20


class Headband(NamedTuple):
    id: int
    name: str
    simulated: bool
    created_at: float


class ListedHeadband(NamedTuple):
    """A headband, with the session that it last sent to and its tally there."""

    headband: Headband
    session_id: int | None
    session: str | None
    brief: Brief


class RecentMessage(msgspec.Struct, frozen=True):
    """A message from a headband."""

    received_at: float
    text: str


class Point(msgspec.Struct, frozen=True):
    """Both decisions for one packet, in Hz."""

    id: int
    time: float
    device: float | None
    best: float | None
    #: Whether the reference's `best` was significant.
    sure: bool
    verdict: str | None


class _Place(NamedTuple):
    """Where a packet stands among its headband's."""

    id: int
    session_id: int
    device_id: int
    ends_at: float


_HEADBANDS = sa.select(*(devices.c[name] for name in Headband._fields))
_SIZES = sa.select(packets.c.id, sa.func.coalesce(sa.func.length(packets.c.samples), 0))
_POINTS = sa.select(
    packets.c.id,
    packets.c.ends_at,
    verdicts.c.device_decision,
    verdicts.c.reference_best,
    verdicts.c.reference_decision.is_not(None),
    verdicts.c.verdict,
).select_from(packets.outerjoin(verdicts))


def get(connection: sa.Connection, device_id: int) -> Headband | None:
    row = connection.execute(_HEADBANDS.where(devices.c.id == device_id)).first()
    return None if row is None else Headband(*row)


def in_brief(connection: sa.Connection) -> list[ListedHeadband]:
    """Every headband. One that has sent nothing was last heard when it was made."""
    current = (tallies.c.device_id == devices.c.id) & (tallies.c.session_id == latest_session())
    query = (
        _HEADBANDS.add_columns(sessions.c.id, sessions.c.name, tallies.c.summary)
        .outerjoin_from(devices, tallies, current)
        .outerjoin(sessions, sessions.c.id == tallies.c.session_id)
    )
    listed = []
    for *columns, session_id, session, summary in connection.execute(query).all():
        headband = Headband._make(columns)
        brief = decode_brief(summary) if summary else Brief(last_at=headband.created_at)
        listed.append(ListedHeadband(headband, session_id, session, brief))
    return listed


def revision(connection: sa.Connection) -> tuple[Any, ...]:
    """A cheap value that changes whenever a headband comes, goes or is renamed, or a tally does."""
    query = sa.select(
        sa.select(sa.func.sum(devices.c.id)).scalar_subquery(),
        sa.select(sa.func.aggregate_strings(devices.c.name, " ")).scalar_subquery(),
        sa.func.count(),
        sa.func.sum(tallies.c.revision),
    ).select_from(tallies)
    return tuple(connection.execute(query).one())


def points_around(
    connection: sa.Connection, packet_id: int, before: int, after: int = 0
) -> list[Point]:
    """A packet among its neighbours from the same headband and session, in the order of time."""
    anchor = _anchor(connection, packet_id)
    if anchor is None:
        return []
    rows = connection.execute(_walk(_POINTS, anchor, backwards=True).limit(before + 1)).all()[::-1]
    if after:
        later = _walk(_POINTS, anchor, backwards=False).offset(1).limit(after)
        rows = [*rows, *connection.execute(later)]
    return [Point(*row) for row in rows]


def records_near(
    connection: sa.Connection, packet_id: int, seconds: float, limit: int, *, backwards: bool
) -> Iterator[records.Record]:
    """A packet, then those up to `seconds` after or before it, the nearest first.

    They come with their samples, a few at a time: use them up within the transaction.
    """
    anchor = _anchor(connection, packet_id)
    if anchor is None:
        return iter(())
    time = packets.c.ends_at
    near = time > anchor.ends_at - seconds if backwards else time < anchor.ends_at + seconds
    chosen = _walk(_SIZES, anchor, backwards=backwards).where(near).limit(limit)
    return chain.from_iterable(_pages(connection, chosen))


def every_nth(
    connection: sa.Connection, session_id: int, device_id: int, step: int
) -> Iterator[records.Record]:
    """An even sample of a headband's packets in a session, in the order of time.

    They come as those of `records_near` do.
    """
    order = (packets.c.ends_at, packets.c.id)
    place = sa.func.row_number().over(order_by=order).label("place")
    numbered = (
        sa.select(packets.c.id, place).where(owned_by(packets, session_id, device_id)).subquery()
    )
    chosen = sa.select(numbered.c.id).where((numbered.c.place - 1) % step == 0)
    sizes = _SIZES.where(packets.c.id.in_(chosen)).order_by(*order)
    return chain.from_iterable(_pages(connection, sizes))


def pages_by_time(
    store: Store, session_id: int, device_id: int, limit: int
) -> Iterator[list[records.Record]]:
    """A headband's packets in the order of time, up to the last that it has sent so far.

    Each page is read in a transaction of its own, and is shorter than `limit` if they are large.
    """
    if (times := store.read(extent, session_id, device_id)) is None:
        return
    query = _SIZES.where(packets.c.ends_at <= times[1]).limit(limit)
    place = _Place(0, session_id, device_id, times[0])
    while page := store.read(_first_page, _walk(query, place, backwards=False)):
        yield page
        place = place._replace(id=page[-1].id + 1, ends_at=page[-1].packet.ends_at)


def page_by_arrival(
    connection: sa.Connection, session_id: int, device_id: int, after: int, limit: int
) -> list[records.Record]:
    """The packets whose ids are above `after`, lowest first, fewer where they are large."""
    query = _SIZES.where(owned_by(packets, session_id, device_id), packets.c.id > after).order_by(
        packets.c.id
    )
    return _first_page(connection, query.limit(limit))


def through(
    connection: sa.Connection,
    session_id: int,
    device_id: int,
    start: float,
    end: float,
    limit: int,
    ids: range,
) -> Iterator[records.Record]:
    """A headband's packets from `start` to the first that ends at `end` or later, if one does.

    Only those with these `ids` count. They come in the order of time, as `records_near` gives them.
    """
    values = {"session": session_id, "device": device_id, "start": start, "end": end}
    bounds = {"limit": limit, "first": ids.start, "last": ids.stop - 1}
    return chain.from_iterable(_pages(connection, _THROUGH, values | bounds))


def at_most(samples: int, found: Iterable[records.Record]) -> Iterator[records.Record]:
    """Packets up to the one that takes them past so many `samples`, which bounds memory."""
    for record in found:
        yield record
        samples -= 0 if record.packet.eeg is None else record.packet.eeg.size
        if samples < 0:
            return


def packet_at(
    connection: sa.Connection, session_id: int, device_id: int, time: float
) -> int | None:
    """The id of a headband's first packet in a session that ends at or after `time`."""
    query = sa.select(packets.c.id).where(
        owned_by(packets, session_id, device_id), packets.c.ends_at >= time
    )
    return connection.scalar(query.order_by(packets.c.ends_at, packets.c.id).limit(1))


def newest_packet(connection: sa.Connection, session_id: int, device_id: int) -> int | None:
    """The id of the packet of a headband's in a session that ends last."""
    query = sa.select(packets.c.id).where(owned_by(packets, session_id, device_id))
    return connection.scalar(query.order_by(packets.c.ends_at.desc(), packets.c.id.desc()).limit(1))


def extent(
    connection: sa.Connection, session_id: int, device_id: int
) -> tuple[float, float] | None:
    """When a headband's first and last packets in a session ended."""
    own = owned_by(packets, session_id, device_id)
    # Asked for separately, each is one step into the index.
    first, last = (
        connection.scalar(sa.select(extreme(packets.c.ends_at)).where(own))
        for extreme in (sa.func.min, sa.func.max)
    )
    return None if first is None or last is None else (first, last)


def recent_messages(connection: sa.Connection, device_id: int, limit: int) -> list[RecentMessage]:
    """What a headband last said, newest first."""
    query = (
        sa.select(messages.c.received_at, messages.c.text)
        .where(messages.c.device_id == device_id)
        .order_by(messages.c.id.desc())
        .limit(limit)
    )
    return [RecentMessage(*row) for row in connection.execute(query)]


def _first_page(connection: sa.Connection, sizes: sa.Executable) -> list[records.Record]:
    return next(_pages(connection, sizes), [])


def _pages(
    connection: sa.Connection, sizes: sa.Executable, values: dict[str, float] | None = None
) -> Iterator[list[records.Record]]:
    """The packets that a query of `_SIZES` chooses, in its order."""
    ids: list[int] = []
    held = 0
    for packet_id, size in connection.execute(sizes, values).all():
        if ids and held + size > _PAGE_BYTES:
            yield records.several(connection, ids)
            ids, held = [], 0
        ids.append(packet_id)
        held += size
    if ids:
        yield records.several(connection, ids)


def _through() -> sa.Select[Any]:
    def own(table: sa.FromClause) -> sa.ColumnElement[bool]:
        given = sa.bindparam
        owned = (table.c.session_id == given("session")) & (table.c.device_id == given("device"))
        # The sum keeps the planner on the index by time.
        return owned & (table.c.id + 0).between(given("first"), given("last"))

    later = packets.alias()
    closing = sa.select(sa.func.min(later.c.ends_at))
    closing = closing.where(own(later), later.c.ends_at >= sa.bindparam("end"))
    within = packets.c.ends_at.between(sa.bindparam("start"), closing.scalar_subquery())
    query = _SIZES.where(own(packets), within).order_by(packets.c.ends_at, packets.c.id)
    return query.limit(sa.bindparam("limit"))


_THROUGH = _through()


def _anchor(connection: sa.Connection, packet_id: int) -> _Place | None:
    query = sa.select(*(packets.c[name] for name in _Place._fields)).filter_by(id=packet_id)
    return next(map(_Place._make, connection.execute(query).all()), None)


def _walk(query: _Query, anchor: _Place, *, backwards: bool) -> _Query:
    """Step from a packet, itself first, along the index of its headband's packets by time."""
    time, id_ = packets.c.ends_at, packets.c.id
    query = query.where(owned_by(packets, anchor.session_id, anchor.device_id))
    if backwards:
        query = query.where(time <= anchor.ends_at, (time < anchor.ends_at) | (id_ <= anchor.id))
        return query.order_by(time.desc(), id_.desc())
    query = query.where(time >= anchor.ends_at, (time > anchor.ends_at) | (id_ >= anchor.id))
    return query.order_by(time, id_)
