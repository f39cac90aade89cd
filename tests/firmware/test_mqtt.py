"""The firmware's own MQTT client, through a real Mosquitto to a real server."""

import subprocess
from contextlib import closing

import pytest

from tests.support.board import Board, firmware_files
from tests.support.firmware_signals import tone
from tests.support.installing import install
from tests.support.mosquitto import Mosquitto, subscribed
from tests.support.needs import program


@pytest.fixture
def broker(tmp_path):
    passwords = tmp_path / "passwords"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "lab", "p@ss"], check=True)
    with closing(Mosquitto(tmp_path, f"password_file {passwords}").start()) as broker:
        yield broker


def test_packets_outlast_a_wifi_drop_and_a_broker_restart_and_are_stored_once(broker, start_server):
    address = f"mqtt://lab:p%40ss@127.0.0.1:{broker.port}/eeg"
    server = subscribed(start_server("--mqtt", f"{address}/#"))
    with Board(install(server, "band", mqtt=f"{address}/band")) as board:
        board.power_up().play(tone(10, 3))
        board.set_wifi(False)
        board.play(tone(10, 7))
        board.set_wifi(True)
        board.play_until(lambda: not board.waiting)
        broker.stop()
        board.play(tone(10, 3))
        assert board.waiting >= 2
        broker.start()
        board.play_until(lambda: not board.waiting)
    server.wait_analysed(len(board.decisions))
    packets = server.packets()
    assert sorted(packet["seq"] for packet in packets) == list(range(len(board.decisions)))
    assert {packet["replay"] for packet in packets} == {"match"}
    assert all(packet["sampled_at"] for packet in packets)


def test_a_wrong_password_is_named_and_the_packets_are_kept(broker):
    settings = {
        "wifi": {"ssid": "lab", "password": ""},
        "mqtt": {"host": "127.0.0.1", "port": broker.port, "topic": "eeg", "user": "lab"},
    }
    with Board(firmware_files(settings)) as board:
        board.power_up().play_until(lambda: "check user and password" in "".join(board.printed))
        assert board.waiting == len(board.decisions)
