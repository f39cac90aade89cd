"""When to calibrate a participant, and storing the result. It runs on any thread, of any server."""

from itertools import groupby

from logger.store import calibrations, experiments, participants, trial_queue, trials
from logger.store.calibrations import Calibration
from logger.store.database import Connection, Database
from logger.store.experiments import Experiment
from logger.store.participants import Participant
from logger.store.trials import Trial
from stimulus_app.experiments import schedule
from stimulus_app.experiments.decoding import models, windows
from stimulus_app.experiments.decoding.calibration import Fit, calibrate
from stimulus_app.experiments.decoding.windows import Window
from stimulus_app.experiments.design import stored_design
from stimulus_app.experiments.trial_jobs import contained

#: Seconds for which the last trial's packet is awaited, to save fitting twice.
_GRACE = 1.5

Fitted = list[tuple[Calibration, bytes | None]]


def ready(connection: Connection, now: float) -> list[int]:
    """The ids of those whose calibration trials are over, and have changed since the last fit."""
    due = participants.with_experiments(connection, participants.awaiting_calibration(connection))
    return [person.id for person, experiment in due if _trials_over(experiment, now)]


def work_out(database: Database, participant_id: int) -> tuple[Participant, Fitted] | None:
    """Calibrate one participant, for each headband that they wore. `store` keeps the result."""
    material = database.read(_read, participant_id)
    if material is None:
        return None
    person, experiment, cued = material
    design = stored_design(experiment.design)
    stimulus = design.stimulus
    fitted: Fitted = []
    for device_id, worn in groupby(cued, key=lambda pair: pair[0].device_id):
        assert stimulus is not None and device_id is not None
        pairs = list(worn)
        outcome = Fit(None, {"sentence": "Calibration failed; the server's log has the cause."})
        with contained(f"Calibrating participant {person.id}"):
            labelled = [(trial.cue or 0, window) for trial, window in pairs]
            outcome = calibrate(stimulus, labelled, design.method)
        last = pairs[-1][0]
        calibration = Calibration(
            participant_id=person.id,
            device_id=device_id,
            targets=models.targets_digest(stimulus),
            # After the onset of every trial that it has seen, so that it decodes none of them.
            valid_from=last.onset + last.duration / 2,
            helps=outcome.helps,
            report=outcome.report,
        )
        fitted.append((calibration, outcome.model.to_bytes() if outcome.model else None))
    return person, fitted


def store(connection: Connection, person: Participant, fitted: Fitted) -> None:
    """Keep a calibration and have later trials judged again, unless its trials have changed."""
    if not trial_queue.settle_calibration(connection, person.id, person.calibration_due):
        return
    former = calibrations.replace(connection, person.id, fitted)
    changed = [*former, *(each for each, _ in fitted)]
    # One that does not help matters only where it ends the use of one that did.
    known = calibrations.of_headbands(connection, {each.device_id for each in changed})
    helped = {each.device_id for each in (*former, *known) if each.helps}
    for each in changed:
        if each.helps is not None and each.device_id in helped:
            trial_queue.queue_trials_after(connection, each.device_id, each.valid_from)


def _trials_over(experiment: Experiment, now: float) -> bool:
    if experiment.stopped_at is not None or any(run.steady for run in experiment.runs):
        return True
    needed = schedule.calibration_trials(stored_design(experiment.design))
    return schedule.completed(experiment, now - _GRACE) >= needed


def _read(
    connection: Connection, participant_id: int
) -> tuple[Participant, Experiment, list[tuple[Trial, Window | None]]] | None:
    person = participants.get(connection, participant_id)
    experiment = None if person is None else experiments.get(connection, person.session_id)
    if person is None or experiment is None or not person.calibration_due:
        return None
    design = stored_design(experiment.design)
    needed = schedule.calibration_trials(design)
    shown = trials.in_session(connection, person.session_id, participant_id=person.id)
    chosen = sorted((t for t in shown if t.index < needed), key=lambda t: t.device_id or 0)
    return person, experiment, windows.cued_windows(connection, design.decoding, chosen)
