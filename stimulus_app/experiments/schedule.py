"""The order of a design's trials, and where each falls on the server's clock.

Nothing drives a session from the server: a run is a start time, and the rest follows from it.
So every screen and every server agrees on what is shown, whatever messages were lost.
"""

import math
import random
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple, TypeVar

from logger.store.experiments import Experiment, Interruption, Run
from logger.store.trials import NO_TARGET, Kind
from stimulus_app.experiments.design import Design, stored_design

T = TypeVar("T")
Status = Literal["waiting", "running", "paused", "finished", "stopped"]


class Planned(NamedTuple):
    kind: Kind
    cue: int | None
    #: The slot of each target.
    positions: tuple[int, ...]
    #: Which repeat it belongs to, from 0.
    repeat: int


@lru_cache(maxsize=256)
def plan(design: Design, cue_order: int = 0) -> tuple[Planned, ...]:
    """Each repeat cues every target once, in an order from the seed, with its share of blanks.

    Each `cue_order` is drawn apart from the others, so that a headband can be told by its cues.
    """
    if design.mode == "eyes":
        kinds: tuple[Kind, ...] = ("eyes-open", "eyes-closed")
        return tuple(Planned(kind, None, (), n) for n in range(design.repeats) for kind in kinds)
    if design.mode == "free":
        return ()
    # Two streams, so that turning `shuffle` on leaves the order of the cues as it was.
    order = random.Random(2 * design.seed + (cue_order << 33))
    places, targets = random.Random(2 * design.seed + 1), tuple(range(len(design.labels)))
    trials = []
    for repeat in range(design.repeats):
        for cue in _shuffled([*targets, *[None] * _blanks_in(design, repeat)], order):
            positions = _shuffled(targets, places) if design.shuffle else targets
            kind: Kind = "blank" if cue is None else "target"
            trials.append(Planned(kind, cue, tuple(positions), repeat))
    return tuple(trials)


@lru_cache(maxsize=256)
def cues(design: Design, cue_order: int) -> tuple[int, ...]:
    """The target of each trial in `plan`, or `NO_TARGET`."""
    return tuple(NO_TARGET if each.cue is None else each.cue for each in plan(design, cue_order))


@lru_cache(maxsize=16)
def calibration_trials(design: Design) -> int:
    """How many trials, from the first, are in the repeats that calibrate."""
    if design.mode != "cued":
        return 0
    return sum(trial.repeat < (design.calibration or design.repeats) for trial in plan(design))


def indices(design: Design, run: Run) -> Sequence[int]:
    """Which trial of the plan is in each of a run's places, from `run.first_trial` to the last.

    A run that repeats some trials has them in the last places, so that it ends like any other.
    """
    return range(run.first_trial, design.trials) if run.chosen is None else run.chosen


def index_at(run: Run, place: int) -> int:
    return place if run.chosen is None else run.chosen[place - run.first_trial]


def place_of(run: Run, index: int) -> int:
    return index if run.chosen is None else run.first_trial + run.chosen.index(index)


def onset(design: Design, run: Run, place: int) -> float:
    """When the trial in a run's `place` begins to flicker."""
    return run.start + (place - run.first_trial) * design.period + design.cue


def end_of(design: Design, run: Run) -> float:
    """When a run's flicker ended, or is due to; infinity for free use that goes on."""
    last = math.inf if run.steady else onset(design, run, design.trials - 1) + design.flicker
    return min(last, run.ended_at or math.inf)


def completed_in(design: Design, run: Run, now: float) -> int:
    """How many of the design's trials had been shown to their end by `now`, counting this run."""
    if run.steady:
        return run.first_trial
    elapsed = (run.ended_at or now) - run.start
    whole = math.floor((elapsed + design.rest) / design.period)
    return min(run.first_trial + max(whole, 0), design.trials)


def completed(experiment: Experiment, now: float) -> int:
    if not experiment.runs:
        return 0
    return completed_in(stored_design(experiment.design), experiment.runs[-1], now)


def remaining(experiment: Experiment, now: float) -> Sequence[int]:
    """The indices of the trials that are still to be shown."""
    design = stored_design(experiment.design)
    if not experiment.runs:
        return range(design.trials)
    run = experiment.runs[-1]
    return indices(design, run)[completed_in(design, run, now) - run.first_trial :]


def interruption(experiment: Experiment, now: float) -> Interruption | None:
    """What paused it, unless it is not paused or the researcher did."""
    return experiment.runs[-1].interruption if status(experiment, now) == "paused" else None


def status(experiment: Experiment, now: float) -> Status:
    if experiment.stopped_at is not None:
        return "stopped"
    if not experiment.runs:
        return "waiting"
    run, total = experiment.runs[-1], stored_design(experiment.design).trials
    if run.steady and run.ended_at is None:
        return "running"
    if total and completed(experiment, now) == total:
        return "finished"
    return "running" if run.ended_at is None else "paused"


def is_over(experiment: Experiment, now: float) -> bool:
    return status(experiment, now) in ("finished", "stopped")


def current_run(experiment: Experiment, now: float) -> Run | None:
    """The run that screens are showing, or are about to."""
    return experiment.runs[-1] if status(experiment, now) == "running" else None


def _blanks_in(design: Design, repeat: int) -> int:
    before, after = (design.blank_trials * n // design.repeats for n in (repeat, repeat + 1))
    return after - before


def _shuffled(items: Iterable[T], source: random.Random) -> list[T]:
    # Python promises the sequence of random() for a seed in every version, but not shuffle()'s.
    return sorted(items, key=lambda _: source.random())
