"""Backing up, restoring and salvaging a SQLite store, with the real commands."""

import os
import re
import shlex
import shutil
import sqlite3
import subprocess
from contextlib import closing

import click
import numpy as np
import pytest
from click.testing import CliRunner

from logger.packet import Packet
from logger.store import backups, log, tallies
from logger.store.database import Database
from logger.store.lineage import open_store
from stimulus_app.analysis.offline import catch_up
from stimulus_app.cli import flickerlab
from stimulus_app.runtime.token import Token
from stimulus_app.settings import Settings
from tests.support.needs import program
from tests.support.server import FLICKERLAB

EEG = np.random.default_rng(0).normal(size=(2, 1, 256))


def run(*arguments):
    return CliRunner().invoke(flickerlab, list(map(str, arguments)), catch_exceptions=False)


def refusal(*arguments):
    result = run(*arguments)
    assert result.exit_code == 1
    [sentence] = result.stderr.splitlines()
    return sentence


def commands_in(sentence):
    return [shlex.split(words) for words in re.findall("`flickerlab (.+?)`", sentence)]


def append(database, count):
    packets = [
        Packet(device="band", session="s", received_at=n, fs=64, eeg=EEG[n % 2])
        for n in range(count)
    ]
    database.write(log.append, packets)


def packets_in(store):
    with closing(open_store(store)) as database:
        assert database.outside_transaction("PRAGMA integrity_check") == [("ok",)]
        catch_up(database, lambda left: None)
        return database.read(tallies.summary)["packets"]


@pytest.fixture
def data(tmp_path):
    """A folder as a crash leaves it: 50 packets, 30 of them in the log. `copy.db` has 20."""
    (running := tmp_path / "running").mkdir()
    with closing(open_store(running / "flickerlab.db")) as database:
        append(database, 20)
        assert run("backup", tmp_path / "copy.db", "--data", running).exit_code == 0
        database.scrub()
        append(database, 30)
        return shutil.copytree(running, tmp_path / "dätä #1?")


def test_a_server_is_backed_up_as_it_runs_and_a_clean_stop_leaves_no_log(server, tmp_path):
    copy = tmp_path / "copy.db"
    server.post("/api/v1/packets", [{"device": "band", "seq": n} for n in range(40)])
    server.wait_analysed(40)
    assert run("backup", copy, "--data", server.data).exit_code == 0
    assert "already exists" in refusal("backup", copy, "--data", server.data)
    assert server.post("/api/v1/packets", {"device": "band", "seq": 40}).status == 200
    assert server.get("/api/v1/sessions/1/export?format=csv").status == 200
    assert "stop it first" in refusal("restore", copy, "--data", server.data)
    assert server.stop() == 0
    assert not list(server.data.glob("*-wal"))
    assert (packets_in(copy), packets_in(server.data / "flickerlab.db")) == (40, 41)


def test_restore_keeps_what_it_replaces_with_its_log_and_can_be_undone(data):
    result = run("restore", data.parent / "copy.db", "--data", data)
    [kept] = data.glob("replaced-*")
    assert "Restored 20 packets" in result.stdout and str(kept) in result.stdout
    assert packets_in(data / "flickerlab.db") == 20
    assert "Restored 50 packets" in run("restore", kept, "--data", data).stdout


def test_a_backup_copied_by_hand_over_a_crashed_store_is_not_corrupted_by_its_log(data):
    shutil.copyfile(data.parent / "copy.db", data / "flickerlab.db")
    assert packets_in(data / "flickerlab.db") == 20
    assert len(list(data.glob("flickerlab.db-wal.replaced-*"))) == 1


def change(statement):
    def spoil(copy):
        with closing(sqlite3.connect(copy)) as connection, connection:
            connection.execute(statement)

    return spoil


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda copy: copy.write_bytes(copy.read_bytes()[:-5000]), "is damaged"),
        (lambda copy: copy.write_text("time,eeg\n" * 50), "is no store"),
        (lambda copy: copy.write_bytes(b""), "not a flickerlab store"),
        (change("UPDATE alembic_version SET version_num = '9999'"), "newer flickerlab"),
    ],
)
def test_a_bad_copy_is_refused_and_the_store_is_left_alone(data, spoil, said):
    spoil(data.parent / "copy.db")
    assert said in refusal("restore", data.parent / "copy.db", "--data", data)
    assert not [*data.glob("replaced-*"), *data.glob("*.partial*")]
    assert packets_in(data / "flickerlab.db") == 50


