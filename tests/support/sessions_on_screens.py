"""A session on a real server, and participants who take part in it through Chromium."""

from contextlib import closing

from logger.store import trials
from logger.store.database import Database
from tests.support.screens import emulate_screen
from tests.support.server import wait_for

#: Keeps the page's newest socket, and the pitch of every tone that it plays.
_SPIES = """
    window.WebSocket = class extends WebSocket {
        constructor(url) { super(url); window.newestSocket = this; }
    };
    window.tones = [];
    window.OscillatorNode = class extends OscillatorNode {
        start(when) { tones.push({pitch: this.frequency.value, when}); super.start(when); }
    };"""


class Session:
    def __init__(self, server, **design):
        created = server.post("/api/v1/experiments", {"design": design})
        assert created.status == 201, created.text
        self.server, self.id, self.code = server, created.json()["id"], created.json()["code"]

    def join(self, page, name="Ada", url=None, consent=True, **screen):
        """Join by the QR code's address, on a phone that drops no frame unless it is told to."""
        page.set_viewport_size({"width": 390, "height": 700})
        page.add_init_script(_SPIES)
        emulate_screen(page, **{"rate": 60, "realTime": True} | screen)
        page.goto(f"{url or f'http://tablet.test:{self.server.port}'}/join/{self.code}")
        page.fill("[name=name]", name)
        page.click("#join")
        page.locator("#whose", has_text=name).wait_for()
        if consent:
            page.click("#start")
        self.wait_for_screen(name, lambda status: status["consent"] == consent)

    def wait_for_screen(self, name, is_as_wanted):
        """Wait until the researcher sees a synchronised screen whose status passes a test."""

        def seen():
            people = self.server.get(f"/api/v1/experiments/{self.id}").json()["participants"]
            status = next(person["screen"] for person in people if person["name"] == name)
            return (
                status and status["clock_error"] and status["refresh_rate"] and is_as_wanted(status)
            )

        wait_for(seen, f"the status of {name}'s screen")

    def control(self, action):
        reply = self.server.post(f"/api/v1/experiments/{self.id}/control", {"action": action})
        assert reply.status < 300, reply.text

    def trials(self, at_least=0):
        """The stored trials by onset, with their frame logs, once there are enough."""
        with closing(Database(self.server.data / "flickerlab.db")) as database:
            wait_for(lambda: len(database.read(trials.in_session, self.id)) >= at_least, "trials")
            return database.read(trials.in_session, self.id, frame_logs=True)


def wait_for_phase(page, phase):
    page.wait_for_function("phase => document.body.dataset.phase === phase", arg=phase, polling=20)
