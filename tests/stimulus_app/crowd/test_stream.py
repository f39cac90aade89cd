"""The stream of decisions for other programs."""

import json
import os
import re
import socket
import subprocess
import sys

import pytest
import websocket

from tests.support.server import wait_for


def hear(stream):
    while (message := json.loads(stream.recv()))["type"] == "heartbeat":
        pass
    return message


def test_the_documented_client_prints_verdicts_decisions_and_moves(server, pytestconfig, tmp_path):
    manual = (pytestconfig.rootpath / "docs" / "crowd.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    assert len(example.splitlines()) <= 10
    code = example.replace("localhost:5001", f"127.0.0.1:{server.port}")
    environment, output = os.environ | {"FLICKERLAB_TOKEN": server.token}, tmp_path / "printed"
    game = server.post("/api/v1/games", {"round_seconds": 2, "seed": 1}).json()
    server.post(f"/api/v1/experiments/{game['id']}/participants", {"simulated": 8})
    server.post(f"/api/v1/experiments/{game['id']}/control", {"action": "start"})
    lines = (r"sim-P\d (agree|unsupported)", r"P\d (Up|Right|Down|Left)", r"\d+ (up|right)")
    with open(output, "w") as file:
        client = subprocess.Popen([sys.executable, "-u", "-c", code], env=environment, stdout=file)
    try:
        for line in lines:
            wait_for(lambda line=line: re.search(f"(?m)^{line}$", output.read_text()), line)
    finally:
        client.kill()
        client.wait()


def test_a_verdict_is_the_packet_as_the_api_lists_it_for_the_chosen_session(shared_server):
    stream = shared_server.socket("/api/v1/stream?types=verdict&session=mine")
    assert hear(stream)["version"] == 1
    for session in ("other", "mine"):
        shared_server.post("/api/v1/packets", {"device": "band", "session": session})
    assert hear(stream) == {"type": "verdict", **shared_server.packets("session=mine")[0]}


@pytest.mark.parametrize(("query", "token", "status"), [("", False, 401), ("?types=x", True, 400)])
def test_the_stream_needs_the_token_and_known_types(shared_server, query, token, status):
    with pytest.raises(websocket.WebSocketBadStatusException) as refusal:
        shared_server.socket(f"/api/v1/stream{query}", token=token)
    assert refusal.value.status_code == status


def test_a_client_that_stops_reading_is_told_what_it_missed_and_holds_up_nobody(shared_server):
    small_window = [(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)]
    stream = shared_server.socket("/api/v1/stream", sockopt=small_window, skip_utf8_validation=True)
    hear(stream)
    scores = {str(6 + n / 3): 1 / (n + 3) for n in range(40)}
    for batch in range(8):
        packets = [{"device": f"band-{batch}-{n % 20}", "scores": scores} for n in range(400)]
        assert shared_server.post("/api/v1/packets", packets).status == 200
    shared_server.wait_analysed(3200)
    heard = 0
    while heard < 3200 and hear(stream)["type"] != "missed":
        heard += 1
    assert 0 < heard < 3200
    shared_server.post("/api/v1/packets", {"device": "afterwards"})
    wait_for(lambda: hear(stream).get("device") == "afterwards")
