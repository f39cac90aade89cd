"""Whether trials of the same target start at the same stimulus phase."""

from collections.abc import Sequence

import numpy as np

from decoder.algebra import centred, sinusoids, whitener
from decoder.validation import Floats, Indices

NOT_LOCKED = (
    "The trials show no phase-locked response, which template methods need: either they do not "
    "start at the same stimulus phase or the response is too weak, so use reference instead."
)
_HARMONICS = 3
_DRAWS = 499
_LEVEL = 0.02


def looks_phase_locked(
    eeg: Floats, target: Indices, frequencies: Sequence[float], fs: float
) -> bool:
    """Whether the phases at each target agree across its trials more than chance allows.

    Chance is measured by delaying every trial by a random part of the target's period.
    With no target repeated there is nothing to compare, and the answer is yes.
    """
    repeated = [k for k in range(len(frequencies)) if np.sum(target == k) > 1]
    if not repeated:
        return True
    # Differencing and whitening stop drift, or one loud channel, from drowning the response.
    signal = centred(np.diff(eeg))
    signal = whitener((signal @ signal.mT).sum(axis=0)) @ signal
    waves = sinusoids(tuple(frequencies), fs, signal.shape[-1], _HARMONICS)
    phasors = waves[:, _HARMONICS:] - 1j * waves[:, :_HARMONICS]
    random = np.random.default_rng(0)
    agreement = np.zeros(1 + _DRAWS)
    for k in repeated:
        lines = signal[target == k] @ phasors[k].T
        size = np.linalg.norm(lines, axis=(1, 2), keepdims=True)
        lines = lines / np.where(size > 0, size, 1.0)
        delays = random.uniform(0, 2 * np.pi, (1 + _DRAWS, len(lines)))
        delays[0] = 0
        turn = np.exp(1j * delays)
        for h in range(_HARMONICS):
            agreement += (np.abs(turn ** (h + 1) @ lines[..., h]) ** 2).sum(axis=1)
    return bool(np.mean(agreement >= agreement[0]) <= _LEVEL)
