"""Working through the queue of trials and free use. It runs on any thread, of any server.

Each trial is judged by what was learned from those before it. So trials are taken in the order
in which they were shown, and news about an earlier one has those after it judged again.
"""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import takewhile

import msgspec

from logger.store import (
    calibrations,
    clock_steps,
    participants,
    records,
    trial_queue,
    trials,
    wearers,
)
from logger.store.calibrations import Calibration
from logger.store.database import Connection, Database, StoreError
from logger.store.experiments import Experiment
from logger.store.participants import Changes, Participant
from logger.store.records import Record
from logger.store.trials import Judgement, Trial
from logger.store.wearers import Learned, Source
from stimulus_app.experiments import feedback, schedule
from stimulus_app.experiments.decoding import models, windows
from stimulus_app.experiments.decoding.free_use import FreeUse
from stimulus_app.experiments.decoding.messages import progress_of
from stimulus_app.experiments.decoding.trial import judge
from stimulus_app.experiments.decoding.wearer import WearerDecoder
from stimulus_app.experiments.design import stored_design
from stimulus_app.experiments.feedback import FeedbackEvent

#: For one participant in one pass, which bounds memory after a backlog.
_TRIALS_AT_ONCE = 20
_FREE_USE_PACKETS = 400
#: After a backlog, screens are told of the last few selections only.
_MOST_ANNOUNCED = 5
_log = logging.getLogger("flickerlab")


@dataclass
class Case:
    """One participant's queued work: first what was read for it, then what came of it."""

    participant: Participant
    experiment: Experiment
    calibrations: list[Calibration]
    learned: dict[Source, Learned]
    #: Trials that can be judged, each with its packets.
    trials: list[tuple[Trial, list[Record]]] = field(default_factory=list)
    free_use: list[Record] = field(default_factory=list)
    finished_tasks: list[int] = field(default_factory=list)
    judged: list[tuple[int, Judgement, float]] = field(default_factory=list)
    #: The time from which their trials must all be judged again.
    again_from: float | None = None
    taught: dict[Source, Learned] = field(default_factory=dict)
    changes: Changes = field(default_factory=lambda: Changes())
    feedback: list[FeedbackEvent] = field(default_factory=list)


def work_out(database: Database, participant_ids: Collection[int], now: float = 0.0) -> list[Case]:
    """Judge what is queued for these participants. Nothing is stored until `store`."""
    cases = database.read(_read, participant_ids)
    for case in cases:
        _judge_trials(database, case)
        if case.free_use:
            with contained(f"Free use for participant {case.participant.id}"):
                _carry_on(database, case, now)
    return [case for case in cases if case.finished_tasks]


def store(connection: Connection, cases: list[Case]) -> list[FeedbackEvent]:
    """Store the cases that no other server got to first, and return their feedback."""
    won = [
        case
        for case in cases
        if trial_queue.win(connection, case.participant.id, case.participant.revision, case.changes)
    ]
    trial_queue.save_judgements(connection, [each for case in won for each in case.judged])
    wearers.save(connection, [(c.participant.id, *new) for c in won for new in c.taught.items()])
    trial_queue.finish(connection, [task for case in won for task in case.finished_tasks])
    for case in won:
        if case.again_from is not None:
            trial_queue.judge_again(connection, case.participant.id, case.again_from)
    return [each for case in won for each in case.feedback]


@contextmanager
def contained(what: str) -> Iterator[None]:
    """Log a fault in one person's work, so that it holds up nobody else's."""
    try:
        yield
    except StoreError:
        raise
    except Exception:
        _log.exception("%s failed", what)


def _read(connection: Connection, participant_ids: Collection[int]) -> list[Case]:
    people = participants.several(connection, participant_ids)
    queued = trial_queue.tasks(connection, participant_ids, _TRIALS_AT_ONCE)
    shown = trials.several(connection, {key for tasks in queued.values() for key in tasks if key})
    present = participants.with_experiments(connection, people)
    worn = {p.device_id for p in people} | {trial.device_id for trial in shown}
    fitted = calibrations.of_headbands(connection, [each for each in worn if each is not None])
    learned = wearers.of_participants(connection, participant_ids, ("trials", "free-use"))
    cases = [Case(p, experiment, fitted, learned[p.id]) for p, experiment in present]
    found: dict[int, list[Record]] = {}
    for session_id, experiment in {each.session_id: each for _, each in present}.items():
        own = (trial for trial in shown if trial.session_id == session_id)
        found |= windows.packets_of(connection, stored_design(experiment.design).decoding, own)
    old = clock_steps.last_old_packet(connection)
    for case in cases:
        own_trials = [trial for trial in shown if trial.participant_id == case.participant.id]
        _take_up(connection, case, queued[case.participant.id], own_trials, found, old)
    return cases


