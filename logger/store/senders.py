"""Which headband sent each packet, where several may answer to its name.

All that is known lies in the log, as each packet's trace, so every server of a store agrees. A
packet that carries on from its headband's last one costs no query.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import msgspec
import sqlalchemy as sa

from logger import streams
from logger.packet import Entry, Packet
from logger.store import names
from logger.store.names import KnownHeadband
from logger.store.schema import packets
from logger.streams import Seen, Stream, Trace

#: Enough for three packets from each of a hundred headbands.
LOOK_BACK = 400
#: A headband that has sent nothing for this long is taken to be off.
_AWAKE_SECONDS = 60.0
#: After this long, an address may have been given to another device.
_LEASE_SECONDS = 12 * 3600.0
_RECENT = (
    sa.select(packets.c.id, packets.c.trace, packets.c.ends_at, packets.c.received_at)
    .where(packets.c.device_id == sa.bindparam("device"))
    .order_by(packets.c.id.desc())
    .limit(sa.bindparam("limit"))
)


class Clash(NamedTuple):
    """A stream that was filed under a headband and is another's."""

    name: str
    device_id: int
    stream: Stream


class Sorted(msgspec.Struct, gc=False):
    """An entry's headband, and what is stored beside a packet."""

    sender: KnownHeadband
    trace: str | None = None
    #: True while another headband sends under the same name.
    name_clash: bool | None = None


class Sorting:
    """Gives each entry of one transaction its headband, in the order of their arrival."""

    def __init__(
        self, connection: sa.Connection, entries: Sequence[Entry], limit: int | None, *, live: bool
    ) -> None:
        self._connection, self._limit, self._live = connection, limit, live
        named = dict.fromkeys(entry.device for entry in entries)
        #: For each name that the store knows or has room for, those that answer to it.
        self.senders = names.senders(connection, named, limit)
        self._repeats = self._read_repeats(entries)
        self._stored: dict[tuple[int, int], list[Trace]] = {}
        self._new: defaultdict[int, list[Trace]] = defaultdict(list)
        self._suspects: defaultdict[int, dict[Stream, str]] = defaultdict(dict)

    def sort(self, entry: Entry) -> Sorted:
        sharing = self.senders[entry.device]
        if entry.origin is None or not self._live:
            return Sorted(sharing[0])
        if not isinstance(entry, Packet):
            using = still_using(sharing, entry.device) or sharing
            there = at_address(using, streams.mark(entry.origin), entry.received_at)
            return Sorted(there or using[0])
        trace = streams.trace_of(entry, entry.origin)
        if len(sharing) == 1:
            return self._add(entry, trace, sharing[0], None)
        using = still_using(sharing, entry.device) or sharing
        sender = self._choose(entry, trace, using)
        contested = any(each is not sender for each in _awake(using, entry.received_at))
        return self._add(entry, trace, sender, contested or None)

    def clashes(self) -> list[Clash]:
        """What `name_clashes.separate` should see to. Ask once the packets are in the log."""
        return [
            Clash(suspects[stream], device_id, stream)
            for device_id, suspects in self._suspects.items()
            for stream in streams.intruders(recent(self._connection, device_id), suspects)
        ]

    def _add(
        self, packet: Packet, trace: Trace, sender: KnownHeadband, flag: bool | None
    ) -> Sorted:
        last = before = sender.last
        if trace.needs_run:
            if last is not None and not (last.in_a_row and _surely_follows(last, trace)):
                before = self._predecessor(sender.id, trace)
            streams.join(trace, before)
        if last is not None and last.stream == trace.stream:
            trace.in_a_row = min(last.in_a_row + 1, streams.SETTLED)
        elif before is not None:
            self._suspects[sender.id][trace.stream] = packet.device
        sender.last = trace
        self._new[sender.id].append(trace)
        return Sorted(sender, streams.encode(trace).decode(), flag)

    def _choose(self, packet: Packet, trace: Trace, sharing: list[KnownHeadband]) -> KnownHeadband:
        if self._repeats and (holder := self._repeats.get((packet.device, packet.repeat_key))):
            return holder
        heard = [(each, each.last) for each in sharing if each.last]
        if not any(_surely_follows(last, trace) for _, last in heard):
            heard = [(each, end) for each, last in heard for end in self._ends(each.id, last)]
        fit = streams.nearest([end for _, end in heard], trace)
        at_home = at_address(sharing, trace.origin, trace.received_at)
        if fit:
            sender, end = heard[fit[0]]
            # Two counters can agree by chance, so only a boot's name outweighs a known address.
            if trace.boot or not at_home or end.origin == trace.origin:
                return sender
        if at_home:
            return at_home
        awake = _awake(sharing, trace.received_at)
        if len(awake) > 1 and (
            twin := names.add_twin(self._connection, packet.device, self._limit)
        ):
            self.senders[packet.device].append(twin)
            return twin
        return (awake or sharing)[0]

    def _ends(self, device_id: int, last: Trace) -> list[Trace]:
        """Where each stream that is filed under a headband has got to."""
        is_alone = last.in_a_row >= streams.SETTLED
        return [last] if is_alone else streams.ends(self._history(device_id))

    def _predecessor(self, device_id: int, trace: Trace) -> Trace | None:
        near = self._history(device_id, streams.SETTLED)
        if len(near) < streams.SETTLED:
            return streams.predecessor(near, trace)
        found = streams.predecessor(near, trace, streams.SURE_FIT)
        return found or streams.predecessor(self._history(device_id), trace)

    def _history(self, device_id: int, length: int = LOOK_BACK) -> list[Trace]:
        """A headband's last traces, this transaction's among them."""
        if (key := (device_id, length)) not in self._stored:
            self._stored[key] = [each.trace for each in recent(self._connection, *key)]
        return (self._stored[key] + self._new[device_id])[-length:]

    def _read_repeats(
        self, entries: Sequence[Entry]
    ) -> dict[tuple[str, bytes | None], KnownHeadband]:
        """A repeat must go where its original is, for the log to store it once."""
        shared = {name: each for name, each in self.senders.items() if len(each) > 1}
        keys = shared and {
            e.repeat_key for e in entries if e.device in shared and isinstance(e, Packet)
        } - {None}
        if not keys:
            return {}
        by_id = {each.id: (name, each) for name, sharing in shared.items() for each in sharing}
        query = sa.select(packets.c.device_id, packets.c.repeat_key).where(
            packets.c.device_id.in_(by_id), packets.c.repeat_key.in_(keys)
        )
        return {(by_id[id_][0], key): by_id[id_][1] for id_, key in self._connection.execute(query)}


