"""Several servers or workers on one store, and moving or backing a store up."""

import subprocess
import sys

import numpy as np
import pytest
import sqlalchemy as sa

from logger.store.database import Database
from tests.support.ports import free_port
from tests.support.server import FLICKERLAB, Server


def noise(seed):
    return np.random.default_rng(seed).normal(size=256).round(3)


def packets(count, first=0, headbands=20):
    return [
        {"device": f"band-{n % headbands}", "boot": "b", "seq": n, "fs": 64, "eeg": noise(n)}
        for n in range(first, first + count)
    ]


def gunicorn(port, workers=1, kind="gevent"):
    options = [f"--bind=127.0.0.1:{port}", f"--workers={workers}", f"--worker-class={kind}"]
    return [sys.executable, "-m", "gunicorn", *options, "wsgi:app"]


@pytest.fixture
def in_checkout(pytestconfig):
    return {"PYTHONPATH": str(pytestconfig.rootpath)}


def wait_to_hear(socket, words):
    while words not in socket.recv():
        pass


def run(*args):
    return subprocess.run(
        [*FLICKERLAB, *map(str, args)], capture_output=True, text=True, timeout=120
    )


def test_two_servers_show_each_others_work_and_one_finishes_for_the_other(start_server, postgres):
    database = postgres.new_database()
    one, two = start_server("--database", database), start_server("--database", database)
    dashboards = [server.socket("/dashboard/headbands/live") for server in (one, two)]
    for server, name in ((one, "sent-to-one"), (two, "sent-to-two")):
        server.post("/api/v1/packets", [{"device": name}, *packets(100)])
        for dashboard in dashboards:
            wait_to_hear(dashboard, name)
    assert one.wait_analysed(102)["packets"] == 102

    for first in (100, 1100):
        assert one.post("/api/v1/packets", packets(1000, first)).status == 200
    one.kill()
    summary = two.wait_analysed(2102)
    assert (summary["packets"], summary["verdicts"]["reference-only"]) == (2102, 2100)


def test_wsgi_runs_under_gunicorn_with_sockets_and_analysis(start_server, in_checkout):
    port = free_port()
    server = start_server(command=gunicorn(port), port=port, env=in_checkout)
    try:
        dashboard = server.socket("/dashboard/headbands/live")
        server.post("/api/v1/packets", packets(3))
        wait_to_hear(dashboard, "band-2")
        assert server.wait_analysed(3)["verdicts"]["reference-only"] == 3
    finally:
        assert server.stop() == 0
    assert "SIGKILL" not in server.log


@pytest.mark.parametrize(
    ("workers", "kind", "reason"),
    [
        (2, "gevent", "Another server is using the SQLite store"),
        (1, "sync", "--worker-class gevent"),
    ],
)
def test_gunicorn_set_ups_that_cannot_work_are_refused_with_the_reason(
    tmp_path, in_checkout, workers, kind, reason
):
    server = Server(tmp_path, env=in_checkout)
    command = gunicorn(server.port, workers, kind)
    ended = subprocess.run(
        command, env=server.env, cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    assert ended.returncode != 0
    assert reason in ended.stderr


def every_row(database):
    def read(connection):
        found = sa.MetaData()
        found.reflect(connection)
        return {
            # A store's note of its own place is the one row that must differ.
            name: sorted(
                repr(row) for row in connection.execute(table.select()) if row[0] != "home"
            )
            for name, table in found.tables.items()
        }

    return database.read(read)


def test_a_store_moves_whole_into_postgresql_and_goes_on_there(server, start_server, postgres):
    server.post("/api/v1/packets", packets(50))
    server.post("/message?device=band-1", {"message": "tab\t, backslash \\ and é"})
    preset = server.get("/api/v1/presets").json()["presets"][0]["id"]
    code = server.post("/api/v1/experiments", {"preset": preset}).json()["code"]
    assert server.post("/api/v1/join", {"code": code}).status == 201
    server.wait_analysed(50)
    server.stop()
    url = postgres.new_database()

    moved = run("move", "--data", server.data, "--to", url)
    assert (moved.returncode, "secret-password" in moved.stdout) == (0, False), moved.stderr
    assert every_row(Database(url)) == every_row(Database(server.data / "flickerlab.db"))
    assert "already holds data" in run("move", "--data", server.data, "--to", url).stderr

    after = start_server("--database", url)
    assert after.post("/api/v1/packets", [*packets(60), {"device": "new"}]).status == 200
    assert after.wait_analysed(61)["packets"] == 61
