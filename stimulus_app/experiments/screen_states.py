"""One participant's share of an experiment, as their screen is told it."""

from collections.abc import Collection
from functools import lru_cache

import msgspec

from logger.store import participants
from logger.store.database import Connection
from logger.store.experiments import Experiment, Run
from logger.store.participants import Participant
from logger.store.trials import Kind
from stimulus_app.experiments import interruptions, schedule
from stimulus_app.experiments.decoding.messages import progress_of
from stimulus_app.experiments.design import stored_design


class ScheduledTrial(msgspec.Struct, frozen=True):
    """Times are seconds on the server's clock."""

    index: int
    cue_at: float
    onset: float
    duration: float
    kind: Kind
    cue: int | None
    positions: tuple[int, ...]


class ScheduledRun(msgspec.Struct, frozen=True):
    number: int
    start: float
    steady: bool
    trials: list[ScheduledTrial]


class ScreenState(msgspec.Struct, frozen=True, tag="state"):
    session: str
    #: A `Design` and a `ScheduledRun`, which are JSON already.
    design: msgspec.Raw
    run: msgspec.Raw | None
    status: schedule.Status
    interruption: str | None
    total: int
    participant: str
    headband: str | None
    #: Feedback keeps these four up to date.
    message: str
    speed: float | None
    problem: str | None
    burst: float | None


def screen_states(
    connection: Connection, keys: Collection[str], now: float
) -> dict[str, tuple[Participant, ScreenState]]:
    """For each key that is known, with whose it is."""
    present = participants.with_experiments(
        connection, participants.holders(connection, keys).values()
    )
    return {person.key: (person, _state(person, each, now)) for person, each in present}


def _state(person: Participant, experiment: Experiment, now: float) -> ScreenState:
    design, run = stored_design(experiment.design), schedule.current_run(experiment, now)
    progress = progress_of(person, run)
    return ScreenState(
        session=experiment.name,
        design=msgspec.Raw(experiment.design),
        run=_encoded_run(experiment.design, run, person.cue_order) if run else None,
        status=schedule.status(experiment, now),
        interruption=interruptions.said_of(experiment, now),
        total=design.trials,
        participant=person.name,
        headband=person.headband,
        message=progress.message,
        speed=progress.speed,
        problem=progress.problem if run else None,
        burst=progress.next_burst(design.decoding, run),
    )


@lru_cache(maxsize=256)
def _encoded_run(design_text: str, run: Run, cue_order: int) -> msgspec.Raw:
    """Encoded once, since every screen's state is read again every few seconds."""
    design, trials = stored_design(design_text), []
    plan, indices = schedule.plan(design, cue_order), schedule.indices(design, run)
    for place, index in enumerate(() if run.steady else indices, run.first_trial):
        onset, (kind, cue, positions, _) = schedule.onset(design, run, place), plan[index]
        times = onset - design.cue, onset, design.flicker
        trials.append(ScheduledTrial(index, *times, kind, cue, positions))
    return msgspec.Raw(msgspec.json.encode(ScheduledRun(run.id, run.start, run.steady, trials)))
