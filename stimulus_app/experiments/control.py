"""What the researcher and the participants can do to an experiment. Each is one transaction."""

import secrets
import time
from collections.abc import Callable, Sequence
from typing import Concatenate, ParamSpec, TypeVar

import msgspec
from werkzeug.exceptions import HTTPException

from logger.store import (
    erasure,
    experiments,
    names,
    pairings,
    participants,
    refiling,
    trial_counts,
    trial_queue,
    trials,
)
from logger.store.database import Connection
from logger.store.experiments import Experiment
from logger.store.participants import Participant
from stimulus_app.experiments import pairing, schedule
from stimulus_app.experiments.decoding.windows import LATENCY
from stimulus_app.experiments.design import Design, stored_design
from stimulus_app.runtime.services import services

P = ParamSpec("P")
T = TypeVar("T")

MAX_PARTICIPANTS = 200
#: Seconds from a start to the first cue, in which every screen gets the schedule.
LEAD_TIME = 3.0
#: A screen may begin a trial this many seconds late, and its window then ends as much later.
_SLACK = 0.25
# No vowels, so no words, and nothing that is mistaken for something else across a room.
_CODE_LETTERS = "23456789BCDFGHJKMNPQRSTVWXZ"
_CODE_LENGTH = 6


class ControlError(HTTPException):
    """Something cannot be done. A request that meets this is answered with its one sentence."""

    def __init__(self, sentence: str, status: int = 409) -> None:
        super().__init__(sentence)
        self.code = status


def announced(
    change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
) -> T:
    """Write for a request, and have every server bring its screens up to date."""
    result = services().write(change, *args, **kwargs)
    services().events.publish("experiment", {})
    return result


def create(
    connection: Connection, design: Design, name: str | None, now: float, follows: int | None = None
) -> Experiment:
    """Make a session. One that `follows` another stops it, and takes over its participants."""
    text = msgspec.json.encode(design).decode()
    code = _new_code(connection)
    stem = design.name[:32].strip() + time.strftime(", %d %b %H:%M", time.localtime(now))
    for candidate in [name] if name else [stem, f"{stem} {code}"]:
        if (session_id := experiments.create(connection, candidate, code, text, now)) is not None:
            break
    else:
        raise ControlError("A session has that name already; choose another.")
    frequencies = design.stimulus.frequencies if design.stimulus else ()
    names.set_frequencies(connection, session_id, sorted(set(frequencies)))
    if follows is not None:
        _take_over(connection, follows, session_id, now)
    return held(connection, session_id)


def find(connection: Connection, session_id: int) -> Experiment:
    if (experiment := experiments.get(connection, session_id)) is None:
        raise ControlError("There is no such experiment; it may have been deleted.", 404)
    return experiment


def held(connection: Connection, session_id: int) -> Experiment:
    """An experiment that no other server can change until this transaction ends."""
    return experiments.hold(connection, session_id) or find(connection, session_id)


def act(connection: Connection, session_id: int, action: str, now: float) -> None:
    """Carry out one of `forms.Action`. A repeat changes nothing."""
    experiment = held(connection, session_id)
    if action == "stop":
        experiments.stop(connection, experiment, now)
    elif action == "pause":
        if schedule.current_run(experiment, now):
            experiments.set_over_at(connection, session_id, None)
        experiments.end_run(connection, session_id, now)
    elif action in ("open", "close"):
        _refuse_if_stopped(experiment)
        experiments.set_joinable(connection, session_id, action == "open")
    elif action == "accept":
        _refuse_if_stopped(experiment)
        people = participants.in_session(connection, session_id)
        for person in pairing.sound_claims(connection, people):
            pair(connection, person, person.claimed_headband, now)
    elif action == "repeat":
        _repeat(connection, experiment, now)
    else:
        steady = action == "free" or stored_design(experiment.design).mode == "free"
        _begin(connection, experiment, steady, now)


def join(
    connection: Connection, code: str, name: str | None, headband: str | None, now: float
) -> Participant:
    """Let someone in by an experiment's short code."""
    typed = "".join(filter(str.isalnum, code)).upper()
    session_id = experiments.with_code(connection, typed)
    if session_id is None:
        raise ControlError("No session has that code; check it with the researcher.", 404)
    if not held(connection, session_id).joinable:
        raise ControlError("This session takes no more people; ask the researcher to open it.")
    return enrol(connection, session_id, name, now, claimed_headband=headband)


def enrol(
    connection: Connection,
    session_id: int,
    name: str | None,
    now: float,
    claimed_headband: str | None = None,
    simulated: bool = False,
) -> Participant:
    """Add a participant, with a new key."""
    _refuse_if_stopped(held(connection, session_id))
    if participants.headcounts(connection, [session_id]).get(session_id, 0) >= MAX_PARTICIPANTS:
        raise ControlError(f"This session is full, at {MAX_PARTICIPANTS}; remove someone first.")
    key = secrets.token_urlsafe(16)
    return participants.add(connection, session_id, key, name, now, claimed_headband, simulated)


