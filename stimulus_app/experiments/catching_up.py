"""A session of one person goes at that person's pace.

With one laptop, the researcher's tab and the participant's cannot both be in front, and a hidden
screen shows nothing. So when the only screen is ready, the trials that it missed are run again.
"""

from logger.store import participants, trials
from logger.store.database import Connection
from logger.store.experiments import Experiment
from logger.store.participants import Participant
from stimulus_app.experiments import control, pairing, schedule, trial_records
from stimulus_app.experiments.design import stored_design

#: A screen cannot add runs to a session that has this many.
MOST_RUNS = 200
#: A trial that ended for one of these reasons was not seen through. Any other would fail again.
_CUT_SHORT = ("hidden", "stopped", "paused", "reloaded", "display", "clock")


def alone(connection: Connection, key: str) -> Participant | None:
    """The holder of a key, if nobody else is in their session."""
    if (person := participants.holders(connection, [key]).get(key)) is None or person.simulated:
        return None
    people = participants.headcounts(connection, [person.session_id])
    return person if people.get(person.session_id) == 1 else None


def first_unseen(connection: Connection, experiment: Experiment, person: Participant) -> int:
    """The place after the last trial that their screen has shown to its end, to a server."""
    if not experiment.runs:
        return 0
    design, run = stored_design(experiment.design), experiment.runs[-1]
    shown = trials.in_session(
        connection, person.session_id, participant_id=person.id, start=run.start
    )
    whole = [
        t.index for t in shown if trial_records.run_of(t) == run.id and t.invalid not in _CUT_SHORT
    ]
    after = schedule.place_of(run, max(whole)) + 1 if whole else run.first_trial
    return min(after, schedule.completed_in(design, run, run.start)) if run.interruption else after


def screen_is_ready(connection: Connection, key: str, now: float) -> bool:
    """Begin a guided session, or go back to the first missed trial. True if either was due."""
    if (person := alone(connection, key)) is None:
        return False
    experiment = control.held(connection, person.session_id)
    design, first = stored_design(experiment.design), first_unseen(connection, experiment, person)
    if experiment.stopped_at is not None or len(experiment.runs) >= MOST_RUNS:
        return False
    if experiment.runs:
        run = experiment.runs[-1]
        left = schedule.indices(design, run)[first - run.first_trial :]
        if why := schedule.interruption(experiment, now):
            missed, ended = design.guided, why.noticed_at  # a guided test has no researcher
        else:
            # A pause and free use are the researcher's to end.
            going = schedule.status(experiment, now) != "paused"
            missed = going and now > schedule.onset(design, run, first) - design.cue
            ended = schedule.end_of(design, run)
        lapsed = now > ended + pairing.KEPT_SECONDS["finished"]
        due = not run.steady and bool(left) and missed and not lapsed
    else:
        due, left = design.guided, range(design.trials)
    if due:
        control.run_trials(connection, experiment, left, now)
    return due
