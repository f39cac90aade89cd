"""Cues, trial onsets and decisions as a Lab Streaming Layer stream of markers."""

import math
import socket
from collections.abc import Iterator
from typing import NamedTuple

from logger.store import experiments, participants
from logger.store.database import Connection
from logger.store.experiments import Experiment, Run
from logger.wall_clock import precise_time
from stimulus_app.bridge.lsl import load_lsl
from stimulus_app.experiments import schedule
from stimulus_app.experiments.decision_stream import decisions
from stimulus_app.experiments.design import Design, stored_design
from stimulus_app.experiments.feedback import FeedbackEvent, heard
from stimulus_app.runtime.services import Services

#: Markers are stamped with their own moment, and sent within this many seconds of it.
_TURN_SECONDS = 0.1
#: Runs are read again this often, in case news of a change was lost between servers.
_RESYNC_SECONDS = 2.0
#: A pause is heard of after it happened, so each turn looks back over this many seconds.
_LOOK_BACK = 10.0
_MOST_SESSIONS = 20


class LslMarker(NamedTuple):
    #: On the server's clock, in seconds.
    time: float
    text: str
    #: Its run, order of cues, trial and kind, which stay the same if a pause moves its time.
    key: tuple[int, int, int, str] | None = None


class Showing(NamedTuple):
    """An experiment as one participant sees it: each has their own order of cues."""

    experiment: Experiment
    cue_order: int
    joined_at: float


class MarkerOutlet:
    def __init__(self, services: Services, name: str) -> None:
        self._services = services
        self._lsl = lsl = load_lsl()
        # With a source id that outlasts a restart, LabRecorder carries on by itself.
        source = f"flickerlab-{socket.gethostname()}-{name}"
        stream = lsl.StreamInfo(name, "Markers", 1, lsl.IRREGULAR_RATE, "string", source)
        self._outlet = lsl.StreamOutlet(stream)
        self._news = services.events.subscribe("experiment", "feedback")
        self._showings: list[Showing] = []
        self._since, self._read_at = precise_time(), -math.inf
        self._sent: set[object] = set()

    def step(self) -> None:
        news, now = self._news.take(_TURN_SECONDS), precise_time()
        self._since = min(self._since, now)  # the clock may have been set back
        if "experiment" in dict(news) or abs(now - self._read_at) > _RESYNC_SECONDS:
            self._showings = self._services.read(latest_showings)
            self._read_at = now
        lately = [m for each in self._showings for m in scheduled(each, self._since, now)]
        due = [marker for marker in lately if marker.key not in self._sent]
        if feedback := heard(news):
            due += [LslMarker(now, text) for text in self._services.read(_decided, feedback)]
        self._sent = {marker.key for marker in lately}
        self._since = max(self._since, now - _LOOK_BACK)
        # The process may be held up between two readings, which only ever makes this smaller.
        to_lsl = max(self._lsl.local_clock() - precise_time() for _ in range(3))
        for marker in sorted(due, key=lambda marker: marker.time):
            self._outlet.push_sample([marker.text], marker.time + to_lsl)


def latest_showings(connection: Connection) -> list[Showing]:
    """One for each participant of the experiments that ran last, or for its first to come."""
    showings = []
    for experiment in experiments.latest_to_run(connection, _MOST_SESSIONS):
        people = participants.in_session(connection, experiment.session_id)
        orders = {person.cue_order: person.joined_at for person in people} or {0: 0.0}
        showings += [Showing(experiment, order, joined) for order, joined in orders.items()]
    return showings


def scheduled(showing: Showing, after: float, until: float) -> list[LslMarker]:
    """What a participant's screen was told to show between two moments on the server's clock."""
    experiment, order, after = showing.experiment, showing.cue_order, max(after, showing.joined_at)
    design, whose = stored_design(experiment.design), _whose(experiment.session_id, order)
    return [
        LslMarker(moment, _text(kind, what, *whose), (run.id, order, index, kind))
        for run in experiment.runs
        if schedule.end_of(design, run) > after and not run.old_clock
        for moment, index, kind, what in _events(design, run, order, after, until)
        if after < moment <= until
    ]


def _events(
    design: Design, run: Run, cue_order: int, after: float, until: float
) -> Iterator[tuple[float, int, str, str]]:
    """Those of a run, but for trials that are over by `after` or not yet cued by `until`."""
    ended = run.ended_at or math.inf
    if run.steady:
        if run.start < ended:
            yield from [(run.start, 0, "onset", "free"), (ended, 0, "end", "free")]
        return
    plan = schedule.plan(design, cue_order)
    first = run.first_trial + max(0, math.floor((after - run.start) / design.period) - 1)
    for place in range(first, len(plan)):
        index = schedule.index_at(run, place)
        onset, trial = schedule.onset(design, run, place), plan[index]
        if onset - design.cue > min(until, ended):
            return
        what = trial.kind if trial.cue is None else design.labels[trial.cue]
        yield onset - design.cue, index, "cue", what
        if onset < ended:
            yield onset, index, "onset", what
            yield min(onset + design.flicker, ended), index, "end", what


def _decided(connection: Connection, feedback: list[FeedbackEvent]) -> list[str]:
    people = participants.several(connection, {each.participant for each in feedback})
    orders = {person.id: person.cue_order for person in people}
    texts = []
    for decision in decisions(connection, feedback):
        whose = _whose(decision.session_id, orders[decision.participant_id])
        trial = [] if decision.trial is None else [f"trial-{decision.trial}"]
        simulated = ["simulated"] * decision.simulated
        texts.append(_text("decision", decision.label or "none", *whose, *trial, *simulated))
    return texts


def _whose(session_id: int, cue_order: int) -> tuple[str, str]:
    """Anyone on the network can listen, so people go by the order in which they joined."""
    return f"session-{session_id}", f"participant-{cue_order + 1}"


def _text(*tags: str) -> str:
    """MNE selects events by the parts between slashes."""
    return "/".join(tag.replace("/", "-") for tag in tags)
