import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoder.overview import envelope, spectrogram


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=300), st.integers(2, 50))
def test_an_envelope_keeps_the_extremes_in_few_ordered_points(samples, points):
    places, values = envelope(np.array(samples), points)

    assert (values.min(), values.max()) == (min(samples), max(samples))
    assert len(values) <= points + 1
    assert (np.diff(places) >= 0).all()


def test_a_spectrogram_gives_each_sine_its_power_at_its_time_and_leaves_gaps_empty():
    seconds = np.arange(1500) / 100
    samples = 500 + np.where(
        seconds < 5, np.sin(14 * np.pi * seconds), 10 * np.sin(24 * np.pi * seconds)
    )
    samples[1300] = np.nan

    early, late, gap = spectrogram(samples, 100, np.array([0, 8, 13]), np.array([7.0, 12.0]))

    assert (early[0], late[1]) == pytest.approx((0, 20), abs=0.05)
    assert max(early[1], late[0]) < -40
    assert np.isnan(gap).all()
