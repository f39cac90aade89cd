"""How far a guided test has got, and at its end the answer with the one thing to try next."""

from collections.abc import Sequence
from typing import Literal

import msgspec

from decoder.answer.result import Answer
from logger.store import pairings, tallies, trials
from logger.store.database import Connection
from logger.store.experiments import Experiment
from logger.store.participants import Participant
from logger.store.trials import Trial
from stimulus_app.analysis import answers
from stimulus_app.experiments import catching_up, pairing, schedule
from stimulus_app.experiments.decoding import eyes
from stimulus_app.experiments.design import stored_design

Step = Literal["alpha", "again"]

#: The answer waits this many seconds for a headband that has not sent the last trial's samples.
_PATIENCE = 12.0
#: After this many seconds, a link that is found in a browser's history can start nothing.
_OFFERED_SECONDS = pairing.KEPT_SECONDS["finished"]

_TRY_ALPHA = (
    "Check the electrode. The brain's alpha rhythm rises when the eyes close; "
    "an electrode that misses that will miss flicker too."
)
_TRY_AGAIN = "Turn the brightness up, bring the screen to arm's length, and keep your jaw loose."
_TRY_EXPERIMENT = "Measure how often it is right, with the first design under Experiments."
_TRY_SENDING = "Too little was recorded. Check the headband's battery and Wi-Fi, and test again."
_TRY_SCREEN = (
    "This screen could not keep time in {} of {} trials, which were left out. "
    "Close other apps and tabs, or use another screen, and test again."
)


class GuidedResult(msgspec.Struct, frozen=True):
    #: An answer's state, or the alpha check's.
    state: str
    sentence: str
    #: The one thing to try next, and the test that goes with it while that is on offer.
    advice: str
    step: Step | None
    alpha: eyes.AlphaAnswer | None = None


class GuidedProgress(msgspec.Struct, frozen=True):
    stage: Literal["ready", "running", "judging", "done", "lapsed"]
    #: Whether the cued test is sure, or there are no more trials.
    enough: bool = False
    result: GuidedResult | None = None


def of(
    connection: Connection, experiment: Experiment, person: Participant, now: float
) -> GuidedProgress | None:
    """None unless the design is guided and the person is alone, so that the answer is theirs."""
    design = stored_design(experiment.design)
    if not design.guided or not catching_up.alone(connection, person.key):
        return None
    recorded = trials.in_session(connection, person.session_id)
    shown = [trial for trial in recorded if not trial.invalid]
    stopped = experiment.stopped_at is not None
    all_seen = catching_up.first_unseen(connection, experiment, person) >= design.trials
    over = all_seen or (stopped and bool(shown))
    if person.last_device_id is None or (not over and (stopped or person.device_id is None)):
        return GuidedProgress("lapsed")
    if not experiment.runs:
        return GuidedProgress("ready")
    key = (person.last_device_id, person.session_id)
    tally = tallies.several(connection, [key])[key].tally
    answer = answers.of_tally(connection, person.session_id, tally).overall
    if not over:
        return GuidedProgress("running", enough=answer.follows_cues)
    ended = schedule.end_of(design, experiment.runs[-1])
    judged = all(trial.judgement for trial in shown)
    answered = design.stimulus is None or (tally.cued.trials >= len(shown) and not tally.behind)
    if not (judged and answered) and now < ended + _PATIENCE:
        return GuidedProgress("judging", enough=True)
    result = _cued_result(answer) if design.stimulus else _alpha_result(shown)
    mistimed = sum(trial.invalid in ("dropped-frames", "late", "short") for trial in recorded)
    if design.stimulus and not answer.follows_cues and 2 * mistimed > len(shown):
        advice = _TRY_SCREEN.format(mistimed, mistimed + len(shown))
        result = msgspec.structs.replace(result, advice=advice, step="again")
    free = person.device_id or pairings.last_free_headband(connection, person.id)
    if not free or now > ended + _OFFERED_SECONDS:
        result = msgspec.structs.replace(result, step=None)
    return GuidedProgress("done", True, result)


def _cued_result(answer: Answer) -> GuidedResult:
    advice: str = answer.advice
    step: Step | None = "again"
    # Advice on a named cause is worth more than ours.
    unexplained = set(answer.findings) <= {"no-response", "warming-up"}
    if answer.state == "responding":
        mendable = {"off-frequency", "slipping"} & set(answer.findings)
        advice, step = (advice, step) if mendable else (_TRY_EXPERIMENT, None)
    elif answer.state == "collecting":
        advice = _TRY_SENDING
    elif answer.state == "weak" and unexplained:
        advice = _TRY_AGAIN
    elif answer.state in ("no-response", "unclear") and not answer.other:
        advice, step = _TRY_ALPHA, "alpha"
    return GuidedResult(answer.state, answer.sentence, advice, step)


def _alpha_result(shown: Sequence[Trial]) -> GuidedResult:
    found = eyes.answer(shown)
    if found["state"] == "collecting":
        sentence = "Too few trials could be used to tell whether the electrode sees alpha."
        return GuidedResult("bad-signal", sentence, _TRY_SENDING, "alpha")
    if found["state"] == "alpha":
        advice = f"The electrode works, so try the flicker again. {_TRY_AGAIN}"
        return GuidedResult("alpha", found["sentence"], advice, "again", found)
    finding, _, advice = found["sentence"].partition(". ")
    advice = "Keep still, and check again." if found["state"] == "unsure" else advice
    return GuidedResult(found["state"], f"{finding}.", advice, "alpha", found)
