"""Noise with the trials' spectrum, and nothing that tells one target from another."""

import copy

import numpy as np

from decoder.algebra import centred
from decoder.evaluation.independence import noise_correlation
from decoder.evaluation.trials import Trials


def surrogate(trials: Trials, *, related: bool, seed: int) -> Trials:
    """The same labels on noise with the spectrum and channel coherence of all trials together.

    Randomising each trial's phases would leave its peak at its target, for any method to find.
    So each frequency bin is drawn from a random trial, of any target, and then given a random
    phase. With `related`, the noise is as correlated between trials as the recording's is,
    which shows what that alone is worth.
    """
    random = np.random.default_rng(seed)
    spectra = np.fft.rfft(centred(trials.eeg))
    count, _, bins = spectra.shape
    donors = random.integers(count, size=(count, 1, bins))
    turns = np.exp(2j * np.pi * random.random((count, 1, bins)))
    noise = np.fft.irfft(np.take_along_axis(spectra, donors, axis=0) * turns, trials.eeg.shape[-1])
    if related:
        values, vectors = np.linalg.eigh(noise_correlation(trials))
        noise = np.tensordot(vectors * np.sqrt(np.maximum(values, 0)), noise, axes=1)
    result = copy.copy(trials)
    result.eeg = noise
    return result
