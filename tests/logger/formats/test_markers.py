"""Markers become trials once the user says what they mean."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from logger.formats import MissingOption, RecordingError
from logger.formats.options import parse_frequencies, parse_markers
from stimulus_app.files.labelled import labelled_trials
from tests.support.sample_files import known_eeg, load_text, refusal, table_text, timed_columns

EEG = known_eeg(4000)
PLAIN = table_text(timed_columns(EEG))
MEANINGS = {"1": 30.0, "2": 20.0}


def marked(cells, blank="0"):
    column = [cells.get(sample, blank) for sample in range(4000)]
    return table_text(timed_columns(EEG) | {"Marker": column})


def spans(recording):
    return [trial[:3] for trial in recording.trials]


def test_each_marker_starts_a_trial_that_lasts_until_the_next(tmp_path):
    table = marked({500: "1", 1500: "2.0", 2500: "1"})
    recording = load_text(tmp_path, table, markers=MEANINGS)
    trials = labelled_trials(recording)
    assert (recording.frequencies, trials.target.tolist()) == ((30, 20), [0, 1, 0])
    assert trials.block.tolist() == [0, 0, 1]
    assert_array_equal(trials.eeg, [EEG[:, 500:1500], EEG[:, 1500:2500], EEG[:, 2500:3500]])


def test_worded_markers_in_any_case_can_mean_rest_or_end_a_trial(tmp_path):
    table = marked({500: "Left", 1000: "stop", 2000: "PAUSE", 2500: "stop"}, blank="")
    recording = load_text(tmp_path, table, markers=parse_markers("left=7, pause=rest"))
    assert spans(recording) == [(500, 500, 0), (2000, 500, -1)]


def test_an_accented_marker_is_found_however_its_accent_is_encoded(tmp_path):
    table = marked({500: "de\u0301but", 1500: "d\u00e9but"})
    assert len(load_text(tmp_path, table, markers=parse_markers("DÉBUT=7")).trials) == 2


def test_a_marker_that_is_held_lasts_as_long_as_its_trial(tmp_path):
    table = marked(dict.fromkeys(range(100, 850), "1") | dict.fromkeys(range(2000, 2750), "2"))
    assert spans(load_text(tmp_path, table, markers=MEANINGS)) == [(100, 750, 0), (2000, 750, 1)]


def test_the_trial_length_and_the_order_of_the_targets_can_be_given(tmp_path):
    options = {"markers": MEANINGS, "trial_length": 2, "frequencies": (20.0, 25.0, 30.0)}
    recording = load_text(tmp_path, marked({500: "1", 1500: "2"}), **options)
    assert spans(recording) == [(500, 500, 2), (1500, 500, 0)]


def test_unexplained_markers_are_listed_in_the_request_for_their_meaning(tmp_path):
    with pytest.raises(MissingOption, match=r"'7', '9'.*--markers"):
        labelled_trials(load_text(tmp_path, marked({500: "7", 1500: "9"})))
    assert "'7', '9'" in refusal(tmp_path, marked({500: "7", 1500: "9"}), markers=MEANINGS)


def test_a_trial_with_a_gap_is_left_out_and_counted(tmp_path):
    table = marked({500: "1", 1500: "2", 2500: "1"}).replace(f",{EEG[0, 1600]},", ",,")
    notes = []
    trials = labelled_trials(load_text(tmp_path, table, markers=MEANINGS), note=notes.append)
    assert trials.target.tolist() == [0, 0]
    assert notes[0].startswith("1 of 3 trials")


def test_markers_on_rows_of_their_own_are_placed_by_time(tmp_path):
    recording = load_text(tmp_path, marked({}) + "2.0,,,,1\n6.0,,,,2\n", markers=MEANINGS)
    assert spans(recording) == [(500, 1000, 0), (1500, 1000, 1)]
    assert recording.samples == 4000


def test_markers_on_another_clock_are_said_to_be_so(tmp_path):
    table = marked({}) + "1700000002.0,,,,1\n1700000006.0,,,,2\n"
    assert "another clock" in refusal(tmp_path, table, markers=MEANINGS)
    assert "another clock" in load_text(tmp_path, table).notes[0]


@pytest.mark.parametrize(
    "events",
    [
        "onset\tduration\ttrial_type\n2.0\t3\t1\n6.0\t3\t2\n",
        'onset,duration,event,remark\n2,3,1,"good; still"\n6,3,2,\n',
        "marker;duration;time\n1;3;502,0\n2;3;506,0\n",
    ],
)
def test_an_events_table_counts_from_the_start_or_on_the_samples_clock(tmp_path, events):
    (tmp_path / "events").write_text(events)
    table = table_text(timed_columns(EEG) | {"time": 500 + np.arange(4000) / 250})
    recording = load_text(tmp_path, table, markers=MEANINGS, events=tmp_path / "events")
    assert spans(recording) == [(500, 750, 0), (1500, 750, 1)]


def test_an_events_table_on_another_clock_is_said_to_be_so(tmp_path):
    (tmp_path / "events").write_text("time,marker\n9002,1\n9006,2\n")
    message = refusal(tmp_path, PLAIN, markers=MEANINGS, events=tmp_path / "events")
    assert "another clock" in message
    assert "9002.0 to 9006.0 s" in message


@pytest.mark.parametrize("text", ["1", "1=", "=30", "1=fast", "1=30,1.0=20", "1=-3", "1=nan"])
def test_badly_written_meanings_are_refused_with_an_example(text):
    with pytest.raises(RecordingError, match="1=30,2=20"):
        parse_markers(text)


@pytest.mark.parametrize("text", ["7;10", "0", "inf", "7,7.0"])
def test_badly_written_frequencies_are_refused(text):
    with pytest.raises(RecordingError, match="--frequencies"):
        parse_frequencies(text)


@pytest.mark.parametrize("incident", ["/muse/elements/blink", "Eye blink", "BAD_move", "Artifact"])
def test_what_happens_during_a_trial_does_not_end_it(tmp_path, incident):
    table = marked({500: "1", 600: incident, 1500: "2", 1800: incident, 2500: "1"}, blank="")
    recording = load_text(tmp_path, table, markers=MEANINGS)
    assert spans(recording) == [(500, 1000, 0), (1500, 1000, 1), (2500, 1000, 0)]


def test_a_marker_too_late_for_a_trial_is_noted(tmp_path):
    recording = load_text(tmp_path, marked({500: "1", 1500: "2", 3990: "1"}), markers=MEANINGS)
    assert len(recording.trials) == 2
    assert recording.notes[-1].startswith("1 marker starts no trial")
