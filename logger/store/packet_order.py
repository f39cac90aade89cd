"""Which pending packets are analysed next, and how long they have waited.

Each headband's packets go in order, since each verdict rests on what the earlier ones taught.
While the queue is short, the oldest go first. Behind a long one, most of each batch is given to
the headbands in an experiment or a game, and then to the newest packets that need wait for none.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import sqlalchemy as sa

from logger.store import locks
from logger.store.schema import count_rows, devices, is_postgres, packets, pending

_SAMPLE_BYTES = 4 * 2**20
#: How far past the head of the queue to look for headbands that no other server holds, in batches.
_LOOK_AHEAD = 4
#: The queue is long beyond this many batches.
_LONG = 5
#: The rest of a batch goes to the oldest packets, so that none waits for ever.
_URGENT_SHARE = 0.75


class _Pending(NamedTuple):
    id: int
    device_id: int
    size: int


_LIVE = pending.c.backlog == sa.false()
_PENDING = sa.select(
    pending.c.packet_id, pending.c.device_id, sa.func.coalesce(sa.func.length(packets.c.samples), 0)
).join(packets)
_PAIRED = sa.select(devices.c.id).where(devices.c.paired_session_id.is_not(None))


def next_ids(connection: sa.Connection, limit: int, busy: Collection[int] = ()) -> list[int]:
    """Up to `limit` packets, none of a `busy` headband. On PostgreSQL, theirs are locked."""
    chosen = _oldest(connection, limit, busy)
    if len(chosen) == limit and (share := int(limit * _URGENT_SHARE)):
        found = dict.fromkeys(_urgent(connection, limit))
        urgent = [each for each in found if each.device_id not in busy][:share]
        free = set(locks.try_each(connection, locks.Lock.ANALYSIS, {e.device_id for e in urgent}))
        chosen = [each for each in urgent if each.device_id in free] + chosen
    ids, size = [], 0
    for each in list(dict.fromkeys(chosen))[:limit]:
        if size > _SAMPLE_BYTES:
            break
        ids.append(each.id)
        size += each.size
    return ids


def waiting_since(connection: sa.Connection) -> tuple[int, float | None]:
    """How many live packets have no verdict yet, and when the first of them came."""
    first = sa.select(sa.func.min(pending.c.packet_id)).where(_LIVE).scalar_subquery()
    came = sa.select(packets.c.received_at).where(packets.c.id == first)
    return count_rows(connection, pending, _LIVE), connection.scalar(came)


def _oldest(connection: sa.Connection, limit: int, busy: Collection[int]) -> list[_Pending]:
    """Imported packets wait until no live one does."""
    query = _PENDING.order_by(pending.c.backlog, pending.c.packet_id).limit(limit)
    if busy:
        query = query.where(pending.c.device_id.not_in(list(busy)))
    if is_postgres(connection):
        query = query.where(pending.c.device_id.in_(_lock_headbands(connection, limit)))
    return [_Pending(*row) for row in connection.execute(query).all()]


def _lock_headbands(connection: sa.Connection, limit: int) -> list[int]:
    """Lock free headbands, oldest work first, until they have about `limit` packets waiting."""
    head = sa.select(pending.c.device_id).order_by(pending.c.backlog, pending.c.packet_id)
    queue = list(connection.scalars(head.limit(limit * _LOOK_AHEAD)))
    for first in range(0, len(queue), limit):
        wanted = set(queue[first : first + limit])
        if held := locks.try_each(connection, locks.Lock.ANALYSIS, wanted):
            return held
    return []


def _urgent(connection: sa.Connection, limit: int) -> Iterator[_Pending]:
    """Each of these comes after every earlier packet of its headband that is still pending."""
    if connection.scalar(_PAIRED.limit(1)) is not None:
        paired = _PENDING.where(_LIVE, pending.c.device_id.in_(_PAIRED))
        rows = connection.execute(paired.order_by(pending.c.packet_id).limit(limit)).all()
        yield from (_Pending(*row) for row in rows)
    newest = sa.select(pending.c.packet_id).where(_LIVE).order_by(pending.c.packet_id.desc())
    if connection.scalar(newest.offset(_LONG * limit).limit(1)) is not None:
        yield from _caught_up(connection, 2 * limit)


def _caught_up(connection: sa.Connection, count: int) -> Iterator[_Pending]:
    """Of the newest `count` packets, those of the headbands with no earlier one pending."""
    earlier, also = packets.alias(), pending.alias()
    previous = (
        sa.select(sa.func.max(earlier.c.id))
        .where(earlier.c.device_id == pending.c.device_id, earlier.c.id < pending.c.packet_id)
        .correlate(pending)
        .scalar_subquery()
    )
    follows = sa.exists().where(also.c.packet_id == previous, also.c.backlog == sa.false())
    query = _PENDING.add_columns(follows).where(_LIVE).order_by(pending.c.packet_id.desc())
    behind: dict[int, bool] = {}
    queues: dict[int, list[_Pending]] = {}
    for *row, has_to_wait in connection.execute(query.limit(count)).all():
        each = _Pending(*row)
        queues.setdefault(each.device_id, []).append(each)
        behind[each.device_id] = has_to_wait
    for device_id, newest_first in queues.items():
        if not behind[device_id]:
            yield from reversed(newest_first)
