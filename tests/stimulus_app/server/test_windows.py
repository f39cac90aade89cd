"""What differs on Windows, made to differ here."""

import ctypes
import os
import signal
import sys
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import stimulus_app
from logger import wall_clock
from logger.child import Child
from logger.store.database import Database, StoreError
from stimulus_app.experiments.loops import fit_each
from stimulus_app.web.media_types import MEDIA_TYPES
from tests.support.server import wait_for

LIKE_WINDOWS = [sys.executable, Path(__file__).parents[2] / "support" / "like_windows.py"]


@pytest.mark.skipif(sys.platform != "linux", reason="the stand-in reads /proc")
def test_the_demo_serves_scripts_and_ends_quietly_with_its_folder_gone(start_server):
    server = start_server("demo", "--devices", 1, command=LIKE_WINDOWS)
    for path, media_type in [("dashboard/home.js", "text/javascript"), ("base.css", "text/css")]:
        assert server.get(f"/static/{path}").headers.get_content_type() == media_type
    server.wait_analysed(1)
    announcement = wait_for(lambda: "Store" in server.log and server.log)
    os.killpg(server.process.pid, signal.SIGINT)
    assert server.process.wait(60) == 0
    assert server.log == announcement and "Warning" not in announcement
    assert not Path(announcement.partition("Store")[2].split()[0]).parent.exists()


def test_a_closed_child_has_let_go_of_the_store_though_a_launcher_started_it(tmp_path, monkeypatch):
    launcher = tmp_path / "launcher"
    # Its Python ends half a second after it does.
    launcher.write_text(f'#!/bin/sh\n(cat; sleep 0.5) | "{sys.executable}" "$@"\n')
    launcher.chmod(0o700)
    monkeypatch.setattr("logger.child.sys", SimpleNamespace(executable=launcher, path=sys.path))
    with (
        closing(Database(tmp_path / "store.db")) as database,
        closing(Child("calibration", StoreError)) as child,
    ):
        assert list(child.run(fit_each, database, [1])) == [None]
        started = psutil.Process(child._process.pid).children(recursive=True)
        [python] = [each for each in started if str(tmp_path) in str(each.open_files())]
    with suppress(psutil.NoSuchProcess):
        assert "store.db" not in str(python.open_files())


def test_no_static_file_leaves_its_type_to_the_system():
    static = Path(stimulus_app.__file__).with_name("static")
    served = [file for file in static.rglob("*.*") if not file.name.endswith(".d.ts")]
    assert {file.suffix for file in served} <= set(MEDIA_TYPES)


def test_the_time_is_told_between_the_steps_of_an_older_pythons_clock(monkeypatch):
    moment = datetime(2026, 1, 2, 3, 4, 5, 7800, UTC)

    def precise_file_time(reference):
        since_1601 = moment - datetime(1601, 1, 1, tzinfo=UTC)
        ticks = 10 * (since_1601 // since_1601.resolution)
        ctypes.cast(reference, ctypes.POINTER(ctypes.c_uint64))[0] = ticks

    kernel = SimpleNamespace(GetSystemTimePreciseAsFileTime=precise_file_time)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(wall_clock, "sys", SimpleNamespace(platform="win32", version_info=(3, 12)))
    assert wall_clock.precise_time() == pytest.approx(moment.timestamp(), rel=0, abs=1e-6)
