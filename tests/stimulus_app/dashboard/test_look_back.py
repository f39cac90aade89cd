"""Sessions after the fact: the list, notes, the recording, further analyses and the report."""

import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from logger.store import names, trials
from logger.store.database import Database
from tests.support.dashboard import headband_path, send, session_path, submit
from tests.support.gazing import gazed, gazing_packets
from tests.support.server import wait_for

START = 1_700_000_000
PACKETS = 105


@pytest.fixture(scope="module")
def server(shared_server):
    """Seven minutes of one headband, with a 12 s trial for each target that it looked at."""
    packets = gazing_packets("band", PACKETS, start=START, session="pilot")
    for half in (packets[:50], packets[50:]):
        wait_for(lambda half=half: shared_server.post("/api/v1/packets", half).status < 300)
    shared_server.wait_analysed(PACKETS)
    database = Database(shared_server.data / "flickerlab.db")
    owners = {
        "session_id": database.read(names.session_id, "pilot"),
        "device_id": database.read(names.device_id, "band"),
    }
    cued = [
        trials.Trial(
            **owners,
            key=str(n),
            index=n,
            onset=START + 12 * n,
            duration=12,
            cue=n % 3,
            frequency=gazed(3 * n),
        )
        for n in range(PACKETS // 3)
    ]
    database.write(trials.add, cued)
    database.close()
    return shared_server


def trace(server, query="", session="pilot", headband="band"):
    device = headband_path(server, headband).split("/")[-1]
    return server.get(f"{session_path(server, session)}/trace?headband={device}&{query}").json()


def analysed_again(server, **recipe):
    """The words of the newest comparison's two rows."""
    path = f"{session_path(server, 'pilot')}/analyses"
    assert submit(server, path, **recipe).status == 303
    wait_for(lambda: "data-running" not in server.get(path).text)
    rows = re.search("<tbody>(.*?)</tbody>", server.get(path).text, re.DOTALL)[1].split("<tr>")[1:]
    return [" ".join(re.sub("<[^>]*>", " ", row).split()) for row in rows]


def test_the_spectrogram_and_the_decisions_follow_the_cues(server):
    view = trace(server)
    spectrogram = view["signal"]["spectrogram"]
    columns = spectrogram["columns"]
    edges = np.linspace(*spectrogram["hertz"], len(columns[0]) + 1)

    for cue in view["cues"][:9]:
        place = np.interp((cue["start"] + cue["end"]) / 2, view["range"], [0, len(columns)])
        peak = np.mean(columns[int(place) - 8 : int(place) + 8], axis=0).argmax()
        assert edges[peak] == pytest.approx(cue["frequency"], abs=0.5)
    assert [point["best"] for point in view["points"]] == [gazed(n) for n in range(30)]


def test_stepping_through_a_session_either_way_meets_every_packet_once(server):
    def walk(view, onwards, parameter):
        times = [point["time"] for point in view["points"]]
        while view[onwards]:
            view = trace(server, f"{parameter}={view[onwards]}")
            times += [point["time"] for point in view["points"]]
        return sorted(times)

    every = [START + 4 * n + 2 for n in range(PACKETS)]
    assert walk(trace(server), "later", "from") == every
    assert walk(trace(server, f"at={START + 9999}"), "earlier", "to") == every


def test_zooming_in_gives_the_very_samples_that_were_sent(server):
    times, values = trace(server, f"start={START + 4}&end={START + 6}")["signal"]["trace"]

    sent = gazing_packets("band", 2)[1]["eeg"][0]
    assert values[:128] == sent[:128]
    assert times[:128] == pytest.approx(START + 4 + np.arange(128) / 64, abs=1e-4)


def test_a_stock_log_posted_in_one_burst_is_spread_out_by_its_own_clock(server, recordings):
    for body in (recordings / "files" / "stock-bodies.txt").read_bytes().splitlines()[:20]:
        server.post("/?device=burst&session=burst", body)
    server.wait_analysed()

    session = server.packets("device=burst")[0]["session"]
    view = trace(server, "span=600", session, "burst")
    assert min(np.diff([point["time"] for point in view["points"]])) > 3


def test_shorter_windows_are_cut_once_across_pages_and_compared_with_the_cues(server):
    first, second = analysed_again(server, method="cca", window="3")

    assert first.startswith("band first responding 100% of 105 100% of 105 100% of 105")
    windows = 4 * PACKETS // 3
    same_as_cue = re.findall(r"(\d+)% of (\d+)", second)[2]
    assert int(same_as_cue[0]) >= 90
    assert int(same_as_cue[1]) == windows
    newest = re.search(r'data-analysis="(\d+)"', server.get(session_path(server, "pilot")).text)[1]
    drawn = [point["time"] for point in trace(server, f"analysis={newest}")["points"]]
    assert drawn[:4] == pytest.approx(START + np.array([1.5, 4.5, 7.5, 10.5]), abs=1e-3)


def test_other_targets_find_no_response_and_leave_the_first_verdicts_alone(server):
    _, second = analysed_again(server, method="reference", frequencies="17, 27")

    assert "no response" in second
    assert {packet["verdict"] for packet in server.packets("device=band")} == {"agree"}


@pytest.mark.parametrize(
    ("recipe", "cause"),
    [
        ({"method": "trca"}, "need no calibration"),
        ({"method": "cca", "window": "nan"}, "The window must be"),
        ({"method": "cca", "window": "900"}, "The window must be"),
        ({"method": "cca", "frequencies": "7, seven"}, "The targets must be"),
        ({"method": "cca", "frequencies": "7, 7"}, "The targets must be"),
    ],
)
def test_a_recipe_that_cannot_work_is_refused_with_its_cause(server, recipe, cause):
    reply = submit(server, f"{session_path(server, 'pilot')}/analyses", **recipe)
    assert (reply.status, cause in reply.text) == (400, True)


def test_a_researcher_annotates_zooms_analyses_again_and_finds_the_session_by_its_notes(
    server, page
):
    server.sign_in(page)
    page.goto(server.url + session_path(server, "pilot"))
    page.fill("#notes-text", "Electrode at 10% above the inion")
    page.get_by_role("button", name="Save the notes").click()
    expect(page.locator("#notes-state")).to_have_text("Saved")

    expect(page.locator("#browser")).to_have_attribute("data-seconds", re.compile(r"^12\d"))
    page.locator("#trace").scroll_into_view_if_needed()
    box = page.locator("#trace .u-over").bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.3, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.5, box["y"] + 20, steps=4)
    page.mouse.up()
    expect(page.locator("#browser")).to_have_attribute("data-seconds", re.compile(r"^24\."))

    page.select_option("[name=method]", "psda")
    page.get_by_role("button", name="Analyse and compare").click()
    expect(page.locator(".analysis").first).to_contain_text(re.compile("psda.*this one", re.DOTALL))

    page.goto(f"{server.url}/dashboard/sessions")
    page.fill("[name=q]", "INION 10%")
    page.keyboard.press("Enter")
    page.wait_for_url("**/sessions?q=*")
    expect(page.locator(".sessions .name")).to_have_text(["pilot"])


