"""The long-run spectrum, fine enough to tell a line from a narrow rhythm."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from decoder.filters import STOCK_CORNERS, STOCK_RATE
from decoder.reference import restarts
from decoder.validation import Floats, Mask

WINDOW_SECONDS = 4.0
#: Bins a hertz. A line that falls between two loses 5% of its power.
BINS_PER_HZ = 16
_HIGHEST_HZ = 48.0
_LEVEL_BAND = slice(5 * BINS_PER_HZ, 25 * BINS_PER_HZ, 4)
# A full taper would widen a line to the width of a rhythm. This much keeps loud hum in its place.
_TAPERED_SHARE = 0.12

Spectra = NDArray[np.complex64]
Powers = NDArray[np.float32]


def bin_count(fs: float, frequencies: tuple[float, ...]) -> int:
    """How many bins are kept for samples at `fs` Hz and targets at `frequencies` (Hz)."""
    highest = max(_HIGHEST_HZ, 1.1 * max(frequencies, default=0) + 3)
    return int(min(highest, fs / 2) * BINS_PER_HZ)


def fine_spectra(eeg: Floats, fs: float, low_passed: Mask, bins: int) -> Spectra:
    """(windows, channels, bins) from (windows, channels, samples) of at most 4 s at `fs` Hz.

    The spectrum is that of the differences between samples, which are nearly white. Each is
    scaled to its own level, so that a loud window counts no more than a quiet one. `low_passed`
    (windows,) marks those from the stock filter, whose restarts are taken out.
    """
    steps = np.diff(eeg, prepend=eeg[..., :1])
    if low_passed.any():
        seconds = steps[low_passed].reshape(-1, STOCK_RATE)
        seconds -= seconds @ _restart_basis().T @ _restart_basis()
        steps[low_passed] = seconds.reshape(-1, *steps.shape[1:])
    steps[~low_passed] *= _taper(steps.shape[-1])
    spectra = fft.rfft(steps, round(fs * BINS_PER_HZ))[..., :bins]
    band = spectra[..., _LEVEL_BAND if bins > 2 * _LEVEL_BAND.start else slice(None)]
    power = np.sort(band.real**2 + band.imag**2)
    level = power[..., power.shape[-1] // 2] / np.log(2) + 1e-5 * power[..., -1] + 1e-300
    return (
        np.clip((spectra / np.sqrt(level)[..., None]).view(float), -1e9, 1e9)
        .view(complex)
        .astype(np.complex64)
    )


def whitening(hertz: Floats, fs: float) -> Floats:
    """The gain in power that `fine_spectra` gave to each frequency."""
    return np.sin(np.pi * hertz / fs) ** 2


@dataclass(eq=False)
class LongRun:
    """The mean over windows of their power, and of their support for each target."""

    power: Powers
    """(channels, bins)."""
    counts: Powers
    """(channels,): how many windows each channel was usable in."""
    support: Powers
    """(targets,): the sum of the windows' log likelihood ratios."""
    windows: int = 0
    seconds: float = 0.0
    """The mean length of a window."""

    @classmethod
    def empty(cls, channels: int, bins: int, targets: int) -> Self:
        """One that holds no window yet."""
        shapes = (channels, bins), channels, targets
        power, counts, support = (np.zeros(shape, np.float32) for shape in shapes)
        return cls(power, counts, support)

    def add(
        self, power: Powers, usable: Mask, support: Floats, seconds: float, memory: float = np.inf
    ) -> None:
        """Average in one window; those more than `memory` windows ago fade."""
        self.windows += 1
        self.counts += usable
        weights = usable / np.minimum(np.maximum(self.counts, 1), memory)
        self.power += (power - self.power) * weights[:, None]
        if self.windows > memory:
            self.support *= 1 - 1 / memory
        self.support += support
        self.seconds += (seconds - self.seconds) / min(self.windows, memory)


def worth(runs: Iterable[LongRun], memories: Sequence[float]) -> Floats:
    """(runs, channels, 1): how many independent windows each mean is worth, at least one.

    There is one of `memories` for each run, or one for all.
    """
    counts = np.array([run.counts for run in runs], dtype=float)[..., None]
    memory = np.array(memories)[:, None, None]
    # A fading mean is worth up to twice its memory.
    return np.maximum(np.minimum(counts, np.minimum((counts + memory) / 2, 1.5 * memory)), 1)


@lru_cache(maxsize=16)
def _taper(length: int) -> Floats:
    """Tukey's window."""
    place = (np.arange(length) + 0.5) / length
    return np.sin(np.pi * np.minimum(np.minimum(place, 1 - place) / _TAPERED_SHARE, 0.5)) ** 2


@lru_cache(maxsize=1)
def _restart_basis() -> Floats:
    """(shapes, 64), orthonormal: the jump into a second, and the differences of its transients."""
    jump = np.eye(1, STOCK_RATE)
    shapes = np.diff(restarts.transients(STOCK_RATE, 0, STOCK_CORNERS[0]), prepend=0.0)
    return np.linalg.qr(np.concatenate([jump, shapes]).T)[0].T
