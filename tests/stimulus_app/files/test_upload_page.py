"""The upload page in Chromium, and the route behind it."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.foreign_files import brainvision, matlab
from tests.support.sample_files import NAMES, responding_eeg, table_text, timed_columns
from tests.support.server import Server, wait_for


@pytest.fixture(scope="module")
def spool(tmp_path_factory):
    return tmp_path_factory.mktemp("spool")


@pytest.fixture(scope="module")
def host(tmp_path_factory, spool):
    server = Server(tmp_path_factory.mktemp("server"), env={"TMPDIR": str(spool)}).start()
    yield server
    server.stop()


@pytest.fixture
def upload(host, page):
    host.sign_in(page)
    page.goto(f"{host.url}/dashboard/upload")
    return page


def as_file(name, text):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode()}


def test_the_page_asks_for_the_rate_and_ends_on_the_diagnosis(host, upload, recordings):
    before = host.summary()["packets"]
    upload.set_input_files("#file", recordings / "files/headband-off-head.txt")
    upload.get_by_label("Sample rate").fill("256")
    upload.get_by_label("Frequencies").fill("7, 10, 12")
    upload.click("#decode")
    expect(upload.locator("#answer h2")).to_contain_text("off the skin")
    expect(upload.locator("[data-finding]")).to_have_count(2)
    assert host.summary()["packets"] == before


def test_the_page_asks_what_markers_mean_and_saves_the_trials(host, upload, recordings):
    upload.set_input_files("#file", recordings / "files/muse.csv")
    upload.get_by_label("Marker 1").fill("30")
    upload.get_by_label("Marker 2").fill("20")
    upload.click("#decode")
    expect(upload.locator("#details")).to_contain_text("strongest on Right AUX")
    upload.click("#save")
    expect(upload.locator("#saved")).to_contain_text("32 trials in muse")
    host.wait_analysed(32)
    assert {packet["reference_decision"] for packet in host.packets("session=muse")} >= {20, 30}
    assert host.get(upload.get_attribute("#saved a", "href")).status == 200


def test_a_refusal_is_shown_and_a_files_text_stays_text(upload):
    upload.set_input_files("#file", as_file("notes.txt", "Nothing but words.\n"))
    expect(upload.get_by_role("alert")).to_contain_text("no rows of numbers")
    table = table_text(timed_columns(responding_eeg(12, 8))).replace("Oz", "<img src=x> Oz")
    upload.set_input_files("#file", as_file("<b>.csv", table))
    upload.get_by_label("Frequencies").fill("7, 12")
    upload.click("#decode")
    expect(upload.locator("#details")).to_contain_text("<img src=x> Oz")
    assert upload.locator("main img, main b").count() == 0
    upload.set_viewport_size({"width": 360, "height": 700})
    assert upload.evaluate("document.documentElement.scrollWidth") <= 360


def test_remedies_name_the_forms_fields_and_not_the_command_lines_options(upload):
    table = table_text(timed_columns(responding_eeg(12, 8)))
    upload.set_input_files("#file", as_file("a.csv", table))
    upload.get_by_label("Frequencies").fill("7, 12")
    upload.click("#decode")
    upload.get_by_label("Sample rate").fill("200")
    upload.click("#decode")
    expect(upload.locator("#answer")).to_contain_text("needs “Sample rate” 250")
    assert "--" not in upload.inner_text("main")
    upload.get_by_label("Channels").fill("Cz")
    upload.click("#decode")
    expect(upload.get_by_role("alert")).to_contain_text("give “Channels” some of")


def test_menus_ask_which_array_is_meant_and_what_its_axes_are(upload):
    array = np.stack([responding_eeg(hertz, 8).reshape(3, 2, 1000) for hertz in (8, 12)])
    file = as_file("s1.mat", "") | {"buffer": matlab({"raw": array * 0, "<b>": array, "fs": 250})}
    upload.set_input_files("#file", file)
    upload.get_by_label("Part to read").select_option(label="<b> (2, 3, 2, 1000)")
    upload.click("#decode")
    for place, axis in enumerate(["2 targets", "3 channels", "2 blocks", "1,000 samples"], start=1):
        upload.get_by_label(f"Axis {place}").select_option(label=axis)
    upload.click("#decode")
    expect(upload.locator("#why")).to_contain_text("2 targets")
    upload.get_by_label("Frequencies").fill("8, 12")
    upload.click("#decode")
    expect(upload.locator("#details")).to_contain_text("matches the cue in 4 of 4")
    upload.set_viewport_size({"width": 360, "height": 700})
    assert upload.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_recording_in_several_files_is_sent_as_a_folder(upload, tmp_path, spool):
    brainvision(tmp_path / "pilot", responding_eeg(12, 12), 250, NAMES, [(10, 1), (1500, 1)])
    upload.set_input_files("#file", tmp_path / "pilot/run.vhdr")
    expect(upload.get_by_role("alert")).to_contain_text("needs 'run.eeg' too")
    upload.set_input_files("#folder", tmp_path / "pilot")
    expect(upload.get_by_label("Marker stimulus/s 1")).to_be_visible()
    expect(upload.locator("#file-name")).to_have_text("pilot (3 files)")
    wait_for(lambda: not any(spool.iterdir()), "the upload to be deleted")


def test_a_file_beyond_the_packet_limit_reports_progress_and_leaves_no_copy(host, spool):
    body = table_text(timed_columns(responding_eeg(12, 800))).encode()
    assert len(body) > 4 * 2**20
    reply = host.post("/dashboard/upload?frequencies=7,12", body)
    *progress, result = map(json.loads, reply.text.splitlines())
    assert progress
    assert all(0 <= line["share"] <= 1 for line in progress)
    assert result["summary"]["state"] == "responding"
    wait_for(lambda: not any(spool.iterdir()), "the upload to be deleted")


@pytest.mark.parametrize(
    ("query", "options", "status"),
    [
        ("", {"token": False}, 401),
        ("fs=fast", {}, 400),
        ("markers=1", {}, 400),
        ("", {"headers": {"Content-Length": str(2**31 + 1)}}, 413),
    ],
)
def test_a_bad_request_is_refused_before_the_file_is_read(host, query, options, status):
    reply = host.post(f"/dashboard/upload?{query}", b"1\n", **options)
    assert (reply.status, list(reply.json())) == (status, ["error"])
