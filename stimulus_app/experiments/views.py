"""An experiment as JSON, for the researcher."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import msgspec

from decoder.checks.findings import FINDINGS
from logger.store import calibrations, experiments, participants, trials
from logger.store.calibrations import Calibration
from logger.store.database import Connection
from logger.store.experiments import Experiment
from logger.store.participants import Participant
from logger.store.trials import NO_SIGNAL, Trial, TrialCount
from stimulus_app.analysis import answers
from stimulus_app.experiments import control, interruptions, pairing, schedule, scores
from stimulus_app.experiments.decoding import eyes, models, windows
from stimulus_app.experiments.decoding.messages import progress_of
from stimulus_app.experiments.design import Design, stored_design

_HEADBAND_CHOICES = 1000
_LISTED = 200
_NEWEST_TRIALS = 20
#: A window with less than this share of its length is worth a note.
_SHORTENED = 0.9
#: Below this p-value, a headband follows its own participant's cues, and no swap is looked for.
_CLEARLY_THEIRS = 0.001


def heading(experiment: Experiment, now: float) -> dict[str, Any]:
    design, run = stored_design(experiment.design), schedule.current_run(experiment, now)
    return {
        "id": experiment.session_id,
        "session": experiment.name,
        "created_at": experiment.created_at,
        "code": experiment.code,
        "joinable": experiment.joinable,
        "design": design,
        "status": schedule.status(experiment, now),
        "interruption": interruptions.said_of(experiment, now),
        "steady": run is not None and run.steady,
        "completed": schedule.completed(experiment, now),
        "total": design.trials,
    }


def listing(connection: Connection, now: float) -> list[dict[str, Any]]:
    found = experiments.newest(connection, _LISTED)
    people = participants.headcounts(connection, [each.session_id for each in found])
    return [heading(e, now) | {"participants": people.get(e.session_id, 0)} for e in found]


def overview(connection: Connection, session_id: int, now: float) -> dict[str, Any] | None:
    """The state of an experiment and of everyone in it."""
    experiment = experiments.get(connection, session_id)
    if experiment is None:
        return None
    design, people = (
        stored_design(experiment.design),
        participants.in_session(connection, session_id),
    )
    counted: defaultdict[int, list[TrialCount]] = defaultdict(list)
    for count in trials.counts(connection, session_id, now):
        counted[count.participant_id].append(count)
    calibrated, namesakes = _calibrations(
        connection, design, session_id, people, experiment.stopped_at or now
    )
    alpha = _alpha_answers(connection, session_id) if design.mode == "eyes" else {}
    faults = _signal_faults(connection, session_id)
    claims = {person.id for person in pairing.sound_claims(connection, people)}
    scored = {person.id: scores.accuracies(design, counted[person.id]) for person in people}
    doubted = [key for key, each in scored.items() if _is_doubtful(each["reference"])]
    worn = any(person.last_device_id is not None for person in people)
    finished = schedule.status(experiment, now) == "finished"
    return heading(experiment, now) | {
        "to_repeat": len(control.lacking(connection, experiment, now)) if finished and worn else 0,
        "headbands": participants.headbands(connection, _HEADBAND_CHOICES),
        "swaps": [swap._asdict() for swap in pairing.swaps(connection, design, people, doubted)],
        "participants": [
            _person(person, stopped=experiment.stopped_at is not None)
            | {"claim_holds": person.id in claims, "signal_fault": faults.get(person.device_id)}
            | scores.tally(counted[person.id])
            | scored[person.id]
            | {"calibration": calibrated.get(person.id), "alpha": alpha.get(person.id)}
            | {"namesake": namesakes.get(person.id)}
            for person in people
        ],
    }


def results(
    connection: Connection, session_id: int, participant_id: int | None, now: float
) -> dict[str, Any] | None:
    """Scores with one participant's trials, or everyone's scores with the newest trials."""
    experiment = experiments.get(connection, session_id)
    if experiment is None:
        return None
    design, counted = stored_design(experiment.design), trials.counts(connection, session_id, now)
    if participant_id is None:
        shown = trials.newest(connection, session_id, _NEWEST_TRIALS)
    else:
        shown = trials.in_session(connection, session_id, participant_id=participant_id)
        counted = [count for count in counted if count.participant_id == participant_id]
    left_out = trials.left_out(connection, [trial.id for trial in shown], now)
    return {
        **scores.tally(counted),
        **scores.in_full(design, counted),
        "chance": 1 / len(design.labels) if design.labels else None,
        "notes": scores.refusals(counted)
        + _notes(design, shown, len(shown) < sum(each.trials for each in counted)),
        "trials": [_trial(trial) | {"left_out": left_out.get(trial.id)} for trial in shown],
    }


def _is_doubtful(score: dict[str, Any] | None) -> bool:
    return score is not None and score["p_value"] > _CLEARLY_THEIRS


def _person(person: Participant, stopped: bool) -> dict[str, Any]:
    progress = progress_of(person)
    return {
        "id": person.id,
        "name": person.name,
        "simulated": person.simulated or bool(person.headband_simulated),
        "simulated_screen": person.simulated,
        "link": f"/screen#{person.key}",
        "headband": person.last_headband if stopped else person.headband,
        "last_headband": person.last_headband,
        "came_before": person.came_before,
        "claimed_headband": person.claimed_headband,
        "screen": person.screen,
        "message": progress.message if person.free_use else None,
        "speed": progress.speed,
        "first_speed": progress.first_speed,
        "free_use_problem": progress.problem,
    }


def _calibrations(
    connection: Connection,
    design: Design,
    session_id: int,
    people: Sequence[Participant],
    now: float,
) -> tuple[dict[int, dict[str, Any]], dict[int, float]]:
    """By id: each person's calibration, and the time of a namesake's that they could be given.

    The calibration is this session's, or else the earlier one that is in use.
    """
    own = calibrations.in_session(connection, session_id)
    shown = {c.participant_id: c.report | {"helps": c.helps, "earlier": False} for c in own}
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
            shown[person.id] = used.report | {"helps": True, "earlier": True}
        elif offered := earlier(msgspec.structs.replace(person, came_before=True)):
            namesakes[person.id] = offered.valid_from
    return shown, namesakes


def _signal_faults(connection: Connection, session_id: int) -> dict[int | None, dict[str, Any]]:
    """For each headband, what would spoil its trials. No response before any flicker would not."""
    faults: dict[int | None, dict[str, Any]] = {}
    for named, said in answers.in_session(connection, session_id):
        answer = said.overall if said.now == "silent" else said.present
        clashes = said.now != "silent" and "name-clash" in answer.findings
        if clashes or answer.state in answers.FAULTS:
            url = f"/dashboard/headbands/{named.device_id}?session={session_id}"
            faults[named.device_id] = {
                "state": "name-clash" if clashes else answer.state,
                "sentence": FINDINGS["name-clash"].sentence if clashes else answer.sentence,
                "url": url,
            }
    return faults


def _alpha_answers(connection: Connection, session_id: int) -> dict[int | None, dict[str, Any]]:
    by_person: defaultdict[int | None, list[Trial]] = defaultdict(list)
    for trial in trials.in_session(connection, session_id):
        by_person[trial.participant_id].append(trial)
    return {key: eyes.answer(shown) for key, shown in by_person.items()}


def _trial(trial: Trial) -> dict[str, Any]:
    view = msgspec.structs.asdict(trial)
    for name in ("key", "frame_log", "session_id"):
        del view[name]
    return view


def _notes(design: Design, shown: Sequence[Trial], newest_only: bool) -> list[str]:
    """What the reader should know about how these trials were decoded."""
    judged = [trial.judgement for trial in shown if trial.judgement is not None]
    among = f"the newest {len(judged)} trials" if newest_only else f"{len(judged)} trials"
    reasons = dict.fromkeys(each.reason for each in judged if each.refused in (None, NO_SIGNAL))
    if any(judgement.calibrated for judgement in judged):
        reasons.pop(models.NOT_CALIBRATED, None)
    notes = [reason for reason in reasons if reason]
    if any(trial.invalid == "dropped-frames" for trial in shown):
        notes.append(f"{FINDINGS['dropped-frames'].sentence} {FINDINGS['dropped-frames'].advice}")
    whole = design.decoded_seconds
    if parts := sorted(j.seconds for j in judged if j.seconds and j.seconds < _SHORTENED * whole):
        notes.append(
            f"In {len(parts)} of {among}, gaps between packets left only about "
            f"{parts[len(parts) // 2]:.1f} of the {whole:g} s. "
            "A stock headband leaves no such gaps with the lines on Home, which send every 4 s."
        )
    if design.stimulus is None:
        return notes
    tolerance = windows.phase_tolerance(design.stimulus)
    if loose := sorted(
        j.uncertainty for j in judged if j.uncertainty and j.uncertainty > tolerance
    ):
        notes.append(
            f"In {len(loose)} of {among} the clocks agree only to about "
            f"{1000 * loose[len(loose) // 2]:.0f} ms, as with stock firmware. Phase-locked methods "
            f"need {1000 * tolerance:.0f} ms, so they were not used there."
        )
    if strays := {
        j.device_frequency for j in judged if j.device_frequency and j.device_target == -1
    }:
        notes.append(
            f"The headband named {', '.join(f'{f:g}' for f in sorted(strays)[:6])} Hz, which is "
            "no one target of this design; set its frequencies to the design's."
        )
    return notes
