"""Where trials and free use are judged: on a thread or, for a hall, in a process of its own.

On a thread, a hall's decoding would hold the interpreter lock against its own packets and feedback.
"""

import dataclasses
import logging
import time
from collections.abc import Iterator
from contextlib import suppress

from logger.child import Child, ChildError
from logger.store.database import Database, StoreError
from stimulus_app.experiments import trial_jobs
from stimulus_app.experiments.decoding import models
from stimulus_app.experiments.trial_jobs import Case
from stimulus_app.runtime.services import Services

#: With this many open sockets, the process is worth its memory.
HALL = 20
_log = logging.getLogger("flickerlab")


def warm_up() -> Iterator[None]:
    models.warm_up()
    yield None


def work_out(database: Database, participant_ids: list[int], now: float) -> Iterator[list[Case]]:
    """`trial_jobs.work_out`, less what was only read for it."""
    yield [
        dataclasses.replace(case, calibrations=[], learned={}, trials=[], free_use=[])
        for case in trial_jobs.work_out(database, participant_ids, now)
    ]


class HallJudge:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._child = Child("judging", StoreError)
        self._ready = False

    def prepare(self) -> None:
        """Start the process once a hall has gathered. Until it is ready, a thread does the work."""
        if not self._ready and len(self._services.sockets) >= HALL:
            with suppress(ChildError):
                list(self._child.run(warm_up))
                self._ready = True

    def work_out(self, participant_ids: list[int]) -> list[Case]:
        database = self._services.database
        if self._ready:
            try:
                [cases] = self._child.run(work_out, database, participant_ids, time.time())
                return cases
            except ChildError as error:
                _log.warning("%s", error)
                self._ready = False
        return self._services.offload(trial_jobs.work_out, database, participant_ids, time.time())

    def close(self) -> None:
        self._child.close()
