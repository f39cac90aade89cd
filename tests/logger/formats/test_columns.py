"""Counters, labels and the columns that are left out, in tables of no known maker."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from logger.formats.options import MissingOption
from tests.support.sample_files import known_eeg, load_text, refusal, samples_of, table_text

N = np.arange(2000)
EEG = known_eeg(len(N), 2)
COUNTERS = {"byte": N % 256, "rising": N + 77, "in twos": 2 * N % 256, "from 1": N % 200 + 1}


def read(folder, rows=N, **columns):
    table = {"O1": EEG[0], "O2": EEG[1], **columns}
    return load_text(folder, table_text({k: np.asarray(v)[rows] for k, v in table.items()}), fs=250)


@settings(max_examples=25)
@given(
    st.sampled_from(list(COUNTERS)),
    st.dictionaries(st.integers(1, 18), st.integers(1, 60), max_size=5),
)
def test_what_follows_a_loss_keeps_its_time(tmp_path_factory, way, losses):
    lost = [100 * place + n for place, count in losses.items() for n in range(count)]
    kept = np.delete(N, lost)
    recording = read(tmp_path_factory.mktemp("loss"), kept, counter=COUNTERS[way])
    assert recording.lost == len(lost)
    on_grid = np.full(EEG.shape, np.nan)
    for first, length, start, _ in recording.segments:
        on_grid[:, round(250 * start) :][:, :length] = recording.read(first, length)
    assert_array_equal(on_grid[:, kept], EEG[:, kept])


@pytest.mark.parametrize("rows", [np.repeat(N, 2), np.r_[:700, 650:1500, 1250:2000]])
def test_repeated_rows_are_read_once_and_are_no_loss(tmp_path, rows):
    recording = read(tmp_path, rows, counter=N % 256)
    assert (recording.lost, recording.samples) == (0, len(N))
    assert_array_equal(samples_of(recording), EEG)
    assert "read once" in recording.notes[0]


def test_a_counter_that_starts_again_in_no_time_has_lost_nothing(tmp_path):
    counter = np.r_[40:42, :1998] % 256
    assert read(tmp_path, counter=counter, time=N / 250).lost == 0


@pytest.mark.parametrize("name", ["Trigger", "TRG", "STI 014", "aux_line"])
def test_an_empty_trigger_column_is_no_dead_electrode(tmp_path, name):
    recording = read(tmp_path, **{name: np.zeros(len(N))})
    assert recording.channels == ("O1", "O2") and [each.name for each in recording.left_out] == [
        name
    ]


def test_a_dead_electrode_stays_so_that_it_is_reported(tmp_path):
    assert read(tmp_path, Oz=np.zeros(len(N))).channels == ("O1", "O2", "Oz")


@pytest.mark.parametrize("name", ["blink_freq", "hz", "looking"])
def test_a_column_of_frequencies_holds_labels(tmp_path, name):
    recording = read(tmp_path, **{name: np.repeat([8.57, 12, 15, 12], 500)})
    assert (recording.channels, recording.marker_counts()) == (
        ("O1", "O2"),
        {"12": 2, "15": 1, "8.57": 1},
    )


def test_sparse_columns_are_markers_and_no_gaps(tmp_path):
    recording = read(tmp_path, Colour=np.where(N % 500 == 9, "3", ""))
    assert (recording.channels, recording.marker_counts()) == (("O1", "O2"), {"3": 4})


@pytest.mark.parametrize("asked", ["Trial", "trial", "3"])
def test_any_column_can_be_named_as_the_labels(tmp_path, asked):
    columns = {"O1": EEG[0], "marker": N // 999, "Trial": N // 500 % 2 + 1}
    text, options = table_text(columns), {"fs": 250, "markers": {"1": 8, "2": 12}}
    recording = load_text(tmp_path, text, marker_column=asked, **options)
    assert [(trial.first, trial.target) for trial in recording.trials] == [
        (500 * n, n % 2) for n in range(4)
    ]
    assert "'Trial'" in refusal(tmp_path, text, marker_column="absent", **options)


def test_two_columns_with_the_same_labels_at_other_times_are_asked_about(tmp_path):
    columns = {"O1": EEG[0], "cue": N // 500 % 2 + 1, "class": N // 700 % 2 + 1}
    with pytest.raises(MissingOption, match="--marker-column"):
        load_text(tmp_path, table_text(columns), fs=250, markers={"1": 8, "2": 12})
