"""The firmware's heap at its fullest, measured in MicroPython."""

import numpy as np

from logger import calibration_file
from tests.support.board import Board, firmware_files
from tests.support.firmware_signals import tone
from tests.support.scripted_server import ScriptedServer


def peak_heap(method):
    """Most live bytes, all code included, with 4 s windows, three targets and four trials of each.

    The backlog is full, and is then sent while the clock is set and a new calibration comes in.
    """
    old, new = (
        calibration_file.encode(method, [7, 10, 12], trials)
        for trials in np.random.default_rng(0).normal(size=(2, 3, 4, 256))
    )
    with ScriptedServer() as server:
        server.calibration = new
        with Board(firmware_files(server.settings) | {"/calibration.bin": old}) as board:
            board.execute("import firmware.mqtt")
            board.set_wifi(False)
            board.power_up().play(tone(10, 35))
            board.set_wifi(True)
            peak = 0
            while board.waiting > 1 or board.read("/calibration.bin") != new:
                peak = max(peak, board.play(tone(10, 0.25), weigh=True))
    return peak
