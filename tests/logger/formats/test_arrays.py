"""MATLAB's and NumPy's files, in the layouts of the toolboxes and the public data sets."""

import os
from functools import partial

import h5py
import hdf5storage
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from logger.formats import MissingOption
from stimulus_app.files.labelled import labelled_trials
from tests.support.foreign_files import cell, matlab, npy, saved
from tests.support.sample_files import NAMES, known_eeg, load, load_text, refusal, samples_of

EEG = known_eeg(1000)


def question(folder, content, **options):
    with pytest.raises(MissingOption) as caught:
        load_text(folder, content, **options)
    return caught.value


def marks(recording):
    return [marker[:2] for marker in recording.markers]


@pytest.mark.parametrize(
    "content",
    [
        matlab({"eeg": EEG, "fs": 250}),
        matlab({"data": EEG.T, "Fs": 250.0, "note": "hello"}, do_compression=True),
        matlab({"y": EEG, "samplingRate": 250}, format="4"),
        matlab({"run": {"signal": EEG, "info": {"srate": 250}}}),
        matlab({"x": EEG.T, "t": np.arange(1000) / 250}),
        matlab({"y": np.vstack([np.arange(1000) / 250, EEG])}),
        matlab(dict(zip(NAMES, EEG, strict=True)) | {"fs": 250}),
        saved(lambda file: np.savez(file, data=EEG.T, sfreq=250)),
    ],
    ids=[
        "plain",
        "transposed",
        "version 4",
        "struct",
        "times beside",
        "times within",
        "apart",
        "npz",
    ],
)
def test_a_matrix_is_read_whichever_way_it_lies_and_wherever_its_rate_is(tmp_path, content):
    recording = load_text(tmp_path, content)
    assert recording.fs == 250
    assert_array_equal(samples_of(recording), EEG)


def test_version_7_3_reads_as_the_older_ones_do(tmp_path):
    run = {"data": EEG, "fs": 250.0, "channels": cell(*NAMES)}
    hdf5storage.savemat(str(tmp_path / "a.mat"), {"run": run}, store_python_metadata=False)
    recording = load(tmp_path / "a.mat")
    assert (recording.fs, recording.channels) == (250, NAMES)
    assert_array_equal(samples_of(recording), EEG)


