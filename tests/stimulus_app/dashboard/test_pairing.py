"""Telling headbands apart and pairing them, and what Home says when nothing connects."""

import html
import http.client
import json
import re
import sys
import time
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from stimulus_app.web import addresses
from tests.support.dashboard import headband_path, live_view, send, submit
from tests.support.gazing import gazing_packets
from tests.support.participant import create
from tests.support.server import Server, wait_for

#: A touch shows for a few seconds only, so this holds the time that the server tells its pages.
HOLD_TIME = """const parse = JSON.parse;
    JSON.parse = (text) => parse(text, (key, it) => (key === "now" && it > 0 ? %f : it));"""


@pytest.fixture(scope="module")
def hall(tmp_path_factory):
    """Behind a proxy, so that a header says which device a request is from."""
    server = Server(tmp_path_factory.mktemp("hall"), "--proxies", 1).start()
    yield server
    server.kill()
    assert "Traceback" not in server.log, server.log


def label_links(server, query=""):
    sheet = server.get(f"/dashboard/labels?{query}").text
    found = re.findall(r'data-url="([^"]+)">.*?<strong>(.*?)</strong>', sheet, re.DOTALL)
    return {html.unescape(name): html.unescape(url) for url, name in found}


def scan(server, link, code, **fields):
    headband, label = re.search(r"headband=(.*)&label=(.*)", link).groups()
    body = {"code": code, "headband": headband, "label": label, **fields}
    return server.post("/api/v1/join", body, token=False)


def wearers(server, api):
    return [(each["name"], each["headband"]) for each in server.get(api).json()["participants"]]


def stop(server, api):
    assert server.post(f"{api}/control", {"action": "stop"}).status == 200


def test_namesakes_get_their_own_answers_and_home_says_so(hall, page):
    hall.sign_in(page)
    expect(page.locator("#headband-name")).to_have_value("band-01")
    seeing = gazing_packets("band-01", 12, session="twins", boot="a")
    blind = gazing_packets("band-01", 12, session="twins", boot="b", response=0)
    for seq, pair in enumerate(zip(seeing, blind, strict=True)):
        for packet in pair:
            assert hall.post("/api/v1/packets", packet | {"seq": seq}).status == 200
    hall.wait_analysed(24)

    answers = {e["device"]: e for e in hall.get("/api/v1/answers?session=twins").json()["answers"]}
    assert answers["band-01"]["state"] == "responding" != answers["band-01 (2)"]["state"]
    assert all("name-clash" in each["findings"] for each in answers.values())
    assert all("name-clash" in each["findings"] for each in hall.packets("session=twins")[1:])

    expect(page.locator("#clash")).to_contain_text("band-01, band-01 (2)")
    expect(page.locator("#name-in-url")).to_have_text("band-02")
    page.click("#next-name")
    expect(page.locator("#name-in-url")).to_have_text("band-03")
    page.fill("#headband-name", "BAND-01")
    expect(page.locator("#name-taken")).to_contain_text("already")

    page.locator("#clashing a").last.click()
    expect(page.locator("#namesakes")).to_have_text("band-01")
    page.get_by_text("Rename or merge").click()
    page.fill("[name=name]", "Blue")
    page.get_by_role("button", name="Rename").click()
    expect(page.locator("h1")).to_contain_text("Blue")
    send(hall, blind[0] | {"seq": 12})
    assert len(hall.packets("device=blue")) == 13


def test_stock_namesakes_are_told_by_their_addresses_which_stay_unknown(hall):
    clients = ("192.0.2.61", "192.0.2.62")
    for turn in range(4):
        for client in clients:
            body, sender = {"raw_data": [turn, 1]}, {"X-Forwarded-For": client}
            assert hall.post("/?device=same&session=stock", body, headers=sender).status == 200
    assert [each["device"] for each in hall.packets("session=stock")] == ["same", "same (2)"] * 4
    stored = b"".join(file.read_bytes() for file in hall.data.iterdir())
    assert not any(client.encode() in stored for client in clients)

    hall.wait_analysed()
    merged = submit(hall, f"{headband_path(hall, 'same (2)')}/name", into="SAME")
    assert merged.status == 303
    hall.wait_analysed()
    after = hall.packets("session=stock")
    assert {(each["device"], "name-clash" in each["findings"]) for each in after} == {
        ("same", False)
    }


