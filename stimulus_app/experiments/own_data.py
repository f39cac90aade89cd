"""What a participant may know of their own data: whether it arrives, and how they did."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import msgspec

from logger.store import pairings, participants, tallies, trial_counts, trials
from logger.store.database import Connection
from logger.store.experiments import Experiment
from logger.store.participants import Participant
from logger.store.tallies import Tally
from logger.store.trial_counts import TrialCount
from stimulus_app.analysis import answers
from stimulus_app.experiments import schedule, scores
from stimulus_app.experiments.decoding import eyes
from stimulus_app.experiments.decoding.windows import what_to_fix
from stimulus_app.experiments.design import Design, stored_design
from stimulus_app.experiments.guided import progress
from stimulus_app.experiments.guided.progress import GuidedProgress

Link = Literal["unpaired", "awaited", "silent", "no-samples", "sending"]

#: A headband that has just been paired has this many seconds to send, which is two stock packets.
_AWAITED_SECONDS = 10.0


class Own(msgspec.Struct, frozen=True, kw_only=True, tag="own"):
    """The "own" message to a screen."""

    session: str
    session_id: int
    participant_id: int
    simulated: bool
    #: None once the trials are over.
    headband: Link | None
    score: str | None
    test: GuidedProgress | None


class Watched(NamedTuple):
    own: Own
    #: The headband that they wear or wore last, and since when if they wear it now.
    device_id: int | None
    paired_at: float | None
    #: Changes with each of its packets that is analysed, and with its answer.
    revision: int


def of_keys(connection: Connection, keys: Collection[str], now: float) -> dict[str, Watched]:
    """For each key that is known."""
    people = participants.holders(connection, keys).values()
    present = participants.with_experiments(connection, people)
    paired_at = pairings.paired_since(connection, [person.id for person in people])
    sent = tallies.several(connection, {(p.last_device_id or 0, p.session_id) for p in people})
    ended = {each.session_id for _, each in present if schedule.is_over(each, now)}
    over = {session_id: trial_counts.counts(connection, session_id, now) for session_id in ended}
    found = {}
    for person, experiment in present:
        since = paired_at.get(person.id)
        stored = sent[person.last_device_id or 0, person.session_id]
        counted = over[person.session_id][person.id] if person.session_id in over else None
        own = Own(
            session=experiment.name,
            session_id=person.session_id,
            participant_id=person.id,
            simulated=bool(person.headband_simulated),
            headband=_link(connection, stored.tally, since, now) if counted is None else None,
            score=_score(connection, experiment, person, counted) if counted else None,
            test=progress.of(connection, experiment, person, now),
        )
        found[person.key] = Watched(own, person.last_device_id, since, stored.revision)
    return found


def _link(connection: Connection, tally: Tally, paired_at: float | None, now: float) -> Link:
    if paired_at is None:
        return "unpaired"
    if tally.last_at < paired_at:
        return "awaited" if now < paired_at + _AWAITED_SECONDS else "silent"
    if now > tally.silent_at:
        return "silent"
    present = answers.of_tally(connection, None, tally).present
    return "no-samples" if present.state == "no-samples" else "sending"


def _score(
    connection: Connection,
    experiment: Experiment,
    person: Participant,
    counted: Sequence[TrialCount],
) -> str | None:
    design = stored_design(experiment.design)
    if design.mode == "cued":
        return _cued_score(design, counted)
    alpha = eyes.answer(trials.in_session(connection, person.session_id, participant_id=person.id))
    return alpha["sentence"]


def _cued_score(design: Design, own: Sequence[TrialCount]) -> str | None:
    scored = scores.of(design, own)
    waiting, left_out = scored["waiting"], sum(scored["left_out"].values())
    score = scored["reference"] or scored["device"]
    refused = scores.refused(scored)
    fix = f" {what_to_fix(max(refused, key=refused.__getitem__))}" if refused else ""
    if score is None:
        return f"None of your trials could be scored{' yet' if waiting else ''}.{fix}"
    if len(design.labels) < 2:
        return None
    by = "The best guess from your signal" if scored["reference"] else "Your headband"
    guessed = score["trials"] / len(design.labels)
    return (
        f"{by} was right in {score['correct']} of {score['trials']} "
        f"trial{'s' * (score['trials'] != 1)}{' so far' if waiting else ''}. "
        f"Luck would give about {guessed:.0f}."
    ) + (f" Another {left_out} could not be used.{fix}" if left_out else "")
