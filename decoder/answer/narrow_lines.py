"""The evidence for lines at the targets, as a log likelihood ratio."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from decoder.answer.floors import (
    COARSEST_STEP,
    HEIGHTS,
    PEAK_HEIGHT,
    Floors,
    centre,
    log_mean,
    teeth,
)
from decoder.answer.long_run import BINS_PER_HZ, Powers, Spectra
from decoder.answer.offsets import ON_TARGET
from decoder.spectrum import REACH
from decoder.validation import Floats, Indices, Mask

_HARMONIC_HEIGHTS = np.array([1.0, 1.7, 4.0])
_CHANCE_ON_TARGET = 0.6
_CHANCE_LOOKED_AT, _TARGETS_LOOKED_AT = 0.6, 2
# A harmonic, or the windows' p-values, can back a line up by this much, but not stand in for it.
_MOST_BACKING = 3.0
_FAINTEST_LINE, _FAINTEST_HUMP = 1.2, 1.5
_STEADINESS_SHAPES = np.array([1.0, 0.5, 0.25])
_PLAIN_COMB = 1.4
_MASKED_HZ = 0.2
# A line is off its target only if it leaves the target itself less than this share of its power.
_DROP_ON_TARGET = 0.75
_RHYTHM_EVIDENCE = 9.0


class Line(NamedTuple):
    """What was measured near one target."""

    target: int
    hertz: float
    height: float
    """Power over the floor."""
    floor: float
    off: bool
    """Whether it lies further from its target than the error of measuring it."""


class Sighting(NamedTuple):
    """What a spectrum shows at the targets."""

    evidence: float = 0.0
    """For a response at any of them."""
    channel: int = 0
    lines: tuple[Line, ...] = ()
    """Those that carry the evidence, the clearest first."""
    rhythm: Line | None = None
    """A peak at a target that would be a clear line, if it did not sit on a hump."""


class LinePlaces:
    """The bins at which the targets' lines may lie, and those that tell each one's floor."""

    def __init__(self, frequencies: tuple[float, ...], step: int, bins: int) -> None:
        self.frequencies, self.step = frequencies, step
        targets = np.array(frequencies) * BINS_PER_HZ
        spacing = np.abs(targets[:, None] - targets)
        spacing = np.where(spacing > 0, spacing, np.inf).min(axis=1)
        self.crowded = bool(spacing.min() < BINS_PER_HZ)
        reach = np.minimum(REACH * targets + 0.5, (spacing - 0.01) / 2).astype(int)
        self.target = np.repeat(np.arange(len(targets)), 2 * reach + 1)
        """(places,)"""
        self.offset = np.concatenate([np.arange(-each, each + 1) for each in reach])
        centres = targets[self.target] + self.offset
        self.bins = np.minimum(np.rint(centres).astype(int), bins - 1)
        self.on_target = np.flatnonzero(self.offset == 0)
        chance = np.where(reach > 0, _CHANCE_ON_TARGET, 1.0)[self.target]
        chance = np.where(self.offset, (1 - chance) / np.maximum(2 * reach, 1)[self.target], chance)
        self.chances = chance[:, None] * (self.target[:, None] == np.arange(len(targets)))
        """(places, targets)"""
        self.first = Floors(self.bins, step, bins, targets)
        self.second = Floors(np.rint(2 * centres).astype(int), step, bins, 2 * targets)


places_for = lru_cache(maxsize=64)(LinePlaces)


def steadiness(latest: Spectra) -> Floats:
    """(spectra, channels, places): evidence that windows, their second axis, keep their phase.

    Flicker turns its phase by the same angle from each window to the next, and a rhythm forgets
    it within seconds. This is the harmonic F test (Thomson 1982), at the best angle.
    """
    spectra, count, *rest = latest.shape
    if count < 3:
        return np.zeros((spectra, *rest))
    flat = latest.reshape(spectra, count, -1)
    steady = (np.abs(_turns(count) @ flat) ** 2).max(axis=1)
    share = np.minimum(steady / (count * (np.abs(flat) ** 2).sum(axis=1) + 1e-12), 0.999)
    surprise = np.maximum(-(count - 1) * np.log1p(-share) - np.log(count), 0)
    shapes = _STEADINESS_SHAPES[:, None, None]
    return log_mean(np.log(shapes) + (1 - shapes) * surprise).reshape(spectra, *rest)


class _Measured(NamedTuple):
    """One spectrum: its `power` and `windows`, and (channels, places) of the others."""

    power: Powers
    windows: Floats
    height: Floats
    floor: Floats


def sight(
    places: LinePlaces,
    power: Powers,
    windows: Floats,
    support: Powers,
    steady: Floats | float,
    foreign: Sequence[Sequence[float]],
) -> list[Sighting]:
    """Weigh the lines at all targets, in each of several spectra by itself.

    `power` (spectra, channels, bins) holds the means of `windows` (spectra, channels, 1).
    `support` (spectra, targets) is the evidence of the windows' p-values, and `steady` that of
    `steadiness`. Nothing counts at a spectrum's `foreign` frequencies (Hz), whose cause is known.
    """
    first, second, all_teeth = places.first, places.second, teeth(power)
    height, floor, hump = first.read(power)
    comb = first.comb(all_teeth, windows)
    clean, clean_second = _clear_of(first.hertz, foreign), _clear_of(second.hertz, foreign)
    height = np.where(clean, height / comb, np.minimum(height, 1))
    evidence = first.evidence(height, windows, hump, HEIGHTS)

    doubled, _, second_hump = second.read(power)
    doubled /= second.comb(all_teeth, windows)
    harmonic = second.evidence(doubled, windows, second_hump, _HARMONIC_HEIGHTS)
    harmonic = np.minimum(harmonic, np.maximum(evidence + _MOST_BACKING, 0))
    # A rhythm that is not sinusoidal has a harmonic too.
    evidence += harmonic * (second.seen & clean_second) / hump
    plain = clean & (comb < _PLAIN_COMB)
    # What leaks from a strong line nearby is steady too, but is no peak.
    evidence += steady * (plain & (height > PEAK_HEIGHT))
    own = np.log(np.exp(np.minimum(evidence, 300)) @ places.chances + 1e-300)

    there = (height > _FAINTEST_LINE) & (hump < _FAINTEST_HUMP) & plain & clean_second
    most = np.where(there[..., places.on_target], np.maximum(own, 0) + _MOST_BACKING, own)
    by_target = np.logaddexp(own, np.minimum(support[:, None], most)) - np.log(2)
    # The wearer may have looked at several targets in turn, or at one all the time.
    chance = min(_CHANCE_LOOKED_AT, _TARGETS_LOOKED_AT / support.shape[1])
    several = np.logaddexp(np.log1p(-chance), np.log(chance) + by_target).sum(axis=2)
    by_channel = np.logaddexp(several, log_mean(by_target.transpose(2, 0, 1))) - np.log(2)

    channels = by_channel.argmax(axis=1)
    best = np.arange(len(power)), channels
    likeliest = (evidence[best][..., None] + np.log(places.chances + 1e-300)).argmax(axis=1)
    columns = (
        log_mean(by_channel.T),
        channels,
        _carrying(places, by_target[best], own[best], likeliest),
        _rhythms(places, height, windows, hump),
    )
    measured = map(_Measured, power, windows, height, floor)
    return [
        Sighting(
            total,
            channel,
            _lines(places, each, channel, carrying),
            _line(places, each, *divmod(rhythm, len(places.bins))) if rhythm >= 0 else None,
        )
        for each, total, channel, carrying, rhythm in zip(
            measured, *(column.tolist() for column in columns), strict=True
        )
    ]


def _carrying(places: LinePlaces, by_target: Floats, own: Floats, likeliest: Indices) -> Indices:
    """(spectra, targets): the places that carry the evidence, the clearest first; -1 for none."""
    ranked, rows = np.argsort(-by_target), np.arange(len(own))[:, None]
    enough = own[rows, ranked] - _MOST_BACKING > 0
    enough[:, 0] = by_target.max(axis=1) > 0
    chosen = likeliest[rows, ranked]
    return np.where(enough & (places.target[chosen] == ranked), chosen, -1)


def _rhythms(places: LinePlaces, height: Floats, windows: Floats, hump: Floats) -> Indices:
    """(spectra,): where, in channels × places, a hump holds what else were a clear line, or -1."""
    on_humps = height * (hump >= _FAINTEST_HUMP)
    if places.step > COARSEST_STEP or on_humps.max() <= PEAK_HEIGHT:
        return np.full(len(height), -1)
    naive = places.first.peak_evidence(on_humps, windows, np.ones_like(hump))
    naive = naive.reshape(len(height), -1)
    return np.where(naive.max(axis=1) > _RHYTHM_EVIDENCE, naive.argmax(axis=1), -1)


def _lines(
    places: LinePlaces, measured: _Measured, channel: int, carrying: Sequence[int]
) -> tuple[Line, ...]:
    lines = [_line(places, measured, channel, place) for place in carrying if place >= 0]
    # The skirt of a neighbouring target's line is not this target's.
    lines = [each for each in lines if each.target == _nearest(places.frequencies, each.hertz)]
    if places.crowded and 2 * sum(each.off for each in lines) < len(lines):
        # Close-packed targets crowd each other's lines; an error of the clock would move them all.
        lines = [each._replace(off=False) for each in lines]
    return tuple(lines)


def _line(places: LinePlaces, measured: _Measured, channel: int, place: int) -> Line:
    power, tall = measured.power[channel], measured.height.item(channel, place)
    target = places.target.item(place)
    nominal, found = places.bins.item(places.on_target[target]), places.bins.item(place)
    plainly = power[nominal] < _DROP_ON_TARGET * power[found] and tall > PEAK_HEIGHT
    # If the target has a peak too, with a dip between them, they are two lines.
    plainly = plainly and not power[(nominal + found) // 2] < power[nominal] > 0.2 * power[found]
    hertz = centre(power, found if plainly else nominal)
    # Four times the Cramér-Rao bound, and half a bin.
    sharpness = math.sqrt(measured.windows.item(channel) * max(tall - 1, 0.01))
    error = (1.6 * places.step / sharpness + 0.5) / BINS_PER_HZ
    wanted = places.frequencies[target]
    off = plainly and abs(hertz - wanted) > max(ON_TARGET * wanted, error)
    return Line(target, hertz, tall, measured.floor.item(channel, place), bool(off))


def _nearest(frequencies: Sequence[float], hertz: float) -> int:
    distances = [abs(each - hertz) for each in frequencies]
    return distances.index(min(distances))


@lru_cache(maxsize=8)
def _turns(count: int) -> Spectra:
    angles = np.outer(np.arange(3 * count) / (3 * count), np.arange(count))
    return np.exp(-2j * np.pi * angles).astype(np.complex64)


def _clear_of(hertz: Floats, foreign: Sequence[Sequence[float]]) -> Mask:
    """(spectra, 1, places)"""
    most = max(map(len, foreign))
    padded = np.array([[*each, *[np.inf] * (most - len(each))] for each in foreign])
    return (np.abs(hertz - padded[..., None]) > _MASKED_HZ).all(axis=1, keepdims=True)
