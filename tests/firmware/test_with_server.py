"""The firmware, installed from a real server and sending to it."""

import time

import numpy as np
import pytest

from decoder.synthetic import Flicker, SyntheticEeg, adc_counts
from logger.store import experiments, names, records, trials
from stimulus_app.experiments import control, schedule
from stimulus_app.experiments.decoding.windows import LATENCY
from stimulus_app.experiments.design import parse_design
from stimulus_app.provisioning import alignment
from tests.support.board import MID_SCALE, Board
from tests.support.firmware_signals import EXO_FREQUENCIES, calibration_from, exo_oz, tone
from tests.support.installing import install, installed, offer, store_of

FREQUENCIES = [8.5, 11.25, 13.75]
STIMULUS = {"targets": [{"frequency": frequency} for frequency in FREQUENCIES]}


def server_time(board):
    """What the board takes the server's time and its own error to be, in seconds."""
    known = board.evaluate(f"bench.headband.clock.server_time({round(board.uptime)})")
    return (known[0] / 1e6, known[1] / 1e6) if known else (None, np.inf)


def set_clock_once(board):
    """The board does not run in real time, so any further round trip would be a jump.

    It is then put ahead, since the server tells of no window that is past by its own clock.
    """

    def is_set():
        return server_time(board)[1] < 0.01 and not board.evaluate("bench.headband._uplink._asking")

    board.play_until(is_set, seconds=600)
    board.execute("bench.headband.clock.synchronise = lambda server: ()")
    board.execute("bench.headband.clock._offset += 300_000_000")


def delivered(server, board, device):
    """All the headband's packets with their verdicts, once its backlog is empty."""
    board.play_until(lambda: not board.waiting)
    server.wait_analysed()
    return server.packets(f"device={device}")


@pytest.mark.parametrize("method", ["cca", "msetcca", "gcca"])
def test_every_packet_of_real_eeg_replays_as_a_match(keyed_server, recordings, method):
    counts, target = exo_oz(recordings / "trials/exo-03.npz")
    files = install(keyed_server, method, frequencies=EXO_FREQUENCIES)
    if method != "cca":
        with store_of(keyed_server) as database:
            offer(database, method, calibration_from(counts, target, method))
    with Board(files) as board:
        board.power_up().play_until(lambda: installed(keyed_server, method)["up_to_date"])
        board.play(counts[-4:].ravel())
        packets = delivered(keyed_server, board, method)
    with store_of(keyed_server) as database:
        assert database.read(records.get, packets[-1]["id"]).packet.method == method
    assert len(packets) == len(board.decisions) >= 20
    assert {packet["replay"] for packet in packets} == {"match"}
    assert [packet["device_decision"] for packet in packets] == board.decisions
    abstentions = {packet["verdict"] for packet in packets if packet["device_decision"] is None}
    assert abstentions == {"reference-only"}


def test_a_drop_loses_and_repeats_nothing_and_an_overrun_is_a_gap(keyed_server):
    with Board(install(keyed_server, "dropping")) as board:
        board.power_up().play(tone(10, 2))
        # The Wi-Fi goes while the second packet is on its way.
        board.play(tone(10, 1 / 128))
        board.set_wifi(False)
        board.play(tone(10, 8))
        board.uptime += 500_000
        board.play(tone(10, 2))
        board.set_wifi(True)
        packets = delivered(keyed_server, board, "dropping")
    assert [packet["seq"] for packet in packets] == list(range(len(board.decisions)))
    assert [packet["seq"] for packet in packets if "gap" in packet["findings"]] == [10]
    assert {packet["replay"] for packet in packets} == {"match"}


