"""`flickerlab demo` and `flickerlab simulate`."""

import subprocess
from pathlib import Path

from tests.support.ports import free_port
from tests.support.server import FLICKERLAB, wait_for


def simulate(*args):
    command = [*FLICKERLAB, "simulate", *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_the_demo_tells_its_four_kinds_of_headband_apart_and_leaves_nothing_behind(start_server):
    server = start_server("--devices", 4, "--ingest-key", "k", command=[*FLICKERLAB, "demo"])
    server.wait_analysed(4 * 31)
    store = Path(wait_for(lambda: server.log.partition("Store")[2].split())[0])
    said = server.get("/api/v1/answers").json()["answers"]
    assert {each["device"]: each["state"] for each in said} == {
        "sim-01-good": "responding",
        "sim-02-weak": "weak",
        "sim-03-off-head": "bad-signal",
        "sim-04-wrong-keys": "firmware-fault",
    }
    assert all(each["simulated"] for each in said)
    # The headbands go on sending, so the newest packets may have no verdict yet.
    judged = [each for each in server.packets("device=sim-03-off-head") if each["verdict"]]
    assert {"mains" in packet["findings"] for packet in judged} == {True}
    assert server.stop() == 0
    assert not store.parent.exists()
    assert not server.data.exists()


def test_simulate_sends_a_packet_a_second_from_each_headband(start_server):
    server = start_server("--ingest-key", "k")
    refused = simulate("--url", server.url, "--seconds", 1)
    assert (refused.returncode, "?key=" in refused.stderr) == (1, True)
    assert simulate("--url", f"{server.url}?key=k", "--devices", 3, "--seconds", 2).returncode == 0
    summary = server.wait_analysed()
    assert (summary["devices"], summary["packets"]) == (3, 6)
    assert {(p["replay"], p["simulated"]) for p in server.packets("device=sim-01-good")} == {
        ("match", True)
    }


def test_simulate_with_no_server_is_one_sentence():
    ended = simulate("--url", f"http://127.0.0.1:{free_port()}")
    assert ended.returncode == 1
    assert len(ended.stderr.splitlines()) == 1
    assert "No server answers" in ended.stderr
