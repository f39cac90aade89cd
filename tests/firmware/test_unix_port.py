"""The installed firmware in MicroPython's Unix port, over that port's own sockets and TLS."""

import json
import time
from contextlib import closing

import pytest

from tests.support.board import firmware_files
from tests.support.certificates import make_certificate, make_certificates
from tests.support.installing import install
from tests.support.mosquitto import Mosquitto, subscribed
from tests.support.ports import free_port
from tests.support.unix_board import UnixBoard

SHOW_EVENTS = "import json; print(json.dumps(machine.events))"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    # AWS IoT Core hands out RSA keys of this size.
    return make_certificates(tmp_path_factory.mktemp("tls"), ("-newkey", "rsa:2048"))


@pytest.fixture(scope="module")
def broker(folder):
    settings = ["allow_anonymous true", "require_certificate true", f"cafile {folder}/ca.crt"]
    settings += [f"certfile {folder}/broker.crt", f"keyfile {folder}/broker.key"]
    with closing(Mosquitto(folder, *settings).start()) as broker:
        yield broker


def pem(folder, ca="ca", client="client"):
    files = {"ca": f"{ca}.crt"} | (
        {"cert": f"{client}.crt", "key": f"{client}.key"} if client else {}
    )
    return {name: (folder / file).read_text() for name, file in files.items()}


def flash(port, tls, host="127.0.0.1"):
    mqtt = {"host": host, "port": port, "topic": "other"}
    return firmware_files({"wifi": {"ssid": "lab", "password": ""}, "mqtt": mqtt, "tls": tls})


def events(board, kind):
    board.execute(SHOW_EVENTS)
    board.execute()
    listed = json.loads([line for line in board.printed if line.startswith("[[")][-1])
    return [event[1] for event in listed if event[0] == kind]


def test_over_http_every_packet_arrives_once_with_the_servers_time(keyed_server):
    with UnixBoard(install(keyed_server, "unix", frequencies=[8, 13])) as board:
        board.play(3)
        board.execute("network.in_range = False")
        board.play(5)
        board.execute("network.in_range = True")
        board.play_until(lambda: len(keyed_server.packets("device=unix")) >= 10)
    keyed_server.wait_analysed()
    packets = keyed_server.packets("device=unix")[:10]
    assert [packet["seq"] for packet in packets] == list(range(10))
    assert {(p["replay"], p["device_decision"]) for p in packets[3:]} == {("match", 8)}
    assert all(packet["sampled_at"] and "gap" not in packet["findings"] for packet in packets)


def test_over_tls_from_elsewhere_each_handshake_is_a_gap_and_no_packet_is_lost(
    broker, folder, start_server
):
    address = f"mqtts://127.0.0.1:{broker.port}/eeg"
    options = ["--mqtt-ca", folder / "ca.crt", "--mqtt-cert", folder / "client.crt"]
    options += ["--mqtt-key", folder / "client.key", "--ingest-key", "stays-here"]
    server = subscribed(start_server("--mqtt", f"{address}/#", *options))
    files = install(server, "home", mqtt=f"{address}/home", broker_only=True, **pem(folder))
    settings = json.loads(files["/headband.json"])
    assert (settings["server"], settings["ingest_key"]) == (None, None)

    def gaps():
        server.wait_analysed()
        return [packet for packet in server.packets() if "gap" in packet["findings"]]

    with UnixBoard(files, heap=128) as board:
        board.play_until(lambda: len(gaps()) == 1)
        assert events(board, "calendar")[0][:3] == [*time.gmtime(settings["tls"]["made"])[:3]]
        broker.stop()
        broker.start()
        board.play(20)
        handshakes = sum(line.startswith("Gap of 150") for line in board.printed)
        board.play_until(lambda: len(gaps()) == handshakes)
    assert handshakes >= 2
    numbers = sorted(packet["seq"] for packet in server.packets())
    assert numbers == list(range(len(numbers)))
    # The broker may still be handing on the board's last packets, which have no verdict yet.
    assert {packet["replay"] for packet in server.packets() if packet["verdict"]} == {"match"}


@pytest.mark.parametrize(
    ("ca", "client", "words"),
    [
        (
            "stranger",
            "client",
            "the broker is not trusted: The certificate is not correctly signed",
        ),
        ("ca", "stranger", "check the headband's certificate"),
        ("ca", None, "check the headband's certificate"),
    ],
)
def test_a_certificate_that_is_not_trusted_is_named_and_decoding_goes_on(
    broker, folder, ca, client, words
):
    make_certificate(folder, "stranger")
    with UnixBoard(flash(broker.port, pem(folder, ca, client))) as board:
        board.play_until(lambda: board.said(words))
        board.printed.clear()
        board.play(6)
        assert board.said("No decision") and not board.said("Restarting")


def test_a_broker_with_another_name_is_not_trusted(folder, tmp_path):
    settings = ["allow_anonymous true", f"certfile {folder}/client.crt"]
    with (
        closing(Mosquitto(tmp_path, *settings, f"keyfile {folder}/client.key").start()) as other,
        UnixBoard(flash(other.port, pem(folder))) as board,
    ):
        board.play_until(lambda: board.said("does not match"))


def test_the_time_is_asked_for_only_once_the_brokers_certificate_lies_in_the_future(folder):
    with UnixBoard(flash(free_port(), pem(folder) | {"ntp": "127.0.0.1"})) as board:
        board.play_until(lambda: board.said("Sending failed"))
        assert events(board, "ntp") == []
        # This port takes the date from the computer, so Mbed TLS's words are put in its place.
        board.execute(
            "exec('def send(*_):\\n raise ValueError(\"The certificate validity starts in the "
            "future\")'); sys.modules['firmware.connection'].Connection.send = send"
        )
        board.play_until(lambda: board.said("not trusted"))
        board.play(10)
        assert set(events(board, "ntp")) == {"127.0.0.1"}
