"""A real server on a real Mosquitto."""

import json
import socket
import ssl
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from logger.mqtt.address import parse_address, tls_context
from logger.mqtt.link import Link, LinkError
from tests.support.certificates import make_certificates
from tests.support.mosquitto import Mosquitto, subscribed
from tests.support.needs import program
from tests.support.server import FLICKERLAB, wait_for

EEG = np.random.default_rng(0).normal(size=256).round(3).tolist()


@pytest.fixture
def start_broker(tmp_path):
    brokers = []

    def start(*settings):
        brokers.append(Mosquitto(tmp_path, *settings).start())
        return brokers[-1]

    yield start
    for broker in brokers:
        broker.close()


def stock(number, user="band"):
    scores = {"7": 0.1, "10": 0.2}
    packet = {"eeg_data": EEG, "decoded_eeg_data": scores, "timestamp": number, "user_id": user}
    return json.dumps(packet)


def publish(client, payloads, topic="eeg/data", **options):
    for sent in [client.publish(topic, payload, qos=1, **options) for payload in payloads]:
        sent.wait_for_publish(60)


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("mqtt://lab/eeg/#", ("lab", 1883, "eeg/#", None, None)),
        ("mqtts://lab/eeg/%2B/%23", ("lab", 8883, "eeg/+/#", None, None)),
        ("mqtt://me:p@s#s%2Fw@[::1]:99/a?b@c", ("::1", 99, "a?b@c", "me", "p@s#s/w")),
    ],
)
def test_a_filter_may_be_percent_encoded_or_as_typed(url, expected):
    address = parse_address(url)
    assert (
        address.host,
        address.port,
        address.topic_filter,
        address.user,
        address.password,
    ) == expected


@pytest.mark.parametrize(
    "url", ["http://u:hunter2@lab/x", "mqtt://u:hunter2@lab", "mqtt://u:hunter2@lab/#/x"]
)
def test_a_bad_url_is_one_sentence_without_the_password(tmp_path, url):
    command = [
        *FLICKERLAB,
        "serve",
        "--host=127.0.0.1",
        "--port=0",
        "--data",
        tmp_path,
        "--mqtt",
        url,
    ]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert ended.returncode != 0
    assert len(ended.stderr.splitlines()) == 1
    assert "--mqtt" in ended.stderr and "hunter2" not in ended.stderr


def test_bad_and_repeated_messages_do_not_disturb_the_stream(start_broker, start_server):
    broker = start_broker()
    server = subscribed(start_server("--mqtt", broker.url(), "--mqtt-publish", "eeg/verdicts"))
    heard = []
    client = broker.client()
    client.on_message = lambda _client, _data, message: heard.append(json.loads(message.payload))
    client.subscribe("eeg/verdicts", qos=1)
    greeting = '{"message": "ESP32 client eeg-esp32-0 connected"}'
    native = json.dumps({"device": "native", "boot": "b", "seq": 1, "fs": 64, "eeg": EEG})
    flat = json.dumps({"raw_data": [0] * 128, "user_id": "flat"})
    bad = [b"\xff\x00", b"[" * 50_000, b""]
    publish(client, [greeting, stock(1), *bad, stock(1), native, native, flat, flat])
    publish(client, [stock(2)], retain=True)

    wait_for(lambda: len(heard) == 5, "five verdicts")
    assert sorted(verdict["device"] for verdict in heard) == [
        "band",
        "band",
        "flat",
        "flat",
        "native",
    ]
    server.stop()
    subscribed(server.start())  # the retained message comes again
    publish(client, [stock(3)])
    wait_for(lambda: len(heard) == 6, "the last verdict")
    summary = server.wait_analysed()
    assert (summary["packets"], summary["devices"]) == (6, 3)
    assert server.metric('refusals_total{cause="malformed"}') == 3


def test_nothing_is_lost_or_doubled_when_broker_and_server_restart(start_broker, start_server):
    broker = start_broker()
    server = subscribed(start_server("--mqtt", broker.url()))
    client, stop, sent = broker.client(), threading.Event(), []

    def stream():
        while not stop.wait(0.02) and len(sent) < 10_000:
            sent.append(client.publish("eeg/data", stock(len(sent)), qos=1))

    def flowing():
        before = server.summary()["packets"]
        wait_for(lambda: server.summary()["packets"] > before + 20, "packets to flow")

    thread = threading.Thread(target=stream)
    thread.start()
    try:
        flowing()
        broker.stop()
        wait_for(lambda: server.metric("mqtt_connected") == 0, "the loss to show")
        broker.start()
        flowing()
        server.kill()
        server.start()
        flowing()
    finally:
        stop.set()
        thread.join()
    assert server.wait_analysed(len(sent))["packets"] == len(sent)


def test_a_message_is_not_acknowledged_while_the_store_is_away(
    start_broker, start_server, postgres
):
    broker = start_broker()
    server = subscribed(start_server("--mqtt", broker.url(), "--database", postgres.new_database()))
    postgres.stop()
    try:
        publish(broker.client(), map(stock, range(30)))
        wait_for(lambda: server.metric("mqtt_messages_total") == 30, "the messages")
        server.kill()
    finally:
        postgres.start()
    assert server.start().wait_analysed(30)["packets"] == 30


