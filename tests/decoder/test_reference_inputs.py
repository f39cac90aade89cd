"""`reference` without calibration, on simulated windows of every shape."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decoder


def reference(frequencies, fs, **options):
    return decoder.create("reference", frequencies=frequencies, fs=fs, **options)


def tones(frequencies, fs, seconds, channels=1, amplitude=1.0):
    """One window for each frequency, in white noise of the same density at any rate."""
    rng = np.random.default_rng(0)
    time = np.arange(round(seconds * fs)) / fs
    waves = np.sin(2 * np.pi * np.outer(frequencies, time) + 1)[:, None]
    noise = rng.standard_normal((len(frequencies), channels, len(time))) * np.sqrt(fs / 256)
    return amplitude * waves * rng.uniform(0.5, 1, (channels, 1)) + noise


@pytest.mark.parametrize(
    ("frequencies", "fs", "seconds", "channels"),
    [
        ([15], 256, 2, 1),
        (8 + 0.2 * np.arange(40), 250, 5, 9),
        ([6.67, 8.57, 10, 12], 125, 3, 8),
        ([20, 22.7, 26.3], 1000, 3.12, 4),
        ([7, 13, 21, 30], 64, 4, 1),
        ([1.5, 3, 5], 128, 6, 2),
        ([38, 41, 72, 85], 500, 2, 1),
        ([7, 15], 256, 2, 64),
        ([7, 15], 256.03, 300, 1),
        ([14, 14.1], 256, 25, 1),
        ([7.5, 15, 30], 256, 4, 1),
    ],
)
def test_a_clear_tone_is_decided(frequencies, fs, seconds, channels):
    eeg = tones(frequencies, fs, seconds, channels, amplitude=2)
    assert reference(frequencies, fs).decide(eeg).tolist() == list(range(len(frequencies)))


@pytest.mark.parametrize("seconds", [0.5, 1, 4])
def test_a_tone_with_no_noise_is_decided(seconds):
    eeg = tones([7, 10, 12], 256, seconds, amplitude=1e9)
    assert reference([7, 10, 12], 256).decide(eeg).tolist() == [0, 1, 2]


def test_a_harmonic_past_half_the_sample_rate_is_not_aliased():
    # 2 × 23 Hz would fold to 18 Hz.
    assert reference([23], 64).decide(tones([18], 64, 4, amplitude=5)) == [-1]


def test_a_target_on_one_mains_frequency_needs_the_other_to_be_named():
    eeg = tones([40, 60], 256, 2, amplitude=2)
    assert reference([40, 60], 256).decide(eeg).tolist() == [0, -1]
    assert reference([40, 60], 256, mains=50).decide(eeg).tolist() == [0, 1]


def test_a_screens_sideband_counts_for_its_target_and_an_leds_does_not():
    eeg = tones([90 - 2 * 21], 256, 2, amplitude=3)
    assert reference([17, 21], 256, refresh_rate=90).decide(eeg) == [1]
    assert reference([17, 21], 256, refresh_rate=0).decide(eeg) == [-1]


def test_targets_that_differ_only_in_phase_are_not_guessed_between():
    model = reference([15, 15, 20], 256, phases=[0, np.pi, 0])
    evidence = model.evidence(tones([15, 20], 256, 2, amplitude=2))
    assert evidence.decisions(0.01).tolist() == [-1, 2]
    assert (evidence.target_p[0, :2] < 1e-6).all()


@pytest.mark.parametrize("channels", [1, 3])
def test_flat_repeated_and_railed_channels_change_nothing(channels):
    eeg = tones([7, 15], 256, 2, channels, amplitude=0.4)
    spoilt = np.concatenate([0 * eeg[:, :1], eeg, eeg[:, :1], 0 * eeg[:, :1] - 187_500], axis=1)
    model = reference([7, 15], 256)
    for clean, same in zip(model.evidence(eeg), model.evidence(spoilt), strict=True):
        np.testing.assert_allclose(same, clean, rtol=1e-6)


@settings(max_examples=60)
@given(
    frequencies=st.lists(st.floats(0.01, 0.499), min_size=1, max_size=5, unique=True),
    fs=st.sampled_from([10, 64, 100, 256, 2000]),
    samples=st.integers(8, 300),
    channels=st.integers(1, 8),
    scale=st.sampled_from([1e-12, 1e9]),
    calibrate=st.booleans(),
)
def test_any_set_up_gives_an_answer_free_of_the_unit_and_of_other_windows(
    frequencies, fs, samples, channels, scale, calibrate
):
    frequencies = np.unique(np.multiply(frequencies, fs))
    eeg = np.random.default_rng(samples).standard_normal((5, channels, samples))
    eeg[1] = 0
    model, scaled = reference(frequencies, fs), reference(frequencies, fs)
    if calibrate:
        target = np.arange(3) % len(frequencies)
        model.fit(eeg[2:], target)
        scaled.fit(scale * eeg[2:], target)
    together, alone = model.evidence(eeg), scaled.evidence(scale * eeg[:1])
    assert np.isfinite(together.scores).all()
    assert ((together.target_p > 0) & (together.target_p <= 1)).all()
    assert together.p_value[1] == 1
    np.testing.assert_allclose(alone.scores, together.scores[:1], atol=0.02)


def test_memory_does_not_grow_with_the_windows_beyond_the_answers():
    packet = tones([12], 64, 1)
    model = reference([7, 10, 12], 64)
    model.predict(packet)
    tracemalloc.start()
    model.predict(np.broadcast_to(packet, (100_000, 1, 64)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000 * packet.nbytes * 0.6


@pytest.mark.parametrize(
    "option", [{"mains": "fifty"}, {"refresh_rate": -60}, {"phase_locked": "no"}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        reference([7], 256, **option)