def _take_up(
    connection: Connection,
    case: Case,
    queued: trial_queue.Tasks,
    shown: list[Trial],
    found: dict[int, list[Record]],
    old: int,
) -> None:
    """Give a case as much of its queue as can be done now. `old` is `last_old_packet`."""
    for trial in shown:
        packets = found.get(trial.id, [])
        # The analyser may have looked for waiting trials just before this one was stored. So its
        # tasks stay queued until the packets that are there have their verdicts.
        if any(record.verdict is None for record in packets):
            return
        case.finished_tasks += queued.get(trial.id, [])
        if packets:
            case.trials.append((trial, packets))
    person, runs = case.participant, case.experiment.runs
    case.finished_tasks += queued.get(None, [])
    if None in queued and person.device_id and runs and runs[-1].steady and not runs[-1].ended_at:
        since = runs[-1].start + progress_of(person, runs[-1]).cursor
        owners = (person.session_id, person.device_id)
        sent = records.between(connection, *owners, since, 2**40, limit=_FREE_USE_PACKETS)
        sent = [record for record in sent if record.id > old]
        # Only its verdict tells whether a packet is stale, and that verdict queues free use again.
        case.free_use = list(takewhile(lambda record: record.verdict is not None, sent))


def _wearer(
    database: Database, case: Case, device_id: int | None, time: float, learned: Learned
) -> WearerDecoder:
    rules = stored_design(case.experiment.design).decoding
    used = models.in_force(case.calibrations, case.participant, device_id, rules.stimulus, time)
    return WearerDecoder(rules, device_id, models.load(database, used), learned)


def _judge_trials(database: Database, case: Case) -> None:
    learned = case.learned.get("trials", Learned())
    for trial, found in case.trials:
        judgement = Judgement(reason="Judging failed on this trial; see the server's log.")
        with contained(f"Judging trial {trial.id}"):
            wearer = _wearer(database, case, trial.device_id, trial.onset, learned)
            if trial.onset <= learned.until:
                # A calibration starts afresh, so nothing before it needs to be gone through.
                case.again_from = wearer.calibrated.valid_from if wearer.calibrated else 0.0
                return
            judgement = judge(trial, found, wearer)
            if wearer.learned.setup:
                learned = case.taught["trials"] = wearer.learned._replace(until=trial.onset)
        _note(case, trial, judgement, found[-1].packet.ends_at)


def _note(case: Case, trial: Trial, judgement: Judgement, time: float) -> None:
    case.judged.append((trial.id, judgement, time))
    calibrates = trial.index < schedule.calibration_trials(stored_design(case.experiment.design))
    if calibrates and trial.cue is not None and judgement != trial.judgement:
        case.changes["calibration_due"] = case.participant.revision + 1
    # Only the first judgement is news: a later one would mark a target during another trial.
    if trial.judgement is None:
        case.feedback.append(feedback.of_trial(case.participant, trial, judgement, time))


def _carry_on(database: Database, case: Case, now: float) -> None:
    person, run, end = case.participant, case.experiment.runs[-1], case.free_use[-1].packet.ends_at
    # Free use goes on from the trials, if they came after it was last used.
    known = (case.learned | case.taught).values()
    learned = max(known, key=lambda each: each.until, default=Learned())
    wearer = _wearer(database, case, person.device_id, end, learned)
    progress = progress_of(person, run)
    use = FreeUse(wearer, run, windows.steady_timing(person, wearer.stimulus), progress)
    selections = use.advance(windows.signal_of(case.free_use), end, now)
    case.changes["free_use"] = msgspec.to_builtins(progress)
    if wearer.learned != learned:
        case.taught["free-use"] = wearer.learned
    for selection in selections[-_MOST_ANNOUNCED:]:
        case.feedback.append(feedback.of_free_use(person, use, selection))
