"""A participant's screen in Chromium, against a real server, judged by pixels and records."""

import json
import random
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.screens import film, light, strongest_frequency
from tests.support.server import wait_for
from tests.support.sessions_on_screens import Session, wait_for_phase
from tests.support.shaky_network import ShakyNetwork

pytestmark = pytest.mark.real_time

FRAME = 1 / 60
TWO = {
    "targets": [{"label": "L", "frequency": 7}, {"label": "R", "frequency": 12}],
    "layout": "row",
}
BRISK = {"stimulus": TWO, "cue": 1, "flicker": 0.5, "rest": 0, "repeats": 1}
ENDLESS = BRISK | {"flicker": 120}
#: Delivers a message once the flicker begins, and notes each mark with the phase that it came in.
TELL_IN_FLICKER = """data => {
  window.marks = [];
  new MutationObserver(() => {
    const phase = document.body.dataset.phase, marked = document.querySelector("[data-decoded]");
    if (marked) marks.push([phase, marked.innerText, marked.dataset.decoded]);
    else if (phase === "flicker") newestSocket.onmessage({ data });
  }).observe(document.body, { subtree: true, attributeFilter: ["data-phase", "data-decoded"] });
}"""


def onsets_in(times, colours):
    """When the first target went from resting to fully lit."""
    level = colours[:, 0, 1]
    return times[1:][(level[1:] == 255) & (level[:-1] > 0) & (level[:-1] < 255)]


def is_at_rest(page):
    return all(0 < pixel[1] < 100 for pixel in page.evaluate("emulated.pixels()"))


def wait_for_flicker(page):
    wait_for(lambda: not is_at_rest(page), "the flicker")


def kept_records(page):
    kept = page.evaluate("({...localStorage})")
    return [json.loads(text) for name, text in kept.items() if ":trial:" in name]


def tell(page, **message):
    page.evaluate("data => newestSocket.onmessage({data})", json.dumps(message))


def test_two_screens_begin_within_a_frame_of_each_other_through_jitter(
    page, browser, shared_server
):
    session = Session(shared_server, **BRISK | {"repeats": 2})
    chance = random.Random(1)

    def jitter(most):
        return lambda: 0.002 + most * chance.random() ** 3

    # Lopsided in opposite ways: averaging the round trips would set these two 30 ms apart.
    with (
        closing(ShakyNetwork(shared_server.port, jitter(0.15), jitter(0.03))) as one,
        closing(ShakyNetwork(shared_server.port, jitter(0.03), jitter(0.15))) as other,
        browser.new_context() as context,
    ):
        context.set_default_timeout(60_000)
        second = context.new_page()
        second.add_init_script("const now = Date.now; Date.now = () => now() + 3600e3")
        session.join(page, "Ada", one.url)
        session.join(second, "Ben", other.url, vsync=1000 * FRAME / 2)
        for name in ("Ada", "Ben"):
            session.wait_for_screen(name, lambda status: status["clock_error"] < FRAME / 2)
        session.control("start")
        trials = session.trials(at_least=8)
        seen = [onsets_in(*film(screen)) for screen in (page, second)]

    apart = np.abs(seen[0] - seen[1]).max()
    print(f"{1000 * apart:.1f} ms apart, ± {1000 * max(t.clock_error for t in trials):.1f} ms each")
    assert apart < FRAME
    for participant, onsets in zip(sorted({t.participant_id for t in trials}), seen, strict=True):
        own = [trial for trial in trials if trial.participant_id == participant]
        # The emulated screen's timestamps are rounded down to 1 ms.
        assert all(
            abs(t.onset - at) < t.clock_error + 0.001 for t, at in zip(own, onsets, strict=True)
        )


def test_trials_show_the_cue_and_positions_that_are_stored(page, shared_server):
    design = BRISK | {"flicker": 1, "blank_trials": 1, "shuffle": True, "seed": 1}
    session = Session(shared_server, **design)
    session.join(page)
    page.evaluate("""() => {
        window.shown = {};
        const targets = [...document.querySelectorAll("[data-target]")];
        new MutationObserver(() => shown[document.body.dataset.trial] = {
            cue: document.querySelector("[data-cued]")?.textContent ?? null,
            lefts: targets.map((target) => target.offsetLeft),
        }).observe(document.body, {attributeFilter: ["data-trial"]});
    }""")
    session.control("start")
    trials = session.trials(at_least=3)
    shown, (times, colours) = page.evaluate("shown"), film(page)

    assert len({tuple(trial.positions) for trial in trials}) == 2
    for trial in trials:
        assert shown[str(trial.index)]["cue"] == trial.label
        assert list(np.argsort(shown[str(trial.index)]["lefts"])) == list(trial.positions)
        assert (trial.invalid, trial.frames, trial.dropped) == (None, 60, 0)
        assert trial.frame_log == pytest.approx(np.arange(60) * 1000 * FRAME, abs=1.5)
        during = (times > trial.onset + 0.1) & (times < trial.onset + 0.9)
        if trial.kind == "blank":
            assert light(colours[during]) == pytest.approx(0.5, abs=0.01)
        else:
            measured = [strongest_frequency(times[during], x) for x in light(colours[during]).T]
            assert measured == pytest.approx([7, 12], abs=0.2)
    wait_for_phase(page, "finished")


