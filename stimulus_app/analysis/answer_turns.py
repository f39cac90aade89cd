"""When the analysis process turns from packets to the queue of answers."""

import logging
import time
from contextlib import suppress

from logger.child import Child, ChildError
from logger.store.tallies import SupersededError
from stimulus_app.analysis import answer_jobs, worker
from stimulus_app.runtime.services import Services

#: How often to look at the queue, and how long to leave it after two crashes.
_POLL_SECONDS, _SHUN_SECONDS = 0.25, 60
#: How much longer answers wait while verdicts are hard pressed.
_YIELD_SECONDS = 1
_log = logging.getLogger("flickerlab")


class AnswerTurns:
    def __init__(self, services: Services, child: Child) -> None:
        self._services, self._child = services, child
        self._next_at = 0.0
        self._crashed = False

    def due(self, *, pressed: bool) -> bool:
        return time.monotonic() >= self._next_at + pressed * _YIELD_SECONDS

    def take(self) -> bool:
        """Take one turn, and tell whether there was anything to do."""
        try:
            turns = list(self._child.run(worker.work_on_answers, self._services.database))
        except ChildError as error:
            _log.warning("%s", error)
            self._next_at = time.monotonic() + (_SHUN_SECONDS if self._crashed else 0)
            self._crashed = True
            return False
        self._crashed = False
        for turn in turns:
            with suppress(SupersededError):
                self._services.write(answer_jobs.store, turn)
        self._next_at = time.monotonic() + (0 if turns else _POLL_SECONDS)
        return bool(turns)
