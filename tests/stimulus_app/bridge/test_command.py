import os
import sys
from itertools import pairwise

import numpy as np
import pytest
from click.testing import CliRunner

from logger.packet import Packet
from stimulus_app.bridge import makers
from stimulus_app.bridge.amplifier import BridgeError, check_port
from stimulus_app.bridge.boards import Board
from stimulus_app.bridge.packets import Outgoing
from stimulus_app.bridge.uplink import Uplink
from stimulus_app.cli import flickerlab
from stimulus_app.client import Sender, SendError
from stimulus_app.commands import bridge as bridge_command
from tests.support.bridging import Cable, Command, full_packets, run_bridge
from tests.support.ports import free_port
from tests.support.pretend_boards import Knight
from tests.support.server import wait_for


def test_the_synthetic_board_becomes_a_headband_with_all_its_channels(shared_server, tmp_path):
    args = ["--board", "synthetic", "--url", shared_server.url, "--frequencies", "13,15,17"]
    with Command(tmp_path / "log", "bridge", *args, "--window", 2, "--session", "rig") as bridge:
        wait_for(lambda: len(shared_server.packets("device=synthetic")) >= 3)
        assert bridge.stop() == 0
    shared_server.wait_analysed()
    packets = full_packets(shared_server, "synthetic")
    assert [packet["seq"] for packet in packets] == list(range(len(packets)))
    assert f"Packets sent: {len(packets)}." in bridge.output
    third = packets[2]
    assert np.shape(third["eeg"]) == (16, 500)
    assert (third["fs"], third["unit"], third["channels"][6]) == (250, "uV", "Oz")
    assert third["simulated"] and third["session"] == "rig"
    # BrainFlow's third channel is a sine of 15 Hz.
    assert third["reference_decision"] == 15


def test_a_recording_is_played_once_with_its_dropped_samples_missing(shared_server, tmp_path):
    table = np.zeros((500, 24))
    table[:, 0], table[:, 22] = np.arange(500) % 256, 1.7e9 + np.arange(500) / 2500
    table[:, 1:9] = np.random.default_rng(0).normal(0, 20, (500, 8)).round(3)
    np.savetxt(tmp_path / "cyton.tsv", np.delete(table, [400, 401], axis=0), "%.6f", "\t")
    args = ["--board", "cyton", "--playback", tmp_path / "cyton.tsv", "--channels", "o2,O1"]
    bridge = run_bridge(*args, "--url", shared_server.url)
    assert bridge.exit_code == 0
    shared_server.wait_analysed()
    last = full_packets(shared_server, "cyton")[-1]
    table[400:402] = np.nan
    np.testing.assert_array_equal(np.array(last["eeg"], float), table[:, [8, 7]].T)
    assert last["channels"] == ["O2", "O1"] and "gap" in last["findings"]
    assert "lost by the amplifier: 2." in bridge.output


def test_a_knight_is_switched_on_once_it_streams_and_sends_microvolts(shared_server, monkeypatch):
    monkeypatch.setattr(makers, "KNIGHT_PAUSES", (0, 0))
    configure = Board._configure

    def configure_and_wait(board, command):
        """In place of the pause, which a busy machine could outlast."""
        configure(board, command)
        wait_for(lambda: command in knight.commands)

    monkeypatch.setattr(Board, "_configure", configure_and_wait)
    with Knight() as knight:
        args = ["--board", "neuropawn-knight", "--serial", knight.port, "--channels", "CH1,CH2,CH8"]
        args += ["--configure", "rldremove_8", "--url", shared_server.url, "--seconds", "1"]
        result = run_bridge(*args)
    assert result.exit_code == 0 and "Switching on" in result.output
    assert knight.commands == [
        *("chon_1_12", "rldadd_1", "chon_2_12", "rldadd_2", "chon_8_12", "rldadd_8", "rldremove_8")
    ]
    packet = full_packets(shared_server, "neuropawn-knight")[-1]
    assert (packet["fs"], packet["unit"]) == (125, "uV")
    assert np.array(packet["eeg"])[1:, -1] == pytest.approx([-25.57, -102.28], abs=0.01)


def test_a_serial_amplifier_outlasts_a_pulled_cable_and_a_dead_server(server, tmp_path):
    def wait_for_packets(more):
        wanted = server.summary()["packets"] + more
        wait_for(lambda: server.summary()["packets"] >= wanted)

    cable = Cable(tmp_path / "ttyEEG")
    args = ["--serial", cable.path, "--marker", 2, "--window", 1, "--every", 0.5]
    with Command(tmp_path / "log", "bridge", *args, "--url", server.url) as bridge:
        wait_for_packets(4)
        cable.unplug()
        bridge.wait_to_say("Reconnecting")
        cable.plug()
        bridge.wait_to_say("The amplifier is back")
        wait_for_packets(3)
        server.kill()
        bridge.wait_to_say("packets wait in the buffer")
        server.start()
        bridge.wait_to_say("The server is back")
        assert bridge.stop() == 0
    cable.unplug()
    server.wait_analysed()
    packets = full_packets(server, "ads1299")
    assert [packet["seq"] for packet in packets] == list(range(len(packets)))
    assert packets[0]["channels"] == ["CH1", "CH3", "CH4"]

    numbers = [np.round(packet["eeg"][0]) for packet in packets]
    skipped = [max(0, after[0] - before[-1] - 1) for before, after in pairwise(numbers)]
    assert [bool(p["lost_samples"]) for p in packets[1:]] == [bool(gap) for gap in skipped]
    assert sum(p["lost_samples"] for p in packets) == pytest.approx(sum(skipped), rel=0.25)
    assert any("gap" in packet["findings"] for packet in packets)

    last, first = packets[-2], numbers[-2][0]
    assert abs(last["sampled_at"] - cable.start - first / 1000) <= last["time_error"]
    [onset] = last["extra"]["marker_onsets"]
    assert (first + round((onset - last["sampled_at"]) * last["fs"])) % 500 == 0


