"""What a screen reports: its state, and a record of each trial that it showed."""

from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta

from logger.store import pairings, participants, trial_queue, trials
from logger.store.database import Connection
from logger.store.experiments import Experiment, Run
from logger.store.participants import Participant
from logger.store.trials import Trial
from stimulus_app.experiments import schedule
from stimulus_app.experiments.design import Design, stored_design

T = TypeVar("T")

#: A trial is left out when more than this share of its frames was dropped.
MOST_DROPPED = 0.1
#: How far, in seconds, a record's onset or duration may be from the schedule's.
_OFF_SCHEDULE = 0.25
#: Lets a record through whose screen's clock runs a little ahead.
_EARLY = 2.0

_Count = Annotated[int, Meta(ge=0, lt=2**31)]
_Seconds = Annotated[float, Meta(ge=0, le=3600)]
_Rate = Annotated[float, Meta(ge=0, le=1000)]


class ReportError(ValueError):
    """A screen's message cannot be used. The message is one sentence."""


class StatusMessage(msgspec.Struct, frozen=True):
    consent: bool = False
    hidden: bool = False
    refresh_rate: _Rate | None = None
    frames: _Count = 0
    dropped: _Count = 0
    clock_error: _Seconds | None = None
    problem: Annotated[str, Meta(max_length=500)] | None = None


class TrialRecord(msgspec.Struct, frozen=True, kw_only=True):
    run: _Count
    index: _Count
    onset: Annotated[float, Meta(ge=0, le=2**40)]
    duration: _Seconds
    clock_error: _Seconds
    refresh_rate: _Rate | None = None
    frames: _Count = 0
    dropped: _Count = 0
    frame_log: Annotated[list[Annotated[float, Meta(ge=-1e7, le=1e7)]], Meta(max_length=6000)] = []
    interrupted: Literal["hidden", "stopped", "paused", "late", "reloaded", "display"] | None = None


def parse(message: dict[str, Any], kind: type[T]) -> T:
    try:
        return msgspec.convert(message, kind)
    except msgspec.ValidationError as error:
        raise ReportError(
            f"The {message.get('type')} message is wrong: {str(error)[:200]}."
        ) from None


def save_records(
    connection: Connection,
    received: list[tuple[str, TrialRecord]],
    now: float,
    *,
    simulated: bool = False,
) -> list[str | None]:
    """Store (participant's key, record) pairs. For each: None, or why it can never be stored.

    A repeat is accepted and stored once. A simulated participant's own records come with
    `simulated`; those of a screen that only watches them are accepted and dropped.
    """
    people = participants.with_keys(connection, {key for key, _ in received})
    by_run = {
        (person.key, run.id): (person, experiment, run)
        for person, experiment in participants.with_experiments(connection, people)
        for run in experiment.runs
    }
    answers: list[str | None] = []
    new = []
    for key, record in received:
        try:
            if (shown := by_run.get((key, record.run))) is None:
                raise ReportError("This run is not one of yours.")
            if shown[0].simulated == simulated:
                new.append(_trial(connection, *shown, record, now))
            answers.append(None)
        except ReportError as error:
            answers.append(str(error))
    trial_queue.queue_trials(connection, trials.add(connection, new))
    return answers


def run_of(trial: Trial) -> int:
    """The run that a screen's trial was shown in."""
    return int(trial.key.split(":")[1])


def _trial(
    connection: Connection,
    person: Participant,
    experiment: Experiment,
    run: Run,
    record: TrialRecord,
    now: float,
) -> Trial:
    design = stored_design(experiment.design)
    if run.steady or record.index not in schedule.indices(design, run):
        raise ReportError(f"Run {run.id} has no trial {record.index}.")
    scheduled = schedule.onset(design, run, schedule.place_of(run, record.index))
    if scheduled > now + _EARLY and not run.old_clock:
        raise ReportError(f"Trial {record.index} has not begun yet.")
    on_time = abs(record.onset - scheduled) <= _OFF_SCHEDULE
    planned = schedule.plan(design, person.cue_order)[record.index]
    targets = design.stimulus.targets if design.stimulus else ()
    cued = None if planned.cue is None else targets[planned.cue]
    return Trial(
        session_id=experiment.session_id,
        participant_id=person.id,
        device_id=pairings.worn_at(connection, person.id, scheduled),
        key=f"{person.id}:{run.id}:{record.index}",
        index=record.index,
        onset=record.onset if on_time else scheduled,
        duration=min(record.duration, design.flicker + _OFF_SCHEDULE),
        kind=planned.kind,
        cue=planned.cue,
        frequency=cued.frequency if cued else None,
        label=cued.name if cued else None,
        positions=planned.positions,
        clock_error=record.clock_error,
        refresh_rate=record.refresh_rate,
        frames=record.frames,
        dropped=record.dropped,
        frame_log=record.frame_log,
        invalid=_on_another_clock(run, scheduled + design.flicker)
        or record.interrupted
        or (_fault(design, record) if on_time else "late"),
    )


def _on_another_clock(run: Run, end: float) -> str | None:
    """A trial's times say nothing of which packets are its own, if the clock was set meanwhile."""
    jumped = run.interruption is not None and run.interruption.cause == "clock-forward"
    return "clock" if run.old_clock or (jumped and end > (run.ended_at or 0)) else None


def _fault(design: Design, record: TrialRecord) -> str | None:
    flickered = design.stimulus is not None
    if flickered and record.dropped > MOST_DROPPED * (record.frames + record.dropped):
        return "dropped-frames"
    return "short" if record.duration < design.flicker - _OFF_SCHEDULE else None
