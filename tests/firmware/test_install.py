"""The package, its links and keys, and the page that makes them."""

import json
import time
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from logger import calibration_file
from logger.store import device_calibrations, installations
from logger.store.schema import sessions
from stimulus_app.provisioning.order import headband_settings
from tests.support.board import Board
from tests.support.certificates import make_certificate, make_certificates
from tests.support.installing import install, installed, offer, run_command, store_of

CALIBRATION = "/api/v1/firmware/calibration"
TRIALS = np.random.default_rng(0).normal(size=(3, 2, 64))


def as_headband(server, files, path=CALIBRATION):
    key = json.loads(files["/headband.json"])["headband_key"]
    return server.get(path, token=False, headers={"Authorization": f"Bearer {key}"})


def test_what_mpremote_installs_joins_the_network_and_sends_under_its_name(keyed_server):
    name, ssid = 'Zoë "1" \\ 🧠', "Café 📶"
    files = install(keyed_server, name, ssid=ssid, session="bring-up", frequencies=[8.57, 15])
    assert {"/main.py", "/headband.json", "/firmware/__init__.py"} <= set(files)
    with Board(files) as board:
        board.power_up().play_until(lambda: keyed_server.packets("session=bring-up"))
        assert board.evaluate("network.credentials") == [ssid, "correct horse"]
    packet = keyed_server.packets("session=bring-up")[0]
    assert (packet["device"], set(packet["device_scores"])) == (name, {"8.57", "15"})
    assert packet["sampled_at"] == pytest.approx(time.time(), abs=600)


def test_secrets_need_the_token_or_a_live_link(keyed_server):
    links = "/api/v1/firmware/links"
    assert keyed_server.post(links, {"device": "x"}, token=False).status == 401
    base = urlsplit(keyed_server.post(links, {"device": "x"}).json()["url"]).path.rpartition("/")[0]
    assert "the-ingest-key" in keyed_server.get(f"{base}/headband.json", token=False).text
    assert keyed_server.get(f"{base}/ruff.toml", token=False).status == 404
    with store_of(keyed_server) as database:
        database.write(installations.add_link, "old", {"device": "x"}, time.time() - 1)
    for link in ("old", "0" * 32):
        assert keyed_server.get(f"{links}/{link}/headband.json", token=False).status == 404


def test_a_key_reads_its_own_headbands_calibration_and_nothing_else(keyed_server):
    mine, theirs = install(keyed_server, "mine"), install(keyed_server, "theirs")
    content = calibration_file.encode("gcca", [7, 10, 12], TRIALS)
    with store_of(keyed_server) as database:
        offer(database, "mine", content)
    assert as_headband(keyed_server, mine).body == content
    assert as_headband(keyed_server, theirs).status == 204
    assert as_headband(keyed_server, mine, "/api/v1/packets").status == 401
    assert as_headband(keyed_server, mine, f"{CALIBRATION}?have=%00").status == 400
    for path in (CALIBRATION, "/api/v1/firmware/windows"):
        for headers in ({}, {"Authorization": "Bearer the-ingest-key"}):
            assert keyed_server.get(path, token=False, headers=headers).status == 401


def test_a_key_ends_when_the_next_installation_runs_not_when_its_link_is_made(keyed_server):
    first = install(keyed_server, "twice")
    command = keyed_server.post("/api/v1/firmware/links", {"device": "twice"}).json()["command"]
    assert as_headband(keyed_server, first).status == 204
    second = run_command(command)
    assert [as_headband(keyed_server, files).status for files in (first, second)] == [401, 204]


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ({"device": " "}, "name"),
        ({"frequencies": [7, 30]}, "cannot pass 30 Hz"),
        ({"frequencies": [7, 7]}, "all different"),
        ({"window": 20}, "window"),
        ({"adc_pin": 26}, "while Wi-Fi is on"),
        ({"ssid": "lab", "password": "short"}, "8 to 64"),
        ({"server": "https://lab.example"}, "no TLS"),
        ({"server": "http://lab.example:port"}, "like http://"),
        ({"mqtt": "mqtt://broker.example/eeg/#"}, "no \\+ or #"),
        ({"mqtt": "mqtts://broker.example/eeg"}, 'needs "ca"'),
        ({"mqtt": "mqtt://broker.example/eeg", "ca": "x"}, "begins with mqtts"),
        ({"broker_only": True}, "needs its address"),
        ({"colour": "red"}, "colour"),
    ],
)
def test_a_setting_that_the_headband_could_not_use_is_refused(order, words):
    with pytest.raises(ValueError, match=words):
        headband_settings({"device": "band", **order}, "http://127.0.0.1:5001", None)


