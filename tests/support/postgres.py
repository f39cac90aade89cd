"""A throw-away PostgreSQL server on loopback."""

import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.support.needs import program
from tests.support.ports import free_port


class Postgres:
    def __init__(self, durable=False):
        """Tests kill processes, never the machine, so they need no `durable` commits."""
        self._fsync = "on" if durable else "off"
        initdb = program("initdb", folders=["/usr/lib/postgresql/*/bin"])
        self.programs = Path(initdb).resolve().parent
        self.folder = Path(tempfile.mkdtemp(prefix="flickerlab-postgres-"))
        self.port = free_port()
        self._numbers = itertools.count()
        # PostgreSQL will not run as root.
        self._user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self.folder, self._user)
        self._run("initdb", "--auth=trust", "--username=lab", "--encoding=UTF8", "--no-sync")
        self.start()

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        options += f" -c fsync={self._fsync}"
        self._run("pg_ctl", "start", "--wait", "--log", self.folder / "log", "--options", options)

    def stop(self):
        self._run("pg_ctl", "stop", "--mode=immediate")

    def remove(self):
        self.stop()
        shutil.rmtree(self.folder)

    def new_database(self, template="template1"):
        """The URL of a new database: empty, or a copy of `template`."""
        name = f"test_{next(self._numbers)}"
        server = f"postgresql://lab:secret-password@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return f"{server}/{name}"

    def _run(self, name, *args):
        command = [self.programs / name, "--pgdata", self.folder / "data", *args]
        subprocess.run(
            command, check=True, user=self._user, cwd=self.folder, stdout=subprocess.DEVNULL
        )
