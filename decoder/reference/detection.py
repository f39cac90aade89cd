"""Scores and p-values from a window alone, with no calibration."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from decoder.algebra import whitener
from decoder.filters import STOCK_CORNERS
from decoder.reference import restarts
from decoder.reference.band import Band, WindowSetup
from decoder.reference.line_tests import TargetLines, lines_for
from decoder.validation import Floats, Indices

# The response's phase wanders and clocks drift apart, so a longer coherent sum is no gain.
_COHERENT_SECONDS, _LONGEST_SECONDS = 8.0, 32.0
# Cortex outweighs muscle and amplifier noise below about this frequency.
_CORTEX_HZ = 25.0
_RANK_EXPONENT = -0.4
_MOST_SOURCES = 16
_VALUES_PER_SOURCE = 4
_RESOLVES_ALPHA_SECONDS = 2.0
_FEWEST_SAMPLES = 64
# A target ties with its harmonic when the lines that are its alone have this p-value.
_FUNDAMENTAL_P, _MOST_FUNDAMENTAL_LEAD = 0.02, 4.0
_POWERS = np.arange(1, 4)[:, None, None]

Unmix = Callable[[Band, Floats], tuple[Floats, Floats]]
"""From (windows, channels, values) to uncorrelated sources of length one, (windows, sources,
values), and what each counts for, (windows, sources)."""


class Detection(NamedTuple):
    """(windows, targets) each. `target_p` is all ones unless it was asked for."""

    scores: Floats
    target_p: Floats


def longest_segment(setup: WindowSetup) -> int:
    """How many samples are analysed in one piece: more if the targets need it to be told apart."""
    spacing = np.diff(np.unique([0, *setup.frequencies])).min()
    seconds = min(max(_COHERENT_SECONDS, 2 / spacing), _LONGEST_SECONDS)
    return max(round(seconds * setup.fs), _FEWEST_SAMPLES)


def in_segments(setup: WindowSetup, eeg: Floats) -> tuple[WindowSetup, Floats]:
    """Cut long windows into equal pieces: (windows × segments, channels, samples)."""
    windows, channels, samples = eeg.shape
    if samples <= _COHERENT_SECONDS * setup.fs:
        return setup, eeg
    segments = -(-samples // longest_segment(setup))
    setup = setup._replace(samples=samples // segments)
    eeg = eeg[..., : segments * setup.samples].reshape(windows, channels, segments, -1)
    return setup, eeg.swapaxes(1, 2).reshape(-1, channels, setup.samples)


def by_restart(setup: WindowSetup, eeg: Floats) -> Iterator[tuple[WindowSetup, Indices | slice]]:
    """Each set-up that some windows have, given how the stock filter restarts, and which do."""
    if not restarts.may_hold_restarts(setup.fs, setup.samples):
        yield setup, slice(None)
        return
    offsets = restarts.find_offsets(eeg)
    for offset in set(offsets.tolist()):
        alike = (offsets == offset).nonzero()[0]
        other = restarts.has_other_corner(eeg[alike], offset)
        for kind in set(other.tolist()):
            yield setup._replace(restart=offset, corner=STOCK_CORNERS[kind]), alike[other == kind]


def detect(setup: WindowSetup, eeg: Floats, unmix: Unmix, *, test: bool) -> Detection:
    """Score each target in each window, and with `test` give its p-value as well."""
    setup, pieces = in_segments(setup, eeg)
    sums = np.empty((5, len(pieces), len(setup.frequencies)))
    for own, chosen in by_restart(setup, pieces):
        lines = lines_for(own)
        sources, shares = unmix(lines.band, lines.band.values(pieces[chosen]))
        rows = sources.reshape(-1, sources.shape[-1])
        power, noise = lines.measure(rows)
        plain = lines.surprise(power / noise)
        guarded = lines.alpha.revised(plain, rows, noise, np.arange(len(rows)) % shares.shape[1])
        found = target_sums(lines, shares, plain, guarded)
        found[0] = found[2] + favour_fundamentals(found[0] - found[2], lines, shares, guarded)
        sums[:, chosen] = found
    if len(pieces) > len(eeg):
        sums = sums.reshape(len(sums), len(eeg), -1, sums.shape[-1]).sum(axis=2)
    return Detection(sums[0] - sums[2], tail(*sums[1:]) if test else np.ones_like(sums[0]))


def target_sums(lines: TargetLines, shares: Floats, plain: Floats, guarded: Floats) -> Floats:
    """(5, windows, targets): weighted surprise to rank by and to test, and Σw, Σw² and Σw³.

    `plain` and `guarded` are each source's surprise at each line, before and after the alpha guard.
    """
    sums = np.empty((5, len(shares), lines.weights.shape[1]))
    shape = (*shares.shape, len(lines.hertz))
    by_line = (shares[:, None] @ plain.reshape(shape))[:, 0]
    tested = (shares[:, None] @ guarded.reshape(shape))[:, 0]
    # In a window too short to resolve an alpha peak, the guard's caution is a poor way to rank.
    resolved = min(1.0, 1 / (lines.band.resolution * _RESOLVES_ALPHA_SECONDS))
    sums[0] = (by_line + resolved * (tested - by_line)) @ lines.weights
    sums[1] = tested @ lines.weights
    sums[2:] = (shares**_POWERS).sum(axis=2, keepdims=True) * lines.weight_sums
    return sums


def favour_fundamentals(
    scores: Floats, lines: TargetLines, shares: Floats, guarded: Floats
) -> Floats:
    """Revise (windows, targets) where one target is a harmonic of another.

    A response to the lower may be strongest at the higher's frequency, so their common lines say
    little. The lower wins if the lines that are its alone are there; if they may be, neither leads.
    """
    if not len(lines.lower):
        return scores
    by_line = (shares[:, None] @ guarded.reshape(*shares.shape, len(lines.hertz)))[:, 0]
    cumulants = (shares**_POWERS).sum(axis=2, keepdims=True) * (lines.unshared**_POWERS).sum(
        axis=1, keepdims=True
    )
    p_value = tail(by_line @ lines.unshared, *cumulants)
    lead = np.minimum(2 * np.log(_FUNDAMENTAL_P / p_value), _MOST_FUNDAMENTAL_LEAD)
    revised = scores.copy()
    np.maximum.at(revised.T, lines.lower, (scores[:, lines.higher] + lead).T)
    return revised


def unmix_blindly(band: Band, values: Floats) -> tuple[Floats, Floats]:
    """An `Unmix` that needs no calibration.

    Sources count for more the more of their power is slow, as the cortex's is. Flat and repeated
    channels leave sources of zeros, which count for nothing.
    """
    if values.shape[1] == 1:
        length = np.sqrt(np.vecdot(values, values))
        live = length > 0
        return values / (length + ~live)[..., None], live.astype(float)
    most = max(values.shape[2] // _VALUES_PER_SOURCE, 1)
    white = whitener(values @ values.mT)[:, -most:] @ values
    slow = white / (1 + (band.hertz / _CORTEX_HZ) ** 3)
    rotation = np.linalg.eigh(slow @ white.mT)[1][..., : -_MOST_SOURCES - 1 : -1]
    sources = rotation.mT @ white
    ranks = np.arange(1, sources.shape[1] + 1)
    return sources, (np.vecdot(sources, sources) > 0.5) * ranks**_RANK_EXPONENT


def tail(statistic: Floats, first: Floats, second: Floats, third: Floats) -> Floats:
    """P(Σ wᵢ·Eᵢ ≥ statistic) for independent exponentials, given Σw, Σw² and Σw³.

    The shifted gamma with the same three cumulants is exact for equal weights.
    """
    absent = second == 0
    scale = (third + absent) / (second + absent)
    shape = (second + absent) / scale**2
    p_value = special.gammaincc(shape, np.maximum(shape + (statistic - first) / scale, 0))
    return np.where(absent, 1.0, np.maximum(p_value, 1e-300))
