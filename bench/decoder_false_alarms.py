"""How often `reference` names a target at 1% and at 5%, in windows that hold no response."""

import argparse
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

import decoder  # noqa: E402
from decoder.filters import stock_chain  # noqa: E402
from tests.support.no_response import KINDS, TARGETS  # noqa: E402

SHAPES = [(1, 1), (1, 4), (8, 1), (8, 4)]


def rates(eeg: np.ndarray, fs: float) -> str:
    """The percentages of windows that are significant at 1% and at 5%."""
    p_value = decoder.create("reference", frequencies=TARGETS, fs=fs).evidence(eeg).p_value
    return f"{100 * np.mean(p_value <= 0.01):9.1f} /{100 * np.mean(p_value <= 0.05):4.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--windows", type=int, default=2000)
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    args = parser.parse_args()
    print(f"{'% at 1% / 5%':44}" + "".join(f"{f'{c} ch, {s} s':>15}" for c, s in SHAPES))
    for kind in KINDS:
        shapes = SHAPES[:2] if kind.__name__.startswith("stock") else SHAPES
        cells = "".join(rates(*kind(args.windows, *shape)) for shape in shapes)
        print(f"{'simulated ' + kind.__name__.replace('_', ' '):44}{cells}", flush=True)
    path = args.shared / "recordings" / "trials" / "ngni-a.npz"
    if path.exists():
        raw = np.load(path)["eeg"]
        for label, eeg, fs in (("ngni-a", raw, 256), ("ngni-a, stock chain", stock_chain(raw), 64)):
            print(f"{label:44}{rates(eeg, fs)}{rates(eeg.reshape(-1, 1, 4 * fs), fs)}")


if __name__ == "__main__":
    main()
