"""Playing the simulated participants of every experiment.

What one sends follows from the store and the time alone. If two servers both play the part,
they send the same packets and trial records, which are stored once.
"""

import time

import gevent

from logger.packet import Packet
from logger.store import clock_steps, names, pairings, participants
from logger.store.database import Connection
from logger.store.experiments import Experiment
from logger.store.participants import Participant
from stimulus_app.experiments import control, schedule, trial_records
from stimulus_app.experiments.design import stored_design
from stimulus_app.experiments.trial_records import TrialRecord
from stimulus_app.ingest.commits import Ingest
from stimulus_app.runtime.services import Services
from stimulus_app.simulation import players
from stimulus_app.simulation.person import SCREEN, TURNS, SimulatedPerson, carried_over

#: They are switched off when nothing has run for this many seconds, and tire of free use too.
_PATIENCE, _FREE_USE_SECONDS = 600, 3000


def enrol(connection: Connection, session_id: int, count: int, now: float) -> list[Participant]:
    """Add simulated participants to an experiment, each paired with a headband of their own."""
    people = [
        control.enrol(connection, session_id, None, now, simulated=True) for _ in range(count)
    ]
    for person in people:
        device_id = names.ensure_device(connection, f"sim-{person.name}")
        pairings.pair(connection, person, device_id, now)
    return people


class SimulatedParticipants:
    """Plays every simulated participant in the store. Call `step` again and again."""

    def __init__(self, services: Services, ingest: Ingest) -> None:
        self._services, self._ingest = services, ingest
        self._people: dict[int, SimulatedPerson] = {}

    def step(self) -> None:
        services = self._services
        turn = 1 / TURNS if self._people else 1.0
        gevent.sleep(turn - time.time() % turn)
        now = time.time()
        present = services.read(_present, now)
        self._people = carried_over(self._people, present)
        if unreported := {person.id: SCREEN for person, _ in present if person.screen is None}:
            services.write(participants.save_screens, unreported)
        if present:
            packets, records = services.offload(self._act, present, now)
            if records:
                services.write(trial_records.save_records, records, now, simulated=True)
                services.events.publish_here("own-trials", {})
            if packets:
                self._ingest.submit(packets).get()

    def _act(
        self, present: list[tuple[Participant, Experiment]], now: float
    ) -> tuple[list[Packet], list[tuple[str, TrialRecord]]]:
        packets: list[Packet] = []
        records: list[tuple[str, TrialRecord]] = []
        asked = self._services.database.read(players.questions, {p.session_id for p, _ in present})
        boot = self._services.database.read(clock_steps.last_old_packet)
        for person, experiment in present:
            played = self._people[person.id]
            played.questions, played.boot = asked.get(person.session_id), boot
            records += [(person.key, each) for each in played.new_records(person, experiment, now)]
            packets += played.new_packets(person, experiment, now)
        return packets, records


def _present(connection: Connection, now: float) -> list[tuple[Participant, Experiment]]:
    pairs = participants.with_experiments(connection, participants.simulated_and_paired(connection))
    return [(p, e) for p, e in pairs if now < max(p.joined_at, _last_shown(e)) + _PATIENCE]


def _last_shown(experiment: Experiment) -> float:
    """When an experiment's newest run ended, or is due to."""
    if not experiment.runs:
        return 0.0
    design, run = stored_design(experiment.design), experiment.runs[-1]
    if run.interruption:
        return run.interruption.noticed_at
    return run.ended_at or (
        run.start + _FREE_USE_SECONDS if run.steady else schedule.onset(design, run, design.trials)
    )
