"""A headband's answer in a session, as every page, report and program gets it."""

import dataclasses
import time
from typing import NamedTuple

import msgspec

from decoder.answer.drawing import svg
from decoder.answer.result import Answer
from decoder.crosscheck import with_screen
from logger.packet import frequency_key
from logger.store import experiments, packet_queue, screens, tallies
from logger.store.database import Connection
from logger.store.packet_queue import SessionSetup
from logger.store.tallies import Brief, NamedTally
from stimulus_app.analysis.histories import restore_each

#: States that say more about the headband than about its wearer's response.
FAULTS = ("bad-signal", "firmware-fault", "no-samples")

_UNSHOWN = {"no-response", "unclear"}
_NO_PACKETS = Answer(
    "collecting",
    "No packet from this headband has been analysed yet.",
    "If it is sending, look for refused requests on the home page.",
)
_UNDER_WAY = Answer(
    "collecting", "The answer is being worked out from the stored packets.", "Look again shortly."
)
#: A screen counts as connected for this long after its last report, and says something about a
#: headband for this long after its last packet.
_SCREEN_SECONDS, _RECENT_SECONDS = 60, 600
_decode = msgspec.json.Decoder(Answer | None).decode


class Remedy(msgspec.Struct, frozen=True):
    """A link to the page that mends a fault."""

    words: str
    url: str


class Answers(NamedTuple):
    """Two questions: did it respond in this session, and is it responding now?"""

    overall: Answer
    present: Answer
    #: The server time from which the headband counts as silent.
    silent_at: float
    remedies: tuple[Remedy, ...] = ()

    @property
    def now(self) -> str:
        """The present state, or "silent"."""
        return "silent" if time.time() > self.silent_at else self.present.state

    @property
    def fault_changed(self) -> bool:
        """Whether a fault has begun or ended, so that the session's answer is out of date."""
        both = self.overall, self.present
        # Lost readings make a response come and go, while the fault stays the same.
        if all(_is_about_slipping(each) for each in both):
            return False
        return both[0].state != both[1].state and any(each.state in FAULTS for each in both)


def with_picture(connection: Connection, session_id: int, device_id: int) -> tuple[Answers, str]:
    """A headband's answers in a session, and the picture behind them as SVG, if there is one yet.

    It takes a few milliseconds of NumPy, so a server should `offload` it.
    """
    key = (device_id, session_id)
    tally = tallies.several(connection, [key])[key].tally
    history = restore_each(connection, {key: tally}).get(key) if tally.rebuilt_to is None else None
    picture = svg(history.answer(picture=True).picture) if history else ""
    return of_tally(connection, session_id, tally), picture


def in_session(connection: Connection, session_id: int) -> list[tuple[NamedTally, Answers]]:
    """Each headband that sent to a session, by name, with its answers there."""
    tallied = tallies.everywhere(connection, session_id=session_id)
    return [(each, of_tally(connection, session_id, each.tally)) for each in tallied]


def of_tally(
    connection: Connection, session_id: int | None, tally: Brief, setup: SessionSetup | None = None
) -> Answers:
    """The answers in a tally, in the light of what the screens show.

    Whoever asks about a whole hall saves a query for each headband by giving the session's `setup`.
    """
    missing = _UNDER_WAY if tally.packets else _NO_PACKETS
    overall, present = (_decode(each) or missing for each in (tally.overall, tally.present))
    if tally.clashed_at:
        overall = _with_name_clash(overall)
        present = _with_name_clash(present) if tally.clashed_at >= tally.last_at else present
    if session_id is not None and not overall.trials and {overall.state, present.state} & _UNSHOWN:
        setup = setup or packet_queue.setup_of(connection, session_id)
        if setup.commands == "bursts":
            overall, present = _in_bursts(overall), _in_bursts(present)
    if session_id is None or not (overall.other or present.other):
        return Answers(overall, present, tally.silent_at)
    shown = _on_screens(connection, session_id, tally.last_at)
    overall, present = with_screen(overall, shown), with_screen(present, shown)
    differs = overall.screen_differs or present.screen_differs
    return Answers(overall, present, tally.silent_at, _remedies(tally) if differs else ())


def _is_about_slipping(answer: Answer) -> bool:
    slipping = answer.details.get("slipping")
    return slipping is not None and (answer.state == "weak" or answer.sentence == slipping)


def _in_bursts(answer: Answer) -> Answer:
    """A second or two on each of many keys leaves no lasting line, however well someone types."""
    if answer.state not in _UNSHOWN:
        return answer
    return dataclasses.replace(
        answer,
        state="collecting",
        sentence="Typing is judged burst by burst, so go by the letters on the experiment's page.",
        advice="If no letters come, stop the experiment and choose Test my headband.",
        findings=tuple(code for code in answer.findings if code != "no-response"),
    )


def _with_name_clash(answer: Answer) -> Answer:
    """The decoder sees one headband's packets, so only the store can know of this."""
    return dataclasses.replace(answer, findings=("name-clash", *answer.findings))


def _on_screens(connection: Connection, session_id: int, last_at: float) -> list[float]:
    """The frequencies of the session's design, and of the stimulus pages that flicker now."""
    shown: list[float] = []
    now = time.time()
    if experiments.get(connection, session_id):
        shown += packet_queue.setup_of(connection, session_id).frequencies or ()
    if now - last_at < _RECENT_SECONDS:
        for screen in screens.recent_screens(connection, now - _SCREEN_SECONDS):
            shown += screen["report"]["frequencies"] if screen["report"]["flickering"] else ()
    return shown


def _remedies(tally: Brief) -> tuple[Remedy, ...]:
    targets = [frequency_key(each) for each in tally.latest.frequencies]
    return (
        Remedy(
            f"Show the headband's targets ({', '.join(targets)} Hz)",
            f"/stimulus?frequencies={','.join(targets)}",
        ),
        Remedy("Give the headband the screen's targets", "/dashboard/firmware"),
    )
