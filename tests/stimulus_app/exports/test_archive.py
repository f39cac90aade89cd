"""A session goes to another store whole, once, and without its secrets."""

import json
import re
import tempfile
import zipfile

import pytest
import sqlalchemy as sa
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from logger.packet import Message
from logger.store import catalogue, experiments, participants, records, trials
from logger.store.archive import merging, packing, unpacking
from logger.store.archive.tables import MANIFEST, PARTS, ArchiveError
from logger.store.database import StoreError
from tests.support.exporting import T0, Store, every, name_of, packets
from tests.support.lab import Lab, design
from tests.support.sample_files import known_eeg, run


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    """A store with a played experiment among other data, and that experiment's archive."""
    store = Store(tmp_path_factory.mktemp("ours"))
    store.add(packets(known_eeg(), 250, [(0, 500)], device="bystander", session="other"))
    lab = store.lab = Lab(store.database, design(repeats=1), name="Zoë")
    lab.play(lab.packets(lab.signal()))
    store.database.write(catalogue.annotate, lab.id, "Électrode sèche")
    store.add([Message(device="band", received_at=T0, text="hello")])
    store.archive = store.export(name_of(lab), "archive", "pilot.zip")
    yield store
    store.database.close()


def take_in(store, path):
    return run("import", path, "--database", store.url)


def rows_of(store):
    def count(connection):
        tables = [part.table for part in PARTS]
        return {
            t.name: connection.scalar(sa.select(sa.func.count()).select_from(t)) for t in tables
        }

    return store.database.read(count)


def contents(store, name):
    """All that a user can see of a session, without the ids."""
    read = store.database.read
    session = read(catalogue.named, name)
    found = read(records.page, session_id=session.id, limit=1000)
    whole = [read(records.get, record.id) for record in found]
    shown = read(trials.in_session, session.id, frame_logs=True)
    return {
        "session": session._replace(id=0),
        "design": read(experiments.get, session.id).design,
        "people": [(p.name, p.headband) for p in read(participants.in_session, session.id)],
        "trials": [(t.onset, t.cue, t.device, t.participant, t.judgement) for t in shown],
        "packets": [(r.view() | {"id": 0}, r.packet.eeg.tolist()) for r in whole],
    }


