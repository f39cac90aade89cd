"""From signing in to the report, in Firefox and WebKit.

The screen is emulated, so that no trial is lost to a busy machine's dropped frames.
"""

import pytest

from tests.support.participant import answering, create, pair
from tests.support.server import wait_for

pytestmark = pytest.mark.browsers


def test_signing_in_and_testing_a_headband_ends_with_its_answer(tab, demo):
    tab.driver.delete_all_cookies()
    tab.emulate_screen(rate=60, realTime=True)
    tab.open("/dashboard")
    tab.find("[name=token]").send_keys(demo.token)
    tab.click("button", "Sign in")
    tab.find("#roll", "sim-01-good")
    tab.click("button", "Test my headband")
    # There is a choice while another test's headband still counts as sending.
    if tab.find("#choice, #preparation").tag_name == "form":
        tab.click("button", "sim-01-good")
    tab.find("#signal canvas")
    tab.click("#start")
    tab.find("#outcome-state", "responding", seconds=200)
    tab.find("#picture svg")
    tab.click("#to-session")
    tab.find("h1", "Test of sim-01-good")


def test_a_cued_run_on_a_participants_screen_reaches_the_report(tab, demo, tmp_path):
    api, code = create(demo)
    tab.resize(500, 800)
    tab.emulate_screen(rate=60, realTime=True)
    tab.open(f"/join/{code}")
    tab.find("[name=name]").send_keys("Ada")
    tab.click("#join")
    tab.find("#whose", "Ada")
    pair(demo, api, "Ada", "ada's")
    tab.click("#start")

    def person():
        return demo.get(api).json()["participants"][0]

    def ready():
        screen = person()["screen"] or {}
        return screen.get("consent") and screen.get("clock_error") and screen.get("refresh_rate")

    wait_for(ready, "the screen's consent and clock")
    demo.post(f"{api}/control", {"action": "start"})
    wait_for(lambda: person()["recorded"] == 3, "three trials")
    for trial in demo.get(f"{api}/results?participant={person()['id']}").json()["trials"]:
        demo.post("/api/v1/packets", answering("ada's", (7, 10, 15)[trial["cue"]], trial))
    tab.find("main, .announcement", "3 of 3")

    tab.resize(1280, 900)
    tab.open(api.replace("/api/v1", "/dashboard"))
    tab.find("#scores", "100%")
    tab.click("a", "Recording and exports")
    tab.find("#browser canvas")
    saved = tmp_path / "report.html"
    saved.write_bytes(demo.get(tab.find("a", "Report").get_property("pathname")).body)
    tab.driver.get(saved.as_uri())
    assert "100.0%" in tab.find("tr", "Ada").text
    tab.find("main svg")
