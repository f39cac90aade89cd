"""The participants' screens that are connected to this server."""

import time
from dataclasses import dataclass
from typing import cast

from gevent.lock import Semaphore
from msgspec.structs import asdict, replace

from logger.store import participants
from logger.store.participants import Participant, ScreenStatus
from stimulus_app.experiments import feedback, trial_records
from stimulus_app.experiments.design import stored_design
from stimulus_app.experiments.screen_states import ScreenState, screen_states
from stimulus_app.experiments.trial_records import StatusMessage, TrialRecord
from stimulus_app.runtime.gathering import Gathering
from stimulus_app.runtime.services import Services
from stimulus_app.web.rate_limit import RateLimit
from stimulus_app.web.sockets import LiveSocket

#: A participant's oldest connection is closed to make room for one more than this.
MOST_SOCKETS = 4
#: States are read again this often, in case news of a change was lost between servers.
_RESYNC_SECONDS = 2.0
_UNKNOWN_KEY = "This link is no longer valid; join again with the session's code."


@dataclass(eq=False)
class _Screen:
    socket: LiveSocket
    key: str
    participant_id: int = 0
    simulated: bool = False
    wants_feedback: bool = False
    #: Whether it was last told that something needs fixing.
    has_problem: bool = False
    #: The last state that it was sent, without what feedback keeps up to date.
    state: ScreenState | None = None


class Screens:
    """Sends each screen its own state and feedback, and stores what screens report in batches."""

    def __init__(self, services: Services) -> None:
        self._services = services
        self._screens: dict[LiveSocket, _Screen] = {}
        self._changes = services.events.subscribe("experiment")
        self._feedback = services.events.subscribe("feedback")
        # One reading at a time, so that an older state cannot overtake a newer one.
        self._reading = Semaphore()
        #: All screens end a trial together, so their records share one commit.
        self.records: Gathering[tuple[str, TrialRecord]] = Gathering(self._save_records)
        self.statuses: Gathering[tuple[int, ScreenStatus]] = Gathering(
            lambda latest: services.write(participants.save_screens, dict(latest)),
            seconds_apart=0.5,
        )
        #: Tries at joining by code, for each address, which a whole hall may share.
        self.join_attempts = RateLimit(per_second=5, burst=600)

    def admit(self, socket: LiveSocket, key: str) -> bool:
        """Send a new screen its state, or refuse it if its key is unknown."""
        screen = _Screen(socket, key)
        self._update([screen])
        if screen.state is None:
            return False
        same_key = [other for other in self._screens.values() if other.key == key]
        for oldest in same_key[: max(len(same_key) + 1 - MOST_SOCKETS, 0)]:
            oldest.socket.close()
        self._screens[socket] = screen
        return True

    def leave(self, socket: LiveSocket) -> None:
        self._screens.pop(socket, None)

    def report(self, socket: LiveSocket, status: StatusMessage) -> None:
        screen = self._screens[socket]
        if not screen.simulated:
            report = cast(ScreenStatus, asdict(status) | {"seen_at": time.time()})
            self.statuses.put((screen.participant_id, report), key=screen.participant_id)

    def record(self, socket: LiveSocket, record: TrialRecord) -> str | None:
        """Return None once a trial record is durable, or why it can never be stored."""
        return self.records.put((self._screens[socket].key, record)).get()

    def send_states(self) -> None:
        self._changes.take(_RESYNC_SECONDS)
        if self._screens:
            self._update(list(self._screens.values()))

    def _update(self, screens: list[_Screen]) -> None:
        with self._reading:
            keys = {screen.key for screen in screens}
            states = self._services.read(screen_states, keys, time.time())
            for screen in screens:
                if screen.key in states:
                    _bring_up_to_date(screen, *states[screen.key])
                else:
                    screen.socket.send({"type": "refused", "error": _UNKNOWN_KEY})
                    screen.socket.close()

    def send_feedback(self) -> None:
        news = feedback.heard(self._feedback.take())
        listening: dict[int, list[_Screen]] = {}
        for screen in self._screens.values():
            listening.setdefault(screen.participant_id, []).append(screen)
        for each in news:
            for screen in listening.get(each.participant, ()):
                if screen.wants_feedback or screen.has_problem or each.problem:
                    screen.socket.send(each.for_screen(screen.wants_feedback))
                screen.has_problem = bool(each.problem)

    def _save_records(self, received: list[tuple[str, TrialRecord]]) -> list[str | None]:
        answers = self._services.write(trial_records.save_records, received, time.time())
        self._services.events.publish_here("own-trials", {})
        return answers


def _bring_up_to_date(screen: _Screen, person: Participant, state: ScreenState) -> None:
    design = stored_design(bytes(state.design).decode())
    screen.participant_id, screen.simulated = person.id, person.simulated
    screen.wants_feedback = bool(design.stimulus) and (design.feedback.mark or design.feedback.beep)
    comparable = replace(state, message="", speed=None, problem=None, burst=None)
    if comparable != screen.state:
        screen.state, screen.has_problem = comparable, screen.has_problem or bool(state.problem)
        screen.socket.send(
            state if screen.wants_feedback else replace(comparable, problem=state.problem)
        )
