"""Sleep, restarts and steps of the clock, on a real server whose clocks the test moves."""

import math
import sys
from contextlib import closing
from pathlib import Path

import pytest

from logger.store import catalogue, experiments
from logger.store.database import Database
from stimulus_app.bridge.lsl_markers import Showing, scheduled
from stimulus_app.experiments import catching_up, control, interruptions
from stimulus_app.exports.recordings import recordings
from stimulus_app.exports.source import SessionSource
from stimulus_app.runtime.clock_watch import Lapse
from tests.support.lab import T0, Lab, design
from tests.support.participant import Screen, answering, create, pair
from tests.support.server import Server, wait_for

UNSTEADY = [sys.executable, Path(__file__).parents[2] / "support" / "unsteady_server.py"]
HERTZ = (7, 10, 15)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"), command=UNSTEADY).start()
    yield server
    server.kill()
    assert "Traceback" not in server.log, server.log


def now(server):
    return server.get("/api/v1/time").json()["time"]


def move(server, **how):
    return server.post("/unsteady", how).json()["time"]


def alerts(server):
    found = server.get("/dashboard/alerts").json()["alerts"]
    return " ".join(f"{each['headline']} {each['text']}" for each in found)


class Session:
    """Six trials, a minute apart so that a slow test never sees the next one come."""

    def __init__(self, server, headband):
        self.server, self.headband = server, headband
        self.api, code = create(server, repeats=2, cue=30, rest=30)
        self.screen = Screen(server, code, "Ada")
        pair(server, self.api, "Ada", headband)
        self.act("start")

    def act(self, action):
        reply = self.server.post(f"{self.api}/control", {"action": action})
        assert reply.status == 200, reply.text
        self.run = self.screen.expect("state", status="running")["run"]
        return [trial["index"] for trial in self.run["trials"]]

    def show(self, trials, *, signal=True):
        for trial in trials:
            move(self.server, work=max(0, int(trial["onset"] + 3 - now(self.server))))
            self.report(trial)
            if signal:
                sent = answering(self.headband, HERTZ[trial["cue"]], trial)
                assert self.server.post("/api/v1/packets", sent).status < 300
                self.screen.expect("feedback", run=self.run["number"], index=trial["index"])

    def report(self, trial):
        shown = {name: trial[name] for name in ("index", "onset", "duration")}
        self.screen.send(type="trial", run=self.run["number"], clock_error=0.002, **shown)
        self.screen.expect("ack", run=self.run["number"], index=trial["index"])

    def get(self, part=""):
        return self.server.get(self.api + part).json()

    def counts(self):
        results = self.get("/results")
        return [results[name] for name in ("recorded", "scored", "waiting", "left_out")]


def test_after_a_sleep_only_trials_with_signal_count_and_resume_shows_the_rest(server):
    session = Session(server, "sleeper")
    trials = session.run["trials"]
    session.show(trials[:2])
    move(server, sleep=600)
    assert (session.get()["status"], session.get()["completed"]) == ("paused", 2)
    told = session.screen.expect("state", status="paused")["interruption"]
    assert told == "The server's computer was asleep, or the server was held up, for 10 minutes."
    assert told in alerts(server)
    assert told.replace("'", "&#39;") in server.get("/dashboard/sessions").text

    # The screen carried on alone, and the headband kept one packet for the server.
    session.show(trials[2:3], signal=False)
    session.show(trials[3:4])
    session.show(trials[4:], signal=False)
    assert session.counts() == [6, 3, 0, {"no-signal": 3}]

    assert session.act("start") == [2, 4, 5]
    session.show(session.run["trials"])
    assert session.counts() == [9, 6, 0, {"no-signal": 3}]
    assert session.get("/results")["reference"]["correct"] == 6
    assert (session.get()["status"], session.get()["to_repeat"]) == ("finished", 0)
    wait_for(lambda: "has been paused" not in alerts(server))


@pytest.mark.parametrize("step", [-3600, 7200])
def test_a_step_of_the_clock_pauses_and_loses_nothing(server, step):
    session = Session(server, f"band{step}")
    session.show(session.run["trials"][:2])
    server.wait_analysed()
    move(server, step=step)
    assert (session.get()["status"], session.get()["completed"]) == ("paused", 2)
    assert "The server's clock" in session.screen.expect("state", status="paused")["interruption"]
    session.report(session.run["trials"][2])

    assert session.act("start") == [2, 3, 4, 5]
    session.show(session.run["trials"])
    assert session.counts() == [7, 6, 0, {"clock": 1}]
    assert session.get("/results")["reference"]["correct"] == 6

    def state():
        answers = server.get(f"/api/v1/answers?device={session.headband}").json()["answers"]
        return next(each["now"] for each in answers if each["session"] == session.get()["session"])

    assert state() != "silent"
    move(server, step=-3600)
    assert (session.get()["status"], session.get()["completed"]) == ("finished", 6)
    move(server, work=30)
    assert state() == "silent"


def test_a_busy_server_pauses_nothing_and_one_button_repeats_what_had_no_signal(server, page):
    session = Session(server, "patchy")
    move(server, sleep=2)
    for trial in session.run["trials"]:
        session.show([trial], signal=trial["index"] not in (1, 3))
    server.sign_in(page)
    page.goto(server.url + session.api.replace("api/v1", "dashboard"))
    page.get_by_text("6 trials recorded, 4 scored. Left out: 2 (no signal).").wait_for()
    page.get_by_role("button", name="Repeat 2 missing trials").click()
    if page.locator("#anyway").is_visible():
        page.locator("#anyway").click()
    again = session.screen.expect("state", status="running")["run"]["trials"]
    first = session.run["trials"]
    assert [(t["index"], t["cue"]) for t in again] == [(n, first[n]["cue"]) for n in (1, 3)]

    page.goto(f"{server.url}/screen#{session.screen.key}")
    page.locator("#start").click()
    move(server, step=-60)
    page.get_by_text("The server's clock was set back by").wait_for()
    assert session.act("start") == [1, 3]


