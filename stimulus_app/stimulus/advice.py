"""Warnings about a stimulus that can be shown, but may be unsafe or hard to decode."""

import math
from collections.abc import Iterable, Iterator
from itertools import combinations

import msgspec

from decoder.spectrum import ALPHA_BAND
from stimulus_app.stimulus.targets import USUAL_SIZE, Stimulus, Target

_COMMON_REFRESH_RATES = (30, 60, 90, 120, 144)
_RISKIEST_BAND = (15.0, 25.0)
_HARMONICS = (2, 3, 4)
# Closer than this, two spectral lines are not told apart in a window of a few seconds.
_SAME_LINE_HZ = 0.1
_MAINS = (50.0, 60.0)
# WCAG 2 calls a colour saturated red when R / (R + G + B) is at least this, in linear light.
_SATURATED_RED = 0.8
_NAMED_AT_MOST = 4


class Advice(msgspec.Struct, frozen=True):
    """A warning. `serious` ones call for a change; the others are things to know."""

    code: str
    sentence: str
    serious: bool = False


def warnings(stimulus: Stimulus) -> list[Advice]:
    """Everything worth saying about a stimulus before it is shown, the serious things first."""
    safety = (_red, _pattern, _large, _seizure_band)
    checks = (*safety, _identical, _harmonics, _mains, _alpha, _refresh_rates)
    found = [advice for check in checks for advice in check(stimulus)]
    return sorted(found, key=lambda advice: not advice.serious)


def _red(stimulus: Stimulus) -> Iterator[Advice]:
    if any(_is_saturated_red(colour) for colour in (*stimulus.colours, stimulus.background)):
        yield Advice(
            "red",
            "Saturated red flicker is the likeliest to trigger a seizure. "
            "White or green is safer and works well.",
            serious=True,
        )


def _pattern(stimulus: Stimulus) -> Iterator[Advice]:
    if stimulus.pattern == "checkerboard":
        yield Advice(
            "pattern",
            "A reversing checkerboard can trigger seizures and migraine in people who are "
            "sensitive to patterns, even if plain flashes do not affect them. "
            "Keep it small, and the trials short.",
            serious=stimulus.size > USUAL_SIZE or bool(_within(stimulus, _RISKIEST_BAND)),
        )


def _large(stimulus: Stimulus) -> Iterator[Advice]:
    if stimulus.size > USUAL_SIZE:
        yield Advice(
            "large",
            "Large targets give a stronger response, and are likelier to trigger a seizure. "
            "Keep the room lit and the screen at arm's length, and rest between runs.",
        )


def _identical(stimulus: Stimulus) -> Iterator[Advice]:
    pairs = [
        f"{first + 1} and {second + 1}"
        for (first, one), (second, other) in combinations(enumerate(stimulus.targets), 2)
        if _flicker_alike(one, other)
    ]
    if pairs:
        yield Advice(
            "identical",
            f"Some targets flicker alike ({_listed(pairs)}), so no decoder can tell them apart. "
            "Give each its own frequency, phase or code.",
            serious=True,
        )


def _harmonics(stimulus: Stimulus) -> Iterator[Advice]:
    pairs = [
        f"{high:g} Hz is {multiple} × {low:g} Hz"
        for low, high in combinations(sorted(set(stimulus.frequencies)), 2)
        for multiple in _HARMONICS
        if abs(high - multiple * low) < _SAME_LINE_HZ
    ]
    if pairs:
        yield Advice(
            "harmonics",
            f"Some targets are harmonics of others ({_listed(pairs)}), so the response to one "
            "looks like both. Move one of each pair by 0.5 Hz or more.",
            serious=True,
        )


def _mains(stimulus: Stimulus) -> Iterator[Advice]:
    if near := [f for f in stimulus.frequencies if any(abs(f - line) < 1 for line in _MAINS)]:
        yield Advice(
            "mains",
            f"Mains hum, at 50 or 60 Hz, can hide or imitate a response at {_hertz(near)}.",
            serious=True,
        )


def _seizure_band(stimulus: Stimulus) -> Iterator[Advice]:
    if inside := _within(stimulus, _RISKIEST_BAND):
        yield Advice(
            "seizure-band",
            f"The riskiest band for seizures, 15–25 Hz, includes {_hertz(inside)}.",
        )


def _alpha(stimulus: Stimulus) -> Iterator[Advice]:
    if inside := _within(stimulus, ALPHA_BAND):
        yield Advice(
            "alpha",
            f"The resting alpha rhythm (8–13 Hz) can pass for a response at {_hertz(inside)}. "
            "Trials with no stimulus show how often it does.",
        )


def _refresh_rates(stimulus: Stimulus) -> Iterator[Advice]:
    able = [rate for rate in _COMMON_REFRESH_RATES if _can_show(stimulus, rate)]
    fastest = (
        f"{stimulus.bit_rate:g} bits a second"
        if stimulus.bit_rate
        else f"{max(stimulus.frequencies):g} Hz"
    )
    if unable := [rate for rate in _COMMON_REFRESH_RATES if rate not in able]:
        who = (
            "Most phones run at 60 Hz."
            if 60 in unable
            else "Low Power Mode slows an iPhone to 30 Hz."
        )
        yield Advice(
            "refresh-rate",
            f"Screens that run at {_hertz(unable, 'or')} cannot show {fastest}. {who}",
            serious=60 in unable,
        )
    bit_rate = stimulus.bit_rate
    if bit_rate and (uneven := [rate for rate in able if not _is_whole(rate / bit_rate)]):
        yield Advice(
            "uneven-bits",
            f"At {_hertz(uneven, 'or')} a bit is not a whole number of frames: "
            "the code keeps its rate, but its bits differ in length.",
        )


def _can_show(stimulus: Stimulus, refresh_rate: float) -> bool:
    if stimulus.bit_rate:
        return stimulus.bit_rate <= refresh_rate
    return max(stimulus.frequencies) < refresh_rate / 2


def _flicker_alike(one: Target, other: Target) -> bool:
    same_phase = abs(math.remainder(one.phase % math.tau - other.phase % math.tau, math.tau)) < 0.01
    return (one.frequency, one.code) == (other.frequency, other.code) and (
        same_phase or one.code is not None
    )


def _is_saturated_red(colour: str) -> bool:
    red, green, blue = ((value / 255) ** 2.2 for value in bytes.fromhex(colour[1:]))
    return red > 0.05 and red >= _SATURATED_RED * (red + green + blue)


def _is_whole(number: float) -> bool:
    return abs(number - round(number)) < 0.01


def _within(stimulus: Stimulus, band: tuple[float, float]) -> list[float]:
    return [frequency for frequency in stimulus.frequencies if band[0] <= frequency <= band[1]]


def _hertz(frequencies: Iterable[float], joiner: str = "and") -> str:
    ordered = sorted(set(frequencies))
    if len(ordered) > _NAMED_AT_MOST + 1:
        return f"{len(ordered)} frequencies from {ordered[0]:g} to {ordered[-1]:g} Hz"
    *others, last = (f"{frequency:g}" for frequency in ordered)
    return f"{', '.join(others)} {joiner} {last} Hz" if others else f"{last} Hz"


def _listed(items: list[str]) -> str:
    left_out = len(items) - _NAMED_AT_MOST
    return "; ".join(items[:_NAMED_AT_MOST]) + (f"; and {left_out} more" if left_out > 0 else "")
