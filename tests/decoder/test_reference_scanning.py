import numpy as np
import pytest

from decoder.reference.adapting.scanning import Range, scanner_for
from decoder.reference.band import Band, WindowSetup, sample_times


@pytest.mark.parametrize(
    ("fs", "samples", "restart", "most_lost"),
    [
        (64, 256, 0, 16),
        (64, 96, 17, 16),
        (64.2, 129, 63, 3),
        (64, 40, None, 2),
        (250, 500, None, 0),
    ],
)
def test_the_scan_finds_the_power_that_each_timings_own_sinusoids_do(
    fs, samples, restart, most_lost
):
    setup = WindowSetup((7.0, 10.0, 20.0), fs, (50.0, 60.0), 60, samples, restart)
    band, clocks = Band(setup), (1.0, 0.98, 1.012)
    rows = np.random.default_rng(0).standard_normal((2, 3, len(band.hertz)))
    found = scanner_for(setup, Range(clocks, most_lost, 2), 0).power(rows)

    timings = [(clock, 0) for clock in clocks] + [(1.0, n + 1) for n in range(most_lost)]
    for place, (clock, lost) in enumerate(timings):
        band.time = sample_times(setup._replace(lost=lost))
        hertz = clock * np.outer([1, 2], setup.frequencies)
        waves = band.sinusoids(hertz) * band.covers(hertz)[..., None, None]
        products = np.einsum("wsv,htpv->wshtp", rows, waves)
        expected = (products**2 / np.maximum(np.vecdot(waves, waves), 0.3)).sum(axis=-1)
        np.testing.assert_allclose(found[:, :, place], expected, atol=1e-9)
