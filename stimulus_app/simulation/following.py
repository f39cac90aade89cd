"""The wearer of a demo's headband does as the screen says, once it is paired with a participant."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from logger.store import participants
from logger.store.database import Connection, StoreError
from logger.store.experiments import Experiment
from logger.store.participants import Participant
from stimulus_app.runtime.services import Services
from stimulus_app.simulation.headbands import Attention
from stimulus_app.simulation.person import SimulatedPerson, carried_over

_FRESH_SECONDS = 0.5
#: The packets that close a session hold this many seconds from after its end.
_CLOSING_SECONDS = 5.0


class Following:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._read_at = 0.0
        self._worn: dict[str | None, tuple[Participant, Experiment]] = {}
        self._people: dict[int, SimulatedPerson] = {}

    def attention(self, headband: str, start: float) -> Attention | None:
        """What a headband's wearer does in the second from `start`; None outside an experiment."""
        if time.monotonic() > self._read_at + _FRESH_SECONDS:
            with suppress(StoreError):
                self._read_again()
        if headband not in self._worn:
            return None
        person, experiment = self._worn[headband]
        if experiment.over_at is not None and start > experiment.over_at + _CLOSING_SECONDS:
            return None
        run = next((run for run in reversed(experiment.runs) if run.start < start + 1), None)
        if run is None:
            return Attention()
        since = start - run.start
        gaze, closed = self._people[person.id].attention(person, run, since + np.array([0, 0.5, 1]))
        moved = [replace(each, onset=each.onset - since, end=each.end - since) for each in gaze]
        return Attention(moved, bool(closed[1]))

    def _read_again(self) -> None:
        self._read_at = time.monotonic()
        worn = self._services.read(_worn)
        self._people = carried_over(self._people, worn)
        self._worn = {person.headband: (person, experiment) for person, experiment in worn}


def _worn(connection: Connection) -> list[tuple[Participant, Experiment]]:
    people = [p for p in participants.paired(connection) if p.headband_simulated]
    return participants.with_experiments(connection, [p for p in people if not p.simulated])
