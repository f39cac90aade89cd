"""A server on a real disk of a few megabytes, which it fills."""

import itertools
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.dashboard import submit
from tests.support.needs import missing, program
from tests.support.server import FLICKERLAB, wait_for

EEG = np.random.default_rng(0).normal(size=4096).tolist()
MOUNT = 'mkdir -p data && mount -t tmpfs -o size=12m tmpfs data && exec "$@"'


@pytest.fixture
def cramped(start_server):
    private = [program("unshare"), "--mount", "--map-root-user"]
    if subprocess.run([*private, "true"], capture_output=True).returncode:
        missing("a disk of its own needs a mount namespace")
    return start_server(command=[*private, "sh", "-c", MOUNT, "sh", *FLICKERLAB, "serve"])


def test_a_full_disk_is_foretold_shown_and_left_by_exporting_and_deleting(cramped, page):
    numbers = itertools.count()

    def send(session="first"):
        packet = {"device": "band", "session": session, "seq": next(numbers), "fs": 256, "eeg": EEG}
        return cramped.post("/api/v1/packets", packet).status == 200

    cramped.sign_in(page)
    assert send()
    wait_for(lambda: cramped.metric("store_seconds_left") or not send(), "a forecast")
    expect(page.locator("#alerts")).to_contain_text("at the present rate")
    assert cramped.metric("store_up") == 1

    wait_for(lambda: not sum(send() for _ in range(10)), "the disk to fill")
    stored = cramped.summary()["packets"]
    refused = next(numbers) - stored
    assert cramped.metric('refusals_total{cause="unavailable"}') >= 10
    assert cramped.metric("store_up") == 0
    for path in ("", "/sessions", "/headbands", "/experiments", "/upload", "/sessions/1"):
        assert "Packets are not being stored." in cramped.get(f"/dashboard{path}").text
    expect(page.locator("#refusals")).to_contain_text(str(refused))

    exported = cramped.get("/api/v1/sessions/1/export?format=csv")
    assert exported.text.count("\n") == stored + 1
    submit(cramped, "/dashboard/sessions/1/delete", confirm="delete")
    assert cramped.summary()["packets"] == 0
    assert all(send("second") for _ in range(5))
    wait_for(lambda: cramped.metric("store_up") == 1, "the fault to pass")
    expect(page.locator("#alerts")).not_to_contain_text("not being stored")