@pytest.mark.parametrize("rail", [0, 3760, 4095])
def test_an_input_at_a_rail_is_clipped_and_gets_no_decision(keyed_server, rail):
    swing = tone(10, 1) - MID_SCALE
    railed = np.maximum(swing, 0) if rail == 0 else rail + np.minimum(swing, 0)
    with Board(install(keyed_server, f"rail-{rail}", window=2)) as board:
        board.power_up().play(np.concatenate([tone(10, 2), railed, tone(10, 3)]))
        packets = delivered(keyed_server, board, f"rail-{rail}")[:6]
    assert [p["seq"] for p in packets if "clipped" in p["findings"]] == [2, 3]
    assert [p["device_decision"] for p in packets[1:4] + packets[5:]] == [10, None, None, 10]
    assert {packet["verdict"] for packet in packets[2:4]} == {"unverifiable"}
    assert {packet["replay"] for packet in packets} == {"match"}


def run_cued_session(database, board, device, repeats):
    """Show trials to a simulated person in the headband, and store them as a screen would."""
    timing = {"cue": 0.23, "flicker": 1, "rest": 0.2, "repeats": repeats}
    design = parse_design({"stimulus": STIMULUS, **timing})
    now = server_time(board)[0]
    experiment = database.write(control.create, design, None, now)
    person = database.write(control.enrol, experiment.session_id, None, now)
    database.write(control.pair, person, device, now)
    database.write(control.act, experiment.session_id, "start", now + 1)
    run = database.read(experiments.get, experiment.session_id).runs[0]
    shown = [
        trials.Trial(
            session_id=experiment.session_id,
            device_id=database.read(names.device_id, device),
            participant_id=person.id,
            key=f"{person.id}:{run.id}:{index}",
            index=index,
            onset=schedule.onset(design, run, index),
            duration=design.flicker,
            cue=planned.cue,
            frequency=FREQUENCIES[planned.cue],
        )
        for index, planned in enumerate(schedule.plan(design))
    ]
    gaze = [Flicker(t.frequency, onset=t.onset - now, end=t.onset - now + 1) for t in shown]
    head = SyntheticEeg(256, seed=repeats, response=10, blinks_per_minute=0)
    board.play(adc_counts(head.read(0, round(256 * (gaze[-1].end + 2)), gaze))[0])
    database.write(trials.add, shown)
    return shown


def test_cued_trials_calibrate_the_headband_which_then_decodes_in_phase(keyed_server):
    files = install(keyed_server, "cued")
    path = f"/api/v1/firmware/headbands/{installed(keyed_server, 'cued')['id']}/calibration"
    with Board(files) as board, store_of(keyed_server) as database:
        set_clock_once(board.power_up())
        run_cued_session(database, board, "cued", repeats=4)
        delivered(keyed_server, board, "cued")
        report = keyed_server.post(path, {"method": "gcca"}).json()
        assert (report["trials"], report["seconds"], report["held_out"]["trials"]) == (4, 1, 12)
        board.play_until(lambda: installed(keyed_server, "cued")["up_to_date"])
        shown = run_cued_session(database, board, "cued", repeats=3)
        packets = delivered(keyed_server, board, "cued")
        assert keyed_server.request("DELETE", path).status == 204
        board.play_until(lambda: board.read("/calibration.bin") is None)
    assert {packet["replay"] for packet in packets} == {"match"}
    for trial in shown:
        packet = min(packets, key=lambda p: abs(p["sampled_at"] - trial.onset - LATENCY))
        assert packet["sampled_at"] == pytest.approx(trial.onset + LATENCY, abs=1 / 128 + 1e-5)
        scores = packet["device_scores"]
        assert float(max(scores, key=scores.get)) == trial.frequency


def test_steady_flicker_comes_back_into_phase_at_the_targets_common_period(database):
    design = parse_design({"stimulus": STIMULUS, "mode": "free"})
    session = database.write(control.create, design, None, time.time()).session_id
    assert database.read(alignment.window_starts, session, 1000) == []
    database.write(experiments.begin_run, session, 1000, 0, True)
    starts = database.read(alignment.window_starts, session, 1021)
    assert np.subtract(starts[:3], LATENCY) == pytest.approx([1020, 1024, 1028], abs=1e-9)
