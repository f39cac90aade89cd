"""Time `reference` beside MetaBCI's three-band FBSCCA, in one run on one thread.

MetaBCI is GPL, so it lives in an environment of its own; docs/methods.md has the commands.
Without MetaBCI or the recordings folder, only the scaling and memory figures are printed.
"""

import argparse
import os
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

import numpy as np  # noqa: E402

import decoder  # noqa: E402
from decoder.synthetic import SyntheticEeg  # noqa: E402

ROUNDS = 7
WINDOWS = 24
LEAST_RATIO = {"batch": 30, "single": 10}


def microseconds_each(call: Callable[[Any], Any], eeg: np.ndarray, size: int) -> float:
    """Processor time for each window, when windows are given `size` at a time."""
    call(eeg[:size])
    start = time.process_time()
    for first in range(0, len(eeg), size):
        call(eeg[first : first + size])
    return (time.process_time() - start) / len(eeg) * 1e6


def medians(calls: list[Callable[[Any], Any]], eeg: np.ndarray, size: int) -> np.ndarray:
    """Time the calls in turn, so that a busy spell falls on all of them alike."""
    rounds = [[microseconds_each(call, eeg, size) for call in calls] for _ in range(ROUNDS)]
    return np.median(rounds, axis=0)


def beside_metabci(shared: Path) -> bool:
    """Print the comparison, and return whether `predict` is as much faster as it should be."""
    sys.path.insert(0, str(shared))
    try:
        import peer
        import score
    except ImportError as error:
        print(f"Not compared with MetaBCI: {error}.")
        return True
    warnings.simplefilter("ignore")
    print("µs a window          MetaBCI   predict  ratio  evidence  ratio")
    fast_enough = True
    for task in ("free-8ch-1s", "free-oz-2s"):
        eeg, _, _, setup = score.windows(score.TRIALS / "jfpm-01.npz", score.TASKS[task])
        eeg = eeg[:WINDOWS]
        ours, theirs = decoder.create("reference", **setup), peer.Peer("FBSCCA", 3, **setup)
        theirs.predict(eeg[:12])
        for label, size in (("batch", len(eeg)), ("single", 1)):
            slow, *fast = medians([theirs.predict, ours.predict, ours.evidence], eeg, size)
            columns = "".join(f"{each:10.0f}{slow / each:6.0f}×" for each in fast)
            print(f"{task:12}{label:7}{slow:9.0f}{columns}")
            fast_enough &= slow / fast[0] >= LEAST_RATIO[label]
    return fast_enough


def scaling() -> None:
    """Print the cost of simulated headband packets, from one a call to 100,000."""
    packets = SyntheticEeg(64).read(0, 256 * 1000).reshape(1000, 1, 256).astype(np.float32)
    model = decoder.create("reference", frequencies=[7, 10, 12], fs=64)
    model.evidence(packets)
    print("\nSimulated 4 s packets a call   µs a packet   peak MB beyond the input")
    for size in (1, 10, 100, 1000, 10_000, 100_000):
        eeg = np.tile(packets, (max(size // len(packets), 1), 1, 1))
        each = microseconds_each(model.evidence, eeg, size)
        print(f"{size:28,}{each:14.1f}{peak_megabytes(partial(model.evidence, eeg[:size])):10.1f}")


def peak_megabytes(call: Callable[[], Any]) -> float:
    """The most that a call allocates at once, its result included."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    passed = beside_metabci(parser.parse_args().shared)
    scaling()
    sys.exit(0 if passed else "reference is not as much faster than MetaBCI as it should be.")
