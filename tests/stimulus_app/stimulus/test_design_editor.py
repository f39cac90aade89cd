"""The design editor in Chromium, against a real server."""

import json
import math

import pytest


@pytest.fixture
def editor(page, shared_server):
    page.goto(f"{shared_server.url}/dashboard/experiments/new?token={shared_server.token}")
    page.wait_for_selector("#create:enabled")
    return page


def saved(editor):
    with editor.expect_download() as download:
        editor.click("#save")
    return json.loads(download.value.path().read_text())


def load(editor, content):
    file = {"name": "mine.json", "mimeType": "application/json", "buffer": content.encode()}
    editor.set_input_files("#file", file)


def test_every_preset_is_previewed_and_saved_unchanged(editor, shared_server):
    for preset in shared_server.get("/api/v1/presets").json()["presets"]:
        editor.select_option("#preset", preset["id"])
        assert saved(editor) == preset["design"]
        targets = (preset["design"]["stimulus"] or {"targets": []})["targets"]
        assert editor.locator(".preview [data-target]").count() == len(targets)


def test_the_preview_never_asks_for_a_frame(page, shared_server):
    page.add_init_script("window.asked = 0; window.requestAnimationFrame = () => asked++")
    page.goto(f"{shared_server.url}/dashboard/experiments/new?token={shared_server.token}")
    page.wait_for_function("() => document.querySelector('[data-target]')", polling=50)
    assert page.evaluate("asked") == 0


def test_warnings_and_errors_follow_the_typing(editor):
    editor.get_by_label("Target 1, frequency").fill("6")
    editor.locator("#warnings", has_text="12 Hz is 2 × 6 Hz").wait_for()
    editor.get_by_label("Target 1, frequency").fill("600")
    editor.locator("#error", has_text="frequency must be between").wait_for()
    assert editor.is_disabled("#create")
    editor.get_by_label("Target 1, frequency").fill("")
    editor.locator("#error", has_text="Target 1, frequency").wait_for()


def test_an_edited_design_survives_a_reload_and_a_file_and_reaches_its_session(
    editor, shared_server
):
    editor.click("#add-target")
    editor.get_by_label("Target 4, label").fill("<b>")
    editor.get_by_label("Target 4, phase").fill("90")
    editor.get_by_label("Remove target 1").click()
    editor.select_option("[name='stimulus.layout']", "ring")
    editor.check("[name=shuffle]")
    design = saved(editor)
    assert [target["frequency"] for target in design["stimulus"]["targets"]] == [10, 12, 13]
    assert design["stimulus"]["targets"][2]["phase"] == pytest.approx(math.pi / 2)
    assert (design["stimulus"]["layout"], design["shuffle"]) == ("ring", True)

    editor.reload()
    assert saved(editor) == design
    editor.select_option("#preset", "eyes")
    editor.locator(".preview [data-target]", has_text="<b>").wait_for(state="hidden")
    load(editor, json.dumps(design))
    editor.locator(".preview [data-target]", has_text="<b>").wait_for()
    editor.fill("#session-name", "edited")
    editor.click("#create")
    editor.wait_for_url(lambda url: url.rsplit("/", 1)[1].isdigit())
    session = editor.url.rsplit("/", 1)[1]
    assert shared_server.get(f"/api/v1/experiments/{session}/design").json() == design
    editor.goto(f"{shared_server.url}/dashboard/experiments/new?from={session}")
    editor.locator(".preview [data-target]", has_text="<b>").wait_for()


def test_forty_targets_can_be_made_at_once_and_turned_into_codes(editor):
    editor.get_by_text("Make many targets at once").click()
    editor.fill("#series-count", "40")
    editor.click("#fill-series")
    editor.select_option("#modulation", "codes")
    stimulus = saved(editor)["stimulus"]
    assert len({target["code"] for target in stimulus["targets"]}) == 40
    assert editor.is_disabled("#add-target")


@pytest.mark.parametrize(
    ("content", "reason"), [("time,eeg", "It is not JSON"), ('{"version": 9}', "version must be 1")]
)
def test_a_file_that_is_not_a_design_is_explained_and_changes_nothing(editor, content, reason):
    before = saved(editor)
    load(editor, content)
    editor.locator("#load-error", has_text=reason).wait_for()
    assert saved(editor) == before
