import html
import re
import shlex

import pytest

from logger.packet import Packet
from stimulus_app.bridge.boards import known_boards
from stimulus_app.client import Sender
from stimulus_app.commands.bridge import command
from tests.support.bridging import run_bridge
from tests.support.server import Server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"), "--ingest-key", 'a "b" $(c)&`d`').start()
    yield server
    server.kill()


def test_a_wrong_ingest_key_ends_the_bridge(server):
    bridge = run_bridge("--board", "synthetic", "--every", 0.1, "--url", f"{server.url}?key=wrong")
    assert bridge.exit_code == 1 and "401" in bridge.output


def test_the_commands_on_home_name_real_boards_and_reach_this_server(server):
    page = server.get("/dashboard").text
    lines = [html.unescape(line) for line in re.findall(r">flickerlab bridge (.*?)</code>", page)]
    assert not re.search("[$`]", "".join(lines))
    given = [command.make_context("bridge", shlex.split(line)).params for line in lines]
    boards = {each["board"] for each in given} - {None}
    assert {"cyton", "muse-2"} <= boards <= set(known_boards())
    [url] = {each["url"] for each in given}
    Sender(url).send([Packet(device="amp", received_at=0)])
    assert server.summary()["packets"] == 1
