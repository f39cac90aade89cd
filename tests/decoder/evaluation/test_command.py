"""`flickerlab evaluate` as a researcher runs it."""

import json
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from stimulus_app.cli import flickerlab
from tests.support.labelled_signals import FREQUENCIES, flicker_trials, reshaped_by_mistake

THESIS = ("--method", "msetcca", "--window", "0.75", "--calibration", "4")


def evaluate(*arguments):
    return CliRunner().invoke(
        flickerlab, ["evaluate", *map(str, arguments)], catch_exceptions=False
    )


def figures(*arguments):
    run = evaluate(*arguments, "--json")
    assert run.exit_code == 0, run.output
    return json.loads(run.stdout)


def trial_file(path, seed=0):
    eeg, target = flicker_trials(4, gain=0.5, seed=seed)
    np.savez(path, eeg=eeg, target=target, fs=250, frequencies=FREQUENCIES, phase_locked=True)
    return path


def test_the_thesis_trials_give_54_percent_with_a_wide_interval(recordings):
    found = figures(recordings / "trials" / "thesis.npz", *THESIS)
    assert found["accuracy"] == pytest.approx(0.54, abs=0.01)
    assert (found["trials"], found["chance"]) == (18, 1 / 3)
    assert found["interval"][0] < 1 / 3 and found["interval"][1] > 0.75
    assert found["p_value"] > 0.01
    assert found["itr"] == pytest.approx(10.8, abs=0.5)
    assert np.sum(found["confusion"], axis=1) == pytest.approx([6, 6, 6])
    assert np.trace(found["confusion"]) / 18 == pytest.approx(found["accuracy"])


def test_the_reshaped_thesis_trials_are_not_scored_in_silence(recordings, tmp_path):
    data = dict(np.load(recordings / "trials" / "thesis.npz"))
    data["eeg"] = reshaped_by_mistake(data["eeg"], data["target"])
    np.savez(tmp_path / "reshaped.npz", **data)
    run = evaluate(tmp_path / "reshaped.npz", *THESIS)
    assert "reshaped instead of transposed" in run.stderr
    assert "cannot be trusted" in run.stdout
    assert figures(tmp_path / "reshaped.npz", *THESIS)["warnings"][0]["code"] == "not-independent"


def test_markers_in_a_muse_file_become_trials(recordings):
    options = ("--markers", "1=30,2=20", "--channels", "AUX", "--window", "2")
    found = figures(recordings / "files" / "muse.csv", *options)
    assert found["accuracy"] > 0.9
    assert found["p_value"] < 0.01


def test_codes_get_a_method_and_a_calibration_by_default(recordings):
    found = figures(recordings / "trials" / "cvep-1.npz", "--window", "4")
    assert (found["method"], found["calibration"], found["trials"]) == ("reconvolution", 9, 10)
    assert found["accuracy"] >= 0.9


def test_files_are_pooled_and_the_first_setting_heads_the_json(tmp_path):
    files = [trial_file(tmp_path / f"{seed}.npz", seed) for seed in (1, 2)]
    found = figures(*files, "--method", "psda", "--method", "cca", "--window", "0.2,2")
    assert (found["method"], found["window"], found["trials"]) == ("psda", 0.2, 24)
    assert [each["file"] for each in found["sessions"]] == ["1.npz", "2.npz"]
    assert len(found["results"]) == 4
    assert found["results"][-1]["accuracy"] == 1 > found["accuracy"]


def test_the_table_says_whether_gaze_shifts_count(tmp_path):
    today, earlier = trial_file(tmp_path / "a.npz"), trial_file(tmp_path / "b.npz", 1)
    assert "leaves out the gaze shift" in evaluate(today, "--method", "cca").stdout
    text = evaluate(today, "--method", "trca", "--calibrate-on", earlier, "--gaze-shift", 1).stdout
    assert "calibrated on b.npz" in text
    assert "includes 1 s for the gaze shift" in text
    assert f"{np.log2(3) * 60 / 3:.1f}" in text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--method best", "no method 'best'"),
        ("--method template", "cannot decode trials with frequencies"),
        ("--method trca --calibration 0", "without calibration"),
        ("--method trca --calibration 4", "use at most 3"),
        ("--calibration -1", "whole number"),
        ("--window 9", "to 2 s"),
        ("--window nan", "window"),
        ("--window long", "values like 0.5,1,2"),
        ("--gaze-shift -1", "gaze shift in seconds, unless 0, must be a number above 0"),
        ("--report {folder}/absent/report.html", "no folder"),
        ("--report {folder}/trials.npz", "would overwrite"),
        ("{folder}/trials.npz", "the same trial"),
        ("{folder}/absent.npz", "absent.npz"),
    ],
)
def test_a_mistake_is_one_sentence(tmp_path, options, cause):
    given = [part.format(folder=tmp_path) for part in options.split()]
    run = evaluate(trial_file(tmp_path / "trials.npz"), *given)
    assert (run.exit_code, run.stdout) == (1, "")
    assert cause in run.stderr.splitlines()[-1]


def test_the_report_stands_alone_fits_a_phone_and_keeps_names_as_text(tmp_path, page):
    path, report = trial_file(tmp_path / "<b>&.npz"), tmp_path / "report.html"
    grid = ("--method", "cca,trca", "--window", "1,2", "--calibration", "2,3")
    assert evaluate(path, *grid, "--report", report).exit_code == 0
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": 360, "height": 800})
    page.goto(report.as_uri())
    assert requests == [report.as_uri()]
    assert page.locator("tbody tr").count() == 6
    for title in ("by window length", "by calibration", "Confusion", "Spectrum: <b>&.npz"):
        assert page.get_by_role("img", name=title).first.is_visible()
    assert page.locator("b, script").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems allow no such name.")
def test_a_file_whose_name_is_not_utf_8_still_gets_its_report(tmp_path):
    path, report = trial_file(tmp_path / "caf\udce9.npz"), tmp_path / "report.html"
    assert evaluate(path, "--method", "cca", "--json", "--report", report).exit_code == 0
    assert "caf?.npz" in report.read_text("utf-8")
