"""Each headband's history in a session: held in memory, and stored now and then.

A tally lists the packets that came after its stored history. Checking them again gives the very
history that was held, so a restart, or another server, goes on with the same result.
"""

from collections import OrderedDict
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import msgspec

from decoder.crosscheck import History, cross_check
from logger.store import packet_queue, records, tallies
from logger.store.database import Connection
from logger.store.records import Record
from logger.store.schema import Key
from logger.store.tallies import Change, Stored, Tally
from stimulus_app.analysis.observations import observations

#: Opens the reason of a packet that broke analysis, and which no history holds.
FAILED = "Analysis failed on this packet"

#: Histories are let go, the longest unused first, beyond this size in their stored form.
_HELD_BYTES = 48 * 2**20
_LEAST_BYTES = 8 * 2**10
#: Histories that are brought up to date together, which is quicker but needs all their packets.
_RESTORED_AT_ONCE = 50
#: Between two servers that take turns by chance, a run as long as this comes once in 256.
_SETTLED_BATCHES = 8


class _Held(NamedTuple):
    history: History
    revision: int
    size: int
    #: How many times in a row it was found here, with no need of the store.
    run: int


class Histories:
    """The histories that one analyser has worked on lately."""

    def __init__(self) -> None:
        self._held: OrderedDict[Key, _Held] = OrderedDict()
        self._bytes = 0

    def take(self, connection: Connection, wanted: Mapping[Key, Stored]) -> dict[Key, History]:
        """As `restore_each`. They are the caller's to change, and not given again unless kept."""
        found, missing = {}, {}
        for key, stored in wanted.items():
            held = self._held.get(key)
            if held and held.revision == stored.revision:
                found[key], run = held.history, held.run + 1
            else:
                missing[key], run = stored.tally, 0
            if held:
                self._held[key] = _Held(held.history, -1, held.size, run)
        return found | restore_each(connection, missing)

    def is_settled(self, key: Key) -> bool:
        """Whether no other analyser has worked on this history for a good many batches."""
        return key in self._held and self._held[key].run >= _SETTLED_BATCHES

    def keep(self, key: Key, history: History, revision: int, saved: bytes | None = None) -> None:
        """Hold the history that belongs to this revision of a tally, and may have been `saved`."""
        before, run = self._held.pop(key)[2:] if key in self._held else (0, 0)
        size = max(_LEAST_BYTES, len(saved) if saved else before)
        self._held[key] = _Held(history, revision, size, run)
        self._bytes += size - before
        while self._bytes > _HELD_BYTES:
            self._bytes -= self._held.popitem(last=False)[1].size


def restore_each(connection: Connection, wanted: Mapping[Key, Tally]) -> dict[Key, History]:
    """The histories behind tallies, but for those to be built again from their first packet."""
    found = {}
    for key, tally in wanted.items():
        with suppress(ValueError):
            found[key] = _as_stored(connection, key) if tally.packets else History()
    behind = [key for key in found if wanted[key].unsaved]
    for first in range(0, len(behind), _RESTORED_AT_ONCE):
        keys = behind[first : first + _RESTORED_AT_ONCE]
        past = records.several(connection, [id_ for key in keys for id_ in wanted[key].unsaved])
        go_through(connection, {key: found[key] for key in keys}, past)
    return found


def _as_stored(connection: Connection, key: Key) -> History:
    return History.from_bytes(tallies.history(connection, key) or b"")


def go_through(
    connection: Connection, histories: dict[Hashable, History], past: Sequence[Record]
) -> None:
    """Add packets that have their verdicts already, and keep those."""
    sound = [r for r in past if r.verdict and not (r.verdict.reason or "").startswith(FAILED)]
    cross_check(observations(packet_queue.with_setups(connection, sound)), histories)


def sum_up(key: Key, stored: Stored, history: History, *, saved: bool) -> Change:
    """Write what a history says into its tally. If `saved`, the history is stored with it."""
    tally = stored.tally
    if tally.rebuilt_to is None and not tally.behind:
        tally.overall, tally.present = _json(history.answer()), _json(history.now())
    tally.learned = _json(history.wearer_summary())
    if saved:
        tally.unsaved = []
    return tallies.change(key, stored, history.to_bytes() if saved else None)


def _json(value: object) -> msgspec.Raw:
    return msgspec.Raw(msgspec.json.encode(value))
