"""The response as a sum of brief waves, one for each time the light goes on or off.

On a screen, edges fall on frames, so a target's flashes differ in length and its response has many
weak lines besides the harmonics. One wave for each kind of edge predicts them all.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg, special

from decoder.reference.band import CosineBand
from decoder.validation import Floats, Indices

# Where in a frame the waveform is sampled, and the chance of it: by the usual formula, by
# flickerlab's own page, or not at all, as with an LED or a sine.
_TIMINGS = {0.0: 0.45, 0.25: 0.45, None: 0.1}
# The power of what on and off have in common, over that of their difference.
_COMMON_POWER = 2.0
# The first edges evoke other waves than later ones do, and the steady wave builds up meanwhile.
_SETTLING_SECONDS, _UNSETTLED_SHARE = 0.5, 0.6
_FIRST_EDGE_POWER = 2.0
# A wave's power falls away on both sides of the delay, with this time constant.
_WAVE_SECONDS = 0.03
_LAGS_PER_SECOND, _MOST_LAGS, _LEAST_LAG_SHARE = 120, 96, 0.02
_MARGIN_SECONDS, _EARLIEST_SECONDS = 2.0, 0.1
_EDGE_GRID_HZ = 1000
# Over all targets. Each limit stands for about 100 MB.
_MOST_VALUES, _MOST_SAMPLES = 20_000, 1_000_000


class Lags(NamedTuple):
    """Where the wave that follows an edge may lie, in samples, and its share of power at each."""

    shifts: Indices
    shares: Floats


def affordable(band: CosineBand, samples: int) -> bool:
    """Whether edges as far as `samples` take modest memory. Long trials hardly need them."""
    targets = len(band.setup.frequencies)
    longest = samples + 2 * _margin(band)
    return targets * len(band.hertz) <= _MOST_VALUES and targets * longest <= _MOST_SAMPLES


def likely_lags(fs: float, delays: Floats, belief: Floats) -> Lags:
    """The lags that hold most of the wave, given a `belief` in each of `delays` (s)."""
    reach = -np.log(_LEAST_LAG_SHARE) * _WAVE_SECONDS
    first, last = round((delays[0] - reach) * fs), round((delays[-1] + reach) * fs)
    shifts = np.arange(first, last + 1, max(int(fs / _LAGS_PER_SECOND), 1))
    power = np.exp(-abs(shifts[:, None] / fs - delays) / _WAVE_SECONDS) @ belief
    kept = np.argsort(-power)[:_MOST_LAGS]
    kept = kept[power[kept] >= _LEAST_LAG_SHARE * power.max()]
    return Lags(shifts[kept], power[kept] / power[kept].sum())


def edge_times(
    frequency: float, phase: float, seconds: float, refresh_rate: float, sample_point: float | None
) -> Floats:
    """When a light goes on, off, on… that is lit while sin(2π·frequency·t + phase) is positive.

    Each frame shows the waveform as it is `sample_point` of the way through the frame, and an edge
    lies midway between two such samples. None means that there are no frames.
    """
    # Rounding must not move an edge that falls exactly on a frame to the next one.
    cycles = (phase / (2 * np.pi) + 1e-7) % 1
    halves = np.arange(0 if cycles < 0.5 else 2, 2 * (cycles + frequency * seconds))
    times = np.maximum(halves / 2 - cycles, 0) / frequency
    if sample_point is None:
        return times
    frames = np.ceil(times * refresh_rate - sample_point)
    return np.clip((frames + sample_point - 0.5) / refresh_rate, -_EARLIEST_SECONDS, seconds)


class Edges:
    """The covariance of the targets' responses when all are made of the same unknown waves.

    A typical steady fundamental has a variance of one. Values are (targets, sources, values).
    """

    def __init__(self, band: CosineBand, trains: Floats, lags: Lags) -> None:
        """`trains` is (targets, kinds of wave, samples with margins)."""
        self._band, self._trains = band, trains
        self._starts, self._sizes = _margin(band) - lags.shifts, np.sqrt(2 * lags.shares)
        by_lag = [
            size * band.transform(trains[..., start : start + band.setup.samples])
            for start, size in zip(self._starts, self._sizes, strict=True)
        ]
        self._basis = band.project(np.concatenate(by_lag, axis=1))

    def times(self, values: Floats) -> Floats:
        """The covariance times `values`."""
        return self._waves(values) @ self._basis

    def continued(self, values: Floats, samples: int) -> Floats:
        """(targets, sources, later samples): how `times(values)` goes on after the window."""
        waves = self._waves(values).reshape(values.shape[1], len(self._sizes), -1)
        first = self._band.setup.samples
        later = np.zeros((*values.shape[:2], samples - first))
        for wave, start, size in zip(waves.swapaxes(0, 1), self._starts, self._sizes, strict=True):
            later += size * wave @ self._trains[..., start + first : start + samples]
        return later

    def log_evidence(self, means: Floats, precisions: Floats) -> float:
        """Log likelihood ratio, against noise alone, of one source's (targets, values) `means`."""
        root = np.sqrt(precisions)[:, None]
        basis = np.hstack(list(self._basis * root[..., None]))
        factor = np.linalg.cholesky(basis @ basis.T + np.eye(len(basis)))
        explained = linalg.solve_triangular(factor, basis @ (means * root).ravel(), lower=True)
        return float(explained @ explained / 2 - np.log(factor.diagonal()).sum())

    def _waves(self, values: Floats) -> Floats:
        return (values @ self._basis.mT).sum(axis=0)


