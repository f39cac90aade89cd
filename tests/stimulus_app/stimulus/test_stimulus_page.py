"""The stimulus page in Chromium, judged by the pixels of its canvas."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.screens import emulate_screen, fourier, light, run_screen, strongest_frequency
from tests.support.server import wait_for

FREQUENCIES = [7, 10, 12, 15.8]
FOUR = "up=7&right=10&down=12&left=15.8"


@pytest.fixture
def show(page, shared_server):
    """Open the page on an emulated phone, from an origin that is not secure, and tap Start."""

    def open_page(query, start=True, **screen):
        page.set_viewport_size({"width": 390, "height": 700})
        emulate_screen(page, **{"rate": 60} | screen)
        page.goto(f"http://tablet.test:{shared_server.port}/stimulus?{query}")
        assert page.evaluate("isSecureContext") is False
        run_screen(page, 1)
        if start:
            page.click("#start")

    return open_page


def is_still(page):
    return np.ptp(run_screen(page, 0.5)[1], axis=0).max() == 0


def boxes(page):
    return [target.bounding_box() for target in page.locator("[data-target]").all()]


@pytest.mark.parametrize(
    ("rate", "rounding", "waveform"),
    [
        *[(rate, 1, "square") for rate in (59.94, 60, 90, 120, 144)],
        (60, 1, "sine"),
        (59.94, 16.67, "square"),
        (144, 16.67, "square"),
    ],
)
def test_frequencies_are_within_002_hz_despite_rounding_and_drops(
    page, show, rate, rounding, waveform
):
    show(f"{FOUR}&waveform={waveform}", rate=rate, rounding=rounding, drops=0.02)
    times, colours = run_screen(page, 10)
    measured = [strongest_frequency(times, signal) for signal in light(colours).T]
    print(f"largest error {np.abs(np.subtract(measured, FREQUENCIES)).max():.3f} Hz")
    assert measured == pytest.approx(FREQUENCIES, abs=0.02)


def test_neighbouring_frequencies_stay_apart_on_a_60_hz_screen(page, show):
    show("frequencies=11,12,13")
    times, colours = run_screen(page, 5)
    measured = [strongest_frequency(times, signal) for signal in light(colours).T]
    assert measured == pytest.approx([11, 12, 13], abs=0.02)


def test_a_period_of_whole_frames_is_the_same_every_time(page, show):
    show("frequencies=10,12")
    lit = light(run_screen(page, 5)[1]).round().astype(int)
    assert lit[:, 0].tolist() == [1, 1, 1, 0, 0, 0] * 50
    assert lit[:, 1].tolist() == [1, 1, 1, 0, 0] * 60


def test_the_phase_survives_stalls_and_changes_of_rate(page, show):
    show(f"{FOUR}&waveform=sine", drops=0.02)
    phases = []
    for rate in (60, 120, 90, 144, 60):
        times, colours = run_screen(page, 2, rate=rate)
        signals = zip(light(colours).T, FREQUENCIES, strict=True)
        phases.append([fourier(times, signal, frequency) for signal, frequency in signals])
        page.evaluate("emulated.stall(0.37)")
    slip_ms = np.angle(np.array(phases) / phases[0]) / (2 * np.pi * np.array(FREQUENCIES)) * 1000
    # Counting callbacks would slip by 370 ms at each stall.
    assert np.abs(slip_ms).max() < 4


def test_a_sine_is_a_sine_in_light_with_the_phases_asked_for(page, show):
    show("frequencies=7,7&phases=0,0.5pi&waveform=sine", rate=120)
    times, colours = run_screen(page, 3)
    first, second = (fourier(times, signal, np.array([7, 14])) for signal in light(colours).T)
    assert abs(first[0]) == pytest.approx(0.5, abs=0.01)
    assert abs(first[1]) < 0.01
    assert np.angle(second[0] / first[0]) == pytest.approx(np.pi / 2, abs=0.02)


def test_colours_and_the_photodiode_patch_are_drawn(page, show):
    show("frequencies=10&colour=green&background=003&photodiode=1")
    _, colours = run_screen(page, 0.1, points=[[195, 350], [5, 695], [385, 5]])
    assert colours[0].tolist() == [[0, 255, 0], [255, 255, 255], [0, 0, 51]]
    assert colours[3].tolist() == [[0, 0, 51], [0, 0, 0], [0, 0, 51]]


def test_a_checkerboard_reverses_at_its_frequency_with_steady_light_and_rests_plain(page, show):
    show("frequencies=12&pattern=checkerboard", start=False, drops=0.02)
    [box] = boxes(page)
    steps = (np.arange(8) + 0.5) * box["width"] / 8
    points = [[box["x"] + across, box["y"] + down] for down in steps[:2] for across in steps]
    at_rest = page.evaluate("points => emulated.pixels(points)", points)
    assert np.ptp(at_rest) == 0
    page.click("#start")
    run_screen(page, 0.1)
    times, colours = run_screen(page, 4, points=points)
    lit = light(colours)
    assert lit[0].tolist() in ([1, 0] * 4 + [0, 1] * 4, [0, 1] * 4 + [1, 0] * 4)
    assert np.ptp(lit.sum(axis=1)) == 0
    assert np.count_nonzero(np.diff(lit[:, 0])) == pytest.approx(12 * 4, abs=1)
    assert strongest_frequency(times, lit[:, 0]) == pytest.approx(6, abs=0.02)
    page.keyboard.press("Escape")
    assert page.evaluate("points => emulated.pixels(points)", points) == at_rest


def test_over_plain_http_a_video_of_one_frame_keeps_the_screen_awake(page, show):
    show(FOUR)
    video = page.locator("video")
    wait_for(lambda: video.evaluate("v => !v.paused && v.videoWidth && v.srcObject.active"))
    expect(video).to_be_in_viewport(ratio=1)
    run_screen(page, 2)
    assert video.evaluate("video => video.getVideoPlaybackQuality().totalVideoFrames") <= 2
    page.keyboard.press("Escape")
    assert video.evaluate("video => video.paused")
    expect(page.locator("#stay-awake")).to_be_hidden()


def test_nothing_flickers_before_the_warning_is_accepted(page, show):
    show(FOUR, start=False)
    expect(page.get_by_role("heading")).to_contain_text("seizures")
    assert is_still(page)
    assert page.inner_text("[role=alert]").strip() == ""


HIDE = """Object.defineProperty(document, "hidden", {value: true});
    document.dispatchEvent(new Event("visibilitychange"))"""


@pytest.mark.parametrize("stop", ["escape", "tap", "hide"])
def test_the_flicker_stops_without_waiting_for_a_frame(page, show, stop):
    show("frequencies=10", start=False)
    at_rest = page.evaluate("emulated.pixels()")
    page.click("#start")
    assert run_screen(page, 0.02)[1].tolist() == [[[255, 255, 255]]]
    if stop == "escape":
        page.keyboard.press("Escape")
    elif stop == "tap":
        page.mouse.click(20, 20)
    else:
        page.evaluate(HIDE)
    assert page.evaluate("emulated.pixels()") == at_rest
    assert is_still(page)
    page.click("#start")
    assert not is_still(page)


def test_tapping_twice_where_the_button_lies_does_not_start_again(page, show):
    show(FOUR, start=False)
    button = page.locator("#start").bounding_box()
    page.click("#start")
    # With timers frozen, the two taps are close together however slow this machine is.
    page.evaluate("window.setTimeout = () => 0")
    page.mouse.dblclick(button["x"] + 20, button["y"] + 20)
    assert is_still(page)


def test_half_the_refresh_rate_is_refused(page, show):
    show("frequencies=10,30")
    assert is_still(page)
    expect(page.get_by_role("alert")).to_contain_text("60 Hz, so it cannot show 30 Hz")


def test_a_faster_screen_shows_what_a_slower_one_refuses(page, show):
    show("frequencies=40", rate=120)
    assert not is_still(page)
    assert page.inner_text("[role=alert]").strip() == ""


def test_a_fall_to_30_hz_stops_what_can_no_longer_be_shown(page, show):
    show(FOUR)
    assert not is_still(page)
    run_screen(page, 2, rate=30)
    assert is_still(page)
    expect(page.get_by_role("alert")).to_contain_text("Low Power Mode")
    expect(page.locator("#start")).to_be_visible()


def test_the_frame_loop_changes_no_element(page, show):
    show(FOUR, drops=0.02)
    changes = page.evaluate("""() => {
        const observer = new MutationObserver(() => {});
        observer.observe(document, {subtree: true, attributes: true, childList: true});
        emulated.run(2);
        return observer.takeRecords().length;
    }""")
    assert changes == 0


def test_the_frame_loop_allocates_next_to_nothing(page, shared_server):
    page.add_init_script("""
        let next, frame = 0;
        window.requestAnimationFrame = (callback) => { next = callback; };
        window.pump = (count) => { while (count--) next(Math.floor(frame++ * 1000 / 60)); };""")
    page.goto(f"{shared_server.url}/stimulus?frequencies=7,10,12,15&waveform=sine&photodiode=1")
    page.click("#start")
    devtools = page.context.new_cdp_session(page)
    garbage = {"includeObjectsCollectedByMinorGC": True, "includeObjectsCollectedByMajorGC": True}

    def bytes_a_frame():
        devtools.send("HeapProfiler.startSampling", {"samplingInterval": 256} | garbage)
        page.evaluate("pump(3000)")
        samples = devtools.send("HeapProfiler.stopSampling")["profile"]["samples"]
        return sum(sample["size"] for sample in samples) / 3000

    # Until it has compiled the loop, V8 boxes every number; afterwards, only one or two.
    wait_for(lambda: bytes_a_frame() < 32, "a loop that makes no garbage")


def test_the_server_hears_the_refresh_rate_and_the_drops(page, show, shared_server):
    show("frequencies=8.25", rate=90, drops=0.02)
    run_screen(page, 0.1)
    page.evaluate("emulated.dropped = 0")
    run_screen(page, 5)
    dropped = page.evaluate("emulated.dropped")

    def heard():
        reports = [s["report"] for s in shared_server.get("/api/v1/screens").json()["screens"]]
        return [r for r in reports if r["frequencies"] == [8.25] and r["frames"] > 400]

    [report] = wait_for(heard)
    assert report["refresh_rate"] == pytest.approx(90, abs=0.1)
    assert report["dropped"] == dropped > 0


def test_it_flickers_on_the_browsers_own_clock_with_the_socket_down(page, shared_server):
    page.route_web_socket("**/*", lambda socket: socket.close())
    page.goto(f"{shared_server.url}/stimulus?frequencies=2")
    page.click("#start")
    middle = (
        "document.querySelector('canvas').getContext('2d').getImageData(640, 400, 1, 1).data[0]"
    )
    for value in (255, 0, 255):
        wait_for(lambda value=value: page.evaluate(middle) == value)


def test_forty_targets_stay_on_a_phone_that_is_turned(page, show):
    show("frequencies=" + ",".join(f"{8 + 0.2 * n:.1f}" for n in range(40)))
    for width, height in ((360, 640), (640, 360)):
        page.set_viewport_size({"width": width, "height": height})
        wait_for(lambda w=width: page.evaluate("document.querySelector('canvas').width") == w)
        assert all(0 <= box["x"] <= width - box["width"] for box in boxes(page))
        assert all(0 <= box["y"] <= height - box["height"] for box in boxes(page))
        assert (np.ptp(light(run_screen(page, 0.2)[1]), axis=0) == 1).sum() == 40


def test_a_seed_repeats_the_positions(page, shared_server):
    def positions(extra):
        page.goto(f"{shared_server.url}/stimulus?frequencies=7,8,9,10,11,12{extra}")
        return [(box["x"], box["y"]) for box in boxes(page)]

    plain, first = positions(""), positions("&shuffle=1&seed=5")
    assert plain != first == positions("&shuffle=1&seed=5") != positions("&shuffle=1&seed=6")
    assert sorted(plain) == sorted(first)
