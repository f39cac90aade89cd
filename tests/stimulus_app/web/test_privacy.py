"""Names stay text, and secrets and addresses stay out of logs, pages and other people's screens."""

import http.client
import json
from contextlib import closing

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.participant import Screen, answering, create, pair, wait_until
from tests.support.ports import free_port
from tests.support.server import wait_for
from tests.support.url_map import ROUTES, Route, furnish

MARKUP = "</script><i id=x>\"'\\{{7*7}}é;,%s"
GETS = [route for route in ROUTES if route.method == "GET" and route.path != "/static/{filename}"]


@pytest.fixture(scope="module")
def values(shared_server):
    values = furnish(shared_server, MARKUP)
    shared_server.post("/api/v1/packets", {"device": "refused", "seq": MARKUP})
    report = {"flickering": True, "refresh_rate": 60, "frames": 1, "dropped": 0, "frequencies": []}
    with closing(shared_server.socket("/api/v1/screens/report", token=False)) as screen:
        screen.send(json.dumps({"key": "a", "report": report | {"problem": MARKUP}}))
        wait_for(lambda: shared_server.get("/api/v1/screens").json()["screens"])
    wait_for(lambda: "malformed" in shared_server.get("/metrics").text)
    return values


def test_names_stay_text_in_every_reply_and_out_of_the_log(shared_server, values):
    shown = 0
    for route in GETS:
        reply = route.call(shared_server, values, query="format=csv")
        if reply.headers.get_content_type() in ("text/html", "image/svg+xml"):
            assert "<i id=x>" not in reply.text, route
            shown += "{{7*7}}" in reply.text
        assert not set("<>\\{é") & set("".join(reply.headers.values())), route
    assert shown >= 6
    assert "{{7*7}}" not in shared_server.log


def test_names_stay_text_once_a_pages_scripts_have_run(shared_server, values, page):
    shared_server.sign_in(page)
    paths = ["", "/headbands", "/headbands/{device_id}", "/experiments", "/firmware"]
    paths += ["/experiments/{session_id}", "/sessions", "/sessions/{session_id}"]
    for path in ["/dashboard" + path for path in paths] + ["/screen#{participant_key}"]:
        page.goto(shared_server.url + path.format_map(values))
        page.wait_for_function("name => document.body.textContent.includes(name)", arg=MARKUP)
        assert page.locator("i#x").count() == 0, path


@pytest.mark.parametrize("name", ["two\nlines", "a\r\nSet-Cookie: a=b", "\x1b[2J", "x" * 129])
def test_a_name_that_is_not_one_printable_line_is_refused(shared_server, name):
    for field in ("device", "session"):
        reply = shared_server.post("/api/v1/packets", {"device": "a", field: name})
        assert reply.status == 400
        assert reply.json()["error"].isprintable()


def test_metrics_are_in_prometheus_format_and_hold_no_names(shared_server, values):
    summary = shared_server.wait_analysed()
    reply = shared_server.get("/metrics")
    assert reply.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    families = {family.name: family for family in text_string_to_metric_families(reply.text)}
    assert all(family.documentation for family in families.values())
    assert {family.type for family in families.values()} == {"counter", "gauge"}

    def samples(name):
        return {tuple(s.labels.values()): s.value for s in families[f"flickerlab_{name}"].samples}

    assert samples("store_up") == {(): 1}
    assert samples("packets") == samples("ingested_packets") == {(): summary["packets"]}
    assert sum(samples("verdicts").values()) == summary["packets"] >= 4
    assert samples("refusals")["malformed",] >= 1
    assert "{{7*7}}" not in reply.text


def test_no_client_address_is_shown_or_stored(start_server):
    server, address = start_server("--proxies", 1), "192.0.2.77"
    client = {"token": False, "headers": {"X-Forwarded-For": address}}
    values = furnish(server)
    assert server.post("/?session=furnished", {"raw_data": [1, 2]}, **client).status == 200
    assert server.post("/", b"{", **client).status == 400
    assert server.post("/api/v1/join", {"code": values["code"]}, **client).status == 201
    Route("SOCKET", "/api/v1/screen").call(server, values, **client)
    wait_for(lambda: "malformed" in server.get("/metrics").text)
    server.wait_analysed()
    replies = [route.call(server, values, query="format=csv").text for route in GETS]
    assert any("headband-" in text for text in replies)
    assert not any(address in text for text in [*replies, server.log])
    assert not any(address.encode() in file.read_bytes() for file in server.data.iterdir())


def test_tokens_keys_and_passwords_stay_out_of_the_log(start_server, postgres):
    absent_broker = f"mqtt://lab:broker-password@127.0.0.1:{free_port()}/eeg"
    store = postgres.new_database()
    server = start_server("--database", store, "--mqtt", absent_broker, "--ingest-key", "hall-key")
    values = furnish(server)
    server.get(f"/dashboard?token={server.token}", token=False)
    server.post("/?key=hall-key", b"{", token=False)
    server.post("/?key=hall-key-mistyped", {"raw_data": [1]}, token=False)
    with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
        connection.send(b"POST /?key=hall-key and spaces HTTP/1.0\r\n\r\n")
        assert b" 400 " in connection.sock.recv(100)
    wait_for(lambda: "Trying again" in server.log, "the broker's absence to be logged")
    pages = "".join(route.call(server, values).text for route in GETS)
    server.stop()

    passwords = ["broker-password", "secret-password", server.token]
    keys = ["hall-key", values["link"], values["participant_key"], values["headband_key"]]
    assert [secret for secret in passwords + keys if secret in server.log] == []
    assert [secret for secret in passwords if secret in pages] == []


def test_a_participant_hears_of_nobody_else_and_controls_nothing(shared_server):
    api, code = create(shared_server, stimulus={"targets": [{"frequency": 7}, {"frequency": 15}]})
    ada, ben = (Screen(shared_server, code, name) for name in ("Ada", "Benedict"))
    pair(shared_server, api, "Benedict", "his-headband")
    ada.send(type="control", action="stop")
    ada.send(type="hello", key=ben.key[:-1])
    shared_server.post(f"{api}/control", {"action": "start"})
    run = ben.expect("state", status="running")["run"]
    trial = run["trials"][0]
    wait_until(trial["onset"] + trial["duration"])
    shared_server.post("/api/v1/packets", answering("his-headband", 7, trial))
    ben.show(run, trial)
    ben.expect("feedback")
    ada.send(type="ping")
    ada.expect("pong")

    assert "feedback" not in {message["type"] for message in ada.heard}
    for private in ("Benedict", "his-headband", ben.key, code):
        assert private not in json.dumps(ada.heard)


def test_a_socket_with_no_key_is_told_only_that(shared_server):
    for first in ({"type": "hello"}, {"type": "hello", "key": "%"}, {"type": "trial"}):
        with closing(shared_server.socket("/api/v1/screen", token=False)) as connection:
            connection.send(json.dumps(first))
            assert json.loads(connection.recv())["type"] == "refused"
            assert connection.recv() == ""
