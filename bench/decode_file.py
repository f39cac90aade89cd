"""Peak memory and processor time of `flickerlab decode` on one hour and on ten.

The recordings are simulated: 8 channels at 250 Hz with a 12 Hz response. Ten hours of text take
0.7 GB of temporary disk, and as much again while they are decoded.
Run: python bench/decode_file.py [--hours 1] [--formats csv,edf]
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

FS, CHANNELS, TARGET = 250, 8, 12.0
MOST_MEGABYTES = 500
MOST_TIME_RATIO = 12
# Simulating takes longer than decoding, so these seconds repeat. No whole number of windows fits.
LOOP_SECONDS = 181


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def write_recording(path: Path, seconds: int) -> None:
    """Write a table or an EDF file, as the suffix says."""
    import edfio
    import numpy as np

    from decoder.synthetic import Flicker, SyntheticEeg

    loop = SyntheticEeg(FS, CHANNELS).read(0, LOOP_SECONDS * FS, [Flicker(TARGET)])
    if path.suffix == ".edf":
        signals = [
            edfio.EdfSignal(np.resize(channel, seconds * FS), FS, label=f"ch{number}")
            for number, channel in enumerate(loop)
        ]
        edfio.Edf(signals).write(path)
        return
    rows = [",".join(f"{value:.3f}" for value in row) for row in loop.T.tolist()]
    with path.open("w") as file:
        file.write("timestamp," + ",".join(f"ch{number}" for number in range(CHANNELS)) + "\n")
        file.writelines(f"{n / FS:.3f},{rows[n % len(rows)]}\n" for n in range(seconds * FS))


def measure(path: Path, seconds: int) -> Cost:
    # A child starts with its parent's peak memory, so the parent must stay small.
    writer = multiprocessing.get_context("spawn").Process(
        target=write_recording, args=(path, seconds)
    )
    writer.start()
    writer.join()
    command = [sys.executable, "-m", "stimulus_app", "decode", str(path), "--json"]
    with subprocess.Popen([*command, "--frequencies", "7,10,12"], stdout=subprocess.PIPE) as child:
        result = json.load(child.stdout)
        usage = os.wait4(child.pid, 0)[2]
    path.unlink()
    right = sum(window["decision"] == TARGET for window in result["windows"])
    if result["samples"] != seconds * FS or right < 0.9 * (seconds // 4):
        raise SystemExit(f"{path.name} was not decoded in full: {right} right decisions.")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(usage.ru_utime + usage.ru_stime, megabytes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=1, help="the shorter recording's length")
    parser.add_argument("--formats", default="csv,edf")
    arguments = parser.parse_args()
    seconds, passed = round(3600 * arguments.hours), True
    with tempfile.TemporaryDirectory() as folder:
        for kind in arguments.formats.split(","):
            path = Path(folder) / f"recording.{kind}"
            short, long = measure(path, seconds), measure(path, 10 * seconds)
            ratio = long.seconds / short.seconds
            for hours, cost in ((arguments.hours, short), (10 * arguments.hours, long)):
                print(f"{kind} {hours:5g} h  {cost.seconds:6.1f} s  {cost.megabytes:5.0f} MB")
            print(f"{kind} ten times the length takes {ratio:.1f} times as long")
            passed &= long.megabytes < MOST_MEGABYTES and ratio <= MOST_TIME_RATIO
    raise SystemExit(0 if passed else "A limit was exceeded.")


if __name__ == "__main__":
    main()