def member(connection: Connection, session_id: int, participant_id: int) -> Participant:
    person = participants.get(connection, participant_id)
    if person is None or person.session_id != session_id:
        raise ControlError("There is no such participant; they may have been removed.", 404)
    return person


def pair(connection: Connection, person: Participant, headband: str | None, now: float) -> None:
    """Give a participant a headband that has been heard from, or with None take theirs away."""
    if headband is None:
        pairings.pair(connection, person, None, now)
        return
    if (device_id := names.device_id(connection, headband)) is None:
        raise ControlError("No headband of that name has sent anything; switch it on first.", 404)
    _refuse_if_stopped(experiment := held(connection, person.session_id))
    pairing.pair(connection, experiment, person, device_id, now)


def exchange(connection: Connection, session_id: int, one: int, other: int) -> None:
    """Mend a swapped pair: each gets the other's headband, for the trials so far too."""
    held(connection, session_id)
    if one == other:
        raise ControlError("swap_with must be another participant.", 400)
    refiling.exchange(
        connection, *(member(connection, session_id, each) for each in sorted((one, other)))
    )


def recognise(connection: Connection, person: Participant, came_before: bool) -> None:
    """Say whether the earlier calibrations under a participant's name are theirs."""
    participants.change(
        connection, person.id, came_before=came_before, revision=person.revision + 1
    )
    trial_queue.judge_again(connection, person.id)


def turn_away(connection: Connection, session_id: int, participant_id: int, now: float) -> None:
    """Remove someone who joined by mistake. Data is deleted elsewhere, after confirmation."""
    person = member(connection, session_id, participant_id)
    if trials.in_session(connection, session_id, participant_id=person.id):
        raise ControlError("This participant has trials; use “Delete their data” to remove them.")
    erasure.remove_participant(connection, person, now)


def _refuse_if_stopped(experiment: Experiment) -> None:
    if experiment.stopped_at is not None:
        raise ControlError("This session has been stopped; begin a new one.")


def _begin(connection: Connection, experiment: Experiment, steady: bool, now: float) -> None:
    _refuse_if_stopped(experiment)
    run = schedule.current_run(experiment, now)
    if steady and stored_design(experiment.design).stimulus is None:
        raise ControlError("This design has no targets, so it has no free use.")
    if run is not None and run.steady == steady:
        return
    left = schedule.remaining(experiment, now)
    if not steady and not left:
        raise ControlError("All the trials have been shown; begin a new session to repeat them.")
    if not steady and schedule.interruption(experiment, now):
        # Screens carry on without the server, and some headbands keep their packets for it.
        whole = _whole(connection, experiment, now)
        left = [index for index in left if index not in whole]
    run_trials(connection, experiment, left, now, steady)


def lacking(connection: Connection, experiment: Experiment, now: float) -> list[int]:
    """The indices of the trials that someone with a headband has missed, or had left out."""
    whole = _whole(connection, experiment, now)
    return [n for n in range(stored_design(experiment.design).trials) if n not in whole]


def _whole(connection: Connection, experiment: Experiment, now: float) -> set[int]:
    people = participants.in_session(connection, experiment.session_id)
    wearing = [person.id for person in people if person.last_device_id is not None]
    kept = trial_counts.kept_by(connection, experiment.session_id, wearing, now)
    return {index for index, count in kept.items() if count == len(wearing)}


def _repeat(connection: Connection, experiment: Experiment, now: float) -> None:
    _refuse_if_stopped(experiment)
    if (run := schedule.current_run(experiment, now)) and not run.steady:
        return
    if not (missing := lacking(connection, experiment, now)):
        raise ControlError("No trial is missing, so there is nothing to repeat.")
    run_trials(connection, experiment, missing, now)


def run_trials(
    connection: Connection,
    experiment: Experiment,
    indices: Sequence[int],
    now: float,
    steady: bool = False,
) -> None:
    """Begin a new run of a `held` experiment, which has these trials left to show, in order."""
    design = stored_design(experiment.design)
    done = design.trials - len(indices)
    chosen = None if list(indices) == list(range(done, design.trials)) else list(indices)
    experiments.end_run(connection, experiment.session_id, now)
    experiments.begin_run(connection, experiment.session_id, now + LEAD_TIME, done, steady, chosen)
    last_end = now + LEAD_TIME + (design.trials - done) * design.period - design.rest + LATENCY
    experiments.set_over_at(
        connection, experiment.session_id, None if steady else last_end + _SLACK
    )


def _new_code(connection: Connection) -> str:
    while True:
        code = "".join(secrets.choice(_CODE_LETTERS) for _ in range(_CODE_LENGTH))
        if experiments.with_code(connection, code) is None:
            return code


def _take_over(connection: Connection, former: int, session_id: int, now: float) -> None:
    experiments.stop(connection, held(connection, former), now)
    for person in participants.in_session(connection, former):
        details = person.claimed_headband, person.simulated, person.came_before
        moved = participants.add(connection, session_id, person.key, person.name, now, *details)
        # The headband that they wore last, which a stopped session may have let go of.
        device_id = person.device_id or pairings.last_free_headband(connection, person.id)
        pairings.pair(connection, moved, device_id, now)
