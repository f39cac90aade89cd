"""What a participant is told of a trial or of free use, as soon as it is decoded."""

from typing import Any, TypedDict

from logger.store.experiments import Run
from logger.store.participants import Participant
from logger.store.trials import NO_TARGET, Judgement, Trial
from stimulus_app.experiments import trial_records
from stimulus_app.experiments.decoding.free_use import Selection
from stimulus_app.experiments.decoding.messages import FreeUseProgress
from stimulus_app.experiments.decoding.rules import DecodingRules


class Feedback(TypedDict):
    """One item of the "feedback" event, which passes between servers as JSON."""

    #: Screens get it without these three.
    participant: int
    session: int
    time: float
    run: int
    #: The trial; None in free use.
    index: int | None
    target: int | None
    best: int | None
    correct: bool | None
    #: What to fix, where the signal could not be used.
    problem: str | None
    #: Free use: the message so far, letters a minute, and the onset of the next burst.
    message: str | None
    speed: float | None
    burst: float | None
    beat: bool


def of_trial(person: Participant, trial: Trial, judgement: Judgement, time: float) -> Feedback:
    news = _blank(person, trial_records.run_of(trial), judgement.reference_decision, time)
    news["index"], news["best"] = trial.index, judgement.reference_best
    news["correct"] = None if news["target"] is None else news["target"] == trial.cue
    news["problem"] = judgement.reason if judgement.refused else None
    return news


def of_free_use(
    person: Participant,
    rules: DecodingRules,
    run: Run,
    progress: FreeUseProgress,
    selection: Selection,
) -> Feedback:
    news = _blank(person, run.id, selection.target, selection.time)
    news["best"], news["beat"] = news["target"], selection.beat
    news["message"], news["speed"] = progress.message, progress.speed
    news["problem"], news["burst"] = progress.problem, progress.next_burst(rules, run)
    return news


def for_screen(news: Feedback, with_decision: bool) -> dict[str, Any]:
    """The message for a screen. One that must not show decisions still learns what to fix."""
    message = {"type": "feedback", **news}
    for name in ("participant", "session", "time"):
        del message[name]
    hidden = () if with_decision else ("target", "best", "correct", "message", "speed")
    return message | dict.fromkeys(hidden)


def _blank(person: Participant, run: int, target: int | None, time: float) -> Feedback:
    return Feedback(
        participant=person.id,
        session=person.session_id,
        time=time,
        run=run,
        index=None,
        target=None if target == NO_TARGET else target,
        best=None,
        correct=None,
        problem=None,
        message=None,
        speed=None,
        burst=None,
        beat=False,
    )
