import importlib
import math
import pkgutil
import threading

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import logger.store
from logger.packet import Message, Packet
from logger.store import log, names, packet_queue, records, refusals, schema, tallies
from logger.store.database import Database, StoreError
from stimulus_app.analysis import batch, offline
from stimulus_app.analysis.histories import Histories
from tests.support.server import wait_for


def packet(device="a", **fields):
    return Packet(**{"device": device, "received_at": 1.8e9, "session": "s"} | fields)


def stored(database, **options):
    return database.read(records.page, samples=True, **options)


def test_the_migrations_build_exactly_the_tables_that_the_code_uses(database):
    for module in pkgutil.iter_modules(logger.store.__path__):
        importlib.import_module(f"logger.store.{module.name}")
    differences = database.read(
        lambda connection: compare_metadata(MigrationContext.configure(connection), schema.metadata)
    )
    assert differences == []


def test_everything_sent_can_be_read_back(database):
    eeg = np.array([[0.1, math.nan, 1e300], [1, 2, 3]])
    extra = {"battery": [3.7, None], "note": "é\0'; --", "huge": 10**30}
    database.write(log.append, [packet(eeg=eeg, fs=250.5, scores={7: math.inf}, extra=extra)])
    (record,) = stored(database)
    np.testing.assert_array_equal(record.packet.eeg, eeg)
    assert (record.packet.fs, record.packet.scores) == (250.5, {7: math.inf})
    assert record.packet.extra == extra


def test_a_repeat_is_stored_once_but_another_boot_or_headband_is_new(database):
    first = packet(boot="x", seq=1)
    others = [packet(boot="y", seq=1), packet("b", boot="x", seq=1), packet(), packet()]
    assert database.write(log.append, [first, first]) == 1
    assert database.write(log.append, [first, *others]) == 4
    assert database.read(tallies.summary)["pending"] == 5


def test_new_names_past_the_limit_refuse_only_their_own_request(database):
    groups = [[packet("a")], [packet("b")], [packet("a"), packet("c")], [packet("a", session="t")]]
    appended = database.write(log.append_groups, groups, log.NameLimits(devices=2, sessions=1))
    assert appended.refusals[:2] == [None, None]
    assert "--max-devices" in str(appended.refusals[2])
    assert "--max-sessions" in str(appended.refusals[3])
    assert [record.packet.device for record in stored(database)] == ["a", "b"]


def test_a_paired_headband_is_filed_under_its_session_and_keeps_the_name_it_gave(database):
    device = database.write(names.ensure_device, "a")
    database.write(names.pair, device, database.write(names.ensure_session, "experiment"))
    database.write(log.append, [packet(), Message(device="a", received_at=1.0, text="hello")])
    (record,) = stored(database)
    assert (record.session, record.packet.session) == ("experiment", "s")


def test_live_packets_are_claimed_before_imported_ones(database):
    database.write(log.append, [packet("file")] * 3, backlog=True)
    database.write(log.append, [packet("live")])
    claim = database.read(packet_queue.claim, 1)
    assert [record.packet.device for record in claim.records] == ["live"]


def test_a_packet_gets_one_verdict_however_many_analysers_take_it(database):
    database.write(log.append, [packet()])
    outcome = batch.analyse(database, database.read(packet_queue.claim, 10), Histories())
    database.write(packet_queue.finish, outcome)
    with pytest.raises(tallies.SupersededError):
        database.write(packet_queue.finish, outcome)
    assert database.read(tallies.summary)["packets"] == 1


def test_a_packet_that_breaks_analysis_is_unverifiable_and_blocks_nothing(database, monkeypatch):
    def fragile(observations, histories):
        if any(observation.seq == 1 for observation in observations):
            raise ArithmeticError("no good")
        return sound(observations, histories)

    sound = batch.cross_check
    monkeypatch.setattr(batch, "cross_check", fragile)
    noise = np.random.default_rng(0).normal(size=(3, 1, 256))
    database.write(log.append, [packet(seq=i, fs=64.0, eeg=noise[i]) for i in range(3)])
    offline.catch_up(database)
    verdicts = [record.verdict for record in stored(database)]
    assert [v.verdict for v in verdicts] == ["reference-only", "unverifiable", "reference-only"]
    assert "no good" in verdicts[1].reason


