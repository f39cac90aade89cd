"""Where the lines of labelled trials lie, against their targets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from decoder.spectrum import REACH
from decoder.validation import Floats, Indices

#: Nearer than this, a line is on its target: at 12 Hz it drifts a fifth of a cycle in 4 s.
ON_TARGET = 0.004
_PADDING = 16
_NEIGHBOURS = np.array([2, 3, 4, 5, 6])
_SIGNIFICANCE = 1e-4


class Offset(NamedTuple):
    """A clear line in the trials of one target."""

    target: float
    measured: float
    """Hz."""
    off: bool
    """Whether it lies further from the target than the error of measuring it."""

    @property
    def share(self) -> float:
        """-0.01 for a line 1% below its target."""
        return self.measured / self.target - 1


def line_offsets(
    eeg: Floats, target: Indices, fs: float, frequencies: Sequence[float]
) -> list[Offset]:
    """For each target whose trials hold a clear line within 3% of it, where that line lies.

    `eeg` is (trials, channels, samples), finite and in any unit, at `fs` Hz. `target` is
    (trials,): an index into `frequencies` (Hz), or -1 for rest.
    """
    # Differences are nearly white, so slow waves do not leak over the lines.
    steps = np.diff(np.asarray(eeg, dtype=float), axis=-1)
    found = []
    for index, hertz in enumerate(frequencies):
        trials = steps[np.asarray(target) == index]
        others = [abs(each - hertz) for each in frequencies if each != hertz]
        reach = min(REACH * hertz, min(others, default=np.inf) / 2)
        if trials.size and (line := _line_near(trials, fs, hertz, reach)):
            found.append(line)
    return found


def _line_near(trials: Floats, fs: float, target: float, reach: float) -> Offset | None:
    count, channels, samples = trials.shape
    length = fft.next_fast_len(_PADDING * samples, real=True)
    power = np.zeros((channels, length // 2 + 1))
    for trial in trials:
        each = np.abs(fft.rfft(trial - trial.mean(axis=1, keepdims=True), length)) ** 2
        power += each / (np.median(each, axis=1, keepdims=True) + 1e-300)
    step, resolution = fs / length, fs / samples
    near = np.arange(int((target - reach) / step), int((target + reach) / step) + 2)
    apart = np.rint(_NEIGHBOURS * resolution / step).astype(int)[:, None]
    if near[0] <= apart.max() or near[-1] + apart.max() >= power.shape[1]:
        return None
    floor = np.maximum(power[:, near - apart].mean(axis=1), power[:, near + apart].mean(axis=1))
    channel = int((power[:, near] / (floor + 1e-300)).max(axis=1).argmax())
    peak = int(power[channel, near].argmax())
    ratio = power[channel, near[peak]] / (floor[channel, peak] + 1e-300)
    chance = special.fdtrc(2 * count, 2 * count * len(_NEIGHBOURS), ratio)
    if peak in (0, len(near) - 1) or chance * channels > _SIGNIFICANCE:
        return None
    # The Cramér-Rao bound for a sinusoid in noise (Rife and Boorstyn 1974).
    error = resolution * np.sqrt(1.5 / (count * (ratio - 1))) / np.pi
    measured = float(near[peak] * step)
    off = abs(measured - target) > max(ON_TARGET * target, 4 * error)
    return Offset(float(target), round(measured, 3), bool(off))
