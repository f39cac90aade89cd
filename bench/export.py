"""Time and peak memory of each export format, for a session and for one ten times as long.

Run with `python -m bench.export [--hours H] [--channels N] [--fs HZ]`. The signal is simulated.
The last row is the import of the archive, without the analysis that follows it.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

from logger.packet import Packet
from logger.store import catalogue, log
from logger.store.archive.merging import merge
from logger.store.database import Database
from stimulus_app.exports.export import FORMATS, exporting
from stimulus_app.exports.saving import save
from stimulus_app.exports.source import SessionSource

_SECONDS, _BATCH, _TIMES = 4, 20, 10


def _fill(path: Path, hours: float, channels: int, fs: int) -> None:
    noise = np.random.default_rng(0)
    count = round(hours * 3600 / _SECONDS)
    with closing(Database(path)) as database:
        for first in range(0, count, _BATCH):
            batch = [
                Packet(
                    device="band",
                    received_at=1.7e9,
                    sampled_at=1.7e9 + number * _SECONDS,
                    fs=fs,
                    eeg=20 * noise.standard_normal((channels, fs * _SECONDS), np.float32),
                )
                for number in range(first, min(count, first + _BATCH))
            ]
            database.write(log.append, batch)


def _export(path: Path, format_name: str) -> None:
    with closing(Database(path)) as database:
        session = database.read(catalogue.get, 1)
        assert session is not None
        with exporting(SessionSource(database, session), format_name) as export:
            save(export, path.with_suffix(f".{format_name}-out"))


def _measure(path: Path, name: str) -> tuple[float, float]:
    """CPU seconds, and the peak megabytes of this process."""
    began = time.process_time()
    if name == "import":
        with closing(Database(path.with_suffix(".copy"))) as database:
            merge(database, path.with_suffix(".archive-out"), {})
    else:
        _export(path, name)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - began, peak / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=1)
    parser.add_argument("--channels", type=int, default=8)
    parser.add_argument("--fs", type=int, default=250)
    hours, *form = vars(parser.parse_args()).values()
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with fresh, tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short.db"), Path(folder, "long.db")
        fresh.submit(_fill, short, hours, *form).result()
        fresh.submit(_fill, long, _TIMES * hours, *form).result()
        for name in (*FORMATS, "import"):
            seconds, megabytes = fresh.submit(_measure, short, name).result()
            more_seconds, more_megabytes = fresh.submit(_measure, long, name).result()
            print(
                f"{name:7} {hours:g} h: {seconds:.1f} s, {megabytes:.0f} MB; {_TIMES * hours:g} h: "
                f"{more_seconds / seconds:.1f} times the time, "
                f"{more_megabytes / megabytes:.2f} times the memory"
            )


if __name__ == "__main__":
    main()
