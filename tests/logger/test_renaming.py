"""Headbands are renamed and merged, and go on sending under the names in their firmware."""

import pytest

from logger.packet import Message, Packet
from logger.store import (
    headbands,
    log,
    names,
    pairings,
    participants,
    records,
    renaming,
    schema,
    tallies,
)
from logger.store.renaming import NamingError
from stimulus_app.analysis import offline


def send(database, device, *seqs, session="s"):
    fields = {"device": device, "session": session, "boot": "x", "scores": {7.0: 1.0}}
    return database.write(
        log.append, [Packet(received_at=1.8e9 + n, seq=n, **fields) for n in seqs]
    )


def held(database):
    return [(each.packet.device, each.packet.seq) for each in database.read(records.page)]


def wear(database, person, device, now):
    session = database.write(names.ensure_session, "class")
    added = database.write(participants.add, session, f"key of {person}", person, now)
    database.write(pairings.pair, added, database.read(names.device_id, device), now)
    return added.id


def test_a_renamed_headband_keeps_its_packets_and_its_repeats(database):
    send(database, "band-01", 1)
    database.write(renaming.rename, 1, "Ünal")
    assert send(database, "band-01", 1, 2) == 1
    assert held(database) == [("Ünal", 1), ("Ünal", 2)]
    assert [database.read(names.device_id, typed) for typed in ("üNAL", "BAND-01")] == [1, 1]
    assert database.read(names.unused, 2) == ["band-02", "band-03"]

    database.write(renaming.forget_alias, 1, "band-01")
    send(database, "band-01", 3)
    assert held(database)[-1] == ("band-01", 3)


def test_a_name_that_another_answers_to_is_refused_in_any_case(database):
    for device in ("one", "two"):
        send(database, device, 1)
    database.write(renaming.rename, 1, "first")
    for taken in ("FIRST", "One"):
        with pytest.raises(NamingError, match="choose another name"):
            database.write(renaming.rename, 2, taken)
    database.write(renaming.rename, 1, "one")
    assert held(database) == [("one", 1), ("two", 1)]


def test_names_that_differ_only_in_case_must_be_typed_exactly(database):
    for device in ("Band", "band"):
        send(database, device, 1)
    assert database.read(names.device_ids, ["band", "Band", "BAND"]) == {"Band": 1, "band": 2}


def test_a_merge_loses_nothing_and_hands_on_the_wearer(database):
    send(database, "kept", 1, 2)
    send(database, "gone", 2, 3)
    send(database, "gone", 4, session="other")
    database.write(log.append, [Message(device="gone", received_at=1, text="hello")])
    offline.catch_up(database)
    ada = wear(database, "Ada", "gone", 5)

    database.write(renaming.merge, 2, 1)
    send(database, "gone", 5)
    offline.catch_up(database)

    assert held(database) == [("kept", seq) for seq in (1, 2, 2, 3, 4, 5)]
    counted = {each.session: each.tally.packets for each in database.read(tallies.everywhere)}
    assert counted == {"s": 4, "other": 1, "class": 1}
    assert database.read(participants.get, ada).headband == "kept"
    assert len(database.read(headbands.recent_messages, 1, 5)) == 1
    assert database.read(headbands.get, 2) is None


def test_two_that_different_people_wore_at_once_are_not_merged(database):
    for person, device in (("Ada", "one"), ("Ben", "two")):
        send(database, device, 1)
        wear(database, person, device, 5)
    with pytest.raises(NamingError, match="Ada and Ben"):
        database.write(renaming.merge, 1, 2)
    assert database.read(names.aliases_of, 2) == []


def test_a_merge_knows_every_table_that_belongs_to_a_headband():
    owned = {
        table.name
        for table in schema.metadata.tables.values()
        if any(key.column.table is schema.devices for key in table.foreign_keys)
    }
    handed_on = {"aliases", "packets", "messages", "installations", "device_calibrations"}
    worked_out_again = {"tallies", "answers_due", "analysis_comparisons"}
    assert owned <= handed_on | {table.name for table in renaming.WORN} | worked_out_again
