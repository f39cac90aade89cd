"""Hum with nothing under it, and samples that come round again, as one window shows them."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from decoder.checks.gate import gate
from decoder.synthetic import SyntheticEeg

FS = 256


def refusals(eeg, fs=FS):
    return gate(eeg, fs, (7, 10, 12), None).refusals()


def sine(hertz, seconds):
    return np.sin(2 * np.pi * hertz * np.arange(seconds * FS) / FS)


@pytest.mark.parametrize("seconds", [1, 2, 4])
def test_loud_hum_is_refused_unless_eeg_or_a_line_lies_under_it(seconds):
    hum, white = 300 * sine(50.03, seconds), np.random.default_rng(0).normal(size=(100, 1, 1024))
    white = white[..., : seconds * FS]
    eeg = SyntheticEeg(FS, mains=0).read(0, 100 * seconds * FS).reshape(100, 1, -1)
    assert refusals(hum + white).count("mains") >= 95
    assert refusals(hum + white + 1.5 * sine(20, seconds)) == [None] * 100
    assert refusals(hum + eeg) == [None] * 100


@pytest.mark.parametrize("seconds", [1, 4])
def test_no_window_of_real_eeg_under_loud_hum_is_refused_for_it(recordings, seconds):
    hummed = 0
    for path in sorted(recordings.glob("steady/*.npz")):
        with np.load(path) as file:
            eeg, fs = np.atleast_2d(file["eeg"]).astype(float), int(file["fs"])
        windows = sliding_window_view(eeg, seconds * fs, axis=1)[:, ::fs].transpose(1, 0, 2)
        gated = gate(windows.copy(), fs, (), None)
        hummed += gated.quality.faults["mains"].any(axis=1).sum()
        assert not {"mains", "stale"}.intersection(gated.refusals())
    assert hummed > 50


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("period", [64, 100, 256, 768, 960])
def test_a_loop_of_any_length_that_a_window_holds_twice_is_stale(channels, period):
    fresh = SyntheticEeg(FS, channels, mains=0).read(0, 1024)
    looped = np.tile(fresh[:, :period], 16)[:, :1024]
    assert refusals(np.array([looped, fresh])) == ["stale", None]


def test_coarse_counts_and_a_noiseless_tone_are_no_loop():
    coarse = np.random.default_rng(0).normal(0, 0.6, (500, 1, 256)).round()
    assert "stale" not in refusals(coarse, 64)
    assert refusals(np.round(100 * sine(7, 4), 2)[None, None]) == [None]
