"""Accuracy on the real recordings, under the fixed protocol that comes with them.

The headband task has only 75 trials, so it is repeated on other targets and electrodes.
`--peer` scores a MetaBCI method instead; docs/methods.md says how to install it.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

import decoder  # noqa: E402
from decoder.filters import stock_low_pass  # noqa: E402

HEADBAND_VARIANTS = [
    ([0, 9, 7], "Oz"),
    ([3, 1, 10], "Oz"),
    ([6, 4, 2], "Oz"),
    ([5, 8, 11], "Oz"),
    ([0, 9, 7], "O1"),
    ([3, 1, 10], "O2"),
    ([6, 4, 2], "POz"),
    ([1, 5, 11], "O2"),
]


def headband_variant(score: Any, create: Callable[..., Any], three: list[int], name: str) -> float:
    """`cal4-headband-0.75s` with the given targets and electrode, in percent."""
    hits = []
    for path in sorted(score.TRIALS.glob("jfpm-*.npz")):
        data = np.load(path)
        kept = np.isin(data["target"], three)
        raw = data["eeg"][kept][:, data["channels"] == name].astype(float)
        first = round(float(data["start"]) * 64)
        eeg = signal.sosfilt(stock_low_pass(), raw)[..., ::4][..., first : first + 48]
        target = np.array([three.index(k) for k in data["target"][kept]])
        setup = {key: data[key][three] for key in ("frequencies", "phases")}
        for used in score.splits(data["block"][kept], 4):
            model = create(fs=64.0, **setup).fit(eeg[used], target[used])
            hits.append(model.predict(eeg[~used]) == target[~used])
    return 100 * float(np.mean(hits))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="reference", choices=decoder.METHODS)
    parser.add_argument("--peer", choices=["FBSCCA", "FBTRCA", "FBTDCA", "FBECCA"])
    parser.add_argument("--bands", type=int, default=3, help="the peer's filter bank")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    args = parser.parse_args()
    if not (args.shared / "score.py").exists():
        sys.exit(f"{args.shared} does not hold the recordings; see docs/testing.md.")
    sys.path.insert(0, str(args.shared))
    import score

    create = partial(decoder.create, args.method)
    if args.peer:
        import peer

        warnings.simplefilter("ignore")
        create = partial(peer.Peer, args.peer, args.bands)
    for name, task in score.TASKS.items():
        if not args.peer or (args.peer == "FBSCCA") != bool(task.calibration):
            try:
                print(f"{name:24}{score.accuracy(create, task):6.1f}", flush=True)
            except ValueError as error:
                print(f"{name:24}{error}")
    if args.peer != "FBSCCA":
        variants = [headband_variant(score, create, *each) for each in HEADBAND_VARIANTS]
        print(f"{'headband, 8 variants':24}{np.mean(variants):6.1f}")
    if not args.peer:
        for name, figure in score.commitment(create).items():
            print(f"{name:24}{figure:6.1f}")


if __name__ == "__main__":
    main()
