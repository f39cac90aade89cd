import io
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from logger.formats import MissingOption
from stimulus_app.files.labelled import labelled_trials
from tests.support.sample_files import known_eeg, load, load_text, refusal, samples_of

TRIALS = known_eeg(300, 12).reshape(4, 3, 300)
LAYOUT = {"eeg": TRIALS, "target": [0, 1, -1, 0], "fs": 250, "frequencies": [7.0, 10.0]}


def archive(**changes):
    buffer = io.BytesIO()
    arrays = {key: value for key, value in (LAYOUT | changes).items() if value is not None}
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


@pytest.mark.parametrize("name", ["jfpm-01", "cvep-1", "exo-01"])
def test_real_trial_files_give_what_numpy_loads(recordings, name):
    path = recordings / f"trials/{name}.npz"
    recording, expected = load(path), np.load(path)
    found = vars(recording) | vars(labelled_trials(recording))
    for key in expected:
        assert_array_equal(found[key], expected[key])


@pytest.mark.parametrize("eeg", [TRIALS, np.asfortranarray(TRIALS), TRIALS.astype(">f8")])
def test_any_memory_order_gives_the_same_trials(tmp_path, eeg):
    recording = load_text(tmp_path, archive(eeg=eeg))
    assert_array_equal(labelled_trials(recording).eeg, TRIALS)
    assert [segment.length for segment in recording.segments] == [300] * 4


def test_a_continuous_recording_needs_only_samples_and_a_rate(tmp_path):
    content = archive(eeg=TRIALS[0], target=None, frequencies=None, fs=None)
    assert_array_equal(samples_of(load_text(tmp_path, content, fs=250)), TRIALS[0])
    with pytest.raises(MissingOption, match="--fs"):
        load_text(tmp_path, content)


def test_labels_follow_their_frequencies_when_those_are_given_in_another_order(tmp_path):
    trials = labelled_trials(load_text(tmp_path, archive(), frequencies=(10.0, 7.0)))
    assert trials.target.tolist() == [1, 0, -1, 1]


class _Pickled:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize("key", ["eeg", "channels"])
def test_pickled_objects_are_refused_and_never_run(tmp_path, key):
    content = archive(**{key: np.array([_Pickled(tmp_path / "ran")] * 3, dtype=object)})
    assert "pickled" in refusal(tmp_path, content)
    assert not (tmp_path / "ran").exists()


def test_an_archive_that_would_unpack_hugely_is_refused_from_its_header(tmp_path):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file, file.open("eeg.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (8, 10**10)}
        np.lib.format.write_array_header_1_0(member, header)
    assert "would unpack to 640,000 MB" in refusal(tmp_path, buffer.getvalue())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"eeg": TRIALS.transpose(0, 2, 1)}, "(trials, channels, samples)"),
        ({"target": [0, 1]}, "'target' has 2 values and should have 4"),
        ({"target": [0, 1, 2, 0]}, "'target' holds 2"),
        ({"fs": 0}, "sample rate of 0 Hz"),
        ({"frequencies": [7, np.nan]}, "finite"),
        ({"codes": [[0, 1, 2]], "bit_rate": 60}, "0 and 1"),
    ],
)
def test_a_wrong_layout_is_refused_with_the_right_one(tmp_path, changes, cause):
    assert cause in refusal(tmp_path, archive(**changes))


def test_a_cut_off_archive_is_refused(tmp_path):
    assert "damaged or cut off" in refusal(tmp_path, archive()[:-100])


@pytest.mark.parametrize("order", ["C", "F"])
def test_one_channels_trials_need_no_axis_for_the_channel(tmp_path, order):
    np.savez(tmp_path / "a.npz", **LAYOUT | {"eeg": TRIALS[:, 0].copy(order)})
    assert_array_equal(labelled_trials(load(tmp_path / "a.npz")).eeg, TRIALS[:, :1])
