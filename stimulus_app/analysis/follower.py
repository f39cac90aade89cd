"""The server's analyser: claim pending packets, have the worker check them, store the verdicts."""

import logging
import time
from contextlib import suppress
from typing import TYPE_CHECKING

import gevent
from gevent.event import Event

from logger.store import work
from logger.store.database import StoreError
from stimulus_app.analysis.worker import AnalysisError, Worker
from stimulus_app.threads import Threads

if TYPE_CHECKING:
    from stimulus_app.analysis.batch import Outcome
    from stimulus_app.services import Services

BATCH = 200
#: How often to look for work that nobody announced: an import's, or a dead server's.
_POLL_SECONDS = 0.5
#: Small batches start no closer together than this, since each has a fixed cost.
_BATCH_SECONDS = 0.03
_log = logging.getLogger("flickerlab")


class Follower:
    def __init__(self, services: "Services") -> None:
        self._services = services
        self._worker = Worker()
        # A claim's locks belong to a connection, and so to one thread.
        self._claims = Threads(1)
        self._woken = Event()
        #: Packets left to take one at a time, in search of the one that failed a batch.
        self._suspects = 0
        #: Since this server started: packets analysed, and their seconds from arrival to verdict.
        self.analysed, self.delay_seconds = 0, 0.0

    def wake(self) -> None:
        self._woken.set()

    def step(self) -> None:
        """Analyse one batch, or wait for one."""
        self._worker.start()
        self._woken.clear()
        started, database = time.monotonic(), self._services.database
        try:
            claim = self._claims.run(database.read, work.claim, 1 if self._suspects else BATCH)
            if claim is not None and (outcome := self._analyse(claim)) is not None:
                self._store(outcome)
        finally:
            if database.is_postgres:
                self._claims.run(database.read, work.release)
        if claim is None:
            self._woken.wait(_POLL_SECONDS)
        elif len(claim.rows) < BATCH and not self._suspects:
            gevent.sleep(max(0, started + _BATCH_SECONDS - time.monotonic()))

    def drain(self) -> None:
        """Wait until no packet is pending."""
        with suppress(StoreError):
            while self._services.read(work.waiting):
                gevent.sleep(0.05)

    def close(self) -> None:
        self._worker.close()

    def _analyse(self, claim: work.Claim) -> "Outcome | None":
        self._suspects = max(0, self._suspects - 1)
        try:
            return self._worker.run("analyse", claim)
        except AnalysisError as error:
            if len(claim.rows) > 1:
                self._suspects = len(claim.rows)
                return None
            _log.warning("Analysis failed on packet %d: %s", claim.rows[0][0], error)
            return self._worker.run("give_up", claim, str(error))

    def _store(self, outcome: "Outcome") -> None:
        try:
            self._services.write(work.finish, outcome.verdict_rows, outcome.tally_rows)
        except work.SupersededError:
            return
        now = time.time()
        self.analysed += len(outcome.packets)
        self.delay_seconds += sum(now - packet["received_at"] for packet in outcome.packets)
        self._services.events.publish("verdicts", outcome.packets)
        self._services.events.publish_here("own-verdicts", outcome.packets)