@pytest.mark.parametrize(("rate", "frames_a_bit"), [(60, 2), (90, 3)])
def test_a_code_runs_at_its_bit_rate(page, shared_server, rate, frames_a_bit):
    code = "100110101111000"
    stimulus = {"targets": [{"code": code}], "bit_rate": 30}
    session = Session(shared_server, **BRISK | {"stimulus": stimulus, "flicker": 1})
    session.join(page, rate=rate)
    session.control("start")
    session.trials(at_least=1)
    shown = "".join({0: "0", 255: "1"}.get(level, "") for level in film(page)[1][:, 0, 1])
    assert shown == "".join(bit * frames_a_bit for bit in 2 * code)


def test_a_screen_without_consent_stays_still_while_the_session_runs(page, shared_server):
    session = Session(shared_server, stimulus=TWO, mode="free")
    session.join(page, consent=False)
    session.control("start")
    wait_for_phase(page, "steady")
    frames = page.evaluate("emulated.film.length")
    wait_for(lambda: page.evaluate("emulated.film.length") > frames + 40)
    assert np.ptp(film(page)[1], axis=0).max() == 0
    page.click("#start")
    wait_for_flicker(page)
    session.control("pause")
    page.get_by_text("Paused").wait_for()
    assert is_at_rest(page)


def test_free_use_after_the_last_trial_stops_when_the_researcher_pauses(page, shared_server):
    session = Session(shared_server, **BRISK | {"stimulus": {"targets": [{"frequency": 7}]}})
    session.join(page)
    session.control("start")
    session.trials(at_least=1)
    session.control("free")
    wait_for_flicker(page)
    session.control("pause")
    wait_for_phase(page, "finished")
    assert is_at_rest(page)


INTERRUPTIONS = {
    "tap": ("stopped", lambda page, _: page.mouse.click(10, 10)),
    "pause": ("paused", lambda _, session: session.control("pause")),
    "hidden-tab": (
        "hidden",
        lambda page, _: page.evaluate("""Object.defineProperty(document, "hidden", {value: true});
            document.dispatchEvent(new Event("visibilitychange"))"""),
    ),
    "sleep": (
        "hidden",
        lambda page, _: page.evaluate("const now = Date.now; Date.now = () => now() + 60e3"),
    ),
    "reload": ("reloaded", lambda page, _: page.reload()),
}


@pytest.mark.parametrize("interruption", INTERRUPTIONS)
def test_an_interrupted_trial_is_stored_as_invalid(page, shared_server, interruption):
    reason, interrupt = INTERRUPTIONS[interruption]
    session = Session(shared_server, **ENDLESS)
    session.join(page)
    session.control("start")
    wait_for_flicker(page)
    interrupt(page, session)
    [trial] = session.trials(at_least=1)
    assert trial.invalid == reason
    assert 0 < trial.frames == len(trial.frame_log)
    assert is_at_rest(page)
    expect(page.locator("#start")).to_be_visible(visible=interruption != "pause")


def test_a_trial_with_many_dropped_frames_is_left_out(page, shared_server):
    session = Session(shared_server, **BRISK | {"flicker": 1})
    session.join(page, drops=0.3)
    session.control("start")
    trial = session.trials(at_least=1)[0]
    assert trial.invalid == "dropped-frames"
    assert trial.frames + trial.dropped == pytest.approx(60, abs=3)


def test_records_outlive_lost_wifi_and_a_reload(page, shared_server):
    session = Session(shared_server, **BRISK)
    with closing(ShakyNetwork(shared_server.port)) as network:
        session.join(page, url=network.url)
        network.deaf = True
        session.control("start")
        page.get_by_text("2 trials still to send").wait_for()
        page.reload()
        assert (len(kept_records(page)), session.trials()) == (2, [])
        network.deaf = False
        network.hang_up()
        trials = session.trials(at_least=2)
        wait_for(lambda: not kept_records(page), "the acknowledgements")
    assert [(trial.index, trial.invalid, trial.frames) for trial in trials] == [
        (0, None, 30),
        (1, None, 30),
    ]


