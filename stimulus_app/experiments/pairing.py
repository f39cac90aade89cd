"""Who wears which headband: pairing, also late, letting go, and noticing a swapped pair."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import TypedDict

import numpy as np

from decoder import metrics
from logger.store import names, pairings, participants, refiling, trial_counts
from logger.store.database import Connection
from logger.store.experiments import Experiment
from logger.store.participants import Participant
from stimulus_app.experiments import schedule
from stimulus_app.experiments.design import Design, stored_design

#: For how many seconds an experiment in this state keeps its headbands, with nothing happening.
#: A stopped one waits for packets on their way; a finished one for "Free use" or "Move on".
KEPT_SECONDS = {"stopped": 60.0, "finished": 600.0}
IDLE_SECONDS = 3600.0
#: A guided test that has not begun is given up once its screen has been gone this long.
_ABANDONED_SECONDS = 90.0
#: Stock firmware sends the packet that holds a trial's end within this many seconds.
_LAST_PACKET = 6.0
#: The chance that any one look at a session finds a swap where there is none.
_SWAP_FALSE_ALARM = 0.005
_FEWEST_TRIALS = 5


class SuspectedSwap(TypedDict):
    """One participant's headband follows another's cues."""

    participant: int
    follows: int
    #: Of the headband's `trials`, how many it answered with the other's cue, and with their own.
    matches: int
    own: int
    trials: int


def pair(
    connection: Connection, experiment: Experiment, person: Participant, device_id: int, now: float
) -> None:
    """Give a participant a headband, with what it sent during trials that they had without one."""
    since = refiling.unclaimed_since(connection, person, device_id)
    design = stored_design(experiment.design)
    for run in (run for run in experiment.runs if not run.old_clock):
        until = min(schedule.end_of(design, run) + _LAST_PACKET, now)
        if since is not None and not run.steady and (since := max(since, run.start)) < until:
            refiling.backdate(connection, person, device_id, since, until)
            since = until
    pairings.pair(connection, person, device_id, now)


def sound_claims(connection: Connection, people: Sequence[Participant]) -> list[Participant]:
    """Those who named a headband that has been heard from, and that nobody else has or wants."""
    typed = {p.id: p.claimed_headband for p in people if p.claimed_headband and not p.device_id}
    meant = names.device_ids(connection, set(typed.values()))
    claimed = {person: meant[name] for person, name in typed.items() if name in meant}
    wanted = Counter(person.device_id or claimed.get(person.id) for person in people)
    return [each for each in people if each.id in claimed and wanted[claimed[each.id]] == 1]


def overdue(connection: Connection, now: float) -> list[Participant]:
    """Those who hold a headband in an experiment in which nothing has happened for too long."""
    paired = participants.with_experiments(connection, participants.paired(connection))
    active = pairings.last_paired_at(connection, {person.session_id for person, _ in paired})
    for person, experiment in paired:
        run = schedule.current_run(experiment, now)
        if (run and run.steady) or _is_unbegun_test(experiment):
            active[person.session_id] = max(active.get(person.session_id, 0), person.screen_seen_at)
    return [p for p, each in paired if _has_lapsed(each, active.get(p.session_id, 0), now)]


def release_headbands(connection: Connection, now: float) -> None:
    """Let `overdue` headbands send to their own sessions again. One click pairs them anew."""
    for person in overdue(connection, now):
        pairings.pair(connection, person, None, now)
        participants.change(connection, person.id, claimed_headband=person.headband)


def swaps(
    connection: Connection, design: Design, people: Sequence[Participant], doubted: Collection[int]
) -> list[SuspectedSwap]:
    """Among the `doubted`, by id, those whose headband follows someone else's order of cues.

    The orders are drawn apart, so a headband matches another person's cues only by chance.
    """
    if not doubted or len(people) < 2 or len(design.labels) < 2:
        return []
    cues = np.array([schedule.cues(design, person.cue_order) for person in people])
    guesses = trial_counts.best_guesses(connection, doubted)
    # For each person's headband, how many of its guesses are each person's cue.
    matches, counts = np.zeros((len(people), len(people)), int), np.zeros(len(people), int)
    for row, person in enumerate(people):
        if own := guesses.get((person.id, person.last_device_id)):
            index, best = np.array(own).T
            matches[row], counts[row] = (cues[:, index] == best).sum(axis=1), len(own)
    level = _SWAP_FALSE_ALARM / (2 * len(doubted) * (len(people) - 1))
    found = []
    for one in np.flatnonzero(counts >= _FEWEST_TRIALS).tolist():
        other = int(matches[one].argmax())
        hits, own_hits, tried = matches[one, other], matches[one, one], counts[one]
        # If the other's headband follows this one's cues, that is evidence of the same swap.
        views = [(hits, tried), (hits + matches[other, one], tried + counts[other])]
        p_value = min(metrics.chance_p_value(int(k), int(n), len(design.labels)) for k, n in views)
        if hits > own_hits and p_value <= level:
            found.append(
                SuspectedSwap(
                    participant=people[one].id,
                    follows=people[other].id,
                    matches=int(hits),
                    own=int(own_hits),
                    trials=int(tried),
                )
            )
    return found


def _is_unbegun_test(experiment: Experiment) -> bool:
    return not experiment.runs and stored_design(experiment.design).guided


def _has_lapsed(experiment: Experiment, active_at: float, now: float) -> bool:
    if experiment.stopped_at is not None:
        return now > experiment.stopped_at + KEPT_SECONDS["stopped"]
    if _is_unbegun_test(experiment):
        return now > active_at + _ABANDONED_SECONDS
    if experiment.runs:
        run = experiment.runs[-1]
        endless = run.steady and run.ended_at is None
        ended = run.start if endless else schedule.end_of(stored_design(experiment.design), run)
        if run.interruption and run.interruption.cause.startswith("clock"):
            ended = run.interruption.noticed_at  # no time has really passed
        active_at = max(active_at, ended)
    return now > active_at + KEPT_SECONDS.get(schedule.status(experiment, now), IDLE_SECONDS)
