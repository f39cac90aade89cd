"""Calibrated accuracy over many random set-ups, drawn from the phase-locked recordings.

A fixed task has too few trials to tell a better decoder from a luckier one. Here each set-up has
its own targets, electrode, window and calibration trials, and a seed always draws the same ones.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

import decoder  # noqa: E402
from decoder.filters import STOCK_RATE, stock_low_pass  # noqa: E402

# Channels, targets, and whether the signal goes through the headband's filter.
FAMILIES = {"headband": (1, 3, True), "one channel": (1, 6, False), "four channels": (4, 6, False)}
LATEST_START_SECONDS = 2.8


def accuracies(path: Path, family: str, method: str, count: int, seed: int) -> Iterator[float]:
    """One person's percent correct in each of `count` set-ups; half start at the onset."""
    channels, targets, headband = FAMILIES[family]
    data = dict(np.load(path))
    eeg, fs = data["eeg"].astype(float), float(data["fs"])
    if headband:
        eeg, fs = signal.sosfilt(stock_low_pass(), eeg)[..., :: round(fs / STOCK_RATE)], STOCK_RATE
    rng = np.random.default_rng([seed, *path.stem.encode()])
    for number in range(count):
        shown = np.sort(rng.choice(len(data["frequencies"]), targets, replace=False))
        electrodes = rng.choice(eeg.shape[1], channels, replace=False)
        start = rng.uniform(data["start"], LATEST_START_SECONDS) if number % 2 else data["start"]
        first, samples = round(start * fs), round(rng.choice([0.5, 0.75, 1.0]) * fs)
        repeats = rng.choice(np.unique(data["block"]), rng.integers(2, 5), replace=False)

        kept = np.isin(data["target"], shown)
        windows = eeg[..., first : first + samples][kept][:, electrodes]
        target = np.searchsorted(shown, data["target"][kept])
        used = np.isin(data["block"][kept], repeats)
        setup = {key: data[key][shown] for key in ("frequencies", "phases")}
        model = decoder.create(method, fs=fs, **setup).fit(windows[used], target[used])
        yield 100 * float(np.mean(model.predict(windows[~used]) == target[~used]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="reference", choices=decoder.METHODS)
    parser.add_argument("--count", type=int, default=400, help="for each person and family")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    args = parser.parse_args()
    paths = sorted(args.shared.glob("recordings/trials/jfpm-*.npz"))
    if not paths:
        sys.exit(f"{args.shared} does not hold the recordings; see docs/testing.md.")
    for family in FAMILIES:
        people = [
            np.mean(list(accuracies(path, family, args.method, args.count, args.seed)))
            for path in paths
        ]
        each = "".join(f"{figure:6.1f}" for figure in people)
        print(f"{family:16}{np.mean(people):6.1f}   by person:{each}", flush=True)


if __name__ == "__main__":
    main()
