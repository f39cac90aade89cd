"""The home page and the headband pages, in Chromium against a real server."""

import ast
import re
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from tests.support.dashboard import headband_path, send, session_path
from tests.support.gazing import gazing_packets

MARKUP = "</script><img src=x onerror=alert(1)> a/../b"


@pytest.fixture
def server(shared_server):
    return shared_server


def visit(server, page, path):
    server.sign_in(page)
    page.goto(server.url + path)


def card(page, name):
    return page.locator(".headband-card").filter(
        has=page.get_by_role("link", name=name, exact=True)
    )


def test_headbands_appear_without_a_reload_and_tell_their_states_in_words(server, page):
    visit(server, page, "/dashboard/headbands")
    expect(page.locator("#connection")).to_have_text("Live")

    send(server, gazing_packets("good", 12))
    send(server, gazing_packets("absent", 20, response=0))
    send(server, gazing_packets("rotated", 12, rotate=1))

    expect(card(page, "good").locator(".state")).to_have_text("responding")
    expect(card(page, "good").locator("dd")).to_have_text(["7 Hz", "7 Hz", "100% of 12"])
    expect(card(page, "absent").locator(".state")).to_contain_text("no response")
    expect(card(page, "rotated").locator(".state")).to_have_text("firmware fault")
    expect(card(page, "rotated").locator("dd")).to_have_text(["10 Hz", "7 Hz", "0% of 12"])
    expect(card(page, "good")).to_contain_text("simulated")


def test_a_headband_that_goes_silent_is_green_no_more(server, page):
    send(server, gazing_packets("quiet", 12))
    page.clock.install()
    visit(server, page, "/dashboard/headbands")
    expect(card(page, "quiet").locator(".state")).to_have_text("responding")

    page.route_web_socket("**/live", lambda socket: None)
    page.reload()
    page.clock.fast_forward(25_000)
    expect(card(page, "quiet").locator(".state")).to_have_text("silent")
    expect(card(page, "quiet").locator(".why")).to_contain_text("In its last session")


def test_a_headbands_page_shows_its_signal_and_picture_and_can_start_afresh(server, page):
    send(server, gazing_packets("learning", 12))
    visit(server, page, headband_path(server, "learning"))
    expect(page.locator("#signal [data-contact]")).to_have_attribute("data-contact", "good")
    expect(page.locator("#picture .target")).to_have_count(3)
    expect(page.locator("#learned")).not_to_have_text("Nothing yet.")

    page.click("#afresh")
    expect(page.locator("#learned")).to_have_text("Nothing yet.")


def test_a_headbands_page_follows_the_newest_packet_until_another_is_picked(server, page):
    packets = gazing_packets("stepping", 8)
    send(server, packets[:6])
    visit(server, page, headband_path(server, "stepping"))
    sentence = page.locator("#packet-sentence")
    expect(sentence).to_contain_text("The headband chose 10 Hz.")
    expect(page.locator(".confusion tbody tr")).to_have_text(["7 Hz300", "10 Hz030"])
    expect(page.locator("#scores tbody th")).to_have_text(["7 Hz", "10 Hz", "12 Hz"])

    send(server, packets[6:7])
    expect(sentence).to_contain_text("The headband chose 12 Hz.")

    ids = [packet["id"] for packet in server.packets("device=stepping")]
    page.click("#earlier")
    expect(page.locator("#packet")).to_have_attribute("data-packet", str(ids[5]))
    send(server, packets[7:])
    expect(page.locator("#figures dd").first).to_have_text("8")
    page.reload()
    expect(page.locator("#packet")).to_have_attribute("data-packet", str(ids[5]))

    page.locator("#timeline .u-over").click(position={"x": 2, "y": 20})
    expect(page.locator("#packet")).to_have_attribute("data-packet", str(ids[0]))
    expect(page.locator("#earlier")).to_be_disabled()


