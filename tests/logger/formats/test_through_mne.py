"""FIF, BrainVision and GDF, and the tables that BIDS puts beside a recording."""

import mne
import mne_bids
import numpy as np
import pytest
from numpy.testing import assert_allclose

from logger.formats import through_mne
from stimulus_app.files.labelled import labelled_trials
from tests.support.foreign_files import brainvision, gdf, mne_raw, zipped
from tests.support.sample_files import NAMES, known_eeg, load, load_text, refusal, samples_of

EEG = known_eeg(1000).round()


def marks(recording):
    return [marker[:2] for marker in recording.markers]


def test_a_fif_file_gives_microvolts_markers_and_gaps_and_says_what_it_left_out(tmp_path):
    trigger = np.where(np.arange(1000) == 100, 5, 0)
    notes = [(1, 0.5, "12Hz"), (2, 0.4, "BAD_ACQ_SKIP"), (3, 0.1, "BAD_blink")]
    names, kinds = [*NAMES, "eye", "line"], ["eeg", "eeg", "eeg", "eog", "stim"]
    raw = mne_raw(np.vstack([EEG, EEG[0], trigger]), 250, names, kinds, notes, first_samp=777)
    raw.info["bads"] = ["O2"]
    raw.save(tmp_path / "a_raw.fif.gz", verbose="error")
    recording = load_text(tmp_path, (tmp_path / "a_raw.fif.gz").read_bytes())
    assert (recording.channels, recording.unit) == (("O1", "Oz"), "uV")
    assert marks(recording) == [(100, "5"), (250, "12hz")]
    assert dict(recording.left_out) == {
        "O2": "marked as bad",
        "eye": "another sensor",
        "line": "markers",
    }
    assert_allclose(samples_of(recording), EEG[:2, np.r_[:500, 600:1000]], rtol=1e-6)


def test_fif_epochs_start_at_their_events_and_an_average_is_refused(tmp_path):
    events, raw = np.array([[100, 0, 2], [600, 0, 1]]), mne_raw(EEG, 250, NAMES)
    epochs = mne.Epochs(raw, events, {"a": 1, "b": 2}, -0.2, 0.996, None, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    found = labelled_trials(load(tmp_path / "a-epo.fif", markers={"a": 8, "b": 12}))
    assert found.target.tolist() == [1, 0]
    assert_allclose(found.eeg, [EEG[:, 100:350], EEG[:, 600:850]], rtol=1e-6)
    epochs.average().save(tmp_path / "a-ave.fif", verbose="error")
    assert "Raw or the Epochs" in refusal(tmp_path, (tmp_path / "a-ave.fif").read_bytes())


def test_a_split_fif_file_is_one_recording_in_an_archive_too(tmp_path):
    eeg = known_eeg(30_000)
    mne_raw(eeg, 250, NAMES).save(tmp_path / "a_raw.fif", split_size=1_300_000, verbose="error")
    parts = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert len(parts) > 1
    assert_allclose(samples_of(load_text(tmp_path, zipped(parts))), eeg, rtol=1e-6)
    assert "parts" in refusal(tmp_path, zipped({"a_raw.fif": parts["a_raw.fif"]}))


def test_gdf_events_count_from_1(tmp_path):
    recording = load_text(tmp_path, gdf(EEG, 250, NAMES, [(1, 33025), (501, 33026)]))
    assert (recording.fs, recording.channels) == (250, NAMES)
    assert marks(recording) == [(0, "33025"), (500, "33026")]
    assert_allclose(samples_of(recording), EEG, atol=1e-6)


def test_brainvision_is_read_by_any_of_its_files_even_renamed_or_zipped(tmp_path):
    files = brainvision(tmp_path, EEG, 250, NAMES, [(100, 1), (600, 12)])
    renamed = zipped({f"data/{name.replace('run', 'new')}": part for name, part in files.items()})
    for recording in (*(load(tmp_path / name) for name in files), load_text(tmp_path, renamed)):
        assert marks(recording) == [(100, "stimulus/s 1"), (600, "stimulus/s 12")]
        assert_allclose(samples_of(recording), EEG, atol=1e-3)
    assert len(load(tmp_path / "run.vhdr", markers={"1": 8, "S 12": 12}).trials) == 2


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_a_brainvision_header_may_be_in_any_encoding(tmp_path, encoding):
    files = brainvision(tmp_path, EEG, 250, NAMES, base="Müller")
    text = files.pop("Müller.vhdr").decode().replace("UTF-8", "ANSI")
    recording = load_text(tmp_path, zipped(files | {"a.vhdr": text.encode(encoding)}))
    assert_allclose(samples_of(recording), EEG, atol=1e-3)


def test_a_brainvision_header_reaches_nothing_outside_its_folder(tmp_path):
    files = brainvision(tmp_path, EEG, 250, NAMES)
    header = files["run.vhdr"].replace(b"=run.eeg", b"=" + bytes(tmp_path / "run.eeg"))
    (tmp_path / "other").mkdir()
    assert "needs 'run.eeg' too" in refusal(tmp_path / "other", header)
    (tmp_path / "run.vmrk").unlink()
    assert "no markers" in load(tmp_path / "run.vhdr").notes[0]


def test_without_mne_the_refusal_has_the_command_that_installs_it(tmp_path, monkeypatch):
    monkeypatch.setattr(through_mne, "find_spec", lambda name: None)
    sentence = refusal(tmp_path, gdf(EEG, 250, NAMES, [(1, 1)]))
    assert "Reading GDF needs the mne extra" in sentence
    assert "pip install" in sentence


@pytest.mark.parametrize("mark", "\t;,")
def test_a_channels_table_that_went_through_a_spreadsheet_still_counts(tmp_path, mark):
    rows = ["Pilot", 'Name|"Type"| Status', "O1|eeg|good", "Oz|EOG|good", "O2|EEG|Bad"]
    files = brainvision(tmp_path, EEG, 250, NAMES, base="sub-1_eeg")
    files["sub-1_channels.tsv"] = "\r\n".join(rows).replace("|", mark).encode("utf-16")
    assert load_text(tmp_path, zipped(files)).channels == ("O1",)


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:Encountered unsupported")
@pytest.mark.parametrize("form", ["BrainVision", "EDF", "EEGLAB"])
def test_a_bids_folder_lists_its_runs_and_takes_events_and_channels_from_its_tables(tmp_path, form):
    raw = mne_raw(EEG, 250, NAMES, ["eeg", "eeg", "misc"], [(0.4, 1, "slow"), (2, 1, "fast")])
    for subject in ("01", "02"):
        path = mne_bids.BIDSPath(subject, task="ssvep", datatype="eeg", root=tmp_path)
        mne_bids.write_raw_bids(raw, path, format=form, allow_preload=True, verbose="error")
    with pytest.raises(
        ValueError, match=r"'sub-01/eeg/sub-01_task-ssvep_eeg.*'sub-02/.*--variable"
    ):
        load(tmp_path)
    recording = load(tmp_path, variable="sub-02", markers={"slow": 8, "fast": 12})
    assert recording.channels == ("O1", "Oz")
    assert [trial[:3] for trial in recording.trials] == [(100, 250, 0), (500, 250, 1)]
    by_value = load(tmp_path / "sub-01", marker_column="value")
    assert {marker.label for marker in by_value.markers} == {"1", "2"}
