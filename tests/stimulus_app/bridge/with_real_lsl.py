"""Real pylsl at both ends. `test_lsl.py` runs this file, where there is no network but loopback."""

import os
import threading
import time
from contextlib import closing

import numpy as np
import pytest
from click.testing import CliRunner

from stimulus_app.bridge.amplifier import BridgeError, now
from stimulus_app.bridge.lsl import load_lsl
from stimulus_app.bridge.lsl_inlet import LslAmplifier
from stimulus_app.cli import flickerlab
from stimulus_app.client import Sender
from stimulus_app.simulation.rehearsal.screen import SimulatedScreen
from tests.support.bridging import HASTY_SERVER, Command, full_packets
from tests.support.loopback_only import is_loopback_only
from tests.support.server import Server, wait_for

if not (is_loopback_only() and "LSLAPICFG" in os.environ):
    pytest.skip("run test_lsl.py, which keeps LSL off the network", allow_module_level=True)

pylsl = load_lsl()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"), "--lsl-markers", "timed").start()
    yield server
    assert server.stop() == 0
    assert "Traceback" not in server.log, server.log


def outlet(name, channels=((),), kind="EEG", fs=250, form="float32", source=""):
    """Each channel is its label, type and unit, or fewer."""
    info = pylsl.StreamInfo(name, kind, len(channels), fs, form, source)
    described = info.desc().append_child("channels")
    for channel in filter(None, channels):
        node = described.append_child("channel")
        for field, value in zip(("label", "type", "unit"), channel, strict=False):
            node.append_child_value(field, value)
    return pylsl.StreamOutlet(info)


def test_a_stream_becomes_a_headband_timed_by_its_stamps_and_outlasts_a_restart(server, tmp_path):
    channels = [("O1", "EEG", "volts"), ("TRIGGER", "EEG"), ("O2", "EEG", "mV"), ("X1", "ACC")]
    numbers = np.delete(np.arange(750), range(600, 612))
    samples = np.array([numbers * 1e-6, 0 * numbers, -numbers * 1e-3, 0 * numbers]).T
    amplifier, _motion = outlet("Ada's amp", channels), outlet("Ada's amp", kind="ACC")
    with Command(tmp_path / "log", "bridge", "--lsl", "ada's AMP", "--url", server.url) as bridge:
        assert amplifier.wait_for_consumers(90)
        # They all arrive at once, up to four seconds late.
        first, first_on_server = pylsl.local_clock() - 4, time.time() - 4
        amplifier.push_chunk(samples.tolist(), (first + numbers / 250).tolist())
        wait_for(lambda: len(server.packets("device=Ada's%20amp")) == 3)
        del amplifier, _motion
        bridge.wait_to_say("Reconnecting")
        amplifier = outlet("Ada's amp", channels)
        assert amplifier.wait_for_consumers(90)
        amplifier.push_chunk(samples[:10].tolist())
        bridge.wait_to_say("The amplifier is back")
        assert bridge.stop() == 0
    assert "Left out, as not EEG: TRIGGER, X1." in bridge.output and "INFO" not in bridge.output
    *_, whole, after = full_packets(server, "Ada's%20amp")
    expected = np.arange(750.0)
    expected[600:612] = np.nan
    np.testing.assert_allclose(np.array(whole["eeg"], float), [expected, -expected], atol=1e-3)
    assert (whole["channels"], whole["unit"], whole["fs"]) == (["O1", "O2"], "uV", 250)
    assert abs(whole["sampled_at"] - first_on_server) <= whole["time_error"] < 0.5
    assert after["lost_samples"] > 0


def test_a_bare_stream_of_integers_on_another_clock_is_timed_by_its_arrival():
    source = outlet("bare", [(), ()], kind="", form="int16")
    with closing(LslAmplifier("bare")) as amplifier:
        amplifier.open(threading.Event())
        sent = now()
        source.push_sample([7, -3], 12.5 + time.time())
        block = wait_for(lambda: (block := amplifier.read()).rows.size and block)
    assert (amplifier.channels, amplifier.unit) == (("CH1", "CH2"), None)
    assert block.rows.tolist() == [[7], [-3]] and sent <= block.arrived <= now()
    assert "not on LSL's clock" in amplifier.caution


def test_a_wrong_name_lists_the_streams_and_a_shared_one_asks_for_the_source():
    _twins = [outlet("twin", source=source) for source in ("left", "right")]
    _events = outlet("events", kind="Markers", fs=0, form="string")

    def refusal(name):
        with pytest.raises(BridgeError) as raised:
            LslAmplifier(name)
        return str(raised.value)

    result = CliRunner().invoke(flickerlab, ["bridge", "--lsl", "twine"])
    [sentence] = result.output.splitlines()
    assert result.exit_code == 1 and "'events' (Markers, 1 channel(s), no regular rate)" in sentence
    assert "'twin' (EEG, 1 channel(s), 250 Hz, source id left)" in sentence
    assert "give --lsl the source id" in refusal("twin")
    assert "holds markers" in refusal("events")
    assert LslAmplifier("right").name == "twin"


def test_cues_onsets_and_decisions_go_out_as_markers(start_server):
    server = start_server(command=HASTY_SERVER, env={"FLICKERLAB_LSL_MARKERS": "flicker"})
    [stream] = pylsl.resolve_byprop("name", "flicker", timeout=90)
    assert (stream.type(), stream.nominal_srate()) == ("Markers", 0)
    inlet, markers = pylsl.StreamInlet(stream), []
    inlet.open_stream(90)
    args = ["rehearse", "xue", "--url", server.url, "--token", server.token]
    assert CliRunner().invoke(flickerlab, args).exit_code == 0

    def all_came():
        markers.extend((text, stamp) for [text], stamp in zip(*inlet.pull_chunk(), strict=True))
        return len(markers) >= 4 * 8

    wait_for(all_came)
    [experiment] = server.get("/api/v1/experiments").json()["experiments"]
    path = f"/api/v1/experiments/{experiment['id']}"
    whose = f"session-{experiment['id']}/participant-1"
    trials = server.get(f"{path}/results").json()["trials"]
    texts = [text for text, _ in markers]
    for kind in ("cue", "onset", "end"):
        wanted = [f"{kind}/{trial['label']}/{whose}" for trial in trials]
        assert [text for text in texts if text.startswith(kind)] == wanted
    assert [text for text in texts if text.startswith("decision")] == [
        f"decision/{trial['label']}/{whose}/trial-{number}/simulated"
        for number, trial in enumerate(trials)
    ]


def test_an_onsets_stamp_is_its_time_on_lsls_clock(server):
    [stream] = pylsl.resolve_byprop("name", "timed", timeout=90)
    inlet = pylsl.StreamInlet(stream)
    inlet.open_stream(90)
    design = {"mode": "free", "stimulus": {"targets": [{"frequency": 7}, {"frequency": 10}]}}
    made = server.post("/api/v1/experiments", {"design": design}).json()
    path = f"/api/v1/experiments/{made['id']}"
    key = server.post("/api/v1/join", {"code": made["code"]}).json()["key"]
    with closing(SimulatedScreen(Sender(server.url), key)) as screen:
        server.post(f"{path}/control", {"action": "start"})
        start = wait_for(lambda: screen.attend(0.1) or screen.schedule).start
    [text], stamp = inlet.pull_sample(90)
    ahead = np.median([time.time() - pylsl.local_clock() for _ in range(9)])
    assert text == f"onset/free/session-{made['id']}/participant-1"
    assert stamp + ahead == pytest.approx(start, rel=0, abs=0.002)