def test_two_servers_split_the_stream_and_one_finishes_for_the_other(
    start_broker, start_server, postgres
):
    broker, database = start_broker(), postgres.new_database()
    one, two = (
        subscribed(start_server("--mqtt", broker.url(), "--database", database)) for _ in "12"
    )
    client = broker.client()
    publish(client, [stock(number, f"band-{number % 7}") for number in range(100)])
    one.wait_analysed(100)
    shares = [server.metric("mqtt_messages_total") for server in (one, two)]
    assert sum(shares) == 100 and min(shares) > 0

    publish(client, map(stock, range(100, 200)))
    one.kill()
    publish(client, map(stock, range(200, 300)))
    assert two.wait_analysed(300)["packets"] == 300


def test_tls_with_a_client_certificate_and_a_password(start_broker, start_server, tmp_path):
    folder = make_certificates(tmp_path)
    passwd = [program("mosquitto_passwd"), "-b", "-c", folder / "passwords", "lab", "hunter2"]
    subprocess.run(passwd, check=True)
    broker = start_broker(
        f"password_file {folder}/passwords",
        f"cafile {folder}/ca.crt",
        f"certfile {folder}/broker.crt",
        f"keyfile {folder}/broker.key",
        "require_certificate true",
    )
    files = [folder / name for name in ("ca.crt", "client.crt", "client.key")]
    options = ["--mqtt-ca", files[0], "--mqtt-cert", files[1], "--mqtt-key", files[2]]
    options += ["--mqtt-alpn", "x-amzn-mqtt-ca"]
    url = f"mqtts://lab:hunter2@127.0.0.1:{broker.port}/eeg/%23"
    server = subscribed(start_server("--mqtt", url, *options))

    def admit(client):
        client.username_pw_set("lab", "hunter2")
        client.tls_set(*files)

    publish(broker.client(admit), map(stock, range(50)))
    assert server.wait_analysed(50)["packets"] == 50
    assert "hunter2" not in server.log + server.get("/dashboard").text

    wrong_password = parse_address(url.replace("hunter2", "wrong"))
    for address, tls, cause in [
        (wrong_password, tls_context(*files, None), "refused"),
        (parse_address(url), tls_context(None, *files[1:], None), "certificate"),
    ]:
        with pytest.raises(LinkError, match=cause):
            Link(address, tls, "probe", "eeg/#", print).run(lambda: False)


def test_the_alpn_name_is_offered(tmp_path):
    certificates = make_certificates(tmp_path)
    theirs = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    theirs.load_cert_chain(certificates / "broker.crt", certificates / "broker.key")
    theirs.set_alpn_protocols(["x-amzn-mqtt-ca"])
    left, right = socket.socketpair()
    ours = tls_context(certificates / "ca.crt", None, None, "x-amzn-mqtt-ca")
    with ThreadPoolExecutor(1) as pool:
        accepted = pool.submit(theirs.wrap_socket, left, True)
        with ours.wrap_socket(right, server_hostname="127.0.0.1") as connection, accepted.result():
            assert connection.selected_alpn_protocol() == "x-amzn-mqtt-ca"


@pytest.mark.skipif(sys.platform != "linux", reason="needs a high limit on open files")
def test_a_link_works_on_a_descriptor_past_1024(start_broker):
    import resource

    broker, delivered = start_broker(), []
    client = broker.client()
    publish(client, ["kept"], retain=True)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    filler = [socket.socket() for _ in range(1030)]
    try:
        deadline = time.monotonic() + 60
        link = Link(parse_address(broker.url()), None, "high", "eeg/#", delivered.append)
        link.run(lambda: bool(delivered) or time.monotonic() > deadline)
    finally:
        for unused in filler:
            unused.close()
    assert [delivery.payload for delivery in delivered] == [b"kept"]


def test_a_broker_that_refuses_version_5_is_tried_with_3_1_1():
    levels = []

    def old_broker(listener):
        for _ in range(2):
            connection, _address = listener.accept()
            with connection:
                levels.append(connection.recv(200).partition(b"MQTT")[2][0])
                connection.sendall(bytes([0x20, 2, 0, 1]))  # CONNACK: unacceptable version
                connection.recv(1)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=old_broker, args=(listener,), daemon=True).start()
        address = parse_address(f"mqtt://127.0.0.1:{listener.getsockname()[1]}/eeg")
        link = Link(address, None, "probe", "eeg", print)
        for _ in range(2):
            with pytest.raises(LinkError):
                link.run(lambda: False)
    assert levels == [5, 4]


def test_namesakes_on_one_topic_are_told_apart_by_their_counters(start_broker, start_server):
    broker = start_broker()
    server = start_server("--mqtt", broker.url())
    subscribed(server)
    uptimes = [first + 4 * turn for turn in range(6) for first in (20, 700)]
    sent = [stock(seconds * 10**6) for seconds in uptimes]
    publish(broker.client(), [*sent, *sent[:4], stock(44 * 10**6)])
    server.wait_analysed(13)
    wait_for(lambda: server.summary()["devices"] == 2)
    server.wait_analysed(13)
    packets = server.packets()
    assert [each["device"] for each in packets] == ["band", "band (2)"] * 6 + ["band"]
    assert all("name-clash" in each["findings"] for each in packets[1:])
