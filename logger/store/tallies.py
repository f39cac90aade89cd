"""Running totals for each headband in each session, and for the store as a whole."""

import secrets
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, TypedDict

import msgspec
import sqlalchemy as sa

from logger.packet import frequency_key
from logger.store import answer_queue, bulk
from logger.store.records import Record
from logger.store.schema import (
    VERDICTS,
    Key,
    Row,
    devices,
    histories,
    owned_by,
    pending,
    sessions,
    tallies,
)

COUNT_COLUMNS = {verdict: tallies.c[verdict.replace("-", "_")] for verdict in VERDICTS}


#: Stock headbands send every 5 s, so this is several missed packets.
_SILENT_SECONDS = 20.0
_NULL = msgspec.Raw(b"null")


class SupersededError(Exception):
    """What some work began from was deleted, or changed elsewhere, in the meantime."""


class Latest(msgspec.Struct, frozen=True, gc=False):
    """The packet that was analysed last, with these fields of its `Verdict`."""

    id: int = 0
    verdict: str | None = None
    device_decision: float | None = None
    reference_best: float | None = None
    reference_decision: float | None = None
    frequencies: tuple[float, ...] = ()
    assumed: bool = False


class Brief(msgspec.Struct, kw_only=True, gc=False):
    """The part of a `Tally` that fits in a line, which is much quicker to read for a whole hall."""

    packets: int = 0
    last_at: float = 0
    verdicts: dict[str, int] = {}
    latest: Latest = Latest()
    #: The length of the latest packet, in seconds.
    seconds: float = 0
    #: When the last packet came that shared its name, and the last that showed a touch; or 0.
    clashed_at: float = 0
    touched_at: float = 0
    #: The decoder's answers as JSON, for the whole session and for the present. Each is null
    #: until it has been worked out, as in a tally that an earlier version wrote.
    overall: msgspec.Raw = _NULL
    present: msgspec.Raw = _NULL

    @property
    def silent_at(self) -> float:
        """When the headband counts as silent, unless it sends again."""
        return self.last_at + max(_SILENT_SECONDS, 2.5 * self.seconds)


class Cued(msgspec.Struct, frozen=True, gc=False):
    """How far a history has got with its headband's trials, which it takes in order."""

    trials: int = 0
    #: Of those trials, or None once a late packet has changed one.
    checksum: int | None = None
    #: The end of the last packet that they rest on.
    until: float | None = None
    #: The next trial waits for a packet that ends at this time or later.
    awaits: float | None = None


class Tally(Brief, kw_only=True):
    """What the analysed packets of one headband in one session add up to."""

    first_at: float = 0
    #: The range of a packet's samples that is usual, against which a touch shows.
    usual_range: float = 0
    replays: dict[str, int] = {}
    findings: dict[str, int] = {}
    #: For each finding, how many packets there were when it was last seen.
    last_found: dict[str, int] = {}
    #: Packets by the device's decision, then the reference's: a frequency, or "none".
    confusion: dict[str, dict[str, int]] = {}
    #: What the decoder has learned of the wearer, as JSON.
    learned: msgspec.Raw = _NULL
    #: The ids of the packets that were analysed since the history was stored, in that order.
    unsaved: list[int] = []
    #: While the history is being built again: the id of the last packet that it holds.
    rebuilt_to: int | None = None
    cued: Cued = Cued()
    #: Whether the history is still catching up with its trials, so that the answers must wait.
    behind: bool = False

    def add(self, record: Record) -> None:
        verdict, time = record.verdict, record.packet.received_at
        assert verdict is not None
        self.first_at = min(self.first_at, time) if self.packets else time
        self.last_at = max(self.last_at, time)
        self.packets += 1
        if record.name_clash:
            self.clashed_at = max(self.clashed_at, time)
        self.seconds = record.packet.duration
        _count(self.verdicts, verdict.verdict)
        _count(self.replays, verdict.replay)
        for code in verdict.findings:
            _count(self.findings, code)
            self.last_found[code] = self.packets
        if verdict.reference_best is not None:
            self._confuse(_label(verdict.device_decision), _label(verdict.reference_decision))
        self.latest = Latest(
            record.id, *(getattr(verdict, f) for f in Latest.__struct_fields__[1:])
        )

    def _confuse(self, device: str, reference: str) -> None:
        known = reference in self.confusion.get(device, ())
        if known or sum(map(len, self.confusion.values())) < _CONFUSION_CELLS:
            _count(self.confusion.setdefault(device, {}), reference)


class NamedTally(msgspec.Struct, frozen=True):
    """A tally with the names of its headband and session."""

    device_id: int
    session_id: int
    device: str
    session: str
    simulated: bool
    tally: Tally

    @property
    def key(self) -> Key:
        return self.device_id, self.session_id


class Stored(NamedTuple):
    """A tally as it was read. One that is not there yet has the revision 0."""

    tally: Tally
    revision: int = 0


class Change(NamedTuple):
    """A tally to store in place of the one with the revision `before`."""

    key: Key
    row: Row
    before: int
    revision: int
    #: None keeps the history that is stored.
    history: bytes | None


class StoreTotals(TypedDict):
    """Of the whole store."""

    packets: int
    pending: int
    devices: int
    verdicts: dict[str, int]


#: Enough for 40 targets, and a bound on what ever-changing frequencies can add.
_CONFUSION_CELLS = 41 * 41


decode = msgspec.json.Decoder(Tally).decode
decode_brief = msgspec.json.Decoder(Brief).decode