def test_a_headband_stands_by_the_session_it_last_sent_to(database):
    sent = [packet(session="new", received_at=2.0), packet(session="old", received_at=1.0)]
    database.write(log.append, [*sent, packet("b")])
    offline.catch_up(database)
    ids = [database.read(names.device_id, name) for name in "ab"]
    tallied = [database.read(tallies.latest, each, None) for each in ids]
    assert [(s.device, s.session, s.tally.packets) for s in tallied] == [
        ("a", "new", 1),
        ("b", "s", 1),
    ]


def test_refusals_add_up_and_their_rows_are_bounded(database):
    counts = [refusals.Refused(f"d{i}", "malformed", 2, 1.0, "x") for i in range(520)]
    database.write(refusals.add, counts)
    database.write(refusals.add, counts[:1])
    rows = database.read(refusals.every)
    assert (len(rows), sum(row.count for row in rows)) == (501, 1042)


def test_a_store_from_a_newer_version_is_refused_in_one_sentence(database, database_url):
    database.write(lambda c: c.execute(sa.text("UPDATE alembic_version SET version_num = '9999'")))
    with pytest.raises(StoreError, match="newer flickerlab"):
        Database(database_url)


def test_sqlite_commits_reach_the_disk(tmp_path):
    database = Database(tmp_path / "store.db")
    pragma = lambda name: database.read(lambda c: c.scalar(sa.text(f"PRAGMA {name}")))  # noqa: E731
    assert (pragma("journal_mode"), pragma("synchronous")) == ("wal", 2)


def test_ids_that_commit_out_of_order_are_neither_skipped_nor_paged_past(postgres):
    url = postgres.new_database()
    slow, quick = Database(url), Database(url)
    quick.write(log.append, [packet("slow"), packet("quick")])
    inserted, proceed, settled = threading.Event(), threading.Event(), []

    def dawdle(connection):
        log.append(connection, [packet("slow")])
        inserted.set()
        proceed.wait()

    writer = threading.Thread(target=slow.write, args=(dawdle,), daemon=True)
    writer.start()
    inserted.wait()
    quick.write(log.append, [packet("quick")])
    offline.catch_up(quick)
    reader = threading.Thread(
        target=lambda: settled.append(quick.read(records.settled_id)), daemon=True
    )
    reader.start()
    waiting = sa.text("SELECT count(*) FROM pg_locks WHERE NOT granted")
    wait_for(lambda: quick.read(lambda c: c.scalar(waiting)), "the reader to wait for the append")
    proceed.set()
    writer.join()
    reader.join()
    offline.catch_up(quick)
    assert settled == [4]
    assert [(r.id, r.verdict is not None) for r in stored(quick)] == [
        (i, True) for i in (1, 2, 3, 4)
    ]


def test_two_analysers_on_postgresql_take_different_headbands(postgres):
    url = postgres.new_database()
    one, two = Database(url), Database(url)
    one.write(log.append, [packet("a"), packet("a"), packet("b")])
    claimed = [node.read(packet_queue.claim, 2).records for node in (one, two)]
    assert [{record.packet.device for record in some} for some in claimed] == [
        {"a"},
        {"b"},
    ]


def test_a_reader_that_failed_half_way_still_sees_later_commits(database, database_url):
    def fail(connection):
        rows = connection.execute(schema.packets.select())
        raise LookupError(rows, next(rows))

    database.write(log.append, [packet()] * 5)
    with pytest.raises(LookupError) as kept:
        database.read(fail)
    Database(database_url).write(log.append, [packet()])
    assert (len(stored(database)), kept.type) == (6, LookupError)
