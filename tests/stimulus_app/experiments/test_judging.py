import random

import msgspec
import numpy as np
import pytest

from decoder.checks.replay import stock_cca
from decoder.synthetic import Flicker, SyntheticEeg
from logger.store import log, records, trial_queue
from logger.timeline import Stretch
from stimulus_app.analysis import answers
from stimulus_app.analysis.offline import catch_up
from stimulus_app.experiments import trial_jobs
from stimulus_app.experiments.decoding import windows
from stimulus_app.experiments.presets import PRESETS
from tests.support.lab import Lab, design


def test_cue_headband_and_reference_are_scored_side_by_side(database):
    lab = Lab(database, design(blank_trials=2))
    packets = lab.packets(lab.signal(response=8), seconds=4)
    # This headband has its scores under the wrong keys, so it always names the next target.
    rotated = [dict(zip((10, 12, 7), packet.scores.values(), strict=True)) for packet in packets]
    lab.play([msgspec.structs.replace(p, scores=s) for p, s in zip(packets, rotated, strict=True)])

    device, reference = lab.results["device"], lab.results["reference"]
    assert reference["confusion"] == [[2, 0, 0, 0], [0, 2, 0, 0], [0, 0, 2, 0], [0, 0, 0, 2]]
    assert device["confusion"][:3] == [[0, 2, 0, 0], [0, 0, 2, 0], [2, 0, 0, 0]]
    assert (device["accuracy"], device["itr"], device["false_alarms"]) == (0, 0, 2)
    assert reference["interval"] == pytest.approx((0.025 ** (1 / 6), 1))
    assert reference["itr"] == pytest.approx(np.log2(3) * 60 / 6)
    assert [each.target for each in lab.feedback] == [trial.cue for trial in lab.plan]


def test_the_order_in_which_packets_and_trials_arrive_makes_no_difference(database):
    def outcome(headband, arrange):
        lab = Lab(database, design(repeats=3, calibration=2, flicker=2), headband=headband)
        packets = lab.packets(lab.signal(response=2.5), seconds=2)
        arrivals = [(lab.send, packets[n::4]) for n in range(4)]
        arrivals += [(lab.record, range(n, 9, 3)) for n in range(3)]
        for deliver, part in arrange(arrivals):
            deliver(part)
            lab.settle()
        assert all(judgement.seconds == 2 for judgement in lab.judgements)
        assert sorted(each.index for each in lab.feedback) == list(range(9))
        return lab.judgements, lab.overview["calibration"]

    packets_first = outcome("a", list)
    assert outcome("b", reversed) == packets_first
    assert outcome("c", lambda arrivals: random.Random(1).sample(arrivals, 7)) == packets_first


def test_a_trial_waits_for_the_analysis_of_its_packets(database):
    lab = Lab(database, design())
    database.write(log.append, lab.packets(lab.signal()))
    lab.record()
    assert trial_jobs.work_out(database, [lab.person.id]) == []
    catch_up(database)
    lab.settle()
    assert all(judgement.device_target is not None for judgement in lab.judgements)


def test_of_two_servers_that_judge_one_trial_only_one_stores_it_and_gives_feedback(database):
    lab = Lab(database, design())
    packets = lab.packets(lab.signal())
    lab.send(packets[:5] + packets[6:])
    lab.record([0])
    slow = trial_jobs.work_out(database, [lab.person.id])
    lab.send([packets[5]])
    quick = trial_jobs.work_out(database, [lab.person.id])
    assert len(database.write(trial_jobs.store, quick)) == 1
    assert database.write(trial_jobs.store, slow) == []
    assert lab.judgements[0].seconds == 4
    assert database.read(trial_queue.waiting) == []


def test_a_gap_leaves_the_longest_unbroken_part_which_is_not_phase_locked(store):
    lab = Lab(store, design())
    eeg = lab.signal(response=8)
    eeg[0, 11 * 128] = np.nan
    lost = {6, 18, 19, 20}
    lab.play([packet for packet in lab.packets(eeg) if packet.seq not in lost])
    lost_packet, lost_sample, mostly_lost, whole = lab.judgements[:4]
    assert lost_packet.seconds == pytest.approx(8.14 - 6, abs=0.01)
    assert lost_sample.seconds == pytest.approx(14.14 - 11, abs=0.02)
    assert (lost_packet.reference_best, lost_packet.phase_locked) == (lab.plan[0].cue, False)
    assert mostly_lost.reference_best is None and "unbroken" in mostly_lost.reason
    assert (whole.seconds, whole.phase_locked) == (4, True)