def recent(connection: sa.Connection, device_id: int, limit: int = LOOK_BACK) -> list[Seen]:
    """A headband's last packets that have a trace, oldest first."""
    rows = connection.execute(_RECENT, {"device": device_id, "limit": limit}).all()
    return [
        Seen(id_, streams.decode(trace), None if ends_at == received_at else ends_at)
        for id_, trace, ends_at, received_at in reversed(rows)
        if trace
    ]


def still_using(sharing: Collection[KnownHeadband], name: str) -> list[KnownHeadband]:
    """Those that have not gone over to another name in their firmware."""
    return [each for each in sharing if each.last is None or each.last.name == streams.mark(name)]


def at_address(sharing: Collection[KnownHeadband], origin: int, now: float) -> KnownHeadband | None:
    """The likeliest of those that were last heard from `origin` to have started again.

    One that is awake is preferred: if that is wrong its own packets go on, which shows it.
    """
    there = [e for e in sharing if e.origin == origin and now - e.heard_at < _LEASE_SECONDS]
    return min(_awake(there, now), key=lambda each: each.heard_at, default=next(iter(there), None))


def _surely_follows(last: Trace, new: Trace) -> bool:
    return last.origin == new.origin and streams.misfit(last, new) < streams.SURE_FIT


def _awake(sharing: Collection[KnownHeadband], now: float) -> list[KnownHeadband]:
    return [each for each in sharing if now - each.heard_at < _AWAKE_SECONDS]