def test_a_full_buffer_drops_the_oldest_and_tells_the_server_how_much(shared_server):
    class Outage(Sender):
        away, tried = True, None

        def send(self, packets):
            self.tried = [packet.seq for packet in packets]
            if self.away:
                raise SendError("No server answers.", temporary=True)
            super().send(packets)

    said, server, sender = [], shared_server, Outage(shared_server.url)
    uplink = Uplink(sender, 3 * 100 * 8, said.append)
    for seq in range(10):
        eeg = np.ones((1, 100))
        packet = Packet(device="amp", received_at=0, boot="a", seq=seq, fs=100, eeg=eeg)
        uplink.put(Outgoing(packet, 100 * seq, 100 * seq + 100))
    wait_for(lambda: len(said) == 2)
    # A try that was gathered before the last packet came must not be the one that succeeds.
    wait_for(lambda: sender.tried == [7, 8, 9])
    sender.away = False
    wait_for(lambda: uplink.sent == 3)
    uplink.close()
    kept = [(packet["seq"], packet["lost_samples"]) for packet in full_packets(server, "amp")]
    assert kept == [(7, 700), (8, 0), (9, 0)]
    assert sum("dropped" in sentence for sentence in said) == 1


@pytest.fixture
def refusal(shared_server):
    def refusal(*args):
        result = run_bridge("--url", shared_server.url, *args)
        assert isinstance(result.exception, SystemExit) and result.exit_code
        [sentence] = result.output.splitlines()
        return sentence

    return refusal


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ("", "--board NAME"),
        ("--board cytn", "try cyton"),
        ("--serial {folder}/absent", "There is no port"),
        ("--board cyton --serial {folder}/absent", "There is no port"),
        ("--serial {folder}/notes.txt", "does not open as a serial port"),
        ("--board cyton --playback {folder}/notes.txt", "24 numbers"),
        ("--serial {folder}/absent --marker 4 --channels CH4", "from CH1, CH2, CH3."),
        ("--board synthetic --lsl EEG", "--board is not for --lsl"),
        ("--board synthetic --marker 1", "is for an ADS1299"),
        ("--board synthetic --set colour=red", "mac_address"),
        ("--board synthetic --frequencies 7,ten", "frequency in Hz"),
        ("--board synthetic --window nan", "not a number"),
        ("--board synthetic --window 1 --every 2", "at most --window"),
        ("--board ant-neuro-ee-224 --playback {folder}/notes.txt", "shorten --window"),
        ("--board synthetic --url http://127.0.0.1:{unused}", "No server answers"),
    ],
)
def test_a_mistake_is_one_sentence(refusal, tmp_path, args, words):
    (tmp_path / "notes.txt").write_text("1,2,3\n")
    typed = [arg.format(folder=tmp_path, unused=free_port()) for arg in args.split()]
    assert words in refusal(*typed)


@pytest.mark.parametrize(
    ("module", "option", "extra"),
    [
        ("serial", "--serial", "boards"),
        ("brainflow.board_shim", "--board", "boards"),
        ("pylsl", "--lsl", "lsl"),
    ],
)
def test_a_missing_extra_is_named(refusal, monkeypatch, module, option, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"needs the {extra} extra: run" in refusal(option, "synthetic")


def test_a_port_that_is_in_use_or_silent_is_named(refusal, monkeypatch):
    import serial

    monkeypatch.setattr(bridge_command.SerialAmplifier, "patience", 0.1)
    ends = os.openpty()
    port = os.ttyname(ends[1])
    with serial.Serial(port, exclusive=True):
        assert "is in use" in refusal("--serial", port)
    assert "No samples came" in refusal("--serial", port)
    for end in ends:
        os.close(end)


def test_a_port_without_permission_names_the_group_to_join():
    ends, user = os.openpty(), os.geteuid()
    os.fchmod(ends[1], 0)
    port = os.ttyname(ends[1])
    # The superuser may open anything.
    os.seteuid(user or 65534)
    try:
        with pytest.raises(BridgeError, match=r"no permission.*dialout"):
            check_port(port)
    finally:
        os.seteuid(user)
        for end in ends:
            os.close(end)


def test_boards_are_known_by_name_without_being_opened():
    listed = CliRunner().invoke(flickerlab, ["bridge", "--list-boards"]).output.split()
    assert {"cyton", "ganglion", "muse-2", "neuropawn-knight"} <= set(listed)
    assert Board("MUSE_2_BOARD").channels == ("TP9", "AF7", "AF8", "TP10")
    assert Board("muse-2", channels=["aux"]).channels == ("AUX",)