@pytest.mark.parametrize("every", [1, 5])
def test_stock_firmware_is_judged_without_phase_and_the_page_says_so(store, every):
    lab = Lab(store, design(repeats=3))
    lab.play(lab.stock_packets(every, response=10))
    assert lab.results["reference"]["correct"] >= 8
    assert not any(judgement.phase_locked for judgement in lab.judgements)
    assert "Phase-locked methods need 21 ms" in " ".join(lab.results["notes"])
    assert lab.overview["calibration"]["phase_locked"] is False
    assert ("the lines on Home" in " ".join(lab.results["notes"])) == (every == 5)


@pytest.mark.parametrize("preset", ["eyes", "waheed-codes"])
def test_packets_name_no_target_where_nothing_flickers_at_a_fixed_frequency(store, preset):
    lab = Lab(store, PRESETS[preset].design)
    eeg = SyntheticEeg(64, mains=0, blinks_per_minute=0).read(0, 64 * 24, [Flicker(10, 0, 0, 24)])
    eeg[:, 64 * 12 :] = 0

    def answer_after(packets):
        lab.send(packets)
        return store.read(answers.in_session, lab.id)[0][1].present

    plain, scored, *rest = lab.packets(eeg, 64, seconds=4, every=4)
    own = (7.0, 10.0, 12.0)
    scores = dict(zip(own, stock_cca(scored.eeg, own, 64)[0].tolist(), strict=True))
    answer = answer_after([plain, msgspec.structs.replace(scored, scores=scores)])
    assert "only the quality of the signal" in answer.sentence
    verdicts = [r.verdict for r in store.read(records.between, lab.id, 1, 0, 2**40)]
    assert [(v.reference_best, v.assumed) for v in verdicts] == [(None, False)] * 2
    assert verdicts[1].replay == "match"
    assert "the signal is flat" in answer_after(rest).sentence


def test_trials_too_short_for_packets_to_show_a_response_show_it_by_their_cues(store):
    lab = Lab(store, design(flicker=1.5, rest=3, repeats=6))
    lab.record()
    lab.send(lab.packets(lab.signal(response=8), seconds=4, every=4))
    [(_, said)] = store.read(answers.in_session, lab.id)
    assert said.overall.follows_cues


def test_a_headband_that_sends_no_samples_is_still_scored_and_told_how_to_send_them(store):
    lab = Lab(store, design())
    lab.play([msgspec.structs.replace(p, eeg=None) for p in lab.stock_packets(response=10)])
    assert (lab.results["device"]["correct"], lab.results["reference"]) == (6, None)
    assert "send_raw=True" in lab.results["notes"][0]


def test_spoilt_trials_are_marked_and_left_out(store):
    lab = Lab(store, design())
    lab.send(lab.packets(lab.signal()))
    lab.record([0], interrupted="hidden", duration=1)
    lab.record([1], frames=215, dropped=25)
    lab.record([2], frames=216, dropped=24)
    lab.record([3], duration=3)
    lab.record([4], onset=lab.onset(4) + 1)
    lab.settle()
    assert [t.invalid for t in lab.trials] == ["hidden", "dropped-frames", None, "short", "late"]
    assert lab.results["reference"]["trials"] == 1
    assert "frames" in lab.results["notes"][0]


def test_a_dead_electrode_shows_before_any_trial(store):
    lab = Lab(store, design())
    lab.send(lab.packets(np.ones((1, 8 * 128)), seconds=4))
    assert lab.overview["signal_fault"]["state"] == "bad-signal"


def test_a_record_is_stored_once_with_its_frame_log_and_the_schedules_cue(database):
    lab = Lab(database, design(shuffle=True))
    assert lab.record([1, 1], frame_log=[0, 16.67, 33.33]) == [None, None]
    assert lab.record([1], interrupted="reloaded") == [None]
    assert "no trial 6" in lab.record([6])[0]
    assert "not one of yours" in lab.record([0], run=lab.run.id + 1)[0]
    (trial,) = lab.trials
    assert (trial.frame_log, trial.invalid, trial.clock_error) == ([0, 16.67, 33.33], None, 0.001)
    assert (trial.cue, tuple(trial.positions)) == (lab.plan[1].cue, lab.plan[1].positions)


def test_a_window_keeps_its_phase_between_samples():
    def wave(times):
        return np.sin(2 * np.pi * 15 * times)[None]

    stretch = Stretch(start=0.0, uncertainty=0.0, fs=64, eeg=wave(np.arange(256) / 64))
    timing = windows.ScreenTiming(clock_error=0.001, tolerance=0.01)
    window = windows.cut(windows.ReceivedSignal([stretch]), 1.007, 1, timing).for_calibrating([15])
    expected = wave(1.007 + np.arange(64) / 64)
    np.testing.assert_allclose(window.eeg[:, 4:-4], expected[:, 4:-4], atol=0.02)
