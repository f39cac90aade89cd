"""From the page's pixels, through a simulated head, back to feedback on the page."""

import math

import numpy as np
import pytest
from playwright.sync_api import expect

from decoder.synthetic import SyntheticEeg
from tests.support.participant import create
from tests.support.screens import emulate_screen, light
from tests.support.server import wait_for

pytestmark = pytest.mark.real_time

FS = 128
#: Notes each cue that the page shows, with the time of the frame before it.
WATCH = """() => {
  window.cues = [];
  new MutationObserver(() => {
    const cued = document.querySelector("[data-cued]");
    if (cued) cues.push([emulated.film.at(-1)?.[0] ?? 0, Number(cued.dataset.target)]);
  }).observe(document.body, { subtree: true, attributeFilter: ["data-cued"] });
}"""
#: Takes the frames filmed so far, each as its time and the colour of the target last cued.
LOOK = """() => emulated.film.splice(0, emulated.film.length - 1).map(([time, colours]) =>
  [time, colours[cues.findLast(([at]) => at <= time)?.[1] ?? 0]])"""


class Wearer:
    """Looks at whatever the page cues, and answers its light with a delayed, damped wave.

    It knows nothing of the design or the schedule.
    """

    def __init__(self, page, server):
        self._page, self._server = page, server
        self._frames = np.empty((0, 2))
        self._background = SyntheticEeg(FS, seed=3, blinks_per_minute=0)
        self._sent = self._began = None

    def send_what_was_seen(self):
        for time, colour in self._page.evaluate(LOOK):
            self._frames = np.vstack([self._frames, [time, light(np.array(colour))]])
        if len(self._frames) < 2:
            return
        first = self._sent or math.ceil(self._frames[0, 0] * FS)
        self._sent = math.floor(self._frames[-1, 0] * FS)
        if self._sent > first:
            # The noise counts from the first cue, so that each trial has the same in every run.
            self._began = self._began or self._page.evaluate("cues[0]?.[0]")
            eeg = self._background.read(first - round((self._began or 0) * FS), self._sent - first)
            eeg += self._response(np.arange(first, self._sent) / FS)
            packet = {"device": "band", "fs": FS, "eeg": eeg, "sampled_at": first / FS}
            assert self._server.post("/api/v1/packets", packet | {"simulated": True}).status == 200

    def _response(self, times):
        age = np.clip(times[:, None] - self._frames[:, 0] - 0.06, 0, 0.2)
        wave = np.sin(2 * np.pi * 10 * age) * np.sin(np.pi * age / 0.2)
        return 12 * wave @ self._frames[:, 1]


def test_calibration_on_what_the_page_displayed_raises_the_accuracy_of_short_windows(
    server, browser, page
):
    # Half a second cannot resolve these frequencies, so the gain has to come from their phases.
    targets = [{"frequency": 10 + 0.2 * k, "phase": k * math.pi / 2} for k in range(4)]
    timing = {"cue": 0.25, "flicker": 0.6, "rest": 0.15, "window": 0.5}
    stimulus = {"targets": targets, "waveform": "sine"}
    api, code = create(server, stimulus=stimulus, **timing, repeats=9, calibration=5, adapt=False)

    with browser.new_context(viewport={"width": 240, "height": 400}) as phone:
        screen = phone.new_page()
        emulate_screen(screen, rate=60, realTime=True)
        screen.goto(f"http://tablet.test:{server.port}/join/{code}")
        screen.fill("input[name=headband]", "band")
        screen.click("#join")
        screen.click("#start")
        screen.evaluate(WATCH)
        server.post("/api/v1/packets", {"device": "band", "simulated": True})
        server.post(f"{api}/control", {"action": "accept"})

        def person():
            return server.get(api).json()["participants"][0]

        def ready():
            report = person()["screen"] or {}
            return report.get("consent") and (report.get("clock_error") or 1) < 0.01

        wait_for(ready, "the screen's consent and clock")
        server.post(f"{api}/control", {"action": "start"})
        wearer = Wearer(screen, server)

        def all_judged():
            screen.wait_for_timeout(400)
            wearer.send_what_was_seen()
            return person().items() >= {"recorded": 36, "waiting": 0}.items()

        wait_for(all_judged, "every trial", seconds=200)
        expect(screen.locator("#result")).to_contain_text("Trial 36")

    def calibrated_trials():
        trials = server.get(f"{api}/results?participant={person()['id']}").json()["trials"]
        valid = [trial for trial in trials if trial["judgement"]]
        return valid[-1]["judgement"]["calibrated"] and valid

    calibration = wait_for(lambda: person()["calibration"], "the calibration")
    (held_out,) = calibration["curve"]
    assert calibration["helps"] and calibration["phase_locked"], calibration
    assert held_out["calibrated"] >= held_out["uncalibrated"] + 0.25

    valid = wait_for(calibrated_trials, "later trials to be decoded with it")

    def accuracy(calibrated):
        chosen = [t for t in valid if t["judgement"]["calibrated"] == calibrated]
        assert all((trial["index"] >= 20) == calibrated for trial in chosen)
        return np.mean([trial["judgement"]["reference_best"] == trial["cue"] for trial in chosen])

    assert accuracy(True) >= 0.85 > accuracy(False)

    server.sign_in(page)
    page.goto(server.url + api.replace("/api/v1", "/dashboard"))
    expect(page.locator("#calibration")).to_contain_text("Calibration helps and is in use")