def test_a_game_pauses_at_a_step_back_and_then_plays_on(server):
    game = server.post("/api/v1/games", {"round_seconds": 2, "columns": 9, "rows": 9}).json()
    api, controls = f"/api/v1/games/{game['id']}", f"/api/v1/experiments/{game['id']}/control"

    def play_a_round():
        server.post(controls, {"action": "start"})
        before = server.get(api).json()["rounds"]
        move(server, work=6)
        wait_for(lambda: server.get(api).json()["rounds"] > before, "a round")

    play_a_round()
    move(server, step=-3600)
    paused = server.get(api).json()
    assert (paused["status"], paused["round"]) == ("paused", None)
    assert paused["interruption"] == "The server's clock was set back by 60 minutes."
    play_a_round()
    assert server.get(api).json()["round"]["opens"] < now(server) + 5


def test_a_server_that_was_killed_comes_back_paused_where_it_last_was(start_server):
    server = start_server()
    session = Session(server, "band")
    store, runs = Database(server.data / "flickerlab.db"), experiments.runs
    wait_for(lambda: store.read(experiments.seen_at, session.run["number"]))
    server.kill()
    # As if it had run for 130 s, and then been off for ten minutes.
    earlier = runs.update().values(start=runs.c.seen_at - 730, seen_at=runs.c.seen_at - 600)
    store.write(lambda connection: connection.execute(earlier))
    store.close()
    server.start()
    assert (session.get()["status"], session.get()["completed"]) == ("paused", 2)
    assert "The server was not running for 1" in alerts(server)


def test_one_server_asleep_does_not_pause_what_another_has_kept_seeing(database):
    lab = Lab(database, design(cue=1, flicker=4, rest=1, repeats=10))
    database.write(interruptions.witness, T0 + 69.5)
    for lapse in (Lapse("asleep", T0 + 10, T0 + 70), Lapse("off", -math.inf, T0 + 70)):
        database.write(interruptions.pause, lapse)
        assert database.read(experiments.get, lab.id).runs[-1].ended_at is None
    database.write(interruptions.pause, Lapse("asleep", T0 + 10, T0 + 100))
    assert database.read(experiments.get, lab.id).runs[-1].ended_at == T0 + 69.5


def test_packets_from_the_two_sides_of_a_step_back_never_share_a_window(database):
    lab = Lab(database, design(cue=1, flicker=4, rest=1))
    lab.send(lab.packets(lab.signal(end=T0 + 22, response=30)))
    lab.record([0, 1, 2])
    lab.settle()
    database.write(interruptions.pause, Lapse("clock-back", T0 + 22, T0 + 0.5))
    lab.act("start", T0 + 0.5)
    # The last three trials now fall on the times of the first three, with other cues.
    lab.at += 1
    looks = [look for look in lab.gaze() if look.onset > lab.onset(2)]
    lab.send(lab.packets(lab.signal(gaze=looks, response=30, seed=1)))
    lab.record([3, 4, 5])
    lab.settle()
    assert [(j.seconds, j.phase_locked) for j in lab.judgements] == [(4, True)] * 6
    assert lab.results["reference"]["correct"] == 6

    source = SessionSource(database, database.read(catalogue.get, lab.id))
    with closing(source):
        [recording] = recordings(source)
        assert [run.length for run in recording.runs] == [22 * 128, int(lab.end - lab.at) * 128]
        placed = [(e.trial.index, recording.runs.index(e.run)) for e in recording.events]
        assert placed == [(0, 0), (1, 0), (2, 0), (3, 1), (4, 1), (5, 1)]

    showing = Showing(database.read(experiments.get, lab.id), 0, 0.0)
    onsets = [m.time for m in scheduled(showing, T0, T0 + 99) if m.text.startswith("onset")]
    assert onsets == [lab.onset(n) for n in (3, 4, 5)]


def test_a_guided_test_goes_on_from_the_sleep_when_its_screen_is_ready_again(store):
    lab = Lab(store, design(cue=1, flicker=4, rest=1, guided=True))
    store.write(interruptions.pause, Lapse("asleep", T0 + 16, T0 + 4000))
    lab.record()  # a phone carries on alone
    assert store.write(catching_up.screen_is_ready, lab.person.key, T0 + 4010)
    assert store.read(experiments.get, lab.id).runs[-1].first_trial == 2


def test_markers_follow_a_repeat(store):
    lab = Lab(store, design())
    lab.send(lab.packets(lab.signal()))
    lab.record([0, 2, 3, 5])
    lab.settle()
    lab.act("repeat", T0 + 100)
    showing = Showing(store.read(experiments.get, lab.id), 0, 0.0)
    cued = [
        m.text.split("/")[1] for m in scheduled(showing, T0 + 99, T0 + 999) if m.key[3] == "cue"
    ]
    assert cued == [lab.design.labels[lab.plan[n].cue] for n in (1, 4)]
    lab.act("stop", T0 + 101)
    with pytest.raises(control.ControlError, match="stopped"):
        lab.act("repeat", T0 + 102)
