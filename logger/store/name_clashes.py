"""Giving a headband that was taken for its namesake a place of its own."""

from collections import defaultdict
from collections.abc import Sequence

import sqlalchemy as sa

from logger import streams
from logger.store import locks, log, names, packing, refiling, senders
from logger.store.names import KnownHeadband
from logger.store.schema import packets, sessions
from logger.store.senders import Clash

#: A stream shows as another's within three of its packets, or of its longest requests.
_LONGEST_MIX = 6000


def separate(connection: sa.Connection, clashes: Sequence[Clash], limits: log.NameLimits) -> None:
    """Move each stream to another headband, and have all that it touched analysed again.

    Call it in a transaction of its own: it waits for the appends under way, and holds up new ones.
    """
    locks.until_commit(connection, locks.Lock.APPEND)
    for clash in clashes:
        history = senders.recent(connection, clash.device_id, _LONGEST_MIX)
        # Another server may have seen to it meanwhile.
        if not streams.intruders(history[-senders.LOOK_BACK :], [clash.stream]):
            continue
        own = [each for each in history if each.trace.stream == clash.stream]
        first = own[0].trace
        sharing = names.senders(connection, [clash.name])[clash.name]
        sharing = senders.still_using(sharing, clash.name)
        free = [e for e in sharing if e.id != clash.device_id and e.heard_at < first.received_at]
        owner = senders.at_address(free, first.origin, first.received_at)
        owner = owner or names.add_twin(connection, clash.name, limits.devices)
        mixed = (packets.c.device_id == clash.device_id) & (packets.c.id >= own[0].id)
        connection.execute(
            packets.update().where(mixed, packets.c.name_clash.is_(None)).values(name_clash=True)
        )
        if owner is not None:
            _move(connection, [each.id for each in own], owner, limits.sessions)


def _move(
    connection: sa.Connection, ids: list[int], owner: KnownHeadband, limit: int | None
) -> None:
    """File packets as they would have been, had they been known for the owner's."""
    query = sa.select(packets.c.id, packets.c.received_at, packets.c.fields)
    named: defaultdict[tuple[str | None, str], list[int]] = defaultdict(list)
    simulated = False
    for id_, received_at, fields in connection.execute(query.where(packets.c.id.in_(ids))).all():
        packet = packing.unpack(owner.name, received_at, fields, None)
        named[packet.session, log.unnamed_session(received_at)].append(id_)
        simulated |= packet.simulated
    if simulated:
        names.mark_simulated(connection, [owner.id])
    for (session, day), own in named.items():
        session_id = owner.paired_session_id
        if session_id is None and session:
            found = names.ensure(connection, sessions, [session], limit)
            session_id = found[session].id if found else None
        session_id = session_id or names.ensure_session(connection, day)
        refiling.move_packets(connection, packets.c.id.in_(own), owner.id, session_id)