def test_a_backup_has_its_name_only_once_it_is_whole(tmp_path):
    with pytest.raises(KeyboardInterrupt), backups.whole_or_absent(tmp_path / "copy.db") as partial:
        partial.write_bytes(b"half")
        assert not (tmp_path / "copy.db").exists()
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("left", ["nothing", "log", "log and index"])
def test_backup_and_export_work_on_a_read_only_folder(data, tmp_path, left):
    if left == "nothing":
        Database(data / "flickerlab.db").close()
    elif left == "log":
        (data / "flickerlab.db-shm").unlink()
    before = {file: file.read_bytes() for file in data.iterdir()}
    for path in [*before, data]:
        path.chmod(0o500)
    bound = [program("setpriv"), "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    for command in (["backup", "b.db"], ["export", "s", "--format", "csv", "--out", "s.csv"]):
        subprocess.run([*bound, *FLICKERLAB, *command, "--data", data], cwd=tmp_path, check=True)
    data.chmod(0o700)
    assert {file: file.read_bytes() for file in data.iterdir()} == before
    assert packets_in(tmp_path / "b.db") == 50
    assert (tmp_path / "s.csv").read_text().count("reference-only") == 50


def zero_a_page_of(table):
    def damage(store):
        with closing(sqlite3.connect(store)) as connection:
            query = "SELECT rootpage FROM sqlite_master WHERE name = ?"
            (page,) = connection.execute(query, (table,)).fetchone()
        zero(store, (page - 1) * 4096)

    return damage


def zero(store, offset):
    with store.open("r+b") as file:
        file.seek(offset - offset % 4096)
        file.write(bytes(4096))


def zero_a_page_of_samples(store):
    content = store.read_bytes()
    zero(store, content.index(EEG.tobytes()[:64], len(content) * 3 // 4))


def point_past_the_largest_file(store):
    """Bytes 8 to 11 of a table's inner page name its last child."""
    with closing(sqlite3.connect(store)) as connection:
        query = "SELECT pageno FROM dbstat WHERE name = 'packets' AND pagetype = 'internal'"
        (page,) = connection.execute(query).fetchone()
    with store.open("r+b") as file:
        file.seek((page - 1) * 4096 + 8)
        file.write(b"\xff" * 4)


@pytest.mark.parametrize(
    ("damage", "kept"),
    [
        (point_past_the_largest_file, range(25, 50)),
        (zero_a_page_of_samples, [49]),
        (zero_a_page_of("devices"), [50]),
        (zero_a_page_of("tallies"), [50]),
        (lambda store: os.truncate(store, store.stat().st_size - 20 * 4096), range(25, 50)),
    ],
)
def test_following_the_advice_on_a_damaged_store_saves_the_rest(
    data, tmp_path, monkeypatch, damage, kept
):
    store = data / "flickerlab.db"
    assert packets_in(store) == 50
    damage(store)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLICKERLAB_DATA", str(tmp_path / "another"))
    salvage, restore = commands_in(refusal("backup", "b.db", "--data", data))
    said = run(*salvage).stdout
    assert "unreadable" in said and commands_in(said) == [restore]
    assert run(*restore).exit_code == 0
    assert packets_in(store) in kept


@pytest.mark.parametrize("content", [bytes(33), b"\xff\xfe\x81", "token".encode("utf-16")])
def test_a_damaged_token_file_gets_a_sentence(tmp_path, content, monkeypatch):
    monkeypatch.delenv("FLICKERLAB_TOKEN", raising=False)
    (tmp_path / "token").write_bytes(content)
    with pytest.raises(click.ClickException, match="token is damaged: delete it"):
        Token.load(Settings(data=tmp_path))
    (tmp_path / "token").write_text("as-notepad-saves-it\r\n", encoding="utf-8-sig")
    assert Token.load(Settings(data=tmp_path)).value == "as-notepad-saves-it"
