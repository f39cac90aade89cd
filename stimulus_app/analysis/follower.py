"""The server's end of analysis: have the worker check packets and answers, and store its work."""

import logging
import time
from contextlib import suppress

import gevent
from gevent.event import Event
from gevent.util import wrap_errors

from logger.child import Child, ChildError
from logger.store import answer_queue, packet_queue, tallies
from logger.store.database import StoreError
from stimulus_app.analysis import worker
from stimulus_app.analysis.answer_turns import AnswerTurns
from stimulus_app.runtime.services import Services

#: How often to look for work that nobody announced: an import's, or a dead server's.
_POLL_SECONDS = 0.5
#: Small batches start no closer together than this, since each has a fixed cost.
_BATCH_SECONDS = 0.03
_LARGE_BATCH = 40
#: How long a request waits for queued answers.
_PATIENCE_SECONDS = 8
_log = logging.getLogger("flickerlab")


class Follower:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._child = Child("analysis", StoreError)
        self._answers = AnswerTurns(services, self._child)
        self._woken = Event()
        #: Packets left to take one at a time, in search of the one that crashed a batch.
        self._suspects = 0
        #: The packet that crashed the worker when it was taken by itself.
        self._fatal: list[int] = []
        #: A large batch that is to be stored while the next is analysed.
        self._unstored: packet_queue.Analysed | None = None
        #: Since this server started: packets analysed, and their seconds from arrival to verdict.
        self.analysed, self.delay_seconds = 0, 0.0

    def wake(self) -> None:
        self._woken.set()

    def step(self) -> None:
        """Analyse one batch and take a turn at the queue of answers, or wait for work."""
        self._woken.clear()
        started = time.monotonic()
        earlier, self._unstored = self._unstored, None
        analysed = self._next_batch_while_storing(earlier) if earlier else self._next_batch(set())
        size = len(analysed.packets) if analysed else 0
        answers_due = self._answers.due(pressed=size >= packet_queue.BATCH // 2)
        # On PostgreSQL the next claim would unlock these headbands for the other servers.
        if size >= _LARGE_BATCH and not answers_due and not self._services.database.is_postgres:
            self._unstored = analysed
            return
        if analysed is not None:
            self._store(analysed)
        answered = answers_due and self._answers.take()
        # The headbands of an earlier batch were passed over, and may have more.
        if not answered and (analysed or not earlier):
            self._pause(size, started)

    def wait_for_answers(
        self, *, session_id: int | None = None, device_id: int | None = None
    ) -> None:
        """Wait a few seconds at most, until each answer that is queued now has had its turn."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        owners = {"session_id": session_id, "device_id": device_id}
        waiting = self._services.read(answer_queue.waiting, **owners)
        while waiting and time.monotonic() < deadline:
            self.wake()
            gevent.sleep(0.1)
            waiting &= self._services.read(answer_queue.waiting, **owners)

    def drain(self) -> None:
        """Wait until no packet is pending."""
        with suppress(StoreError):
            while self._services.read(packet_queue.waiting):
                gevent.sleep(0.05)

    def close(self) -> None:
        self._child.close()

    def _pause(self, size: int, started: float) -> None:
        if not size:
            self._woken.wait(_POLL_SECONDS)
        elif size < packet_queue.BATCH and not self._suspects:
            gevent.sleep(max(0, started + _BATCH_SECONDS - time.monotonic()))

    def _next_batch_while_storing(
        self, earlier: packet_queue.Analysed
    ) -> packet_queue.Analysed | None:
        """Under load, the analysis process is not left idle while a commit waits for the disk."""
        storing = gevent.spawn(wrap_errors(Exception, self._store), earlier)
        try:
            analysed = self._next_batch({packet["device_id"] for packet in earlier.packets})
        finally:
            failure = storing.get()
        if failure is not None:
            raise failure
        return analysed

    def _next_batch(self, busy: set[int]) -> packet_queue.Analysed | None:
        claimed: list[int] = []
        analysed = None
        limit = 1 if self._suspects else packet_queue.BATCH
        database = self._services.database
        try:
            for answer in self._child.run(worker.analyse_next, database, limit, self._fatal, busy):
                if isinstance(answer, list):
                    claimed = answer
                else:
                    analysed = answer
        except ChildError as error:
            _log.warning("%s", error)
            if self._suspects and len(claimed) == 1:
                self._fatal = claimed
            self._suspects = max(self._suspects, len(claimed))
            return None
        self._suspects = max(0, self._suspects - 1)
        return analysed

    def _store(self, analysed: packet_queue.Analysed) -> None:
        try:
            self._services.write(packet_queue.finish, analysed)
        except tallies.SupersededError:
            return
        now = time.time()
        self.analysed += len(analysed.packets)
        self.delay_seconds += sum(now - packet["received_at"] for packet in analysed.packets)
        self._services.events.publish("verdicts", analysed.packets)
        self._services.events.publish_here("own-verdicts", analysed.packets)
