"""NPZ files, as NumPy, `evaluate` and `decode` read them."""

import json

import numpy as np
import pytest
from msgspec.structs import replace
from numpy.testing import assert_array_equal

import decoder
from logger import wire
from stimulus_app.files.labelled import labelled_trials
from tests.support.exporting import T0, Store, every, marks, name_of, packets, read_bids
from tests.support.lab import Lab, design
from tests.support.sample_files import known_eeg, load, responding_eeg, run


def evaluated(*arguments):
    result = run("evaluate", *arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_cued_trials_are_cut_at_their_onsets_and_evaluate_reads_them(store):
    lab = Lab(store.database, design(repeats=3, blank_trials=1))
    eeg = lab.signal(channels=2, response=15)
    lab.send(lab.packets(eeg, seconds=4))
    lab.record([0], interrupted="hidden")
    lab.record()
    path = store.export(name_of(lab), "npz", "out.npz")

    with np.load(path) as file:
        firsts = [round((lab.onset(n) - lab.at) * 128) for n in range(1, 10)]
        assert_array_equal(file["eeg"], [eeg[:, first : first + 18 + 512] for first in firsts])
        assert file["target"].tolist() == [-1 if p.cue is None else p.cue for p in lab.plan[1:]]
        assert (file["start"], file["phase_locked"]) == (18 / 128, True)
        assert decoder.Trials(**file).frequencies == (7, 10, 12)
    assert "9 labelled trials; 1 more" in store.said
    assert evaluated(path)["accuracy"] == 1


def test_stock_packets_with_a_gap_in_most_trials_give_shorter_unlocked_trials(store):
    lab = Lab(store.database, design(repeats=3))
    lab.send(lab.stock_packets(every=5, response=25))
    lab.record()
    path = store.export(name_of(lab), "npz", "out.npz")
    with np.load(path) as file:
        assert np.isfinite(file["eeg"]).all() and 64 <= file["eeg"].shape[2] < 256
        assert (file["unit"], file["phase_locked"]) == ("unknown", False)
    assert "cut to an unbroken" in store.said
    assert evaluated(path)["accuracy"] > 0.8


def test_coded_targets_come_out_as_codes(store):
    codes = ["0110100", "1101000"]
    stimulus = {"targets": [{"code": code} for code in codes], "bit_rate": 30}
    lab = Lab(store.database, design(stimulus=stimulus))
    lab.send(lab.packets(lab.signal()))
    lab.record()
    found = load(store.export(name_of(lab), "npz", "out.npz"))
    assert found.trials
    assert ["".join(map(str, code)) for code in found.codes] == codes and found.bit_rate == 30


def test_imported_marker_trials_come_out_as_they_went_in(store, recordings):
    muse, meanings = recordings / "files" / "muse.csv", {"1": 30.0, "2": 20.0}
    assert run("import", muse, "--markers", "1=30,2=20", "--database", store.url).exit_code == 0
    before, after = load(muse, markers=meanings), load(store.export("muse", "npz", "out.npz"))
    assert_array_equal(labelled_trials(after).eeg, labelled_trials(before).eeg)
    assert_array_equal(labelled_trials(after).target, labelled_trials(before).target)
    assert (after.frequencies, after.channels, after.fs) == ((30, 20), before.channels, 256)


def test_each_packet_that_carries_a_cue_is_a_trial(store):
    cues = [7, 7, 12, 12, 10, 10]
    sent = [(responding_eeg(cue, 4, 256, 1) + 2000 + n).round() for n, cue in enumerate(cues)]
    for n, (cue, eeg) in enumerate(zip(cues, sent, strict=True)):
        envelope = wire.Envelope(T0 + 4.01 * n, anonymous="band", session="pilot")
        store.add([wire.parse_raw(json.dumps({cue: eeg[0].tolist()}).encode(), envelope, cue)])
    path = store.export("pilot", "npz", "out.npz")
    with np.load(path) as file:
        assert_array_equal(file["eeg"], sent)
        assert file["frequencies"][file["target"]].tolist() == cues
        assert file["unit"] == "counts"
    assert evaluated(path)["trials"] == 6

    raw = read_bids(store.export("pilot", "bids", "bids"))
    onset = round(marks(raw, "10Hz")[1, 0] * 256)
    assert_array_equal(raw.get_data(start=onset, stop=onset + 1024), sent[5])


def test_without_trials_the_continuous_signal_comes_out_and_the_user_is_told(store):
    eeg = responding_eeg(10, 20)
    spans = [(0, 1000), (500, 1500), (2000, 5000)]
    store.add(packets(eeg, 250, spans, frequencies=(7, 10), unit="uV", simulated=True))
    path = store.export("pilot", "npz", "out.npz")
    assert "no usable labelled trials" in store.said and "simulated" in store.said

    eeg[:, 1500:2000] = np.nan
    with np.load(path) as file:
        assert_array_equal(file["eeg"], eeg)
    assert (load(path).unit, load(path).simulated) == ("uV", True)
    decoded = json.loads(run("decode", path, "--json").stdout)
    assert {window["decision"] for window in decoded["windows"]} - {None} == {10}


def test_several_headbands_get_a_file_each_under_safe_and_distinct_names(store):
    names = ["../a", "A", "名"]
    for seed, name in enumerate(names):
        store.add(packets(known_eeg(seed=seed), 250, every(500, 1000), device=name))
    store.add(replace(p, eeg=None) for p in packets(known_eeg(), 250, [(0, 9)], device="mute"))

    folder = store.export("pilot", "npz", "all")
    assert '"mute" sent no samples' in store.said
    files = ["a-continuous.npz", "A-continuous-2.npz", "headband-continuous.npz"]
    assert sorted(path.name for path in folder.iterdir()) == sorted(files)
    for seed, (name, file_name) in enumerate(zip(names, files, strict=True)):
        with np.load(folder / file_name) as file:
            assert file["headband"] == name
            assert_array_equal(file["eeg"], known_eeg(seed=seed))

    store.export("pilot", "npz", "class.npz")
    assert len(list(store.folder.glob("class*.npz"))) == store.said.count("/class") == 3
    with np.load(store.export("pilot", "npz", "one.npz", "--headband", "A")) as file:
        assert_array_equal(file["eeg"], known_eeg(seed=1))


@pytest.mark.parametrize(
    "targets",
    [
        {"frequencies": [12.0, 7.0, 10.0], "phases": [0.0, 1.5, 3.0], "phase_locked": True},
        {"codes": [[1, 0, 1, 1], [0, 1, 1, 0], [1, 1, 0, 0]], "bit_rate": 60.0},
    ],
)
def test_a_trial_file_comes_back_as_it_went_in_even_from_a_colleagues_store(store, targets):
    given = {"eeg": known_eeg(300, 10).reshape(5, 2, 300), "fs": 250.0, "channels": ["O1", "O2"]}
    given |= {"target": [2, 0, -1, 0, 1], "block": [0, 1, 0, 0, 0], "start": 0.135}
    given |= {"phase_locked": False} | targets
    np.savez(store.folder / "set.npz", **given)
    assert run("import", store.folder / "set.npz", "--database", store.url).exit_code == 0
    (store.folder / "theirs").mkdir()
    theirs = Store(store.folder / "theirs")
    run("import", store.export("set", "archive", "set.zip"), "--database", theirs.url)
    with np.load(theirs.export("set", "npz", "back.npz")) as back:
        for key, value in given.items():
            assert_array_equal(back[key], value, key)
    theirs.database.close()
