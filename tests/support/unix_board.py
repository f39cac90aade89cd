"""The firmware in MicroPython's Unix port: real sockets, real TLS, and a heap of a fixed size."""

import subprocess
import time
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from logger import calibration_file
from tests.support.board import STAND_INS, BoardError, firmware_files
from tests.support.needs import missing, program
from tests.support.scripted_server import ScriptedServer

_ITS_OWN = ("machine.py", "network.py", "ntptime.py", "time.py", "unix/drive.py", "unix/select.py")
_INSTALLED_BY_CI = Path(__file__).parents[2] / ".venv-micropython/bin/micropython"
#: The longest backlogs that the firmware accepts, with its default window and with its longest.
LARGEST_SETTINGS = ({"backlog": 120}, {"window": 8, "step": 0.5, "backlog": 80})


@cache
def _micropython():
    path = _INSTALLED_BY_CI if _INSTALLED_BY_CI.exists() else program("micropython")
    if subprocess.run([path, "-c", "import tls"], capture_output=True).returncode:
        missing("this micropython has no tls module; install 1.23 or newer")
    return path


class UnixBoard:
    """One power cycle, from main.py on, with 8 Hz on the ADC. `heap` is in KB."""

    def __init__(self, files, heap=1024):
        command = [_micropython()]
        self._folder = TemporaryDirectory()
        self.flash = Path(self._folder.name)
        ours = {f"/lib/{Path(name).name}": (STAND_INS / name).read_bytes() for name in _ITS_OWN}
        for path, content in (files | ours).items():
            (self.flash / path[1:]).parent.mkdir(exist_ok=True)
            (self.flash / path[1:]).write_bytes(content)
        self.printed = []
        self._process = subprocess.Popen(
            [*command, "-X", f"heapsize={heap}K", "lib/drive.py"],
            cwd=self.flash,
            env={"MICROPYPATH": "lib:."},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.communicate()
        self._folder.cleanup()

    def execute(self, statement=""):
        """Run for a quarter of a second, and then `statement`."""
        while not (line := self._process.stdout.readline()).endswith("\x06\n"):
            if not line:
                raise BoardError("\n".join(self.printed[-8:]))
            self.printed.append(line.rstrip())
        print(statement, file=self._process.stdin, flush=True)

    def play(self, seconds):
        for _ in range(4 * seconds):
            self.execute()

    def play_until(self, condition):
        """Patience is in real time, since a server may lag while the board races on."""
        deadline = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < deadline, f"Still waiting. Last words: {self.printed[-5:]}"
            self.execute()

    def said(self, words):
        return words in " ".join(self.printed)


def survives(heap, rounds=2, **settings):
    """Whether `heap` KB are enough to compile the firmware and run it with no MemoryError.

    In each round the backlog fills, and is sent while the largest calibration comes in.
    """
    rng = np.random.default_rng(0)
    with (
        ScriptedServer() as server,
        UnixBoard(firmware_files(server.settings | settings), heap) as board,
    ):
        try:
            for method in ("gcca", "msetcca") * (rounds // 2):
                board.execute("network.in_range = False")
                board.play(settings.get("backlog", 30) + 5)
                trials = rng.normal(size=(3, 4, 256))
                server.calibration = calibration_file.encode(method, [8, 10, 12], trials)
                board.execute("network.in_range = True")
                board.play_until(
                    lambda method=method: (
                        board.said("MemoryError")
                        or (server.packets and server.packets[-1]["method"] == method)
                    )
                )
        except BoardError:
            if not board.said("MemoryError"):
                raise
        return not board.said("MemoryError")


def needed_heap(**options):
    """The smallest heap that `survives`, to 2 KB."""
    low, high = 32, 256
    while high - low > 2:
        middle = (low + high) // 2
        low, high = (low, middle) if survives(middle, **options) else (middle, high)
    return high
