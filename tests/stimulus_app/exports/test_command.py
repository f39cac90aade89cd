"""`flickerlab export`: the CSV, and what it does with paths and mistakes."""

import csv
import errno
import tracemalloc
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from logger.packet import Packet
from logger.store import catalogue
from stimulus_app.exports import decisions, runs, saving
from stimulus_app.exports.export import exporting
from stimulus_app.exports.source import SessionSource
from tests.support.exporting import T0, Store, every, name_of, packets, read_table
from tests.support.lab import Lab, design
from tests.support.sample_files import known_eeg, responding_eeg, run


def refusal(result):
    assert result.exit_code == 1 and result.output.count("\n") == 1, result.output
    return result.output


def left_in(store):
    return sorted(path.name for path in store.folder.iterdir() if "store.db" not in path.name)


@pytest.fixture
def pilot(store):
    store.add(packets(known_eeg(), 250, every(500, 1000)))
    return store


def test_pending_packets_are_analysed_and_each_gets_a_row(tmp_path, database_url):
    store = Store(tmp_path, database_url)
    scores = {7.0: float("nan"), 10.0: 0.5, 12.0: -0.1}
    store.add(packets(responding_eeg(10, 48), 250, every(1000, 12_000), scores=scores))
    store.add(packets(known_eeg(), 250, [(0, 1000)], session="another"))
    rows = read_table(store.export("pilot", "csv", "new/out.csv"), ",")
    store.database.close()
    assert [row["id"] for row in rows] == [str(n + 1) for n in range(12)]
    assert {(row["reference_decision"], row["seconds"]) for row in rows} == {("10.0", "4.0")}
    assert rows[1]["sampled_at"] == "2023-11-14T22:13:24.000000Z"
    assert rows[1]["device_scores"] == '{"7":null,"10":0.5,"12":-0.1}'


def test_rows_name_the_participant_and_the_cue(store):
    lab = Lab(store.database, design(), name="Zoë")
    lab.send(lab.packets(lab.signal()))
    lab.record()
    path = store.export(name_of(lab), "csv", "out.csv")
    rows = read_table(path, ",")
    onset = round(lab.onset(0) - lab.at)
    cue = str((7.0, 10.0, 12.0)[lab.plan[0].cue])
    assert [row["cue"] for row in rows[onset - 1 : onset + 5]] == ["", cue, cue, cue, cue, ""]
    assert path.read_bytes().startswith(b"\xef\xbb\xbfid,") and rows[0]["participant"] == "Zoë"


def test_names_that_look_like_formulas_stay_text(store):
    store.add([Packet(device='=HYPERLINK("x","y")', session="-2+3", received_at=T0)])
    (row,) = read_table(store.export("-2+3", "csv", "out.csv"), ",")
    assert (row["device"], row["session"]) == ('\'=HYPERLINK("x","y")', "'-2+3")


@given(st.text('=+-@;, "\ta', max_size=8), st.sampled_from(",;\t"))
def test_no_cell_is_a_formula_whichever_separator_the_spreadsheet_expects(name, separator):
    line = decisions._lines([[1, name, name]])
    cells = next(csv.reader([line], delimiter=separator))
    # Read with the wrong separator, the commas are left in the cells, and start none.
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize(("format_name", "kept"), [("csv", "out"), ("bids", "out/README")])
def test_nothing_is_overwritten(pilot, format_name, kept):
    (pilot.folder / kept).parent.mkdir(exist_ok=True)
    (pilot.folder / kept).write_text("mine")
    assert "already exists" in refusal(pilot.run("pilot", format_name, "out"))
    assert (pilot.folder / kept).read_text() == "mine"


def test_a_file_beside_the_one_named_is_not_overwritten_either(pilot):
    pilot.add(packets(known_eeg(), 250, [(0, 500)], device="other"))
    (pilot.folder / "out-other-continuous.npz").write_text("mine")
    assert "already exists" in refusal(pilot.run("pilot", "npz", "out.npz"))
    assert left_in(pilot) == ["out-other-continuous.npz"]


