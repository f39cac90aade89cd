"""Decisions for other programs: each packet's verdict, each person's choice, each round's move."""

import time
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import msgspec

from logger.store import participants
from logger.store.database import Connection
from logger.store.experiments import Experiment
from logger.store.participants import Participant
from stimulus_app.experiments.design import stored_design
from stimulus_app.experiments.feedback import FeedbackEvent, heard
from stimulus_app.runtime.services import Services
from stimulus_app.web.sockets import LiveSocket

VERSION = 1
#: The topic behind each type of message.
TOPICS = {"verdict": "verdicts", "decision": "feedback", "move": "moves"}
#: Messages are skipped while a client has this many bytes unsent.
MOST_UNSENT = 2**20
_HEARTBEAT_SECONDS = 5
_OF_FEEDBACK = ("time", "target", "best", "correct", "message", "problem")
_NOT_IN_THE_API = frozenset({"device_id", "session_id", "ends_at", "duration"})


class DecisionMessage(msgspec.Struct, frozen=True, tag="decision"):
    """Feedback with names in place of the ids that only this store knows."""

    session: str
    session_id: int
    participant: str
    participant_id: int
    device: str | None
    simulated: bool
    trial: int | None
    label: str | None
    time: float
    target: int | None
    best: int | None
    correct: bool | None
    problem: str | None
    message: str | None


def serve(
    services: Services, socket: LiveSocket, types: Collection[str], session: str | None
) -> None:
    """Send messages of these types until the client leaves, and say so if it misses any."""
    with services.events.subscribe(*{TOPICS[each] for each in types}) as news:
        socket.send({"type": "hello", "version": VERSION, "time": time.time()})
        spoke = time.monotonic()
        while socket.open:
            events = news.take(1)
            # It is told once it has caught up, so that there is one gap and not many.
            if news.missed and not socket.backlog:
                news.missed = False
                socket.send({"type": "missed", "time": time.time()})
            for message in () if news.missed else _messages(services, events):
                if socket.backlog > MOST_UNSENT:
                    news.missed = True
                    break
                if session in (None, message["session"]):
                    socket.send(message)
                    spoke = time.monotonic()
            if time.monotonic() - spoke >= _HEARTBEAT_SECONDS and not socket.backlog:
                socket.send({"type": "heartbeat", "time": time.time()})
                spoke = time.monotonic()
            socket.receive(timeout=0)


def _messages(services: Services, events: list[tuple[str, Any]]) -> Iterator[Mapping[str, object]]:
    for topic, batch in events:
        if topic == "verdicts":
            for packet in batch:
                fields = {key: value for key, value in packet.items() if key not in _NOT_IN_THE_API}
                yield {"type": "verdict", **fields}
        elif topic == "feedback":
            yield from msgspec.to_builtins(services.read(decisions, heard([(topic, batch)])))
        else:
            yield from ({"type": "move", **result} for result in batch)


def decisions(connection: Connection, batch: list[FeedbackEvent]) -> list[DecisionMessage]:
    """Those of the participants who are still there."""
    people = participants.several(connection, {news.participant for news in batch})
    present = {pair[0].id: pair for pair in participants.with_experiments(connection, people)}
    return [_named(n, *present[n.participant]) for n in batch if n.participant in present]


def _named(news: FeedbackEvent, person: Participant, experiment: Experiment) -> DecisionMessage:
    return DecisionMessage(
        session=experiment.name,
        session_id=experiment.session_id,
        participant=person.name,
        participant_id=person.id,
        device=person.headband,
        simulated=person.has_simulated_signal,
        trial=news.index,
        label=None if news.target is None else stored_design(experiment.design).labels[news.target],
        **{name: getattr(news, name) for name in _OF_FEEDBACK},
    )