def test_one_scan_joins_and_pairs_and_a_second_asks_who_it_is(hall, page):
    hall.post("/api/v1/packets", [{"device": "red & 1"}, {"device": "green"}])
    links = label_links(hall)
    api, _ = create(hall)
    page.goto(links["red & 1"])
    page.wait_for_url("**/screen#*")
    ((name, headband),) = wearers(hall, api)
    assert headband == "red & 1"

    page.goto(links["green"])
    page.get_by_text(f"Go on as {name}, with green").click()
    page.wait_for_url("**/screen#*")
    assert wearers(hall, api) == [(name, "green")]

    other, _ = create(hall)
    assert "not clear which session" in hall.get(links["green"][len(hall.url) :], token=False).text
    for each in (api, other):
        stop(hall, each)


def test_a_label_cannot_be_forged_or_take_someones_headband(hall):
    api, code = create(hall)
    name, link = label_links(hall, "new=1").popitem()
    assert scan(hall, link.replace(name, "green"), code).status == 403
    assert scan(hall, link, code, name="Ada").status == 201
    refused = scan(hall, link, code, name="Ben")
    assert (refused.status, "Someone else" in refused.text) == (409, True)
    assert wearers(hall, api) == [("Ada", name)]

    stop(hall, api)
    later, code = create(hall)
    assert scan(hall, link, code, name="Ben").status == 201
    assert wearers(hall, later) == [("Ben", name)]
    stop(hall, later)


def test_typed_names_match_in_any_case_and_still_only_once(hall):
    hall.post("/api/v1/packets", [{"device": "Case-1"}, {"device": "Case-2"}])
    api, code = create(hall)
    for name, typed in (("Ada", "cASE-1"), ("Ben", "case-2"), ("Cy", "CASE-2")):
        hall.post("/api/v1/join", {"code": code, "name": name, "headband": typed})
    hall.post(f"{api}/control", {"action": "accept"})
    assert wearers(hall, api) == [("Ada", "Case-1"), ("Ben", None), ("Cy", None)]
    stop(hall, api)


def test_a_touch_lights_up_that_headband_alone(hall, page):
    api, code = create(hall)
    hall.post("/api/v1/join", {"code": code})
    *quiet, last = gazing_packets("touched", 5)
    send(hall, quiet + gazing_packets("untouched", 5))
    burst = np.array(last["eeg"]) + 2000 * np.sin(np.arange(256)) * (np.arange(256) > 200)
    page.add_init_script(HOLD_TIME % time.time())
    hall.sign_in(page)
    for path in ("/dashboard/headbands", api.replace("/api/v1", "/dashboard")):
        page.goto(hall.url + path)
        send(hall, [*quiet, last | {"eeg": burst}])
        expect(page.locator("#touched")).to_contain_text(re.compile(r"now: touched[^,]*$"))
    page.focus("#people select")
    expect(page.locator("#people option").nth(1)).to_have_text("touched (touched)")
    stop(hall, api)


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS has only one loopback address")
def test_home_tells_whether_another_device_came_and_what_it_got_wrong(server, page):
    server.sign_in(page)
    server.post("/", {"raw_data": [1]})
    expect(page.locator("#reached")).to_contain_text("No other device")
    for cause in ("firewall", "eduroam", "client isolation", "5 GHz", "hotspot"):
        expect(page.locator("#causes").get_by_text(cause).first).to_be_visible()
    listed = [each["address"] for each in live_view(server, "/dashboard")["addresses"]]
    assert listed == [each.address for each in addresses.interfaces()]

    for path, status in (("/data?device=lost&key=secret", 404), ("/dashboard?device=lost", 405)):
        other = http.client.HTTPConnection(
            "127.0.0.1", server.port, source_address=("127.0.0.2", 0)
        )
        with closing(other):
            other.request("POST", path, b"{}")
            reply = other.getresponse()
            assert reply.status == status
            assert "/?device=NAME" in json.load(reply)["error"]
    server.get("/nowhere")
    expect(page.locator("#reached")).to_contain_text("1 other device has reached")
    expect(page.locator("#refusals")).to_contain_text(re.compile("lost.*wrong path.*2 times"))
    wait_for(lambda: live_view(server, "/dashboard")["totals"]["refused"] == 2)
    assert not re.search(r"127\.0\.0\.2|secret", server.get("/dashboard").text)
