"""Whether trials are separate recordings, or share their samples.

Reshaping (trials, samples) to (samples, trials), where a transpose was meant, deals one signal
out among the trials like cards. Their noise is then related, and any method that learns
recognises the noise. Real trials share the response, but never the noise.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from decoder.algebra import centred, orthonormal, sinusoids, unit
from decoder.evaluation.trials import Trials
from decoder.filters import remove_mains
from decoder.validation import Floats

_HARMONICS = 8
_ORDERS = 24
_RUN = 16
_FEWEST_SAMPLES = 48
# Looking at more trials, channels or samples than these would add time but no certainty.
_MOST_TRIALS, _MOST_CHANNELS, _MOST_SAMPLES = 200, 3, 512
_MIN_GAIN, _MIN_DEVIATIONS = 0.1, 4.5
_MIN_LIKENESS, _TIMES_CHANCE = 0.5, 2.0


def were_reshaped(trials: Trials) -> bool:
    """Whether the trials, or those of each target, interleave into one continuous signal.

    If they do, that signal is far more predictable in the given order than in any other.
    """
    eeg, target = _sample(trials)
    # A steady line does advance in step from trial to trial, and drift would hide all else.
    noise = _noise(np.diff(eeg), target, trials)
    by_target = [np.flatnonzero(target == k) for k in np.unique(target)]
    # For separate recordings, the order of one target's trials cannot matter.
    random = np.random.default_rng(0)
    orders = np.tile(np.arange(len(eeg)), (1 + _ORDERS, 1))
    for own in by_target:
        orders[1:, own] = random.permuted(orders[1:, own], axis=1)
    for groups in (by_target, [np.arange(len(eeg))]):
        given, *others = [
            np.mean([_entropy(noise[order[group]]) for group in groups]) for order in orders
        ]
        if np.mean(others) - given > max(_MIN_GAIN, _MIN_DEVIATIONS * np.std(others, ddof=1)):
            return True
    return False


def share_noise(trials: Trials) -> bool:
    """Whether most trials have a near copy, in noise as well as response, whatever their order."""
    eeg, target = _sample(trials)
    if not trials.frequencies or eeg.shape[-1] < _FEWEST_SAMPLES:
        # The response fills the whole spectrum, so only exact copies can be told from it.
        return 2 * len(np.unique(eeg, axis=0)) <= len(eeg)
    phases = _phases(_noise(eeg, target, trials))
    others = ~np.eye(len(eeg), dtype=bool)
    # Played backwards, a trial keeps its spectrum but is unrelated to the others.
    found, by_chance = (
        np.median(np.abs((phases @ second.T).real * others).max(axis=1))
        for second in (phases.conj(), phases)
    )
    return bool(found > max(_MIN_LIKENESS, _TIMES_CHANCE * by_chance))


def overlapping(trials: Trials) -> int:
    """How many trials begin with samples that occur in the middle of another trial."""
    if trials.eeg.shape[-1] <= _RUN:
        return 0
    rows = trials.eeg[:, centred(trials.eeg).std(axis=(0, 2)).argmax()]
    # A run with few distinct values, as at a rail, can repeat without being the same samples.
    heads = {
        row[:_RUN].tobytes(): i for i, row in enumerate(rows) if len(set(row[:_RUN])) > _RUN / 2
    }
    runs = sliding_window_view(rows[:, 1:], _RUN, axis=1)
    found = set()
    for i, place in np.argwhere(
        np.isin(runs[..., 0], rows[:, 0]) & np.isin(runs[..., 1], rows[:, 1])
    ):
        if (owner := heads.get(runs[i, place].tobytes(), i)) != i:
            found.add(owner)
    return len(found)


def noise_correlation(trials: Trials) -> Floats:
    """The correlation between trials, (trials, trials), once their response is taken out."""
    rows = unit(unit(_noise(trials.eeg, trials.target, trials)).reshape(len(trials.eeg), -1))
    return rows @ rows.T


def _sample(trials: Trials) -> tuple[Floats, NDArray[Any]]:
    eeg = centred(trials.eeg[:_MOST_TRIALS, :, :_MOST_SAMPLES])
    live = np.flatnonzero(eeg.any(axis=(0, 2)))[:_MOST_CHANNELS]
    return eeg[:, live if live.size else [0]], trials.target[:_MOST_TRIALS]


def _entropy(group: Floats) -> float:
    """The mean log power of the trials dealt back together: low for a predictable signal."""
    signal = group.transpose(1, 2, 0).reshape(group.shape[1], -1)
    power = np.abs(np.fft.rfft(unit(signal) * np.hanning(signal.shape[1]))) ** 2
    # Pooling neighbouring bins halves the noise of the estimate; the floor ignores rounding.
    smooth = power[:, :-2] + power[:, 1:-1] + power[:, 2:]
    return float(np.log(smooth + 1e-6).mean())


def _noise(eeg: Floats, target: NDArray[Any], trials: Trials) -> Floats:
    """The trials without mains and without the harmonics of their own target."""
    noise = centred(remove_mains(centred(eeg), trials.fs))
    for k, frequency in enumerate(trials.frequencies):
        waves = sinusoids((frequency,), trials.fs, noise.shape[-1], _HARMONICS)[0]
        basis = orthonormal(centred(waves))
        noise[target == k] -= noise[target == k] @ basis.T @ basis
    return noise


def _phases(noise: Floats) -> NDArray[Any]:
    """Spectra of unit size in every bin, so that no narrow line can make two trials alike."""
    spectra = np.fft.rfft(noise * np.hanning(noise.shape[-1]))[..., 2:-1]
    size = np.abs(spectra)
    return unit((spectra / np.where(size > 0, size, 1.0)).reshape(len(noise), -1))
