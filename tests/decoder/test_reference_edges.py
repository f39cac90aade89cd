"""The edge model behind `reference`'s templates, against flicker simulated frame by frame."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decoder
from decoder.reference.band import Band, CosineBand, WindowSetup
from decoder.reference.edges import edge_times
from decoder.synthetic import Code, SyntheticEeg

FS = 256
FREQUENCIES = 9.25 + 0.75 * np.arange(8)
TURNS = np.arange(8) % 4 / 4


def frames(frequency, turn, count, refresh_rate=60, sample_point=0):
    """Whether each frame is lit, in exact arithmetic."""
    times = [(frame + Fraction(sample_point)) / refresh_rate for frame in range(count)]
    return [int((Fraction(frequency) * time + Fraction(turn)) % 1 < 0.5) for time in times]


def trials(repeats, seconds, *, first=0, start=0.14, response=4, **screen):
    """Simulated trials of one channel, with a wave for each edge that the screen really shows."""
    person, rate = SyntheticEeg(FS, seed=2, response=response), screen.get("refresh_rate", 60)
    bits = [frames(*each, 4 * rate, **screen) for each in zip(FREQUENCIES, TURNS, strict=True)]
    target = np.tile(np.arange(len(bits)), repeats)
    eeg = [
        person.read(4 * n * FS, round(seconds * FS), [Code(bits[k], rate, 4 * n - start)])
        for n, k in enumerate(target, first)
    ]
    return np.array(eeg), target


def reference(**options):
    defaults = {"frequencies": FREQUENCIES, "phases": 2 * np.pi * TURNS, "fs": FS}
    return decoder.create("reference", **(defaults | options))


def accuracy(model, eeg, target):
    return np.mean(model.predict(eeg) == target)


@settings(derandomize=True, deadline=None)
@given(
    quarters=st.integers(4, 110),
    eighths=st.integers(-16, 16),
    refresh_rate=st.sampled_from([60, 90, 120, 144]),
    sample_point=st.sampled_from([0.0, 0.25]),
)
def test_edges_fall_on_the_frames_where_the_light_changes(
    quarters, eighths, refresh_rate, sample_point
):
    frequency, turn, count = quarters / 4, eighths / 8, 2 * refresh_rate
    lit = frames(frequency, turn, count, refresh_rate, sample_point)
    times = edge_times(frequency, 2 * np.pi * turn, 3, refresh_rate, sample_point)
    changes = np.round(times * refresh_rate + 0.5 - sample_point)
    assert [np.sum(changes <= frame) % 2 for frame in range(count)] == lit


def test_without_frames_edges_lie_where_the_sine_crosses_zero():
    np.testing.assert_allclose(
        edge_times(10, np.pi / 2, 0.1, 0, None), [0, 0.025, 0.075], atol=1e-6
    )
    np.testing.assert_allclose(edge_times(10, -np.pi / 2, 0.1, 0, None), [0.025, 0.075], atol=1e-6)


@pytest.mark.parametrize(("fs", "samples"), [(64, 48), (64, 33), (256, 128), (1000, 777)])
def test_the_cosine_band_is_invertible_and_on_the_scale_of_the_fourier_band(fs, samples):
    setup = WindowSetup((10.0, 12.0), fs, (50.0, 60.0), 60.0, samples)
    band, noise = CosineBand(setup), np.random.default_rng(0).standard_normal((2000, samples))
    values = band.transform(noise)
    np.testing.assert_allclose(band.transform(band.samples(values)), values, atol=1e-9)
    assert values.var() == pytest.approx(Band(setup).transform(noise).var(), rel=0.03)


@pytest.mark.parametrize("sample_point", [0, 0.25])
def test_knowing_the_frames_helps_after_one_short_trial_of_each_target(sample_point):
    calibration = trials(1, 0.5, sample_point=sample_point)
    tested = trials(40, 1, first=100, sample_point=sample_point)
    with_frames = accuracy(reference().fit(*calibration), *tested)
    assert with_frames > 0.88
    assert with_frames > accuracy(reference(refresh_rate=0).fit(*calibration), *tested) + 0.02


@pytest.mark.parametrize(("shown", "other"), [(0, 0.25), (0.25, 0)])
@pytest.mark.parametrize("start", [0, 0.14, 0.7])
def test_templates_follow_the_frames_of_unseen_targets_beyond_the_trials(shown, other, start):
    strong = {"response": 12, "start": start}
    eeg, target = trials(4, 0.7, sample_point=shown, **strong)
    seen = np.isin(target, [0, 1, 3, 4, 6, 7])
    model = reference().fit(eeg[seen], target[seen])

    def score_of_unseen(sample_point):
        eeg, target = trials(5, 2, first=100, sample_point=sample_point, **strong)
        own = model.decision_function(eeg)[np.arange(len(target)), target]
        return own[np.isin(target, [2, 5])].mean()

    assert score_of_unseen(shown) > 1.02 * score_of_unseen(other) > 0


@pytest.mark.parametrize(
    ("frequencies", "fs", "seconds", "refresh_rate"),
    [
        ([0.1, 1], 4, 20, 60),
        ([35, 42], 256, 1, 60),
        ([10, 12], 256, 1, 0.001),
        ([10, 12], 256, 1, 9999),
        ([400, 500], 2000, 1, 0),
        (8 + np.arange(24) / 4, 256, 7, 60),
    ],
)
def test_unusual_set_ups_get_templates_that_work(frequencies, fs, seconds, refresh_rate):
    count, rng = len(frequencies), np.random.default_rng(1)
    target = np.tile(np.arange(count), 4)
    time = np.arange(seconds * fs) / fs - 0.03
    eeg = np.sin(2 * np.pi * np.asarray(frequencies)[target, None, None] * time)
    eeg += rng.standard_normal(eeg.shape)
    model = reference(frequencies=frequencies, phases=[0] * count, fs=fs, refresh_rate=refresh_rate)
    model.fit(eeg[count:], target[count:])
    assert model.found_phase_lock
    assert accuracy(model, eeg[:count], target[:count]) == 1
