"""Counting a round: one window from each paired headband, pooled into one choice."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import msgspec

from decoder.model import UNDECIDED
from decoder.voting import vote
from logger.rounds import Round
from logger.store import clock_steps, participants, records, wearers
from logger.store.database import Connection
from logger.store.games import Game
from logger.store.participants import Participant
from logger.store.records import Record
from logger.store.wearers import Learned
from stimulus_app.crowd.maze import DIRECTIONS
from stimulus_app.experiments.decoding import windows
from stimulus_app.experiments.decoding.wearer import WearerDecoder, decode_each, learn_each
from stimulus_app.experiments.decoding.windows import LATENCY, Window
from stimulus_app.experiments.design import stored_design
from stimulus_app.stimulus.targets import Stimulus


class RoundCount(msgspec.Struct, frozen=True, kw_only=True):
    """What the headbands said in one round."""

    #: The direction that was chosen; None for a tie or too little evidence.
    direction: str | None = None
    evidence: dict[str, float] = msgspec.field(
        default_factory=lambda: dict.fromkeys(DIRECTIONS, 0.0)
    )
    needed: float | None = None
    p_value: float | None = None
    #: Headbands that gave a usable window in time, and all that are paired.
    counted: int = 0
    headbands: int = 0
    simulated: bool = False


class CountSoFar(RoundCount, frozen=True, kw_only=True):
    opens: float


class Voter(NamedTuple):
    """A paired participant, with the packets that they sent in time for a round."""

    person: Participant
    packets: list[Record]
    #: From the rounds before this one.
    learned: Learned


def voters(connection: Connection, people: Sequence[Participant], round_: Round) -> list[Voter]:
    """Those of these people who have a headband."""
    found, known = [], wearers.of_participants(connection, [p.id for p in people], ["rounds"])
    old = clock_steps.last_old_packet(connection)
    for person in people:
        if person.device_id is not None:
            owners = (person.session_id, person.device_id)
            sent = records.between(connection, *owners, round_.opens, round_.deadline)
            timely = [r for r in sent if r.id > old and r.packet.received_at <= round_.deadline]
            found.append(Voter(person, timely, known[person.id].get("rounds", Learned())))
    return found


def all_analysed(found: Iterable[Voter]) -> bool:
    return all(record.verdict is not None for voter in found for record in voter.packets)


def count(game: Game, round_: Round, found: list[Voter]) -> RoundCount:
    """Pool the votes. However many packets a headband sent, each sample is used once."""
    hall = list(_hall(game, round_, found).values())
    # A sample rate too low for the targets loses that headband's vote, and no other.
    ballots = [
        reading.for_pooling(hall[0][0].stimulus.frequencies).target_p
        for reading in decode_each(hall)
    ]
    simulated = any(voter.person.has_simulated_signal for voter in found)
    if not ballots:
        return RoundCount(headbands=len(found), simulated=simulated)
    result = vote(ballots)
    return RoundCount(
        direction=None if result.choice == UNDECIDED else DIRECTIONS[result.choice],
        evidence=dict(zip(DIRECTIONS, result.evidence.round(2).tolist(), strict=True)),
        needed=round(result.needed, 2),
        p_value=result.p_value,
        counted=len(ballots),
        headbands=len(found),
        simulated=simulated,
    )


def learn(game: Game, round_: Round, found: list[Voter]) -> dict[int, Learned]:
    """For each participant's id, what their decoder knows once this round is over."""
    hall = _hall(game, round_, found)
    learn_each(list(hall.values()))
    before = {voter.person.id: voter.learned for voter in found}
    return {
        person: wearer.learned._replace(until=round_.closes)
        for person, (wearer, _) in hall.items()
        if wearer.learned != before[person]
    }


def remember(connection: Connection, learned: dict[int, Learned]) -> None:
    """Store what `learn` gave, for those who have not been removed meanwhile."""
    present = participants.several(connection, learned)
    wearers.save(connection, [(person.id, "rounds", learned[person.id]) for person in present])


def _hall(game: Game, round_: Round, found: list[Voter]) -> dict[int, tuple[WearerDecoder, Window]]:
    """By the ids of the participants who have a window in the round."""
    rules, hall = stored_design(game.experiment.design).decoding, {}
    for voter in found:
        wearer = WearerDecoder(rules, voter.person.device_id, None, voter.learned)
        if window := _window(voter, wearer.stimulus, round_):
            hall[voter.person.id] = wearer, window
    return hall


def _window(voter: Voter, stimulus: Stimulus, round_: Round) -> Window | None:
    """A headband's longest unbroken signal in the round."""
    timing = windows.steady_timing(voter.person, stimulus)._replace(tolerance=0.0)
    signal = windows.signal_of(filter(_counts, voter.packets))
    window = windows.cut(signal, round_.opens + LATENCY, round_.closes - round_.opens, timing)
    # Whole half seconds leave few distinct lengths, for each of which the decoder has to prepare.
    return window and window.last(round(int(2 * window.seconds) / 2 * window.fs))


def _counts(record: Record) -> bool:
    verdict = record.verdict
    # A delayed packet that has no time of its own is filed under its arrival, in a later round.
    if verdict is None or "late" in verdict.findings:
        return False
    # One that is unverifiable with no finding is merely short, and may still be stitched.
    return not (verdict.verdict == "unverifiable" and verdict.findings)
