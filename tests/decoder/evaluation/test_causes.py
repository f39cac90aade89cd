"""`evaluate` names what is wrong with labels, lines and trials, and only when something is."""

import json

import numpy as np
import pytest

import decoder
from decoder.evaluation import labels
from decoder.registry import method_class
from tests.support.labelled_signals import FREQUENCIES, flicker_trials
from tests.support.sample_files import run, table_text


def evaluated(eeg, target, frequencies=FREQUENCIES, **options):
    return decoder.evaluate(decoder.Trials(eeg, target, 250, frequencies=frequencies), **options)


def said(result):
    return {warning.code: warning.sentence for warning in result.warnings}


@pytest.mark.parametrize(
    ("relabel", "named"), [([0, 2, 1], "10 Hz and 12 Hz"), ([1, 2, 0], "7 Hz, 10 Hz and 12 Hz")]
)
def test_labels_that_were_exchanged_are_named(tmp_path, relabel, named):
    eeg, target = flicker_trials(5, channels=2, seconds=1)
    target = np.array(relabel)[target]
    np.savez(tmp_path / "a.npz", eeg=eeg, target=target, fs=250, frequencies=FREQUENCIES)
    result = run("evaluate", tmp_path / "a.npz")
    assert f"The labels {named} look swapped" in result.stderr and "100% would" in result.stderr
    assert "look swapped" in result.stdout and "guessing" not in result.stdout


@pytest.mark.parametrize("bias", [[1, 1], [1, 1, 1], [0, 5, 5, 0], [9, 1, 1], [1] * 12])
def test_guesses_are_seldom_taken_for_swapped_labels_however_biased(bias):
    random = np.random.default_rng(0)
    guesses = random.multinomial(6, np.divide(bias, sum(bias)), (500, len(bias)))
    assert sum(labels.swapped(each.astype(float)) is not None for each in guesses) <= 10


@pytest.mark.parametrize(
    ("shown", "sentence"),
    [
        ((6.93, 9.9, 11.88), "Every line lies 1.0% below its target (6.93 Hz for 7, 9.90 Hz"),
        ((7, 10, 12.19), "The response lies 1.6% above its target (12.19 Hz for 12)"),
    ],
)
def test_lines_off_their_targets_count_and_are_measured(shown, sentence):
    result = evaluated(*flicker_trials(2, channels=1, seconds=20, gain=0.4, hertz=shown))
    assert sentence in said(result)["off-frequency"]
    assert (result.accuracy, result.decided.right) == (1, 1)


def test_a_line_that_is_there_whatever_the_cue_moves_no_target():
    eeg, target = flicker_trials(3, channels=1, seconds=8, gain=0)
    hum = np.sin(2 * np.pi * 10.2 * np.arange(2000) / 250 + np.arange(9)[:, None, None])
    assert "off-frequency" not in said(evaluated(eeg + hum, target))


def test_decisions_at_rest_are_a_warning_once_luck_cannot_explain_them():
    eeg, target = flicker_trials(6, channels=2)
    noise = flicker_trials(2, channels=2, gain=0, seed=1)[0]
    assert not said(evaluated(np.vstack([eeg, noise]), [*target, *[-1] * 6]))
    target[[1, 4, 7]] = -1
    sentence = said(evaluated(np.vstack([eeg, noise]), [*target, *[-1] * 6]))["rest-decided"]
    assert "3 of 9 rest trials" in sentence and "most often 10 Hz" in sentence


def test_refused_trials_are_named_by_their_place_in_the_file_and_not_scored(tmp_path):
    eeg, target = flicker_trials(4, channels=1)
    eeg[1, 0, 100], eeg[4], eeg[8] = np.nan, 3, eeg[8].clip(-0.5, 0.5)
    marks = np.zeros((12, 500), int)
    marks[:, 0] = target + 1
    (tmp_path / "a.csv").write_text(table_text({"Oz": eeg.ravel(), "marker": marks.ravel()}))
    result = run("evaluate", tmp_path / "a.csv", "--fs=250", "--markers=1=7,2=10,3=12", "--json")
    found = json.loads(result.stdout)
    assert [(r["trial"], r["cause"]) for r in found["refused"]] == [(5, "flat"), (9, "clipped")]
    assert (found["trials"], found["surrogate"]["trials"], found["accuracy"]) == (9, 9, 1)
    assert "number 2." in result.stderr and "Trial 9 was refused" in result.stderr


def test_the_trials_of_a_frozen_headband_are_refused():
    eeg, target = flicker_trials(4)
    eeg[9:] = eeg[8]
    result = evaluated(eeg, target)
    assert [(each.trial, each.cause) for each in result.refused] == [
        (n, "stale") for n in (10, 11, 12)
    ]
    assert (result.trials, result.accuracy) == (9, 1)


def test_a_clipped_trial_does_not_calibrate_and_all_clipped_is_one_sentence():
    eeg, target = flicker_trials(4, gain=0.5)
    eeg[0] = 1e4 * np.sign(eeg[1])
    assert evaluated(eeg, target, method="trca", calibration=3).accuracy == 1
    with pytest.raises(ValueError, match="each is at the amplifier's limit"):
        evaluated(np.sign(eeg), target)


def test_trials_are_taken_by_onset_or_else_by_repeat_where_the_file_is_sorted():
    eeg, setup = flicker_trials(2)[0], {"fs": 250, "frequencies": FREQUENCIES}
    mixed, by_target = [2, 2, 0, 1, 0, 1], [0, 0, 1, 1, 2, 2]
    assert decoder.Trials(eeg, mixed, **setup).order.tolist() == [0, 1, 2, 3, 4, 5]
    assert decoder.Trials(eeg, by_target, **setup).order.tolist() == [0, 2, 4, 1, 3, 5]
    timed = decoder.Trials(eeg, by_target, onset=[5, 9, 11, 12, 1, 2], **setup)
    assert timed.order.tolist() == [4, 5, 0, 1, 2, 3]


def test_adapting_answers_for_each_trial_before_it_learns_from_it(tmp_path, monkeypatch):
    eeg, target = flicker_trials(3, channels=2, seconds=1)
    np.savez(tmp_path / "a.npz", eeg=eeg, target=target, fs=250, frequencies=FREQUENCIES)
    kind, places, calls = method_class("cca"), eeg[:, 0, 0].tolist(), []

    def watched(name, method):
        def call(model, batch):
            calls.extend((name, places.index(x)) for x in batch.eeg[:, 0, 0] if x in places)
            return method(model, batch)

        return call

    monkeypatch.setattr(kind, "_adapt", watched("learns", lambda model, batch: None))
    monkeypatch.setattr(kind, "_batch_evidence", watched("answers", kind._batch_evidence))
    report = tmp_path / "a.html"
    options = "--adapt", "--method=cca,psda", "--json", "--report", report
    result = run("evaluate", tmp_path / "a.npz", *options)
    in_turn = [(name, n) for n in range(9) for name in ("answers", "learns")]
    assert calls == in_turn + [("answers", n) for n in range(9)]
    rows = [(row["method"], row["adapt"]) for row in json.loads(result.stdout)["results"]]
    assert rows == [("cca", True), ("cca", False), ("psda", False)]
    assert "psda cannot adapt" in result.stderr
    assert "Accuracy by trials seen" in report.read_text("utf-8")
