"""Pausing what was running when no server was there to see it, or when the clock was set.

Every server notes in the store, each second, that it has seen the runs that are under way. So
the last moment that was seen outlasts a crash, and one server's sleep does not pause the others.
"""

import logging
import math
import time

from logger.store import clock_steps, experiments, locks, trials
from logger.store.database import Connection
from logger.store.experiments import Cause, Experiment, Interruption
from stimulus_app.experiments import schedule
from stimulus_app.experiments.design import stored_design
from stimulus_app.runtime.clock_watch import AWAY_SECONDS, SMALLEST_STEP, Lapse
from stimulus_app.runtime.services import Services

_TURN_SECONDS = 1.0
#: A run is closed this many seconds after its last trial, which screens may end a little late.
_CLOSE_AFTER = 2.0
#: For how many seconds every page tells of a pause that nobody attends to, and of a lapse alone.
_TELL_OF_PAUSE, _TELL_OF_LAPSE = 12 * 3600, 300
_log = logging.getLogger("flickerlab")


class Interruptions:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._news = services.events.subscribe("experiment", limit=1)
        self._latest: Interruption | None = None
        #: The experiments and games that wait to be resumed after an interruption.
        self.paused: list[Experiment] = []

    @property
    def lately(self) -> Interruption | None:
        """What this server itself went through in the last few minutes."""
        why = self._latest
        return why if why and abs(time.time() - why.noticed_at) <= _TELL_OF_LAPSE else None

    def step(self) -> None:
        services = self._services
        self.paused = services.read(awaiting_resume, time.time())
        if services.read(experiments.with_open_run):
            services.write(witness, time.time())
        if (why := self.lately) and why.cause == "clock-back":
            # Packets that arrived before the step may have been analysed since.
            now = time.time()
            services.write(clock_steps.pull_back_tallies, now + why.seconds, now)
        self._news.take(_TURN_SECONDS)

    def deal_with(self, lapse: Lapse) -> None:
        services, why = self._services, Interruption(lapse.cause, lapse.seconds, lapse.noticed_at)
        if lapse.cause != "off" and why != self._latest:
            self._latest = why
            _log.warning("%s", sentence(why))
        if lapse.cause == "clock-back" or services.read(experiments.with_open_run):
            services.write(pause, lapse)
            self.paused = services.read(awaiting_resume, time.time())
            services.events.publish("experiment", {})


def witness(connection: Connection, now: float) -> None:
    """Note that the runs under way have been seen, and close those that have finished."""
    locks.give_up_if_idle(connection, AWAY_SECONDS - _TURN_SECONDS)
    for experiment in _held_open(connection):
        if not _closed_if_finished(connection, experiment, now - _CLOSE_AFTER):
            experiments.see_run(connection, experiment.runs[-1].id, now)


def pause(connection: Connection, lapse: Lapse) -> None:
    """End each run at the last moment that it was seen, unless another server still sees it."""
    now, latest = lapse.noticed_at, lapse.last_seen
    for experiment in _held_open(connection):
        seen_at = experiments.seen_at(connection, experiment.runs[-1].id) or -math.inf
        last = max(seen_at, lapse.last_seen)
        seen_since = seen_at > lapse.last_seen + SMALLEST_STEP and abs(now - seen_at) < AWAY_SECONDS
        if seen_since or last == -math.inf or _closed_if_finished(connection, experiment, last):
            continue
        # A server that starts before the time at which it stopped has had its clock set.
        cause: Cause = "clock-back" if lapse.cause == "off" and last > now else lapse.cause
        latest = max(latest, last)
        why = Interruption(cause, abs(now - last), now)
        experiments.end_run(connection, experiment.session_id, last, why)
        experiments.set_over_at(connection, experiment.session_id, None)
    if lapse.cause in ("off", "clock-back") and latest > now:
        clock_steps.set_back(connection, latest, now, trials.last_id(connection))


def awaiting_resume(connection: Connection, now: float) -> list[Experiment]:
    return [
        experiment
        for experiment in experiments.interrupted(connection)
        if (why := schedule.interruption(experiment, now)) and now < why.noticed_at + _TELL_OF_PAUSE
    ]


def sentence(why: Interruption) -> str:
    """What happened, for the researcher and the participants."""
    return {
        "asleep": "The server's computer was asleep, or the server was held up, for {}.",
        "off": "The server was not running for {}.",
        "clock-forward": "The server's clock jumped forward by {}.",
        "clock-back": "The server's clock was set back by {}.",
    }[why.cause].format(_length(why.seconds))


def said_of(experiment: Experiment, now: float) -> str | None:
    """Why an experiment is paused, unless it is not or the researcher paused it."""
    why = schedule.interruption(experiment, now)
    return sentence(why) if why else None


def _held_open(connection: Connection) -> list[Experiment]:
    held = (experiments.hold(connection, each) for each in experiments.with_open_run(connection))
    return [each for each in held if each is not None and each.runs[-1].ended_at is None]


def _closed_if_finished(connection: Connection, experiment: Experiment, by: float) -> bool:
    """A finished run gets an end, so that no clock can make it unfinished again."""
    end = schedule.end_of(stored_design(experiment.design), experiment.runs[-1])
    if end <= by:
        experiments.end_run(connection, experiment.session_id, end + _CLOSE_AFTER)
    return end <= by


def _length(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds" if seconds >= 1.5 else "about a second"