def change(key: Key, stored: Stored, history: bytes | None = None) -> Change:
    """What `save` needs to store `stored.tally` as it is now."""
    tally, revision = stored.tally, 2 + secrets.randbits(30)
    row = {
        "device_id": key[0],
        "session_id": key[1],
        "packets": tally.packets,
        **{column.name: tally.verdicts.get(name, 0) for name, column in COUNT_COLUMNS.items()},
        "first_at": tally.first_at,
        "last_at": tally.last_at,
        "summary": msgspec.json.encode(tally).decode(),
        "revision": revision,
    }
    return Change(key, row, stored.revision, revision, history)


def several(connection: sa.Connection, keys: Collection[Key]) -> dict[Key, Stored]:
    """The tally of each key, which is empty where there is none."""
    found = {
        (device, session): Stored(decode(summary), revision)
        for device, session, summary, revision in _rows(connection, _SUMMARIES, keys)
    }
    return {key: found.get(key) or Stored(Tally()) for key in keys}


def history(connection: sa.Connection, key: Key) -> bytes | None:
    return connection.scalar(_HISTORY, {"device": key[0], "session": key[1]})


def save(connection: sa.Connection, changes: Collection[Change]) -> None:
    """Store all of these, or raise `SupersededError` if any began from an outdated tally."""
    if not changes:
        return
    present = _rows(connection, _REVISIONS, {each.key for each in changes})
    if sum(row[-1] for row in present) != sum(each.before for each in changes):
        raise SupersededError
    bulk.insert(connection, tallies, [each.row for each in changes], "replace")
    if states := [
        {"device_id": each.key[0], "session_id": each.key[1], "state": each.history}
        for each in changes
        if each.history is not None
    ]:
        bulk.insert(connection, histories, states, "replace")


def start(connection: sa.Connection, counted: Mapping[Key, Tally]) -> None:
    """Store the tallies of packets that came with their verdicts, and queue their answers."""
    save(connection, [change(key, Stored(tally)) for key, tally in counted.items()])
    answer_queue.add(connection, counted)


def latest_session() -> sa.ScalarSelect[Any]:
    """In a query of `devices`: the id of the session that each headband last sent to."""
    other = tallies.alias()
    newest = sa.select(other.c.session_id).where(other.c.device_id == devices.c.id)
    newest = newest.order_by(other.c.last_at.desc(), other.c.session_id.desc()).limit(1)
    return newest.correlate(devices).scalar_subquery()


def latest(connection: sa.Connection, device_id: int, session_id: int | None) -> NamedTally | None:
    """A headband's tally in `session_id`, or else in the session it last sent to."""
    query = _NAMED.where(owned_by(tallies, session_id, device_id))
    query = query.order_by(tallies.c.last_at.desc(), tallies.c.session_id.desc()).limit(1)
    return next(iter(_named(connection, query)), None)


def everywhere(
    connection: sa.Connection, *, session_id: int | None = None, device_id: int | None = None
) -> list[NamedTally]:
    """Every tally of a session, of a headband or of the store, the oldest session first."""
    query = _NAMED.where(owned_by(tallies, session_id, device_id))
    return _named(connection, query.order_by(tallies.c.session_id, devices.c.name))


def summary(connection: sa.Connection) -> StoreTotals:
    """Totals for the whole store. One statement gives them, so they agree with each other."""
    waiting, headbands, *counts = connection.execute(
        sa.select(
            sa.select(sa.func.count()).select_from(pending).scalar_subquery(),
            sa.select(sa.func.count()).select_from(devices).scalar_subquery(),
            *(sa.func.coalesce(sa.func.sum(column), 0) for column in COUNT_COLUMNS.values()),
        )
    ).one()
    verdicts = dict(zip(VERDICTS, map(int, counts), strict=True))
    return {
        "packets": waiting + sum(verdicts.values()),
        "pending": waiting,
        "devices": headbands,
        "verdicts": verdicts,
    }


_NAMED = sa.select(
    tallies.c.device_id,
    tallies.c.session_id,
    devices.c.name,
    sessions.c.name,
    devices.c.simulated,
    tallies.c.summary,
).select_from(tallies.join(devices).join(sessions, sessions.c.id == tallies.c.session_id))
_KEYS = sa.select(tallies.c.device_id, tallies.c.session_id).where(
    tallies.c.device_id.in_(sa.bindparam("devices", expanding=True)),
    tallies.c.session_id.in_(sa.bindparam("sessions", expanding=True)),
)
_SUMMARIES = _KEYS.add_columns(tallies.c.summary, tallies.c.revision)
_REVISIONS = _KEYS.add_columns(tallies.c.revision)
_HISTORY = sa.select(histories.c.state).filter_by(
    device_id=sa.bindparam("device"), session_id=sa.bindparam("session")
)


def _rows(connection: sa.Connection, query: sa.Executable, keys: Collection[Key]) -> list[Any]:
    wanted = {"devices": list({d for d, _ in keys}), "sessions": list({s for _, s in keys})}
    return [row for row in connection.execute(query, wanted).all() if (row[0], row[1]) in keys]


def _named(connection: sa.Connection, query: sa.Executable) -> list[NamedTally]:
    return [
        NamedTally(device_id, session_id, device, session, simulated, decode(summary))
        for device_id, session_id, device, session, simulated, summary in connection.execute(query)
    ]


def _count(counts: dict[str, int], key: str) -> None:
    counts[key] = counts.get(key, 0) + 1


def _label(decision: float | None) -> str:
    return "none" if decision is None else frequency_key(decision)
