import numpy as np
import pytest

from decoder.checks.findings import FINDINGS
from decoder.crosscheck import Observation
from decoder.synthetic import Flicker, SyntheticEeg, adc_counts, off_head
from tests.support.stock_headband import TARGETS, buffers, check, filtered, follow, packet, wearer


def raw(eeg, fs=256, **fields):
    return Observation("band", eeg, fs, TARGETS, **fields)


def amplifier(seconds=4, channels=4, gaze=12.0, fs=256, **levels):
    return SyntheticEeg(fs, channels, **{"response": 8, **levels}).read(
        0, round(fs * seconds), [Flicker(gaze)]
    )


def stream(eeg, fs=256):
    return [raw(eeg[:, at : at + 4 * fs], fs) for at in range(0, eeg.shape[1] - 4 * fs + 1, 4 * fs)]


def test_every_public_code_has_a_sentence_and_advice():
    codes = "flat clipped mains artefact warming-up stale no-response other-frequency sample-rate"
    codes += " off-frequency name-clash"
    assert set(FINDINGS) == {*codes.split(), "gap", "late", "dropped-frames", "slipping"}
    assert all(each.sentence.endswith(".") and each.advice for each in FINDINGS.values())


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_ordinary_eeg_with_blinks_and_hum_has_no_findings_in_any_unit(scale):
    checks, _ = follow(stream(scale * amplifier(200, blinks_per_minute=20, mains=15)))
    assert {each.findings for each in checks} == {()}


@pytest.mark.parametrize("frequency", [8, 10, 12, 16])
def test_a_pure_sine_is_not_clipped(frequency):
    sine = np.sin(2 * np.pi * frequency * np.arange(256) / 64).round(4)
    assert check(packet(sine)).findings == ()


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (lambda eeg: 0, "flat"),
        (lambda eeg: -187500, "flat"),
        (lambda eeg: eeg[0], "flat"),
        (lambda eeg: np.clip(eeg[2], -8, 8), "clipped"),
        (lambda eeg: np.where(np.arange(1024) > 700, -187500, eeg[2]), "clipped"),
        (lambda eeg: np.nan, "gap"),
    ],
)
def test_a_faulty_channel_is_named_and_left_out(fault, code):
    eeg = amplifier()
    without = check(raw(eeg[[0, 1, 3]]))
    eeg[2] = fault(eeg)
    (result,), (answer,) = follow([raw(eeg, channels=("O1", "O2", "Oz", "Pz"))])
    assert (result.findings, result.reference_decision) == ((code,), 12)
    assert result.p_value == pytest.approx(without.p_value)
    assert "on Oz" in answer.details[code]


def test_a_flat_headband_is_unverifiable_and_its_answer_says_so():
    checks, answers = follow([packet(np.zeros(256), scores=dict.fromkeys(TARGETS, np.nan))] * 3)
    assert {(each.verdict, each.findings) for each in checks} == {("unverifiable", ("flat",))}
    assert answers[-1].state == "bad-signal"
    assert "flat" in answers[-1].sentence


def test_clipping_is_seen_through_the_stock_filter():
    counts = adc_counts(amplifier(channels=1, noise=400))[0]
    assert check(packet(filtered(counts))).findings == ("clipped",)


def test_a_stock_headband_warms_up_and_then_has_no_findings():
    start = np.concatenate([np.zeros(256), wearer(5)])
    first, *later = buffers(start, every=1)
    checks, answers = follow([packet(first, scores={}), *map(packet, later)])
    assert ["warming-up" in each.findings for each in checks] == [True] * 4 + [False] * 2
    assert [each.verdict for each in checks[1:]] == ["unverifiable"] * 3 + ["agree"] * 2
    assert {answer.state for answer in answers[:4]} == {"collecting"}
    assert answers[-1].findings == ()


@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize("fs", [64, 128, 250, 1000])
def test_loud_mains_is_found_where_it_lies_or_where_it_is_aliased(mains, fs):
    eeg = amplifier(channels=1, fs=fs, mains=150, mains_frequency=mains, response=0)
    assert check(raw(eeg, fs)).findings == ("mains",)


def test_mains_is_found_by_its_ringing_after_the_stock_filter():
    samples = filtered(adc_counts(off_head(256).read(0, 256 * 40))[0])
    checks, answers = follow(map(packet, buffers(samples)))
    assert {each.findings for each in checks} == {("mains",)}
    assert (answers[-1].state, answers[-1].findings) == ("bad-signal", ("mains", "no-response"))


def test_a_burst_and_a_wholly_wild_window_are_artefacts():
    eeg = amplifier(24)
    eeg[:, 2200:2300] *= 30
    eeg[:, 4096:5120] *= 30
    checks, _ = follow(stream(eeg))
    assert ["artefact" in each.findings for each in checks] == [0, 0, 1, 0, 1, 0]


def test_repeated_samples_are_stale_and_add_no_evidence():
    checks, answers = follow([packet(wearer(4))] * 30)
    assert [each.findings for each in checks] == [()] + [("stale",)] * 29
    assert [(each.verdict, each.p_value) for each in checks[1:]] == [("unverifiable", None)] * 29
    assert (answers[-1].state, answers[-1].windows) == ("bad-signal", 1)


def test_frozen_scores_without_samples_are_stale():
    checks, answers = follow([packet(wearer(4), eeg=None)] * 3)
    assert [each.findings for each in checks] == [(), (), ("stale",)]
    assert answers[-1].state == "no-samples"
    assert "send_raw=True" in answers[-1].advice


def test_gaps_come_from_lost_packets_and_overruns_but_not_from_reboots_or_resends():
    runs = [
        ("a", 0, 0),
        ("a", 1, 0),
        ("a", 4, 0),
        ("a", 2, 0),
        ("a", 5, 0),
        ("b", 9, 0),
        ("b", 10, 7),
    ]
    packets = [
        packet(buffer, boot=boot, seq=seq, lost_samples=lost)
        for buffer, (boot, seq, lost) in zip(buffers(wearer(28)), runs, strict=True)
    ]
    assert ["gap" in each.findings for each in follow(packets)[0]] == [0, 0, 1, 0, 0, 0, 1]


def test_a_few_missing_samples_are_a_gap_and_not_zeros():
    eeg = amplifier(channels=1) + 5000
    eeg[0, 300:305] = np.nan
    result = check(raw(eeg))
    assert (result.findings, result.reference_decision) == (("gap",), 12)


def test_a_response_off_the_targets_is_named():
    checks, answers = follow(map(packet, buffers(wearer(60, gaze=[15.5]))))
    assert "other-frequency" in checks[-1].findings
    assert "15.5 Hz" in answers[-1].sentence
    assert answers[-1].state == "no-response"


def test_a_wrong_rate_is_named():
    eeg = amplifier(30, channels=1, fs=250, mains=30)
    answer = follow(stream(eeg, 125))[1][-1]
    assert (answer.state, "sample-rate" in answer.findings) == ("bad-signal", True)
    assert "probably 250 Hz" in answer.sentence


def test_a_drifting_clock_is_corrected():
    eeg = amplifier(60, channels=1, fs=262, mains=30)
    checks, answers = follow(stream(eeg, 256))
    assert [each.reference_decision for each in checks[4:]] == [12] * len(checks[4:])
    assert answers[-1].findings == ("sample-rate",)
    assert "262" in answers[-1].details["sample-rate"]
