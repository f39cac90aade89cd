"""`flickerlab import`, with no server running."""

import gzip
import json
import shutil
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from logger.formats import open_recording
from logger.store import catalogue, names, records, tallies, trials
from logger.store.database import Database
from logger.timeline import stitch
from stimulus_app.files.importing import import_recording
from tests.support.foreign_files import matlab
from tests.support.sample_files import responding_eeg, run, table_text, timed_columns

EEG = responding_eeg(12, 21)
MARKERS = np.zeros(EEG.shape[1], int)
MARKERS[[500, 2000, 3500]] = 1, 2, 1


@pytest.fixture
def table(tmp_path):
    (tmp_path / "monday.csv").write_text(table_text(timed_columns(EEG) | {"Marker": MARKERS}))
    return tmp_path / "monday.csv"


@pytest.fixture
def store(tmp_path):
    with closing(Database(tmp_path / "flickerlab.db")) as database:
        yield database


def stored(database):
    ids = [record.id for record in database.read(records.page, after=0, limit=1000)]
    return [database.read(records.get, number) for number in ids]


def trials_of(database, session):
    return database.read(trials.in_session, database.read(names.session_id, session))


def test_every_sample_is_stored_and_analysed_once_however_often_it_is_imported(table, database_url):
    options = "--database", database_url, "--markers", "1=12,2=rest"
    assert "3 trials" in run("import", table, *options).stdout
    copy = shutil.copy(table, table.with_name("copy of monday.txt"))
    assert run("import", table, copy, *options).stdout.count('already in session "monday"') == 2
    with closing(Database(database_url)) as database:
        packets = stored(database)
        assert_array_equal(np.hstack([record.packet.eeg for record in packets]), EEG)
        assert {record.verdict.reference_decision for record in packets} == {12}
        assert len(trials_of(database, "monday")) == 3
        assert database.read(names.session_id, "copy of monday") is None


def test_markers_become_trials_on_the_packets_clock(table, store):
    run("import", table, "--data", table.parent, "--markers", "1=12,2=rest", "--trial-length", 3)
    began = stored(store)[0].packet.sampled_at
    found = trials_of(store, "monday")
    assert [trial.onset - began for trial in found] == pytest.approx([2, 8, 14], abs=1e-4)
    assert [(trial.kind, trial.frequency, trial.duration) for trial in found] == [
        ("target", 12, 3),
        ("blank", None, 3),
        ("target", 12, 3),
    ]


def test_each_trial_of_a_trial_file_is_a_packet_and_a_trial(recordings, tmp_path, store):
    path = recordings / "trials/thesis.npz"
    run("import", path, "--data", tmp_path)
    expected, packets, found = np.load(path), stored(store), trials_of(store, "thesis")
    assert_array_equal([record.packet.eeg for record in packets], expected["eeg"])
    assert [trial.cue for trial in found] == expected["target"].tolist()
    assert [trial.onset for trial in found] == [record.packet.sampled_at for record in packets]


def test_another_file_of_the_same_name_gets_a_session_of_its_own(table, store):
    run("import", table, "--data", table.parent)
    table.write_text(table_text(timed_columns(EEG[:2])))
    assert '"monday-2"' in run("import", table, "--data", table.parent).stdout
    assert {record.session for record in stored(store)} == {"monday", "monday-2"}


def test_a_log_keeps_its_scores_and_a_longer_copy_adds_only_its_new_packets(
    recordings, tmp_path, store
):
    lines = (recordings / "files/stock-bodies.txt").read_text().splitlines()
    for count, added in ((10, 10), (16, 6)):
        (tmp_path / "log.txt").write_text("\n".join(lines[:count]))
        assert (
            f"added {added} packets"
            in run("import", tmp_path / "log.txt", "--data", tmp_path).stdout
        )
    views = [record.view() for record in stored(store)]
    scores = [json.loads(json.loads(line))["decoded_eeg_data"] for line in lines[:16]]
    assert [view["device_scores"] for view in views] == scores
    assert {(view["session"], view["replay"]) for view in views} == {("exo-03", "match")}


def test_an_import_that_was_cut_short_is_finished_by_the_next(tmp_path, store):
    eeg = responding_eeg(12, 1000, fs=32, channels=1)
    np.savez(tmp_path / "long.npz", eeg=eeg, fs=32)

    def interrupt(share):
        raise KeyboardInterrupt

    with open_recording(tmp_path / "long.npz") as recording:
        with pytest.raises(KeyboardInterrupt):
            import_recording(store, recording, "long", 1.7e9, interrupt)
        rest = import_recording(store, recording, "long", 1.8e9, lambda share: None)
    assert 0 < rest.new_packets < rest.packets == 250
    starts = [record.packet.sampled_at for record in stored(store)]
    assert set(np.diff(starts)) == {4}


def test_one_bad_file_fails_the_command_but_not_the_other_files(table, store):
    result = run("import", table.with_name("absent.csv"), table, "--data", table.parent)
    assert result.exit_code == 1
    assert "absent.csv" in result.stderr
    summary = store.read(tallies.summary)
    assert (summary["packets"], summary["pending"]) == (5, 0)


def test_imported_trials_begin_after_the_seconds_that_the_file_says_to_skip(tmp_path, store):
    eeg = EEG[:, :2000].reshape(3, 2, 1000).swapaxes(0, 1)
    np.savez(tmp_path / "a.npz", eeg=eeg, fs=250, target=[0, 1], frequencies=[12, 7], start=1)
    run("import", tmp_path / "a.npz", "--data", tmp_path)
    for trial, record in zip(trials_of(store, "a"), stored(store), strict=True):
        assert trial.onset - record.packet.sampled_at == pytest.approx(1, abs=1e-4)
        assert trial.duration == 3


def test_a_compressed_matlab_file_of_trials_is_imported_under_its_own_name(tmp_path):
    trials = np.stack([responding_eeg(hertz, 2) for hertz in (8, 12)])
    content = matlab({"eeg": trials, "freqs": [8, 12], "fs": 250})
    (tmp_path / "s1.mat.gz").write_bytes(gzip.compress(content))
    result = run("import", tmp_path / "s1.mat.gz", "--data", tmp_path / "store")
    assert '2 trials to session "s1"' in result.output


def test_a_session_is_as_long_as_its_file(table, store, tmp_path):
    run("import", table, "--data", tmp_path)
    session = store.read(catalogue.named, "monday")
    assert session.ended - session.began == pytest.approx(21, abs=0.01)


def test_losses_that_a_counter_shows_are_a_gap_in_the_session_too(tmp_path, store):
    kept = np.delete(np.arange(EEG.shape[1]), [1100, 1101, 1999, 3000])
    columns = {"counter": kept % 256, "O1": EEG[0, kept], "Oz": EEG[1, kept]}
    (tmp_path / "lossy.csv").write_text(table_text(columns))
    options = tmp_path / "lossy.csv", "--fs", 250
    assert "gap" in json.loads(run("decode", *options, "--json").stdout)["findings"]
    run("import", *options, "--data", tmp_path)
    found = stored(store)
    assert [record.packet.bridged_samples for record in found] == [0, 3, 0, 1, 0]
    assert ["gap" in record.verdict.findings for record in found] == [0, 1, 0, 1, 0]
    assert {record.verdict.reference_decision for record in found} == {12}
    assert len(list(stitch(record.packet for record in found))) == 1