def test_names_with_markup_and_slashes_stay_text_and_fit_a_phone_on_every_page(server, page):
    send(server, gazing_packets(MARKUP, 3, session=MARKUP))
    server.post(
        "/message?device=" + "".join(f"%{b:02X}" for b in MARKUP.encode()), {"message": MARKUP}
    )
    headband, session = headband_path(server, MARKUP), session_path(server, MARKUP)
    server.request("PUT", f"{session}/notes", {"notes": f"</textarea>{MARKUP}"})
    page.set_viewport_size({"width": 360, "height": 740})
    server.sign_in(page)

    lists = ["/dashboard", "/dashboard/headbands", "/dashboard/sessions"]
    for path in [*lists, headband, f"{headband}/delete", session, f"{session}/delete"]:
        page.goto(server.url + path)
        expect(page.locator("main")).to_contain_text(MARKUP)
        assert page.locator("img[src=x]").count() == 0, path
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
    page.goto(server.url + headband)
    expect(page.locator("#messages dd")).to_have_text(MARKUP)


def test_refusals_show_live_with_their_cause_and_can_be_cleared(server, page):
    server.sign_in(page)
    assert server.post("/?device=garbled", b'{"eeg_data": [1, 2').status == 400

    expect(page.locator(".refusal")).to_contain_text(re.compile("garbled.*not valid JSON.*once"))
    page.click("#clear-refusals")
    expect(page.locator("#refused")).to_have_text("0")


def test_an_open_screen_is_listed_with_its_refresh_rate(server, page):
    server.sign_in(page)
    screen = page.context.new_page()
    screen.goto(page.get_attribute("#stimulus-link", "href"))
    screen.click("#start")

    expect(page.locator("#screens tbody")).to_contain_text(re.compile(r"\d Hz.* of \d"))


def test_the_lines_shown_for_a_headband_are_python_whose_address_gets_past_the_key(
    start_server, page
):
    server = start_server("--ingest-key", 'a "key" & more')
    server.sign_in(page)
    page.fill("#headband-name", 'Zoë\'s "band" #2')

    lines = ast.parse(page.inner_text("#configuration"))
    given = {k.arg: k.value for k in ast.walk(lines) if isinstance(k, ast.keyword)}
    address = urlsplit(given["server"].value)
    assert given["send_raw"].value is True
    assert parse_qs(address.query)["device"] == ['Zoë\'s "band" #2']
    stock = {"eeg_data": [], "decoded_eeg_data": {"7": 0.1, "10": 0.4}, "timestamp": 1}
    assert server.post(f"{address.path}?{address.query}", stock, token=False).status == 200
    expect(page.locator("#roll")).to_contain_text(re.compile('"band" #2.*no samples'))


def test_an_empty_page_says_what_to_do_and_a_hall_is_shown_after_a_restart(start_server, page):
    server = start_server()
    visit(server, page, "/dashboard/headbands")
    expect(page.locator("#nothing")).to_be_visible()
    expect(page.locator("#connection")).to_have_text("Live")

    server.kill()
    expect(page.locator("#connection")).to_have_text("Reconnecting…")
    server.start()
    hall = [{"device": f"seat-{n}", "scores": {"7": 0.1, "10": 0.4}} for n in range(1, 130)]
    send(server, hall + gazing_packets("seat-130", 6, rotate=1))

    expect(page.locator("#connection")).to_have_text("Live")
    expect(page.locator("#hall .mark")).to_have_count(130)
    expect(page.locator("#rows .name")).to_have_text([f"seat-{n}" for n in range(1, 101)])
    page.click("#more button")
    expect(page.locator("#rows tr")).to_have_count(130)
    page.fill("#search", "SEAT-12")
    expect(page.locator("#rows tr")).to_have_count(11)
    page.fill("#search", "")
    page.click("[data-filter=firmware-fault]")
    expect(page.locator("#rows .name")).to_have_text(["seat-130"])