def test_an_empty_folder_or_a_zip_takes_the_same_dataset(pilot):
    (pilot.folder / "empty").mkdir()
    folder = pilot.export("pilot", "bids", "empty")
    with zipfile.ZipFile(pilot.export("pilot", "bids", "out.zip")) as archive:
        packed = {name: archive.read(name) for name in archive.namelist()}
    files = [path for path in folder.rglob("*") if path.is_file()]
    assert packed == {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
    assert "dataset_description.json" in packed


@pytest.mark.parametrize("format_name", ["csv", "npz", "bids", "archive"])
def test_a_full_disk_leaves_nothing_behind(pilot, monkeypatch, format_name):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(saving.os, "fsync", full)
    assert "No space left" in refusal(pilot.run("pilot", format_name, "out"))
    assert left_in(pilot) == []


def test_mistakes_get_one_sentence_with_the_remedy(pilot):
    pilot.add([Packet(device="band", session="scores", received_at=T0, scores={7.0: 0.1})])
    assert "pilot" in refusal(pilot.run("plot", "csv", "out"))
    assert "band" in refusal(pilot.run("pilot", "csv", "out", "--headband", "x")).split(";")[1]
    assert "send_raw=True" in refusal(pilot.run("scores", "bids", "out"))
    elsewhere = "--out", pilot.folder / "out", "--data", pilot.folder / "typo"
    assert "--data" in refusal(run("export", "pilot", "--format", "csv", *elsewhere))
    assert left_in(pilot) == []


@pytest.mark.parametrize("format_name", ["csv", "npz", "bids", "archive"])
def test_four_times_the_signal_takes_no_more_memory(store, monkeypatch, format_name):
    # The bounds are lowered so that a small session reaches them.
    monkeypatch.setattr(runs, "LARGEST_RUN", 2**18)
    monkeypatch.setattr("logger.timeline._BLOCK_SAMPLES", 2**18)
    monkeypatch.setattr("logger.store.headbands._PAGE_BYTES", 2**19)
    eeg, peaks = known_eeg(10_000, 8), []
    for session_id, count in [(1, 12), (2, 48)]:
        for n in range(count):
            store.add(packets(eeg + n, 1000, [(0, 10_000)], at=T0 + 10 * n, session=str(count)))
        source = SessionSource(store.database, store.database.read(catalogue.get, session_id))
        tracemalloc.start()
        with exporting(source, format_name) as export:
            assert sum(len(chunk) for file in export.files for chunk in file.chunks)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_a_name_is_found_however_its_spaces_and_accents_are_spelled(store):
    for name in ("Essai\xa01", "Zoe\u0308", "a b", "a\xa0b"):
        store.add([Packet(device="band", session=name, received_at=T0)])
    typed = {"Essai\xa01": "Essai\xa01", "Essai 1": "Essai\xa01", "Zoë": "Zoe\u0308"}
    for place, (name, meant) in enumerate((typed | {"a b": "a b", "a\xa0b": "a\xa0b"}).items()):
        assert read_table(store.export(name, "csv", f"{place}.csv"), ",")[0]["session"] == meant
    assert "no session called" in refusal(store.run("\udcff", "csv", "out"))


def test_search_minds_neither_case_nor_accents_in_any_alphabet(tmp_path, database_url):
    store = Store(tmp_path, database_url)
    for name in ("Électrode\xa0sèche", "ΔΟΚΙΜΉ", "Straße"):
        store.add([Packet(device="band", session=name, received_at=T0)])
    for words, ids in {"électrode": [1], "SECHE elec": [1], "δοκιμή": [2], "strasse": [3]}.items():
        found = store.database.read(catalogue.search, words, skip=0, limit=9)
        assert [session.id for session in found] == ids
    store.database.close()
