"""What a participant is told of a trial or of free use, as soon as it is decoded."""

from collections.abc import Iterable

import msgspec
from msgspec.structs import replace

from logger.store.participants import Participant
from logger.store.trials import NO_TARGET, Judgement, Trial
from stimulus_app.experiments import trial_records
from stimulus_app.experiments.decoding.free_use import FreeUse, Selection


class FeedbackMessage(msgspec.Struct, frozen=True, kw_only=True, tag="feedback"):
    """What a screen is sent."""

    run: int
    #: The trial; None in free use.
    index: int | None = None
    target: int | None = None
    best: int | None = None
    correct: bool | None = None
    #: What to fix, where the signal could not be used.
    problem: str | None = None
    #: Free use: the message so far, letters a minute, and the onset of the next burst.
    message: str | None = None
    speed: float | None = None
    burst: float | None = None
    beat: bool = False


class FeedbackEvent(FeedbackMessage, frozen=True, kw_only=True, tag=False):
    """One item of the "feedback" event."""

    participant: int
    session: int
    time: float

    def for_screen(self, with_decision: bool) -> FeedbackMessage:
        """A screen that must not show decisions still learns what to fix."""
        told = FeedbackMessage(**{n: getattr(self, n) for n in FeedbackMessage.__struct_fields__})
        hidden = () if with_decision else ("target", "best", "correct", "message", "speed")
        return replace(told, **dict.fromkeys(hidden))


def heard(events: Iterable[tuple[str, object]]) -> list[FeedbackEvent]:
    """The feedback among some events. What another server published comes as JSON."""
    batches = [batch for topic, batch in events if topic == "feedback"]
    return [each for batch in msgspec.convert(batches, list[list[FeedbackEvent]]) for each in batch]


def of_trial(person: Participant, trial: Trial, judgement: Judgement, time: float) -> FeedbackEvent:
    news = _about(person, trial_records.run_of(trial), judgement.reference_decision, time)
    correct = None if news.target is None else news.target == trial.cue
    problem = judgement.reason if judgement.refused else None
    return replace(
        news, index=trial.index, best=judgement.reference_best, correct=correct, problem=problem
    )


def of_free_use(person: Participant, use: FreeUse, selection: Selection) -> FeedbackEvent:
    news, progress = _about(person, use.run.id, selection.target, selection.time), use.progress
    return replace(
        news,
        best=news.target,
        problem=progress.problem,
        message=progress.message,
        speed=progress.speed,
        burst=progress.next_burst(use.wearer.rules, use.run),
        beat=selection.beat,
    )


def _about(person: Participant, run: int, target: int | None, time: float) -> FeedbackEvent:
    target = None if target == NO_TARGET else target
    return FeedbackEvent(
        participant=person.id, session=person.session_id, time=time, run=run, target=target
    )
