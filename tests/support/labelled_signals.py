"""Simple labelled signals for testing decoders, made without any of the product's code."""

import numpy as np
from scipy import signal

import decoder

FREQUENCIES = (7.0, 10.0, 12.0)
CODES = np.array([np.roll([int(bit) for bit in "100110101111000"], shift) for shift in (0, 5, 10)])
BIT_RATE = 50
CODE_METHODS = ("template", "reconvolution")


def flicker_trials(
    repeats=5, channels=4, seconds=2, fs=250, *, gain=1.0, locked=True, seed=0, hertz=FREQUENCIES
):
    """White noise plus each target's first two harmonics."""
    random = np.random.default_rng(seed)
    target = np.tile(np.arange(len(hertz)), repeats)
    time = np.arange(round(seconds * fs)) / fs
    phase = 0 if locked else random.uniform(0, 2 * np.pi, (len(target), 1))
    angle = 2 * np.pi * np.array(hertz)[target, None] * time + phase
    return _mixed(gain * (np.sin(angle) + 0.4 * np.sin(2 * angle)), channels, random), target


def code_trials(repeats=5, channels=4, seconds=2, fs=250, *, gain=1.0, locked=True, seed=0):
    """White noise plus each target's code, smoothed."""
    random = np.random.default_rng(seed)
    target = np.tile(np.arange(len(CODES)), repeats)
    delay = 0 if locked else random.integers(15, size=(len(target), 1))
    bit = np.arange(round(seconds * fs)) * BIT_RATE // fs + delay
    light = 2.0 * CODES[target[:, None], bit % 15] - 1
    return _mixed(gain * signal.lfilter([0.5], [1, -0.5], light), channels, random), target


def trials_for(method, *args, **options):
    return (code_trials if method in CODE_METHODS else flicker_trials)(*args, **options)


def model_for(method, fs=250, **options):
    if method in CODE_METHODS:
        return decoder.create(method, codes=CODES, bit_rate=BIT_RATE, fs=fs, **options)
    return decoder.create(method, frequencies=FREQUENCIES, fs=fs, **options)


def reshaped_by_mistake(eeg, target):
    """Each target's trials, reshaped to (channels, samples, trials) instead of transposed."""
    scrambled = np.empty_like(eeg)
    for k in np.unique(target):
        own = eeg[target == k]
        scrambled[target == k] = own.reshape(*own.shape[1:], len(own)).transpose(2, 0, 1)
    return scrambled


def _mixed(source, channels, random):
    noise = random.normal(size=(len(source), channels, source.shape[1]))
    return noise + np.linspace(1, 0.5, channels)[:, None] * source[:, None]