def test_a_trial_under_way_when_the_browser_dies_is_reported_by_the_next_page(page, shared_server):
    session = Session(shared_server, **ENDLESS)
    page.add_init_script("""for (const type of ["pagehide", "visibilitychange"]) {
        addEventListener(type, (event) => event.stopImmediatePropagation(), {capture: true});
    }""")
    session.join(page)
    session.control("start")
    wait_for_flicker(page)
    page.reload()
    [trial] = session.trials(at_least=1)
    assert (trial.invalid, trial.frames) == ("reloaded", 0)


def test_feedback_marks_beeps_and_spells_without_stopping_the_flicker(page, shared_server):
    feedback = {"beep": True, "pitch": 660}
    session = Session(shared_server, stimulus=TWO, mode="free", feedback=feedback)
    session.join(page)
    session.control("start")
    wait_for_flicker(page)
    # With timers frozen, the mark stays for as long as this machine takes to look at it.
    page.evaluate("window.setTimeout = () => 0")
    tell(page, type="feedback", index=None, target=1, correct=None, message="<b>LR", beat=False)
    assert page.inner_text("[data-decoded]") == "R"
    assert page.inner_text("#instruction") == "<b>LR"
    assert [tone["pitch"] for tone in page.evaluate("tones")] == [660]
    assert not is_at_rest(page)


def test_a_result_that_comes_during_another_trial_is_marked_after_it_with_its_number(
    page, shared_server
):
    session = Session(shared_server, **BRISK | {"rest": 120})
    session.join(page)
    result = {"type": "feedback", "index": 6, "target": 1, "correct": True, "message": None}
    page.evaluate(TELL_IN_FLICKER, json.dumps(result))
    session.control("start")
    assert wait_for(lambda: page.evaluate("marks")) == [["rest", "R", "✓ trial 7"]]
    assert page.inner_text("#result") == "Trial 7: R"

    api = f"/api/v1/experiments/{session.id}"
    name, design = (
        shared_server.get(api).json()["session"],
        shared_server.get(f"{api}/design").json(),
    )
    tell(page, type="state", session=name, design=design, status="finished", run=None)
    assert page.text_content("#result") == "Trial 7: R"


def test_a_following_session_asks_for_consent_again(page, shared_server):
    session = Session(shared_server, **BRISK)
    session.join(page)
    design = shared_server.get(f"/api/v1/experiments/{session.id}/design").json()
    design["stimulus"]["targets"].pop()
    following = {"session": "next", "design": design, "status": "waiting", "run": None}
    tell(page, type="state", participant="Ada", **following)
    assert page.is_visible("#start")
    assert page.locator("[data-target]").all_inner_texts() == ["L"]


def test_a_metronome_keeps_beeping(page, shared_server):
    feedback = {"beep": True, "pitch": 440, "interval": 0.3}
    session = Session(shared_server, stimulus=TWO, mode="free", feedback=feedback)
    session.join(page)
    assert page.evaluate("tones") == []
    session.control("start")
    wait_for(lambda: len(page.evaluate("tones")) >= 3)
    assert {tone["pitch"] for tone in page.evaluate("tones")} == {440}


def test_the_eyes_check_speaks_and_sounds_tones(page, shared_server):
    session = Session(shared_server, mode="eyes", cue=1, flicker=2, rest=0, repeats=1)
    session.join(page)
    page.evaluate("""() => {
        const heading = document.querySelector(".announcement h2");
        window.said = [];
        const observer = new MutationObserver(() => said.push(heading.textContent));
        observer.observe(heading, {childList: true});
    }""")
    session.control("start")
    trials = session.trials(at_least=2)
    wait_for_phase(page, "finished")
    assert [(t.kind, t.invalid) for t in trials] == [("eyes-open", None), ("eyes-closed", None)]
    assert [words for words in page.evaluate("said") if "eyes" in words] == [
        "Keep your eyes open",
        "Close your eyes",
    ]
    assert len(page.evaluate("tones")) == 6


def test_joining_by_short_code_explains_a_mistake_and_remembers_the_person(page, shared_server):
    session = Session(shared_server, **BRISK)
    page.goto(f"{shared_server.url}/join")
    page.fill("[name=code]", "ZZZZZZ")
    page.click("#join")
    page.get_by_role("alert").filter(has_text="code").wait_for()
    page.fill("[name=code]", f"{session.code[:3]} {session.code[3:]}".lower())
    page.fill("[name=name]", "<i>Ada")
    page.click("#join")
    page.locator("#whose", has_text="<i>Ada").wait_for()
    first = page.url
    page.goto(f"{shared_server.url}/join/{session.code}")
    page.get_by_text("Go on as <i>Ada").click()
    page.wait_for_url(first)


def test_an_unknown_key_leads_back_to_the_join_page(page, shared_server):
    page.goto(f"{shared_server.url}/screen#not-a-key")
    page.get_by_role("link", name="Join with a code").wait_for()
    assert not page.is_visible("#start")