def test_the_report_stands_alone_and_keeps_names_as_text(server, page, tmp_path):
    name = '<img src=x> "a/b"'
    send(server, gazing_packets(name, 9, session=name, rotate=1))
    reply = server.get(f"{session_path(server, name)}/report")
    assert re.fullmatch(r"attachment; filename=[\w.-]+\.html", reply.headers["Content-Disposition"])
    (tmp_path / "report.html").write_bytes(reply.body)

    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())

    assert len(fetched) == 1
    expect(page.locator("h1")).to_contain_text(name)
    expect(page.locator("body")).to_contain_text("under the wrong keys")
    expect(page.locator("body")).to_contain_text("simulated")
    assert page.locator("svg").count() >= 2


def test_the_report_scores_both_decisions_against_the_cues(server):
    report = server.get(f"{session_path(server, 'pilot')}/report").text
    assert len(re.findall(r"100% <small[^>]*>of 105", report)) >= 3


def test_an_experiments_report_scores_its_participants_until_one_is_deleted(server):
    targets = [{"frequency": frequency} for frequency in (8, 13)]
    timing = {"cue": 0, "flicker": 2, "rest": 0, "repeats": 1}
    design = {"stimulus": {"targets": targets}, **timing}
    session = server.post("/api/v1/experiments", {"design": design}).json()["id"]
    api, report = f"/api/v1/experiments/{session}", f"/dashboard/sessions/{session}/report"
    [person] = server.post(f"{api}/participants", {"simulated": 1}).json()["participants"]
    server.post(f"{api}/control", {"action": "start"})
    wait_for(lambda: server.get(f"{api}/results").json()["reference"], "a judged trial")

    assert re.search(rf"<th>{person['name']}\b.*bits/min", server.get(report).text, re.DOTALL)

    delete = f"/dashboard/participants/{person['id']}/delete"
    assert delete in server.get(f"/dashboard/sessions/{session}").text
    assert submit(server, delete, confirm="delete").status == 303
    assert f"<th>{person['name']}" not in server.get(report).text


def test_an_analysis_from_an_earlier_version_gets_todays_answer(server, start_server, tmp_path):
    analysed_again(server, method="reference")
    copy = tmp_path / "copy.db"
    with closing(sqlite3.connect(server.data / "flickerlab.db")) as store:
        store.execute("VACUUM INTO ?", [str(copy)])
    with closing(sqlite3.connect(copy)) as store, store:
        store.execute("DELETE FROM analyses WHERE id < (SELECT max(id) FROM analyses)")
        store.execute("UPDATE analysis_comparisons SET figures = json_remove(figures, '$.state')")

    later = start_server("--database", f"sqlite:///{copy}")
    path = f"{session_path(later, 'pilot')}/analyses"
    wait_for(lambda: later.get(path).text.count('data-kind="responding"') == 2)
