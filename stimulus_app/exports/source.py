"""A session as every format reads it: a headband at a time, and a page of packets at a time."""

import bisect
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import IO

from logger.formats.recording import listed
from logger.store import catalogue, experiments, exporting, imports, records, trials
from logger.store.database import Store
from logger.store.exporting import ExportedHeadband, PairedParticipant
from logger.store.headbands import pages_by_time
from logger.store.records import Record
from stimulus_app.experiments.design import parse_design

_PAGE_PACKETS = 500


class ExportError(ValueError):
    """The session cannot be exported as asked. The message is one sentence."""


class SessionSource:
    """The packets that a session held when the export began, however many arrive meanwhile."""

    def __init__(
        self,
        store: Store,
        session: catalogue.Session,
        headband: str | None = None,
        progress: Callable[[float], object] = lambda share: None,
    ) -> None:
        self.store, self.session = store, session
        #: Sentences for the user about what was left out or changed, added along the way.
        self.notes: list[str] = []
        self._last_id = store.read(records.settled_id)
        self.is_whole = headband is None
        everyone = store.read(exporting.headbands, session.id)
        self.headbands = [each for each in everyone if headband in (None, each.name)]
        if headband is not None and not self.headbands:
            names = listed([each.name for each in everyone]) or "none"
            raise ExportError(f"The session has no headband of that name; it has {names}.")
        experiment = store.read(experiments.get, session.id)
        self.design = parse_design(experiment.design) if experiment else None
        self.trial_file = store.read(imports.trial_file, session.id)
        self._progress, self._done = progress, 0
        self._spool: IO[bytes] | None = None

    @cached_property
    def simulated(self) -> bool:
        """Whether any of the headbands is."""
        return any(headband.simulated for headband in self.headbands)

    def spool(self) -> IO[bytes]:
        """A file in which samples can wait. The formats that ask for none work on a full disk."""
        self._spool = self._spool or tempfile.TemporaryFile()  # noqa: SIM115
        return self._spool

    def close(self) -> None:
        """Delete the spool."""
        spool, self._spool = self._spool, None
        if spool:
            with suppress(OSError):  # On a full disk, closing tries the failed write once more.
                spool.close()

    def trials(self, headband: ExportedHeadband) -> list[trials.Trial]:
        return self.store.read(trials.in_session, self.session.id, device_id=headband.id)

    def wearer_at(self, headband: ExportedHeadband) -> Callable[[float], PairedParticipant | None]:
        """Who had the headband at a time: the last to be paired with it, or else the first."""
        wearers = self.store.read(exporting.wearers, self.session.id, headband.id)
        times = [wearer.since for wearer in wearers]
        return lambda time: wearers[max(0, bisect.bisect(times, time) - 1)] if wearers else None

    def count_packets(self, count: int) -> None:
        """Report the progress, now that so many more packets have been read."""
        self._done += count
        self._progress(min(1, self._done / max(1, sum(each.packets for each in self.headbands))))

    def pages(self, headband: ExportedHeadband) -> Iterator[list[Record]]:
        """A headband's packets in the order of time. Large packets make short pages."""
        for page in pages_by_time(self.store, self.session.id, headband.id, _PAGE_PACKETS):
            yield [record for record in page if record.id <= self._last_id]
            self.count_packets(len(page))
