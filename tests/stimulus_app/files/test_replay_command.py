"""`flickerlab replay` against a real server."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from stimulus_app.files import replaying
from tests.support.dashboard import headband_path
from tests.support.ports import free_port
from tests.support.sample_files import responding_eeg, run, table_text, timed_columns


def replayed(server, path, device, *options):
    result = run("replay", path, "--url", server.url, "--speed", 0, *options)
    assert result.exit_code == 0, result.stderr
    server.wait_analysed()
    return server.packets(f"device={device}")


def eeg_of(server, packet):
    return np.array(server.get(f"/api/v1/packets/{packet['id']}").json()["eeg"], dtype=float)


def test_the_public_headband_trials_get_almost_no_decisions_and_no_response(
    shared_server, recordings, page
):
    path = recordings / "trials/ngni-a.npz"
    packets = replayed(shared_server, path, "ngni-a")
    assert len(packets) == 540
    assert_array_equal(eeg_of(shared_server, packets[77]), np.load(path)["eeg"][77])
    assert sum(packet["reference_decision"] is not None for packet in packets) <= 0.02 * 540
    assert not any("gap" in packet["findings"] for packet in packets)
    shared_server.sign_in(page)
    page.goto(shared_server.url + headband_path(shared_server, "ngni-a"))
    page.get_by_text("No response was found").first.wait_for()


def test_a_stock_log_arrives_as_a_stock_headband_with_its_scores(shared_server, recordings):
    packets = replayed(shared_server, recordings / "files/stock-bodies.txt", "stock-bodies")
    assert [packet["replay"] for packet in packets] == ["match"] * 128
    assert {packet["session"] for packet in packets} == {"exo-03", "exo-07"}


def test_the_original_servers_log_plays_at_its_firmwares_rate_and_says_so(
    shared_server, recordings
):
    path, session = recordings / "files/thesis-log.json", "test-7hz-pos1"
    result = run(
        "replay", path, "--url", shared_server.url, "--speed", 0, "--only-session", session
    )
    assert "usual 64 Hz" in result.stderr
    entries = json.loads(path.read_text())[session]
    packets = shared_server.packets(f"session={session}")
    assert [eeg_of(shared_server, p)[0].tolist() for p in packets] == list(map(json.loads, entries))


def test_a_table_arrives_whole_with_its_gaps_and_can_be_played_again(shared_server, tmp_path):
    eeg = responding_eeg(15, 8)
    eeg[1, 70] = np.nan
    (tmp_path / "table.csv").write_text(table_text(timed_columns(eeg)))
    for _ in range(2):
        packets = replayed(shared_server, tmp_path / "table.csv", "table", "--frequencies", "9,15")
    assert [packet["reference_decision"] for packet in packets] == [15] * 4
    assert_array_equal(np.hstack([eeg_of(shared_server, packet) for packet in packets[:2]]), eeg)


@pytest.mark.parametrize(
    "body",
    [
        {"client_id": "thesis", "decoded_data": {"7": 0.2}, "raw_data": [[1.0, 2.0], [3.0]]},
        {"device": "successor", "raw_data": [1, 2, 3]},
        {"device": "native", "fs": 99, "eeg": [1, 2, 3], "decision": None, "battery": 0.5},
    ],
    ids=["thesis", "successor", "native"],
)
def test_a_logged_packet_is_stored_as_if_it_had_been_sent_live(shared_server, tmp_path, body):
    shared_server.post("/", body)
    (tmp_path / "log").write_text(json.dumps(body))
    both = replayed(shared_server, tmp_path / "log", body.get("device") or body["client_id"])
    live, replay = (shared_server.get(f"/api/v1/packets/{packet['id']}").json() for packet in both)
    for field in ("dialect", "fs", "eeg", "unit", "device_scores", "device_decision"):
        assert replay[field] == live[field]
    assert replay["extra"].get("battery") == body.get("battery")


def test_packets_are_due_at_the_recorded_pace_times_the_speed(shared_server, tmp_path, monkeypatch):
    waits = []
    frozen = SimpleNamespace(monotonic=lambda: 0.0, time=replaying.time.time, sleep=waits.append)
    monkeypatch.setattr(replaying, "time", frozen)
    np.savez(tmp_path / "paced.npz", eeg=responding_eeg(12, 8), fs=250)
    run("replay", tmp_path / "paced.npz", "--url", shared_server.url, "--speed", 4, "--window", 2)
    assert waits == [0, 0.5, 1, 1.5]


def test_an_absent_server_is_one_sentence(tmp_path):
    np.savez(tmp_path / "file.npz", eeg=responding_eeg(12, 4), fs=250)
    result = run("replay", tmp_path / "file.npz", "--url", f"http://127.0.0.1:{free_port()}")
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert "No server answers" in result.stderr
