"""Typing on forty keys, burst by burst, with no calibration."""

import json
import math
import select

import msgspec
import numpy as np
import pytest
from playwright.sync_api import expect

from decoder.synthetic import SyntheticEeg
from logger.store import experiments
from logger.store.wearers import Learned
from logger.timeline import stitch
from stimulus_app.experiments.decoding import windows
from stimulus_app.experiments.decoding.free_use import FreeUse
from stimulus_app.experiments.decoding.messages import FreeUseProgress
from stimulus_app.experiments.decoding.wearer import WearerDecoder
from stimulus_app.experiments.presets import PRESETS
from stimulus_app.simulation import typist
from stimulus_app.simulation.person import SimulatedPerson
from tests.support.lab import T0, Lab
from tests.support.participant import pair
from tests.support.screens import light
from tests.support.server import wait_for
from tests.support.sessions_on_screens import Session

SPELLER = PRESETS["speller"].design
FS, TEXT = 128, "NO NO NO NO "
#: Reads what has been typed, and turns the camera on the key that should come next.
READ_AND_AIM = """(text) => {
  const line = document.querySelector("#instruction");
  function aim() {
    const typed = line.textContent.endsWith("_") ? line.textContent.slice(0, -1) : "";
    const label = text.startsWith(typed) ? (text[typed.length] ?? ".").replace(" ", "␣") : "⌫";
    const keys = [...document.querySelectorAll("[data-target]")];
    const key = keys.find((each) => each.textContent === label);
    const { x, y, width, height } = key.getBoundingClientRect();
    emulated.filmed = [[x + width / 2, y + height / 2]];
  }
  new MutationObserver(aim).observe(line, { childList: true, characterData: true, subtree: true });
  aim();
  emulated.film.length = 0;
}"""


def test_the_keyboard_has_forty_keys_from_8_to_15_8_hz():
    assert sorted(SPELLER.stimulus.frequencies) == [round(8 + k / 5, 1) for k in range(40)]
    assert len(set(SPELLER.labels)) == len({round(p, 6) for p in SPELLER.stimulus.phases}) == 40


def test_space_and_backspace_edit_the_text_and_a_backspace_costs_a_letter():
    progress = FreeUseProgress(run=1)
    for label in "⌫HI␣X⌫":
        progress.cursor += 2
        progress.select(SPELLER.decoding, SPELLER.labels.index(label))
    progress.spell(SPELLER.decoding)
    assert (progress.message, progress.speed) == ("HI ", 60 * (4 - 2) / 12)


def test_the_simulated_typist_mends_a_mistake_and_keeps_its_place_in_a_long_text():
    def next_label(message):
        return SPELLER.labels[typist.next_key(SPELLER, [], message)]

    assert [next_label(each) for each in ("", "THE", "THX", "HE")] == ["T", "␣", "⌫", "⌫"]
    assert next_label("…" + (typist.SENTENCE * 7 + "THE L")[-200:]) == "O"


def test_the_simulated_person_types_the_sentence_and_gets_quicker(store):
    lab = Lab(store, SPELLER)
    experiment, played = store.read(experiments.get, lab.id), SimulatedPerson(lab.person, SPELLER)
    wearer = WearerDecoder(SPELLER.decoding, 1, None, Learned())
    progress, sent = FreeUseProgress(run=lab.run.id), []
    for now in (T0 + half / 2 for half in range(220)):
        person = msgspec.structs.replace(lab.person, free_use=msgspec.to_builtins(progress))
        sent += played.new_packets(person, experiment, now)
        signal = windows.ReceivedSignal(list(stitch(sent[-12:])))
        FreeUse(wearer, lab.run, windows.ScreenTiming(0.002, 0.015), progress).advance(
            signal, now, now
        )
    assert typist.SENTENCE.startswith(progress.message) and len(progress.message) >= 16
    assert progress.speed > 1.3 * progress.first_speed


class Typist:
    """Eight channels that answer the light of the key being filmed. It knows no frequency."""

    def __init__(self, page, server):
        self._page, self._server = page, server
        self._background = SyntheticEeg(FS, 8, seed=3, blinks_per_minute=0)
        self._frames, self._sent = np.empty((0, 2)), None
        #: When each burst was seen to begin.
        self.onsets = []

    def send_what_was_seen(self):
        for time, (colour,) in self._page.evaluate("emulated.film.splice(0)"):
            level, still = light(np.array(colour)), self._frames[-20:, 1]
            if len(still) == 20 and not np.ptp(still) and level != still[0]:
                self.onsets.append(time)
            self._frames = np.vstack([self._frames[-600:], [time, level]])
        if len(self._frames) < 2:
            return
        first = self._sent or math.ceil(self._frames[0, 0] * FS)
        if (last := math.floor(self._frames[-1, 0] * FS)) > first:
            self._sent, eeg = last, self._eeg(first, last)
            packet = {"device": "band", "fs": FS, "eeg": eeg, "sampled_at": first / FS}
            assert self._server.post("/api/v1/packets", packet | {"simulated": True}).status == 200

    def _eeg(self, first, last):
        eeg = self._background.read(first, last - first)
        # The nth burst has the same noise in every run of the test.
        for number, onset in enumerate(self.onsets, 1):
            origin = round((onset + 0.14) * FS)
            if (skipped := max(math.ceil(onset * FS) - first, 0)) < last - first:
                start = 10 * FS * number + first + skipped - origin
                eeg[:, skipped:] = self._background.read(start, last - first - skipped)
        seen = 2 * np.interp(np.arange(first, last) / FS - 0.13, *self._frames.T) - 1
        return eeg + 5.5 * np.linspace(1, 0.3, 8)[:, None] * (seen + 0.8 * seen**2)


@pytest.mark.real_time
def test_someone_types_from_what_the_page_displays_and_needs_ever_less_flicker(
    server, browser, page
):
    design = server.get("/api/v1/presets").json()["presets"]
    session = Session(server, **next(each["design"] for each in design if each["id"] == "speller"))
    with browser.new_context() as phone:
        screen = phone.new_page()
        session.join(screen)
        session.wait_for_screen("Ada", lambda status: status["clock_error"] < 0.01)
        screen.evaluate(READ_AND_AIM, TEXT)
        pair(server, f"/api/v1/experiments/{session.id}", "Ada", "band")
        stream, person = server.socket("/api/v1/stream?types=decision"), Typist(screen, server)
        decided = []
        session.control("start")

        def has_typed():
            screen.wait_for_timeout(200)
            person.send_what_was_seen()
            while select.select([stream.sock], [], [], 0)[0]:
                _, frame = stream.recv_data_frame(control_frame=True)
                if frame.data.startswith(b"{") and (heard := json.loads(frame.data)).get("label"):
                    decided.append(heard["time"])
            is_shown = screen.text_content("#instruction").startswith(TEXT)
            return is_shown and len(decided) >= len(TEXT)

        wait_for(has_typed, "the text", seconds=240)
        expect(screen.locator("#speed")).to_contain_text("letters a minute")

    needed = [end - max(onset for onset in person.onsets if onset < end) for end in decided]
    assert sum(needed[-6:]) < sum(needed[:6])

    server.sign_in(page)
    page.goto(f"{server.url}/dashboard/experiments/{session.id}")
    expect(page.locator("#messages")).to_contain_text("NO NO NO NO")
    expect(page.locator("#messages")).to_contain_text("letters a minute")
