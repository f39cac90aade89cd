"""A participant's screen as a plain socket client, and a simulated headband to go with it."""

import json
import time

from decoder.synthetic import Flicker, SyntheticEeg


def create(server, **fields):
    """Make a session of short trials at 7, 10 and 15 Hz, and return its API path and code."""
    targets = [{"frequency": frequency} for frequency in (7, 10, 15)]
    timing = {"cue": 0, "flicker": 1, "rest": 0.2, "repeats": 1}
    made = server.post(
        "/api/v1/experiments", {"design": {"stimulus": {"targets": targets}, **timing, **fields}}
    ).json()
    return f"/api/v1/experiments/{made['id']}", made["code"]


def pair(server, api, name, headband):
    """Switch a headband on, and give it to the participant of this name."""
    server.post("/api/v1/packets", {"device": headband, "simulated": True})
    person = next(p for p in server.get(api).json()["participants"] if p["name"] == name)
    path = f"{api}/participants/{person['id']}"
    assert server.request("PATCH", path, {"headband": headband}).status == 200


def answering(headband, frequency, trial):
    """A packet from a head that clearly sees `frequency` for a second from a trial's onset.

    Its noise follows from the trial's index, and not from the time of day.
    """
    onset, first = 2 * trial["index"], 2 * trial["index"] * 128 + 6
    eeg = SyntheticEeg(128, response=40).read(first, 150, [Flicker(frequency, 0, onset, onset + 1)])
    sampled_at = trial["onset"] + 6 / 128
    return {"device": headband, "fs": 128, "eeg": eeg, "sampled_at": sampled_at, "simulated": True}


def wait_until(moment):
    time.sleep(max(0, moment - time.time()))


class Screen:
    def __init__(self, server, code=None, name=None, key=None):
        joining = {"code": code, "name": name}
        self.key = key or server.post("/api/v1/join", joining, token=False).json()["key"]
        self.socket = server.socket("/api/v1/screen", token=False)
        #: Every message so far, and those that `expect` has not yet returned.
        self.heard, self._unread = [], []
        self.send(type="hello", key=self.key)

    def send(self, **message):
        self.socket.send(json.dumps(message))

    def expect(self, kind, **fields):
        """The first unread message of this type that has these fields."""
        while True:
            for message in self._unread:
                if message["type"] == kind and fields.items() <= message.items():
                    self._unread.remove(message)
                    return message
            self.heard.append(json.loads(self.socket.recv()))
            self._unread.append(self.heard[-1])

    def show(self, run, trial):
        """Wait for a trial's end, and report it."""
        wait_until(trial["onset"] + trial["duration"])
        shown = {name: trial[name] for name in ("index", "onset", "duration")}
        self.send(type="trial", run=run["number"], clock_error=0.002, frames=60, **shown)
        self.expect("ack", run=run["number"], index=trial["index"])
