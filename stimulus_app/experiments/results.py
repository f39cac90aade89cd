"""An experiment's scores and trials, with what the reader should know about them."""

from collections.abc import Sequence

from logger.store import trial_counts, trials
from logger.store.database import Connection
from logger.store.trial_counts import NO_SIGNAL
from logger.store.trials import NO_TARGET, ShownTrial, Trial
from stimulus_app.experiments import control, scores
from stimulus_app.experiments.decoding import models, windows
from stimulus_app.experiments.design import Design, stored_design

_NEWEST_TRIALS = 20
#: A window with less than this share of its length is worth a note.
_SHORTENED = 0.9


class ListedTrial(ShownTrial, frozen=True, kw_only=True):
    left_out: str | None


class ExperimentResults(scores.TrialScores):
    chance: float | None
    notes: list[str]
    trials: list[ListedTrial]


def results(
    connection: Connection, session_id: int, participant_id: int | None, now: float
) -> ExperimentResults:
    """Scores with one participant's trials, or everyone's scores with the newest trials."""
    design = stored_design(control.find(connection, session_id).design)
    by_person = trial_counts.counts(connection, session_id, now)
    if participant_id is None:
        shown = trials.newest(connection, session_id, _NEWEST_TRIALS)
        counted = [count for own in by_person.values() for count in own]
    else:
        shown = trials.in_session(connection, session_id, participant_id=participant_id)
        counted = by_person[participant_id]
    left_out = trial_counts.left_out(connection, [trial.id for trial in shown], now)
    scored = scores.in_full(design, counted)
    return {
        **scored,
        "chance": 1 / len(design.labels) if design.labels else None,
        "notes": scores.refusals(scored) + _notes(design, shown, len(shown) < scored["recorded"]),
        "trials": [_listed(trial, left_out.get(trial.id)) for trial in shown],
    }


def _listed(trial: Trial, left_out: str | None) -> ListedTrial:
    shown = {name: getattr(trial, name) for name in ShownTrial.__struct_fields__}
    return ListedTrial(**shown, left_out=left_out)


def _notes(design: Design, shown: Sequence[Trial], newest_only: bool) -> list[str]:
    """What the reader should know about how these trials were decoded."""
    judged = [trial.judgement for trial in shown if trial.judgement is not None]
    among = f"the newest {len(judged)} trials" if newest_only else f"{len(judged)} trials"
    reasons = dict.fromkeys(each.reason for each in judged if each.refused in (None, NO_SIGNAL))
    if any(judgement.calibrated for judgement in judged):
        reasons.pop(models.NOT_CALIBRATED, None)
    notes = [reason for reason in reasons if reason]
    if any(trial.invalid == "dropped-frames" for trial in shown):
        notes.append(windows.what_to_fix("dropped-frames"))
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
    bounds = (each.uncertainty or 0 for each in judged)
    if loose := sorted(bound for bound in bounds if bound > tolerance):
        notes.append(
            f"In {len(loose)} of {among} the clocks agree only to about "
            f"{1000 * loose[len(loose) // 2]:.0f} ms, as with stock firmware. Phase-locked methods "
            f"need {1000 * tolerance:.0f} ms, so they were not used there."
        )
    unmatched = (each.device_frequency for each in judged if each.device_target == NO_TARGET)
    if strays := set(filter(None, unmatched)):
        notes.append(
            f"The headband named {', '.join(f'{f:g}' for f in sorted(strays)[:6])} Hz, which is "
            "no one target of this design; set its frequencies to the design's."
        )
    return notes
