"""The background work of experiments: judging, calibrating and releasing headbands.

The work to do is in the store, so events only make it prompt. What a crash or another server
left undone is found within a second.
"""

import gc
import math
import os
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import TypeAlias

import gevent

from logger.child import Child
from logger.store import trial_queue
from logger.store.database import Database, StoreError
from logger.store.participants import Participant
from stimulus_app.experiments import calibration_jobs, pairing, trial_jobs
from stimulus_app.experiments.decoding import models
from stimulus_app.experiments.hall_judge import HallJudge
from stimulus_app.runtime.services import Services

#: Participants judged in one commit: enough to share its cost, few enough to keep feedback prompt.
_BATCH = 25
_SWEEP_SECONDS = 1.0
#: The least wait after a pass that found nothing, so that a busy analyser sets nothing spinning.
_PAUSE_SECONDS = 0.01

#: Calibration waits for this long a lull in judging, but for no more than `_SWEEP_SECONDS`.
_LULL_SECONDS = 0.15
#: Up to this many are calibrated on a thread, since starting a process would take longer.
_FEW_TO_CALIBRATE = 5
_NICENESS = 19
_RELEASE_EVERY_SECONDS = 15.0


_Fit: TypeAlias = tuple[Participant, calibration_jobs.Fitted] | None


def fit_each(database: Database, participant_ids: list[int]) -> Iterator[_Fit]:
    """In a child process, which gives way to every other."""
    with suppress(AttributeError, OSError):
        os.nice(_NICENESS)
    return (calibration_jobs.work_out(database, each) for each in participant_ids)


class Loops:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._news = services.events.subscribe("own-verdicts", "own-trials", limit=1)
        self._last_judged = 0.0
        self.hall = HallJudge(services)

    def warm_up(self) -> None:
        """Spare the first trial's feedback a second of imports, once experiments are in use."""
        with self._services.events.subscribe("experiment") as changes:
            changes.take()
        self._services.offload(models.warm_up)
        gc.freeze()  # or each full collection would pause feedback to look through those modules

    def judge(self) -> None:
        waiting = self._services.read(trial_queue.waiting)
        batches = (waiting[first : first + _BATCH] for first in range(0, len(waiting), _BATCH))
        if not sum(map(self._judge_batch, batches)):
            gevent.sleep(_PAUSE_SECONDS)
            self._news.take(_SWEEP_SECONDS)

    def _judge_batch(self, participant_ids: list[int]) -> int:
        services, self._last_judged = self._services, time.monotonic()
        cases = self.hall.work_out(participant_ids)
        if cases and (feedback := services.write(trial_jobs.store, cases)):
            services.events.publish("feedback", feedback)
        return len(cases)

    def calibrate(self) -> None:
        services = self._services
        gevent.sleep(_SWEEP_SECONDS / 2)
        ready = services.read(calibration_jobs.ready, time.time())
        # On a thread, a hall's fits would hold the interpreter lock against everyone's feedback.
        # At its low priority, the child may rightly take any time.
        with closing(Child("calibration", StoreError, patience=math.inf)) as child:
            many = len(ready) > _FEW_TO_CALIBRATE
            fits = child.run(fit_each, services.database, ready) if many else self._fit_here(ready)
            for result in fits:
                if result is not None:
                    services.write(calibration_jobs.store, *result)
                    services.events.publish_here("own-trials", {})

    def _fit_here(self, participant_ids: list[int]) -> Iterator[_Fit]:
        for each in participant_ids:
            self._await_lull()
            yield self._services.offload(calibration_jobs.work_out, self._services.database, each)

    def _await_lull(self) -> None:
        """Let feedback go first: fitting would compete with it for the interpreter."""
        deadline = time.monotonic() + _SWEEP_SECONDS
        while time.monotonic() < min(self._last_judged + _LULL_SECONDS, deadline):
            gevent.sleep(_LULL_SECONDS / 3)

    def release_headbands(self) -> None:
        if self._services.read(pairing.overdue, time.time()):
            self._services.write(pairing.release_headbands, time.time())
        gevent.sleep(_RELEASE_EVERY_SECONDS)