def rewritten(path, into, change):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(into, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return into


def test_a_session_comes_back_whole_and_twice_adds_nothing(ours, tmp_path, database_url):
    theirs, name = Store(tmp_path, database_url), name_of(ours.lab)
    theirs.add(packets(known_eeg(), 250, every(250, 750), device="own", session="own"))
    assert "3 trials and 1 participant" in take_in(theirs, ours.archive).output
    assert contents(theirs, name) == contents(ours, name)
    assert len(contents(theirs, name)["packets"]) > 20
    before = rows_of(theirs)
    assert "nothing was added" in take_in(theirs, ours.archive).output
    assert rows_of(theirs) == before
    # From the other kind of store, and home again.
    back = theirs.export(name, "archive", "back")
    assert "nothing was added" in take_in(ours, back).output
    copy = theirs.database.read(catalogue.named, name).id
    experiment = theirs.database.read(experiments.get, copy)
    assert experiment.stopped_at and not experiment.joinable and experiment.runs[-1].ended_at
    assert ours.database.read(experiments.get, ours.lab.id).stopped_at is None
    theirs.database.close()


def test_it_holds_no_secret_and_nothing_of_other_sessions(ours):
    with zipfile.ZipFile(ours.archive) as archive:
        everything = b"".join(map(archive.read, archive.namelist())).decode()
    code = ours.database.read(experiments.get, ours.lab.id).code
    assert "Zoë" in everything and "Électrode sèche" in everything
    assert not any(word in everything for word in (ours.lab.person.key, f'"{code}"', "bystander"))


STAYING = {
    "worked out again": "pending verdicts tallies histories answers_due judging wearers",
    "re-analyses, which can be run again": "analyses analysis_comparisons analysis_windows",
    "secret": "secrets install_links installations",
    "about one server": "alembic_version clock_steps aliases imports mqtt_seats refusals screens",
}


def test_every_table_either_travels_or_stays_for_a_reason(store):
    in_store = store.database.read(lambda connection: sa.inspect(connection).get_table_names())
    named = [*(part.table.name for part in PARTS), *" ".join(STAYING.values()).split()]
    assert sorted(named) == sorted(in_store), "name each table in PARTS or in STAYING"
    for place, part in enumerate(PARTS):
        assert set(part.references.values()) <= {each.table for each in PARTS[:place]}
    travelling = [f"{part.table.name}.{column.name}" for part in PARTS for column in part.columns]
    suspects = {name for name in travelling if re.search("key|code|secret|token|address", name)}
    # These tell a repeat from a first copy, and open no door.
    assert suspects == {"trials.key", "packets.repeat_key", "messages.repeat_key"}
    ids = {name for name in travelling if name.endswith("_id")}
    assert ids == {f"{part.table.name}.{name}" for part in PARTS for name in part.references}


def test_a_colleagues_own_session_and_headband_of_those_names_stay_apart(ours, store):
    name = name_of(ours.lab)
    store.add(packets(known_eeg(), 250, [(0, 500)], session=name))
    said = take_in(store, ours.archive).output
    assert f"'{name} (2)'" in said and "'band (2)'" in said
    assert store.database.read(catalogue.named, name).packets == 1
    assert "nothing was added" in take_in(store, ours.archive).output
    assert "nothing was added" in take_in(ours, store.export(f"{name} (2)", "archive", "b")).output


def test_an_interrupted_import_and_a_later_archive_add_the_rest(store, tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "_BATCH_ROWS", 3)
    monkeypatch.setattr(packing, "_PAGE_BYTES", 1000)
    twins = packets(known_eeg(), 250, [(0, 100)] * 4)  # alike in everything, and each was sent
    store.add([*packets(known_eeg(), 250, every(100, 400)), *twins])
    early = store.export("pilot", "archive", "early")
    store.add(packets(known_eeg(), 250, every(100, 300), at=T0 + 9, device="late"))
    (tmp_path / "theirs").mkdir()
    theirs = Store(tmp_path / "theirs")

    def power_cut(share):
        if rows_of(theirs)["packets"] >= 6:
            raise StoreError

    with pytest.raises(StoreError):
        merging.merge(theirs.database, early, {}, power_cut)
    assert merging.merge(theirs.database, early, {}).added["packets"] == 2
    late = store.export("pilot", "archive", "late")
    assert merging.merge(theirs.database, late, {}).added["packets"] == 3
    assert rows_of(theirs) == rows_of(store)
    theirs.database.close()


@pytest.mark.parametrize(
    ("member", "old", "new", "cause"),
    [
        (MANIFEST, '"version": 1', '"version": 2', "upgrade"),
        (MANIFEST, '"notes"', '"mood"', "sessions.mood"),
        (MANIFEST, "{", "[", "damaged"),
        ("packets.jsonl", '"device_id":', '"device_id":9', "refers to devices"),
        ("packets.jsonl", r"\"fs\":128", r"\"fs\":\"fast\"", "makes no sense"),
        ("trials.jsonl", '"index":2', '"index":"2"', "line 3 of trials.jsonl"),
        ("experiments.jsonl", "repeats", "repeets", "makes no sense"),
    ],
)
def test_a_bad_archive_gets_one_sentence_and_adds_nothing(ours, store, member, old, new, cause):
    def change(name, data):
        return data.replace(old.encode(), new.encode()) if name == member else data

    result = take_in(store, rewritten(ours.archive, store.folder / "bad.zip", change))
    assert (result.exit_code, result.output.count("\n")) == (1, 1) and cause in result.output
    assert not any(rows_of(store).values())


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(0, 0.999), st.binary(max_size=4), st.booleans())
def test_damage_anywhere_is_refused_or_harmless(ours, tmp_path, where, junk, is_cut):
    data = ours.archive.read_bytes()
    at = int(where * len(data))
    (tmp_path / "a").write_bytes(data[:at] + (b"" if is_cut else junk + data[at + len(junk) :]))
    try:
        assert not merging.merge(ours.database, tmp_path / "a", {}).added.total()
    except ArchiveError as error:
        assert "\n" not in str(error)


def test_an_archive_from_before_a_column_or_a_table_existed_opens(ours, store):
    def older(name, data):
        if name == MANIFEST:
            manifest = json.loads(data)
            manifest["tables"]["sessions"].remove("notes")
            del manifest["tables"]["rounds"]
            return json.dumps(manifest)
        return re.sub(rb',"notes":"[^"]*"', b"", data)

    assert take_in(store, rewritten(ours.archive, store.folder / "old.zip", older)).exit_code == 0
    assert store.database.read(catalogue.named, name_of(ours.lab)).notes == ""


def test_with_no_temporary_folder_the_archive_and_csv_still_export(store, monkeypatch):
    store.add(packets(known_eeg(), 250, [(0, 500)]))
    monkeypatch.setattr(tempfile, "tempdir", str(store.folder / "absent"))
    assert unpacking.is_archive(store.export("pilot", "archive", "a"))
    assert store.export("pilot", "csv", "b").is_file()
    assert "export the archive" in store.run("pilot", "npz", "c").output
