"""One participant's share of an experiment, as JSON for their screen."""

from collections.abc import Collection
from functools import lru_cache
from typing import Any

import msgspec

from logger.store import experiments, participants
from logger.store.database import Connection
from logger.store.experiments import Experiment, Run
from logger.store.participants import Participant
from stimulus_app.experiments import interruptions, schedule
from stimulus_app.experiments.decoding.messages import progress_of
from stimulus_app.experiments.design import stored_design


def screen_states(
    connection: Connection, keys: Collection[str], now: float
) -> dict[str, tuple[Participant, dict[str, Any]]]:
    """The "state" message for each key that is known, with whose it is."""
    people = {person.key: person for person in participants.with_keys(connection, keys)}
    running = experiments.several(connection, {person.session_id for person in people.values()})
    return {
        key: (person, _state(running[person.session_id], person, now))
        for key, person in people.items()
        if person.session_id in running
    }


def _state(experiment: Experiment, person: Participant, now: float) -> dict[str, Any]:
    design, run = stored_design(experiment.design), schedule.current_run(experiment, now)
    progress = progress_of(person, run)
    return {
        "type": "state",
        "session": experiment.name,
        "design": msgspec.Raw(experiment.design),
        "status": schedule.status(experiment, now),
        "interruption": interruptions.said_of(experiment, now),
        "total": design.trials,
        "run": run and _encoded_run(experiment.design, run, person.cue_order),
        "participant": person.name,
        "headband": person.headband,
        "message": progress.message,
        "speed": progress.speed,
        "problem": run and progress.problem,
        "burst": progress.next_burst(design.decoding, run),
    }


@lru_cache(maxsize=256)
def _encoded_run(design_text: str, run: Run, cue_order: int) -> msgspec.Raw:
    """Encoded once, since every screen's state is read again every few seconds."""
    design = stored_design(design_text)
    plan = schedule.plan(design, cue_order)
    indices = () if run.steady else schedule.indices(design, run)
    trials = [
        {
            "index": index,
            "cue_at": schedule.onset(design, run, place) - design.cue,
            "onset": schedule.onset(design, run, place),
            "duration": design.flicker,
            "kind": plan[index].kind,
            "cue": plan[index].cue,
            "positions": plan[index].positions,
        }
        for place, index in enumerate(indices, run.first_trial)
    ]
    shown = {"number": run.id, "start": run.start, "steady": run.steady, "trials": trials}
    return msgspec.Raw(msgspec.json.encode(shown))
