"""One person with one laptop, in Chromium, against the demo's simulated headbands."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.screens import emulate_screen
from tests.support.server import FLICKERLAB, Server, wait_for
from tests.support.sessions_on_screens import Session

pytestmark = pytest.mark.real_time

SET_HIDDEN = """hidden => {
    Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
    document.dispatchEvent(new Event("visibilitychange"));
}"""
NOTE_INSTRUCTION = """() => new MutationObserver(() => {
    if (document.body.dataset.phase === "flicker") window.instructed = instruction.textContent;
}).observe(document.body, {attributeFilter: ["data-phase"]})"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    server = Server(
        folder, "--devices", 2, "--data", folder / "data", command=(*FLICKERLAB, "demo")
    )
    server.start().wait_analysed(60)
    yield server
    server.kill()
    assert "Traceback" not in server.log, server.log


def test_three_clicks_from_home_give_the_answer_with_no_trial_lost(page, demo):
    page.set_viewport_size({"width": 390, "height": 700})
    demo.sign_in(page)
    emulate_screen(page, rate=60, realTime=True)
    page.get_by_role("button", name="Test my headband").click()
    page.get_by_role("button", name="sim-01-good").click()
    expect(page.locator("[data-contact=good]")).to_be_visible()
    expect(page.get_by_role("img", name="Electrode 1")).to_be_visible()
    assert page.locator(".electrodes").bounding_box()["width"] > 250
    page.get_by_role("button", name="start the test").click()

    expect(page.locator("#outcome-state")).to_have_text(re.compile("responding|weak"))
    expect(page.locator("#picture")).to_contain_text("Cue 10 Hz")
    [test] = [
        e for e in demo.get("/api/v1/experiments").json()["experiments"] if e["design"]["guided"]
    ]
    results = demo.get(f"/api/v1/experiments/{test['id']}/results").json()
    shown = [(trial["index"], trial["invalid"]) for trial in results["trials"]]
    assert shown == [(index, None) for index in range(max(len(shown), 8))]
    assert results["reference"]["accuracy"] > 0.6

    def kept():
        """Read afresh, since the last packets may still be changing it."""
        answers = demo.get("/api/v1/answers?device=sim-01-good").json()["answers"]
        return next(each["sentence"] for each in answers if each["session"] == test["session"])

    wait_for(lambda: page.text_content("#sentence") == kept(), "the page to give the kept answer")


def test_changing_tabs_to_press_start_loses_no_trial_and_ends_with_a_score(page, demo):
    targets = [{"frequency": 7}, {"frequency": 12}]
    session = Session(demo, stimulus={"targets": targets}, cue=0.5, flicker=2, rest=0, repeats=1)
    session.join(page)
    expect(page.locator(".announcement")).to_contain_text("No headband is paired")
    api = f"/api/v1/experiments/{session.id}"
    person = demo.get(api).json()["participants"][0]["id"]
    demo.request("PATCH", f"{api}/participants/{person}", {"headband": "sim-02-weak"})
    expect(page.locator(".announcement [data-contact]")).to_be_visible()

    page.evaluate(SET_HIDDEN, True)
    session.control("start")
    wait_for(lambda: demo.get(api).json()["completed"] >= 1, "a trial that nobody sees")
    page.evaluate(SET_HIDDEN, False)
    page.evaluate(NOTE_INSTRUCTION)
    page.click("#start")
    expect(page.locator(".announcement")).to_contain_text("Your score")
    assert "keep still" in page.evaluate("instructed")
    assert [trial.index for trial in session.trials() if not trial.invalid] == [0, 1]


def test_the_stimulus_page_shows_results_to_the_researcher_alone(page, demo):
    page.goto(f"{demo.url}/stimulus")
    expect(page.get_by_role("link", name="Test my headband")).to_be_visible()
    assert "sim-01" not in page.content()
    demo.sign_in(page)
    page.goto(f"{demo.url}/stimulus")
    expect(page.locator("#results")).to_contain_text("sim-01-good")
