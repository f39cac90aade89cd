import time
from contextlib import closing

from msgspec.structs import replace
from playwright.sync_api import expect

from logger.store import log, names
from logger.store.database import Database
from tests.support.lab import T0, Lab, design
from tests.support.participant import Screen, create


def test_one_click_runs_a_simulated_session_that_can_be_paused_and_carried_on(shared_server, page):
    shared_server.sign_in(page)
    page.goto(f"{shared_server.url}/dashboard/experiments")
    page.get_by_role("article", name="Choose quickly among four").get_by_text("Simulate it").click()
    expect(page.locator("#people .tag.simulated")).to_have_count(4)
    expect(page.locator("[data-scores=reference] .confusion")).to_be_visible()
    expect(page.locator("[data-scores=headband]")).to_contain_text("bits/min")
    expect(page.locator("#results-title")).to_contain_text("simulated")

    page.click("#pause")
    expect(page.locator("#status")).to_have_text("paused")
    page.click("#free")
    expect(page.locator("#messages")).to_contain_text("Up")
    page.click("#stop")
    expect(page.locator("#status")).to_have_text("stopped")

    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_researcher_pairs_renames_and_moves_people_on(shared_server, page):
    server = shared_server
    api, code = create(server)
    for headband in ("named", "<i>picked</i>"):
        server.post("/api/v1/packets", {"device": headband})
    server.post("/api/v1/join", {"code": code, "name": "Bea", "headband": "named"})
    screen = Screen(server, code, "<b>Ada</b>")
    server.sign_in(page)
    page.goto(server.url + api.replace("/api/v1", "/dashboard"))

    page.get_by_role("button", name="Confirm 1 headband").click()
    expect(page.get_by_label("Headband for Bea")).to_have_value("named")
    menu = page.get_by_label("Headband for <b>Ada</b>")
    menu.focus()
    menu.select_option("<i>picked</i>")
    screen.expect("state", headband="<i>picked</i>")

    page.get_by_role("link", name="<b>Ada</b>").click()
    expect(page.locator("#person-name")).to_have_value("<b>Ada</b>")
    page.fill("#person-name", "Ada")
    page.get_by_role("button", name="Rename").click()
    screen.expect("state", participant="Ada")

    page.select_option("#next-design", "eyes")
    page.get_by_role("button", name="Move on").click()
    expect(page.locator("h1")).to_contain_text("Check the electrode")
    assert screen.expect("state", total=8)["headband"] == "<i>picked</i>"


def test_start_asks_first_when_someone_is_unpaired_or_silent(shared_server, page):
    server = shared_server
    api, code = create(server)
    with closing(Database(server.data / "flickerlab.db")) as store:
        store.write(names.ensure_device, "off")
    server.post("/api/v1/join", {"code": code, "name": "Bea", "headband": "off"})
    server.post(f"{api}/control", {"action": "accept"})
    server.post("/api/v1/join", {"code": code, "name": "Ada"})
    server.sign_in(page)
    page.goto(server.url + api.replace("/api/v1", "/dashboard"))
    page.click("#start")
    expect(page.locator("#unready")).to_contain_text("No headband is paired with Ada.")
    expect(page.locator("#unready")).to_contain_text("from the headband of Bea.")
    page.get_by_role("button", name="Not yet").click()
    assert server.get(api).json()["status"] == "waiting"
    page.click("#start")
    page.get_by_role("button", name="Start anyway").click()
    expect(page.locator("#status")).not_to_have_text("waiting")


def test_the_page_shows_refused_trials_and_mends_a_swap(shared_server, page):
    quick = design(cue=0.5, flicker=2, rest=0, repeats=4)
    with closing(Database(shared_server.data / "flickerlab.db")) as store:
        ada = Lab(store, quick, headband="a", at=(began := int(time.time()) - 60))
        # The server may already have found this past run to be over, so it is not started again.
        bea = Lab(store, quick, headband="b", name="Bea", beside=ada, at=began, action="open")
        for lab, headband in ((ada, "b"), (bea, "a")):
            eeg = lab.signal(noise_from=T0, response=10)
            eeg[:, :768] = eeg[:, :768].clip(-5, 5)
            made = lab.packets(eeg, seconds=2, every=2)
            store.write(log.append, [replace(each, device=headband) for each in made])
            lab.record()
    shared_server.sign_in(page)
    page.goto(f"{shared_server.url}/dashboard/experiments/{ada.id}?participant={ada.person.id}")
    expect(page.locator("#questions")).to_contain_text("a is paired with Ada, but follows")
    page.get_by_role("button", name="Swap the headbands of Ada and Bea").click()
    expect(page.get_by_label("Headband for Ada")).to_have_value("b")
    expect(page.locator("[data-scores=reference]")).to_contain_text("11 of 11")
    expect(page.locator("#questions")).to_be_empty()
    expect(page.locator("#trial-rows")).to_contain_text("refused: clipped signal")
    said = "1 of 12 trials were refused"
    expect(page.locator("#notes")).to_contain_text(said)
    assert f"Ada: {said}" in shared_server.get(f"/dashboard/sessions/{ada.id}/report").text
    page.goto(f"{shared_server.url}/dashboard/participants/{ada.person.id}/delete")
    expect(page.locator("#spans time")).to_have_count(2)
