"""An experiment and its people, as the researcher is shown them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypedDict

import msgspec

from decoder.checks.findings import FINDINGS
from logger.store import calibrations, experiments, pairings, participants, trial_counts, trials
from logger.store.calibrations import Calibration, CalibrationReport
from logger.store.database import Connection
from logger.store.experiments import Experiment
from logger.store.participants import Participant, ScreenStatus
from logger.store.trials import Trial
from stimulus_app.analysis import answers
from stimulus_app.experiments import control, interruptions, pairing, schedule, scores
from stimulus_app.experiments.decoding import eyes, models
from stimulus_app.experiments.decoding.messages import progress_of
from stimulus_app.experiments.design import Design, stored_design

_HEADBAND_CHOICES = 1000
_LISTED = 200
#: Below this p-value, a headband follows its own participant's cues, and no swap is looked for.
_CLEARLY_THEIRS = 0.001


class SessionHeading(TypedDict):
    """What an experiment and a game both say of themselves."""

    id: int
    session: str
    code: str
    joinable: bool
    status: schedule.Status
    interruption: str | None


class ExperimentHeading(SessionHeading):
    created_at: float
    design: Design
    steady: bool
    completed: int
    total: int


class ListedExperiment(ExperimentHeading):
    participants: int


class ShownCalibration(CalibrationReport):
    helps: bool | None
    earlier: bool


class SignalFault(TypedDict):
    state: str
    sentence: str
    url: str


class ParticipantView(scores.TrialScores):
    id: int
    name: str
    simulated: bool
    simulated_screen: bool
    link: str
    headband: str | None
    last_headband: str | None
    came_before: bool
    claimed_headband: str | None
    screen: ScreenStatus | None
    message: str | None
    speed: float | None
    first_speed: float | None
    free_use_problem: str | None
    claim_holds: bool
    signal_fault: SignalFault | None
    calibration: ShownCalibration | None
    alpha: eyes.AlphaAnswer | None
    namesake: float | None


class ExperimentView(ExperimentHeading):
    to_repeat: int
    headbands: list[pairings.HeadbandChoice]
    swaps: list[pairing.SuspectedSwap]
    participants: list[ParticipantView]


class MadeSession(TypedDict):
    id: int
    session: str
    code: str
    url: str


def made(experiment: Experiment, page: str) -> MadeSession:
    """The reply to making one. `page` is the address that its id goes under."""
    key = experiment.session_id
    return {"id": key, "session": experiment.name, "code": experiment.code, "url": f"{page}/{key}"}


def session_heading(experiment: Experiment, now: float) -> SessionHeading:
    return {
        "id": experiment.session_id,
        "session": experiment.name,
        "code": experiment.code,
        "joinable": experiment.joinable,
        "status": schedule.status(experiment, now),
        "interruption": interruptions.said_of(experiment, now),
    }


def heading(experiment: Experiment, now: float) -> ExperimentHeading:
    design, run = stored_design(experiment.design), schedule.current_run(experiment, now)
    return {
        **session_heading(experiment, now),
        "created_at": experiment.created_at,
        "design": design,
        "steady": run is not None and run.steady,
        "completed": schedule.completed(experiment, now),
        "total": design.trials,
    }


def listing(connection: Connection, now: float) -> list[ListedExperiment]:
    found = experiments.newest(connection, _LISTED)
    people = participants.headcounts(connection, [each.session_id for each in found])
    return [{**heading(e, now), "participants": people.get(e.session_id, 0)} for e in found]


def overview(connection: Connection, session_id: int, now: float) -> ExperimentView:
    """The state of an experiment and of everyone in it."""
    experiment = control.find(connection, session_id)
    people, head = participants.in_session(connection, session_id), heading(experiment, now)
    listed = list(_people(connection, experiment, people, now))
    doubted = [
        p["id"] for p in listed if p["reference"] and p["reference"]["p_value"] > _CLEARLY_THEIRS
    ]
    repeatable = head["status"] == "finished" and any(person.last_device_id for person in people)
    return {
        **head,
        "to_repeat": len(control.lacking(connection, experiment, now)) if repeatable else 0,
        "headbands": pairings.headbands(connection, _HEADBAND_CHOICES),
        "swaps": pairing.swaps(connection, head["design"], people, doubted),
        "participants": listed,
    }


def _people(
    connection: Connection, experiment: Experiment, people: Sequence[Participant], now: float
) -> Iterator[ParticipantView]:
    design, session_id = stored_design(experiment.design), experiment.session_id
    counted = trial_counts.counts(connection, session_id, now)
    calibrated, namesakes = _calibrations(connection, experiment, people, now)
    alpha = _alpha_answers(connection, session_id) if design.mode == "eyes" else {}
    faults = _signal_faults(connection, session_id)
    claims = {person.id for person in pairing.sound_claims(connection, people)}
    for person in people:
        progress = progress_of(person)
        yield {
            **scores.of(design, counted[person.id]),
            "id": person.id,
            "name": person.name,
            "simulated": person.has_simulated_signal,
            "simulated_screen": person.simulated,
            "link": f"/screen#{person.key}",
            "headband": person.last_headband if experiment.stopped_at else person.headband,
            "last_headband": person.last_headband,
            "came_before": person.came_before,
            "claimed_headband": person.claimed_headband,
            "screen": person.screen,
            "message": progress.message if person.free_use else None,
            "speed": progress.speed,
            "first_speed": progress.first_speed,
            "free_use_problem": progress.problem,
            "claim_holds": person.id in claims,
            "signal_fault": faults.get(person.device_id),
            "calibration": calibrated.get(person.id),
            "alpha": alpha.get(person.id),
            "namesake": namesakes.get(person.id),
        }


def _calibrations(
    connection: Connection, experiment: Experiment, people: Sequence[Participant], now: float
) -> tuple[dict[int, ShownCalibration], dict[int, float]]:
    """By id: each person's calibration, and the time of a namesake's that they could be given.

    The calibration is this session's, or else the earlier one that is in use.
    """
    design, now = stored_design(experiment.design), experiment.stopped_at or now
    own = calibrations.in_session(connection, experiment.session_id)
    shown = {
        c.participant_id: ShownCalibration(**c.report, helps=c.helps, earlier=False) for c in own
    }
    worn = {person.last_device_id for person in people if person.last_device_id is not None}
    candidates: defaultdict[int | None, list[Calibration]] = defaultdict(list)
    for each in calibrations.of_headbands(connection, worn):
        candidates[each.device_id].append(each)

    def earlier(person: Participant) -> Calibration | None:
        headband, stimulus = person.last_device_id, design.stimulus
        used = models.in_force(candidates[headband], person, headband, stimulus, now)
        if used is None or used.participant_id == person.id:
            return None
        return used if design.method in ("auto", used.report["method"]) else None

    namesakes = {}
    for person in people:
        if used := earlier(person):
            shown[person.id] = ShownCalibration(**used.report, helps=True, earlier=True)
        elif offered := earlier(msgspec.structs.replace(person, came_before=True)):
            namesakes[person.id] = offered.valid_from
    return shown, namesakes


def _signal_faults(connection: Connection, session_id: int) -> dict[int | None, SignalFault]:
    """For each headband, what would spoil its trials. No response before any flicker would not."""
    faults: dict[int | None, SignalFault] = {}
    for named, said in answers.in_session(connection, session_id):
        answer = said.overall if said.now == "silent" else said.present
        clashes = said.now != "silent" and "name-clash" in answer.findings
        if clashes or answer.state in answers.FAULTS:
            faults[named.device_id] = {
                "state": "name-clash" if clashes else answer.state,
                "sentence": FINDINGS["name-clash"].sentence if clashes else answer.sentence,
                "url": f"/dashboard/headbands/{named.device_id}?session={session_id}",
            }
    return faults


def _alpha_answers(connection: Connection, session_id: int) -> dict[int | None, eyes.AlphaAnswer]:
    by_person: defaultdict[int | None, list[Trial]] = defaultdict(list)
    for trial in trials.in_session(connection, session_id):
        by_person[trial.participant_id].append(trial)
    return {key: eyes.answer(shown) for key, shown in by_person.items()}
