"""How often the evaluation's statistics mislead on simulated noise, where chance is the truth.

python bench/evaluation_noise.py [SESSIONS]
"""

import sys

import numpy as np

import decoder
from decoder.evaluation.cautions import about_trials
from decoder.evaluation.held_out import Setting, hold_out
from decoder.evaluation.scoring import score

# Method, targets, repeats, and how many of them calibrate. Leaving one out is the hardest case.
DESIGNS = (("msetcca", 3, 6, 4), ("trca", 3, 6, 5), ("trca", 2, 3, 2), ("trca", 2, 12, 11))
FREQUENCIES = (7, 10, 12)


def outcome(seed: int, method: str, targets: int, repeats: int, size: int) -> tuple[bool, ...]:
    """For one session of brown noise: significant at 5%, at 1%, chance covered, and flagged."""
    noise = np.random.default_rng(seed).normal(size=(targets * repeats, 1, 48)).cumsum(axis=-1)
    target = np.arange(len(noise)) % targets
    trials = decoder.Trials(noise, target, 64, frequencies=FREQUENCIES[:targets])
    found = score([hold_out(trials, Setting(method, 0.75, size), None, decide=False)])
    covered = found.interval[0] <= 1 / targets <= found.interval[1]
    return found.p_value <= 0.05, found.p_value <= 0.01, covered, any(about_trials(trials))


def main() -> None:
    sessions = int(sys.argv[1]) if sys.argv[1:] else 400
    print("method   targets repeats calibration  p<=0.05  p<=0.01  covered  flagged")
    for design in DESIGNS:
        shares = np.mean([outcome(seed, *design) for seed in range(sessions)], axis=0)
        figures = "".join(f"{share:9.1%}" for share in shares)
        print("{:9}{:7}{:8}{:12}".format(*design) + figures, flush=True)


if __name__ == "__main__":
    main()