def likeliest_edges(
    band: CosineBand, phases: Floats, lags: Lags, samples: int, means: Floats, precisions: Floats
) -> Edges:
    """Edges as far as `samples`, timed as one source's `means` suggest; see `log_evidence`."""
    timings = _TIMINGS if band.setup.refresh_rate else {None: 1.0}
    targets = list(zip(band.setup.frequencies, phases, strict=True))
    trains = np.array(
        [[_pulse_trains(band, *target, point, samples) for target in targets] for point in timings]
    )
    if len(timings) == 1:
        return Edges(band, trains[0], lags)
    evidence = [Edges(band, each, lags).log_evidence(means, precisions) for each in trains]
    belief = special.softmax(np.log(list(timings.values())) + evidence)
    return Edges(band, np.tensordot(belief, trains, 1), lags)


def _margin(band: CosineBand) -> int:
    return round(_MARGIN_SECONDS * band.setup.fs)


def _pulse_trains(
    band: CosineBand, frequency: float, phase: float, sample_point: float | None, samples: int
) -> Floats:
    """(kinds of wave, samples with margins): a pulse at each edge, limited to the band."""
    setup, margin = band.setup, _margin(band)
    # A window that starts late sees edges from beyond its own length.
    seconds = samples / setup.fs + 0.75 * _MARGIN_SECONDS
    times = edge_times(frequency, phase, seconds, setup.refresh_rate, sample_point)
    order = np.arange(len(times))
    kinds = np.stack([(-1.0) ** order, np.full(len(times), np.sqrt(_COMMON_POWER))])
    early = np.exp(-times / _SETTLING_SECONDS)
    steady, first = 1 - _UNSETTLED_SHARE * early, np.sqrt(_FIRST_EDGE_POWER) * (order == 0)

    length = fft.next_fast_len(samples + 2 * margin, real=True)
    finer = int(np.ceil(_EDGE_GRID_HZ / setup.fs))
    places = np.round((times * setup.fs + margin) * finer).astype(int)
    sizes = (*kinds * steady, *kinds * early, first)
    pulses = [np.bincount(places, size, length * finer) for size in sizes]
    hertz = fft.rfftfreq(length, 1 / setup.fs)
    spectra = fft.rfft(pulses)[:, : len(hertz)] * band.covers(hertz)
    # Alternating pulses have a fundamental of 4f, and a line of length one has 2 / samples.
    # The cortex adapts, so that the faster the edges come, the less each one evokes.
    rate = np.sqrt(frequency * np.mean(setup.frequencies))
    return np.asarray(fft.irfft(spectra, length) * band.resolution / (2 * rate))