def test_an_hdf5_file_cannot_bring_in_another_file(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other, h5py.File(tmp_path / "a.h5", "w") as file:
        other["eeg"] = EEG
        file["linked"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "eeg")
        file.create_dataset("raw", (500,), "u1", external=[(str(tmp_path / "other.h5"), 0, 500)])
    assert "nothing that could be samples" in refusal(tmp_path, (tmp_path / "a.h5").read_bytes())


def test_two_arrays_are_listed_with_their_shapes_until_one_is_chosen(tmp_path):
    content = matlab({"raw": EEG, "filtered": EEG / 2, "fs": 250})
    asked = question(tmp_path, content)
    assert asked.choices == (("raw", "(3, 1000)"), ("filtered", "(3, 1000)"))
    assert "--variable" in str(asked)
    assert_array_equal(samples_of(load_text(tmp_path, content, variable="filtered")), EEG / 2)
    assert "'nope' is not" in refusal(tmp_path, content, variable="nope")


def test_eeglab_counts_latencies_from_1_and_may_keep_its_samples_apart(tmp_path):
    kinds = [("type", "O"), ("latency", "O")]
    events = np.array([("12Hz", 1.0), ("boundary", 500.5), (7.0, 751.0)], dtype=kinds)
    places = np.array([(name,) for name in NAMES], dtype=[("labels", "O")])
    fields = {"nbchan": 3, "pnts": 1000, "trials": 1, "srate": 250, "data": "old name.fdt"}
    (tmp_path / "a.set").write_bytes(
        matlab({"EEG": fields | {"event": events, "chanlocs": places}})
    )
    with pytest.raises(ValueError, match=r"needs 'old name\.fdt' too"):
        load(tmp_path / "a.set")
    EEG.T.astype("<f4").tofile(tmp_path / "a.fdt")
    for name in ("a.set", "a.fdt"):
        recording = load(tmp_path / name)
        assert (recording.format, recording.channels) == ("EEGLAB", NAMES)
        assert marks(recording) == [(0, "12hz"), (750, "7")]
        assert [segment.length for segment in recording.segments] == [500, 500]
        assert_allclose(samples_of(recording), EEG, rtol=1e-6)


def test_epochs_that_eeglabio_wrote_keep_their_events(tmp_path):
    from eeglabio.epochs import export_set

    trials, events = np.stack(np.split(EEG, 4, axis=1)), [[250 * n, 0, 1 + n % 2] for n in range(4)]
    path = str(tmp_path / "a.set")
    export_set(path, trials * 1e-6, 250, np.array(events), 0, 0.996, list(NAMES), {"a": 1, "b": 2})
    found = labelled_trials(load(path, markers={"a": 8, "b": 12}))
    assert found.target.tolist() == [0, 1, 0, 1]
    assert_allclose(found.eeg[..., :200], trials[..., :200], rtol=1e-5)


def test_fieldtrips_trials_begin_at_time_zero_and_may_differ_in_length(tmp_path):
    trials = [EEG[:, :300], EEG[:, 300:580], EEG[:, 600:900]]
    times = [(np.arange(trial.shape[1]) - 50) / 250 for trial in trials]
    data = {"trial": cell(*trials), "time": cell(*times), "label": cell(*NAMES).T, "fsample": 250}
    recording = load_text(tmp_path, matlab({"data": data | {"trialinfo": [[4], [5], [4]]}}))
    assert (recording.channels, marks(recording)) == (NAMES, [(0, "4"), (250, "5"), (480, "4")])
    assert_array_equal(samples_of(recording), np.hstack([trial[:, 50:] for trial in trials]))


def test_openbmi_has_two_runs_whose_trials_last_as_long_as_its_epochs(tmp_path):
    def run(eeg):
        lists = {
            "t": [101, 601],
            "y_dec": [2, 1],
            "chan": cell(*NAMES),
            "smt": np.ones((200, 2, 3)),
        }
        return {"x": eeg.T, "fs": 250, **lists}

    content = matlab({"EEG_SSVEP_train": run(EEG), "EEG_SSVEP_test": run(-EEG)})
    assert len(question(tmp_path, content).choices) == 2
    found = load_text(tmp_path, content, variable="test", markers={"1": 12, "2": 8.57})
    assert [trial[:3] for trial in found.trials] == [(100, 200, 1), (600, 200, 0)]
    assert_array_equal(samples_of(found), -EEG)


@pytest.mark.parametrize(
    ("more", "labels"), [({}, ["10", "12.5"]), ({"labels": [3, 1]}, ["3", "1"])]
)
def test_mamems_light_sensor_gives_the_trials(tmp_path, more, labels):
    times = np.concatenate([np.arange(400, 900, 50), np.arange(3200, 3700, 40)])
    flashes = np.vstack([cell(*row) for row in (["DIN1"] * 23, times, times * 0, times // 4 + 1)])
    eeg = np.vstack([known_eeg(1000, 256), np.zeros(1000)])
    content = matlab({"eeg": eeg, "samplingRate": 250, "DIN_1": flashes} | more)
    recording = load_text(tmp_path, content)
    assert len(recording.channels) == 256
    assert marks(recording) == list(zip([100, 800], labels, strict=True))


def test_four_axes_are_asked_for_and_then_give_targets_and_blocks(tmp_path):
    array = np.random.default_rng(0).normal(size=(3, 2, 64, 4))
    read = partial(question, tmp_path, matlab({"eeg": array}), fs=64)
    assert "(3, 2, 64, 4)" in str(read())
    assert [choice.about for choice in read().choices] == ["3", "2", "64", "4"]
    axes = ("target", "channel", "sample", "block")
    assert read(axes=axes).option == "frequencies"
    recording = load_text(tmp_path, npy(array), fs=64, axes=axes, frequencies=(15, 8, 12))
    found = labelled_trials(recording)
    assert recording.frequencies == (15, 8, 12)
    assert_array_equal(found.eeg, array[found.target, :, :, found.block])
    assert len(found.eeg) == 12


def test_betas_own_lists_settle_its_axes(tmp_path):
    array = np.random.default_rng(0).normal(size=(3, 100, 4, 5))
    table = np.vstack([cell(str(n), "0", "0.5", name) for n, name in enumerate(NAMES)])
    hertz, phases = (8.6, 8.8, 9, 8, 8.2), np.arange(5) % 4 * np.pi / 2
    info = {"freqs": hertz, "phases": phases, "chan": table, "srate": 250, "age": 20}
    content = matlab({"data": {"EEG": array, "suppl_info": info}})
    recording = load_text(tmp_path, content, frequencies=tuple(sorted(hertz)))
    found = labelled_trials(recording)
    own = [hertz.index(recording.frequencies[target]) for target in found.target]
    assert recording.channels == NAMES
    assert_array_equal(found.eeg, array[:, :, found.block, own].transpose(2, 0, 1))
    assert_allclose(np.array(recording.phases)[found.target], phases[own], atol=1e-6)


def test_a_public_sets_shape_is_a_hint_and_its_paper_fills_in_the_rest(tmp_path):
    array = np.broadcast_to(np.arange(1114, dtype=np.int16)[:, None], (12, 8, 1114, 15))
    assert "Nakanishi" in str(question(tmp_path, npy(array)))
    recording = load_text(tmp_path, npy(array), axes=("target", "channel", "sample", "block"))
    assert (recording.fs, recording.frequencies[:4]) == (256, (9.25, 11.25, 13.25, 9.75))
    assert recording.read(0, 1)[0, 0] == 38  # The flicker starts at the 39th sample.
    assert "paper" in recording.notes[0]


def test_trials_take_their_labels_from_an_array_beside_them(tmp_path):
    trials = np.stack(np.split(EEG, 5, axis=1))
    np.save(tmp_path / "labels.npy", [12, 8, 8, 12, 12])
    options = {"fs": 250, "frequencies": (8, 12)}
    beside = load_text(tmp_path, npy(trials), marker_column="labels.npy", **options)
    within = load_text(tmp_path, matlab({"X": trials.T, "y": [12, 8, 8, 12, 12]}), **options)
    for found in (labelled_trials(beside), labelled_trials(within)):
        assert found.target.tolist() == [1, 0, 0, 1, 1]
        assert_array_equal(found.eeg, trials)


def test_a_list_with_an_unusual_name_is_shown_and_can_be_named_as_the_labels(tmp_path):
    content = matlab({"x": np.stack(np.split(EEG, 2, axis=1)), "led": [4, 9], "fs": 250})
    axes = ("trial", "channel", "sample")
    assert [name for name, _ in load_text(tmp_path, content, axes=axes).left_out] == ["led"]
    assert question(tmp_path, content, axes=axes, marker_column="lamp").choices == (("led", ""),)
    assert marks(load_text(tmp_path, content, marker_column="led")) == [(0, "4"), (500, "9")]


@pytest.mark.parametrize(
    ("beside", "expected"),
    [
        ({"events": [[100, 0, 1], [700, 0, 2]]}, [(100, "1"), (700, "2")]),
        ({"events": [[1, 1], [3, 2]]}, []),  # These are seconds, or something else.
        ({"y": np.repeat([0, 1, 2, 2], 250)}, [(250, "1"), (500, "2")]),
    ],
)
def test_a_matrix_takes_markers_from_the_arrays_beside_it(tmp_path, beside, expected):
    recording = load_text(tmp_path, matlab({"eeg": EEG, "fs": 250} | beside))
    assert (marks(recording), len(recording.channels)) == (expected, 3)


class _Bomb:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    bomb = np.array([_Bomb(tmp_path / "ran")])
    assert "pickled" in refusal(tmp_path, npy(bomb))
    assert "pickled" in refusal(tmp_path, saved(lambda file: np.savez(file, data=bomb)))
    mixed = load_text(tmp_path, saved(lambda file: np.savez(file, data=EEG, about=bomb)), fs=250)
    assert "pickled" in mixed.notes[0]
    assert not (tmp_path / "ran").exists()