def test_certificates_are_tidied_and_each_mistake_in_them_is_named(tmp_path):
    make_certificate(make_certificates(tmp_path), "edwards", key=("-newkey", "ed25519"))
    text = {path.name: path.read_text() for path in tmp_path.iterdir()}
    good = {"ca": text["ca.crt"], "cert": text["client.crt"], "key": text["client.key"]}

    def settings(**changes):
        order = {"device": "band", "mqtt": "mqtts://broker.example/eeg", **good, **changes}
        return headband_settings(order, "http://127.0.0.1:5001", None)

    both = "\ufeffsubject=Zoë\r\n" + (good["key"] + good["cert"]).replace("\n", "\r\n")
    tidied = settings(cert=both, key=both)
    assert tidied["mqtt"]["port"] == 8883
    assert {name: tidied["tls"][name] for name in good} == good
    for changes, words in [
        ({"key": ""}, "together"),
        ({"key": text["broker.key"]}, "does not belong"),
        ({"key": good["cert"]}, "key is not in that file"),
        ({"key": good["key"].replace("PRIVATE", "ENCRYPTED PRIVATE")}, "passphrase"),
        ({"cert": text["edwards.crt"], "key": text["edwards.key"]}, "Ed25519"),
        ({"ca": good["ca"] * 20}, "not a bundle"),
        ({"ca": good["ca"][:100] + good["ca"][-100:]}, "damaged"),
    ]:
        with pytest.raises(ValueError, match=words):
            settings(**changes)


def test_expired_links_are_deleted_with_their_passwords(database):
    database.write(installations.add_link, "early", {"password": "a"}, 10)
    database.write(installations.add_link, "late", {"password": "b"}, 30)
    assert database.write(installations.remove_expired_links, 20) == 1
    assert database.read(installations.link_settings, "early", 0) is None
    assert database.read(installations.link_settings, "late", 20) == {"password": "b"}


def test_old_calibrations_stay_for_replay_until_their_session_is_deleted(database):
    old, new = (calibration_file.encode(m, [7, 10, 12], TRIALS) for m in ("gcca", "msetcca"))
    database.write(installations.record, "band", "key", 1)
    offer(database, "band", old)
    device, session = offer(database, "band", new)
    assert database.read(installations.with_key, "key").device_id == device
    assert tuple(database.read(device_calibrations.offered, device)) == (new[:16].decode(), new)
    eeg, target = database.read(device_calibrations.load, device, old[:16].decode())
    assert target.tolist() == [0, 0, 1, 1, 2, 2]
    assert np.corrcoef(eeg[3, 0], TRIALS[1, 1])[0, 1] > 0.9999
    database.write(lambda c: c.execute(sessions.delete().where(sessions.c.id == session)))
    assert database.read(device_calibrations.load, device, old[:16].decode()) is None
    assert database.read(device_calibrations.offered, device) is None


def test_the_page_gives_a_command_that_installs_and_then_lists_the_headband(
    keyed_server, page, tmp_path
):
    name = "<b>band</b>"
    keyed_server.sign_in(page)
    page.goto(f"{keyed_server.url}/dashboard/firmware")
    page.fill("[name=device]", name)
    page.fill("[name=frequencies]", "7, 40")
    page.click("text=Make the command")
    expect(page.locator("#order-problem")).to_contain_text("40 Hz")
    page.fill("[name=frequencies]", "7, 11")
    page.click("text=MQTT and TLS")
    page.fill("[name=mqtt]", "mqtts://127.0.0.1/eeg")
    make_certificates(tmp_path)
    for field, file in (("ca", "ca.crt"), ("cert", "client.crt"), ("key", "client.key")):
        page.set_input_files(f"[name={field}]", tmp_path / file)
    page.check("[name=broker_only]")
    page.click("text=Make the command")
    page.wait_for_selector("#command")
    files = run_command(page.inner_text("#command"))
    settings = json.loads(files["/headband.json"])
    assert (settings["frequencies"], settings["server"]) == (["7", "11"], None)
    assert settings["tls"]["key"] == (tmp_path / "client.key").read_text()
    row = page.locator("#installed li", has_text=name)
    row.get_by_text("Calibrate GCCA").click()
    expect(row.get_by_role("alert")).to_contain_text("no cued trials")
    assert installed(keyed_server, name)["calibration"] is None
