"""Whole trials through the firmware, for accuracy figures."""

import numpy as np

from tests.support.board import Board, firmware_files


def last_windows(counts, frequencies, calibration=None, **settings):
    """For each trial's last window: the best target, and whether the firmware decided.

    `counts` is (trials, samples) at 256 Hz, in whole seconds. They are played back to back.
    """
    files = firmware_files({"frequencies": frequencies, **settings})
    if calibration:
        files["/calibration.bin"] = calibration
    best, decided = [], []
    with Board(files) as board:
        board.power_up()
        for trial in counts:
            # Putting the next decision off to the trial's last second spares unscored windows.
            board.execute(f"bench.headband.cadence.decoded += {len(trial) // 4 - 64}")
            board.play(trial, loop_every=64)
            (packet,) = board.take_packets()
            best.append(np.argmax([*packet["scores"].values()]))
            decided.append(packet["decision"] is not None)
    return np.array(best), np.array(decided)
