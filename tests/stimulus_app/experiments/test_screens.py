import json

import psutil
import pytest

from stimulus_app.experiments.hall_judge import HALL
from tests.support.participant import Screen, answering, create, pair
from tests.support.server import wait_for

HERTZ = (7, 10, 15)


def test_each_screen_gets_its_own_feedback_and_learns_nothing_of_the_others(shared_server):
    server = shared_server
    api, code = create(server)
    ada, bea = Screen(server, code, "Ada"), Screen(server, code, "Bea")
    pair(server, api, "Ada", "band-ada")
    pair(server, api, "Bea", "band-bea")
    server.post(f"{api}/control", {"action": "start"})
    run = ada.expect("state", status="running")["run"]
    beas = bea.expect("state", status="running")["run"]
    assert [t["onset"] for t in beas["trials"]] == [t["onset"] for t in run["trials"]]

    trial = run["trials"][0]
    cue, other = trial["cue"], (beas["trials"][0]["cue"] + 1) % 3
    ada.show(run, trial)
    server.post("/api/v1/packets", answering("band-ada", HERTZ[cue], trial))
    server.post("/api/v1/packets", answering("band-bea", HERTZ[other], trial))
    bea.show(run, trial)
    assert ada.expect("feedback", index=0).items() >= {"target": cue, "correct": True}.items()
    assert bea.expect("feedback", index=0).items() >= {"target": other, "correct": False}.items()

    server.post(f"{api}/control", {"action": "stop"})
    assert ada.expect("state", status="stopped")["run"] is None
    assert sum(message["type"] == "feedback" for message in ada.heard) == 1
    assert not any(word in json.dumps(ada.heard) for word in ("Bea", "band-bea", bea.key, code))
    as_ada = {"Authorization": f"Bearer {ada.key}"}
    assert server.get(api, token=False, headers=as_ada).status == 401


def test_a_hall_is_judged_in_a_process_of_its_own_and_on_a_thread_when_that_dies(server):
    api, code = create(server)
    ada = Screen(server, code, "Ada")
    pair(server, api, "Ada", "band-ada")
    server.wait_analysed(1)
    parent = psutil.Process(server.process.pid)
    [analyser] = parent.children()
    for _ in range(HALL):
        server.socket("/api/v1/screen", token=False)
    [judge] = wait_for(lambda: [each for each in parent.children() if each != analyser])
    server.post(f"{api}/control", {"action": "start"})
    run = ada.expect("state", status="running")["run"]
    for trial in run["trials"]:
        if trial["index"] == 2:
            judge.kill()
        ada.show(run, trial)
        server.post("/api/v1/packets", answering("band-ada", HERTZ[trial["cue"]], trial))
        assert ada.expect("feedback", index=trial["index"])["correct"]


def test_a_screens_state_reaches_the_researcher_and_bad_reports_get_a_reason(shared_server):
    api, code = create(shared_server)
    screen = Screen(shared_server, code)
    screen.send(type="status", refresh_rate="fast")
    assert "refresh_rate" in screen.expect("rejected")["error"]
    screen.send(type="trial", run=2**40, index=0, onset=1, duration=1, clock_error=0)
    assert "run" in screen.expect("rejected", index=0)["error"]
    screen.send(type="status", consent=True, refresh_rate=59.94, frames=100, dropped=3)
    report = wait_for(lambda: shared_server.get(api).json()["participants"][0]["screen"])
    assert (report["refresh_rate"], report["dropped"]) == (59.94, 3)


def test_an_unknown_key_or_a_removed_participant_is_refused(shared_server):
    assert "join again" in Screen(shared_server, key="guess").expect("refused")["error"]
    api, code = create(shared_server)
    screen = Screen(shared_server, code)
    screen.expect("state")
    (person,) = shared_server.get(api).json()["participants"]
    shared_server.request("DELETE", f"{api}/participants/{person['id']}")
    screen.expect("refused")


@pytest.mark.parametrize(
    ("path", "body", "status", "named"),
    [
        ("experiments", {}, 400, "design or a preset"),
        ("experiments", {"preset": "nope"}, 400, "three-targets"),
        ("experiments", {"preset": "xue", "follows": 999}, 404, "no such experiment"),
        ("experiments", {"preset": "xue", "name": "a\0b"}, 400, "name"),
        ("designs/check", [], 400, "design"),
        ("experiments/999/control", {"action": "start"}, 404, "no such experiment"),
        ("experiments/1/control", {"action": "go"}, 400, "action"),
        ("experiments/1/participants", {"simulated": 101}, 400, "simulated"),
        ("join", {"code": "X", "name": "n" * 41}, 400, "40 characters"),
        ("join", {"code": "\0"}, 404, "code"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(shared_server, path, body, status, named):
    reply = shared_server.post(f"/api/v1/{path}", body)
    assert reply.status == status
    assert named in reply.json()["error"]


def test_guessing_codes_is_cut_short(server):
    guesses = (server.post("/api/v1/join", {"code": "WRONG"}, token=False) for _ in range(400))
    assert "Retry-After" in next(reply for reply in guesses if reply.status != 404).headers


def test_two_servers_share_a_session_and_the_survivor_finishes_it(start_server, postgres):
    url = postgres.new_database()
    first, second = start_server("--database", url), start_server("--database", url)
    api, code = create(first)
    screen = Screen(second, code, "Ada")
    pair(first, api, "Ada", "band")
    first.post(f"{api}/control", {"action": "start"})
    run = screen.expect("state", status="running")["run"]

    for trial in run["trials"]:
        screen.show(run, trial)
        first.post("/api/v1/packets", answering("band", HERTZ[trial["cue"]], trial))
        if trial["index"] == 2:
            first.kill()
        else:
            screen.expect("feedback", index=trial["index"], correct=True)

    def right():
        return second.get(f"{api}/results").json()["reference"]["correct"]

    wait_for(lambda: right() == 3, "the last trial's judgement")
    told = [message["index"] for message in screen.heard if message["type"] == "feedback"]
    assert told == [0, 1]
