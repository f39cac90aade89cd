"""Our own decoder: each harmonic against the noise in its spectral neighbourhood."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from decoder.algebra import centred, whitener
from decoder.model import Evidence, FrequencyModel
from decoder.validation import Floats

_ORDERS = np.arange(1, 4)
_OFFSETS = np.array([0, *range(-8, 0), *range(1, 9)])


@lru_cache(maxsize=8)
def _probes(frequencies: tuple[float, ...], fs: float, samples: int) -> tuple[Floats, Floats]:
    lines = np.outer(frequencies, _ORDERS)
    probes = lines[..., None] + _OFFSETS * fs / samples
    angle = 2 * np.pi * probes[..., None] * np.arange(samples - 1) / fs
    mains = np.minimum(abs(lines - 50), abs(lines - 60)) < 1
    usable = ((lines < 0.42 * fs) & ~mains) | (_ORDERS == 1)
    return np.stack([np.cos(angle), np.sin(angle)], axis=3), usable


@dataclass(kw_only=True, eq=False)
class Reference(FrequencyModel):
    """The default method; it can abstain at a stated false-alarm rate."""

    name = "reference"

    def _scores(self, eeg: Floats) -> Floats:
        return self._evidence(eeg).scores

    def _evidence(self, eeg: Floats) -> Evidence:
        probes, usable = _probes(tuple(self.frequencies), self.fs, eeg.shape[-1])
        eeg = centred(eeg)
        spectrum = np.tensordot(eeg[..., 1:] - 0.9 * eeg[..., :-1], probes, (2, 4))
        spectrum = np.moveaxis(spectrum, 1, 3).reshape(len(eeg), *usable.shape, eeg.shape[1], -1)
        whitened = whitener(spectrum @ spectrum.mT) @ spectrum
        rank = np.maximum((whitened**2).sum((-1, -2)).round(), 1)
        share = np.clip((whitened[..., :2] ** 2).sum((-1, -2)), 0, 1)
        spare = np.maximum(len(_OFFSETS) - rank, 1)
        surprise = -np.log(np.maximum(special.betaincc(rank, spare, share), 1e-300))
        scores = (surprise * usable / _ORDERS).sum(-1)
        mean, variance = (usable / _ORDERS).sum(-1), (usable / _ORDERS**2).sum(-1)
        target_p = special.gammaincc(mean**2 / variance, scores * mean / variance)
        return Evidence.from_targets(scores - mean, target_p)
