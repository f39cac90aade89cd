"""Keeps each screen up to date with its participant's own data, at a cost that is bounded."""

import time
from dataclasses import dataclass

import gevent

from stimulus_app.analysis import answers
from stimulus_app.analysis.live_signal import LiveSignal, live_signal
from stimulus_app.experiments import own_data
from stimulus_app.experiments.own_data import Own, Watched
from stimulus_app.runtime.services import Services
from stimulus_app.web.sockets import LiveSocket

_PAUSE_SECONDS = 0.3
#: A round is followed by this many times its length of rest, so a hall's traces slow down and
#: its feedback does not.
_REST = 3.0
#: A round draws for no longer than this. Those that it did not reach come first in the next.
_DRAWING_SECONDS = 0.2


@dataclass
class _Watcher:
    key: str
    wants_signal: bool = False
    own: Own | None = None
    #: What it was last sent a signal or a picture of, and when.
    drawn: tuple[object, ...] = ()
    drawn_at: float = 0.0


class OwnViews:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._watchers: dict[LiveSocket, _Watcher] = {}

    def watch(self, socket: LiveSocket, key: str, wants_signal: bool) -> None:
        self._watchers.setdefault(socket, _Watcher(key)).wants_signal = wants_signal

    def leave(self, socket: LiveSocket) -> None:
        self._watchers.pop(socket, None)

    def step(self) -> None:
        began = time.monotonic()
        if watchers := sorted(self._watchers.items(), key=lambda each: each[1].drawn_at):
            self._update(watchers)
        gevent.sleep(max(_PAUSE_SECONDS, _REST * min(time.monotonic() - began, 1)))

    def _update(self, watchers: list[tuple[LiveSocket, _Watcher]]) -> None:
        services, keys = self._services, {watcher.key for _, watcher in watchers}
        found = services.offload(services.database.read, own_data.of_keys, keys, time.time())
        known = [(socket, each, found[each.key]) for socket, each in watchers if each.key in found]
        for socket, watcher, now in known:
            if now.own != watcher.own:
                watcher.own = now.own
                socket.send(now.own)
        deadline = time.monotonic() + _DRAWING_SECONDS
        for socket, watcher, now in known:
            if time.monotonic() < deadline and not socket.backlog:
                self._draw(socket, watcher, now)

    def _draw(self, socket: LiveSocket, watcher: _Watcher, found: Watched) -> None:
        """Send the picture behind a test's answer, or else the live signal, if there is news."""
        services, own = self._services, found.own
        done = own.test is not None and own.test.stage == "done"
        wanted = done or (watcher.wants_signal and own.headband == "sending")
        subject = (own.session_id, found.device_id, found.revision, done)
        if not wanted or found.device_id is None or subject == watcher.drawn:
            return
        watcher.drawn, watcher.drawn_at = subject, time.monotonic()
        read, session_id, device_id = services.database.read, own.session_id, found.device_id
        since = found.paired_at or 0.0

        def latest() -> LiveSignal | None:
            return services.offload(lambda: read(live_signal, session_id, device_id, since))

        if done:
            _, svg = services.offload(lambda: read(answers.with_picture, session_id, device_id))
            # Signal that was all refused has no mean spectrum, and the trace shows why.
            signal = None if svg else latest()
            socket.send({"type": "picture", "session": own.session, "svg": svg, "signal": signal})
        elif signal := latest():
            socket.send({"type": "signal", "session": own.session, "signal": signal})
