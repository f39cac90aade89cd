"""The sample rate and the gaps that a column of timestamps shows.

Bluetooth delivers samples in bunches, so neighbouring timestamps say nothing about the rate. It
comes from a line fitted through the whole recording, and a pause is a gap only if the samples
that follow never catch up.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from logger.formats.channels import name_words
from logger.formats.options import MAX_RATE, MIN_RATE, RecordingError, check_rate
from logger.formats.source import Source
from logger.packet import Samples

Times = Callable[[int, int], Samples]  # (first row, rows) -> timestamps, NaN where there is none

_BLOCK_ROWS = 2**16
_CATCH_UP_SECONDS = 2.0
_MAX_GAPS = 100_000
_UNIX_SECONDS = 1e9  # in 2001; no row number is this large
_CRYSTAL_TOLERANCE = 0.01  # A clock may be this far off; more means that a rate is wrong.
_ROUGH_TOLERANCE = 0.05  # the jitter's share of the recording, beyond which a fit says too little
_USUAL_RATES = (64, 100, 125, 128, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 2000, 2048)
_NAMED_UNITS = (
    (re.compile(r"\b(ms|msecs?|millis\w*)\b"), 1e-3),
    (re.compile(r"\b(us|usecs?|micros\w*)\b"), 1e-6),
    (re.compile(r"\b(ns|nanos\w*)\b"), 1e-9),
    (re.compile(r"\b(s|secs?|seconds?)\b"), 1.0),
)


@dataclass(frozen=True, kw_only=True)
class TimeColumn:
    """What a time column shows."""

    fs: float
    uncertainty: float  # Hz; rates this close cannot be told apart
    unit: float  # seconds for each step of 1 in the column
    runs: list[tuple[int, float]]  # the first row of each unbroken run, and its time in seconds


class Rate(NamedTuple):
    """The sample rate to use."""

    fs: float
    is_measured: bool = True  # the timestamps, if there are any, pin it down
    conflict: str | None = None  # a sentence, if they contradict it


class TooSlow(Exception):
    """A column that is surely a clock shows too few rows a second for EEG."""


def measure_timing(
    times: Times, rows: int, name: str, is_clock: bool, known_breaks: Iterable[int]
) -> TimeColumn | None:
    """Measure the rate of `rows` samples, or return None if the column is no usable clock.

    `is_clock` says that it held times of day, and `known_breaks` are rows that follow a loss.
    """
    step = _rough_step(times, rows)
    if step is None:
        return None
    first = float(np.nanmax(times(0, 16), initial=0))
    # An Arduino's microseconds reach the size of Unix seconds too, but in far larger steps.
    is_seconds = is_clock or (_UNIX_SECONDS < first < 4 * _UNIX_SECONDS and step <= 60)
    if is_seconds and step > 1 / MIN_RATE:
        pace = "one row a second" if 0.9 < step < 1.1 else f"one row every {step:.2g} s"
        raise TooSlow(f"The table has {pace}")
    unit = _unit("seconds" if is_seconds else name, step, first > 1000 * _UNIX_SECONDS)
    if unit is None:
        return None

    def seconds(first: int, count: int) -> Samples:
        return times(first, count) * unit

    breaks = {*_breaks(seconds, rows, step * unit), *known_breaks}
    return _fit(seconds, [0, *sorted(breaks), rows], unit)


def choose_rate(
    source: Source, declared: float | None, makers: Sequence[float], timing: TimeColumn | None
) -> Rate:
    """The rate from the user, the header, the rates that the file's maker uses, and the times.

    The user's word is final. A header's stands too, but is corrected for the amplifier's drift.
    """
    stated = source.options.fs or (check_rate(declared, "The header") if declared else None)
    if timing is None:
        only = makers[0] if len(makers) == 1 else None
        return Rate(float(stated or only or source.given_rate()))
    is_sharp = timing.uncertainty < _CRYSTAL_TOLERANCE * timing.fs
    if stated is None:
        return Rate(_measured_rate(source, makers, timing, is_sharp))
    difference = abs(timing.fs - stated)
    if difference <= timing.uncertainty:
        return Rate(stated, timing.uncertainty < _ROUGH_TOLERANCE * stated)
    if difference > _CRYSTAL_TOLERANCE * stated:
        conflict = (
            f"The timestamps show {timing.fs:.4g} samples a second, not {stated:g}: either "
            f"samples were lost, or the file needs --fs {timing.fs:.4g}."
        )
        return Rate(stated, False, conflict)
    if source.options.fs:
        return Rate(stated)
    source.note(f"The timestamps show {timing.fs:.3f} Hz, which replaces the header's {stated:g}.")
    return Rate(round(timing.fs, 4))


def _measured_rate(
    source: Source, makers: Sequence[float], timing: TimeColumn, is_sharp: bool
) -> float:
    """A rate that amplifiers have, or else a whole number, if the timestamps allow for it."""
    usual = float(min(makers or _USUAL_RATES, key=lambda rate: abs(rate - timing.fs)))
    is_usual = abs(usual - timing.fs) <= timing.uncertainty
    if is_sharp:
        is_whole = abs(round(timing.fs) - timing.fs) <= timing.uncertainty
        measured = round(timing.fs, 0 if is_whole else 4)
        return usual if is_usual else check_rate(measured, "The time column")
    if is_usual and (makers or timing.uncertainty < _ROUGH_TOLERANCE * usual):
        shown = f"{timing.fs:.4g}"
        taken = "as exact" if shown == f"{usual:g}" else f"for {usual:g}"
        source.note(f"The timestamps show roughly {shown} Hz, which was taken {taken}.")
        return usual
    hint = f", since its timestamps are too few or too coarse (they show about {timing.fs:.3g} Hz)"
    return source.given_rate(hint, usual if is_usual else None)


def _rough_step(times: Times, rows: int) -> float | None:
    """The usual time from one row to the next, over stretches long enough to span bunches."""
    length = max(2, min(4096, rows // 4))
    steps = []
    for first in np.linspace(0, max(0, rows - length), 33).astype(int).tolist():
        stamps = times(first, length)
        known = np.flatnonzero(np.isfinite(stamps))
        if len(known) > 1:
            steps.append((stamps[known[-1]] - stamps[known[0]]) / (known[-1] - known[0]))
    step = float(np.median(steps)) if steps else 0.0
    return step if step > 0 else None


def _unit(name: str, step: float, is_dated: bool) -> float | None:
    """Seconds for each unit of the column. EEG rates span a factor of 1000, so only one fits."""
    named = [unit for pattern, unit in _NAMED_UNITS if pattern.search(name_words(name))]
    if step == 1 and not (named or is_dated):
        return None  # Row numbers, which must not pass for milliseconds.
    units = named[:1] or [unit for _, unit in _NAMED_UNITS]
    return next((unit for unit in units if 1 / MAX_RATE <= step * unit <= 1 / MIN_RATE), None)


def _breaks(seconds: Times, rows: int, step: float) -> list[int]:
    """The rows that do not follow on from the row before."""
    breaks: list[int] = []
    reach = math.ceil(_CATCH_UP_SECONDS / step)
    for first in range(0, rows, _BLOCK_ROWS):
        origin = max(0, first - reach)
        stamps = seconds(origin, first - origin + _BLOCK_ROWS + reach)
        known = np.flatnonzero(np.isfinite(stamps))
        if len(known) < 2:
            continue
        lag = stamps[known] - known * step
        jumps = np.abs(np.diff(lag))
        usual = np.quantile(jumps, 0.98, method="lower")
        suspects = np.flatnonzero(jumps > max(0.75 * step, 2 * usual)) + 1
        for at in suspects[(known[suspects] + origin - first) // _BLOCK_ROWS == 0].tolist():
            if _lasts(lag[max(0, at - reach) : at], lag[at : at + reach], step):
                breaks.append(origin + int(known[at]))
        if len(breaks) > _MAX_GAPS:
            raise RecordingError(
                f"The time column jumps over {_MAX_GAPS:,} times; remove it and give --fs."
            )
    return [row for row in breaks if row < rows - 1]  # The last timestamp may be cut off.


def _lasts(before: Samples, after: Samples, step: float) -> bool:
    """Whether a jump in lag stays, rather than being made up by the samples that follow."""
    # Jitter is how far the lag falls back, which other gaps nearby do not add to.
    jitter = max(float((np.maximum.accumulate(side) - side).max()) for side in (before, after))
    jump = after[0] - before[-1]
    lasting = after.min() - (before[-1] if jump > 0 else before.min())
    return bool(np.sign(jump) * lasting > max(0.75 * step, jitter, abs(jump) / 2))


def _fit(seconds: Times, bounds: list[int], unit: float) -> TimeColumn | None:
    """One slope through all the runs, each with an offset of its own."""
    stride = max(1, bounds[-1] // 200_000)
    runs = [(first, *_thinned(seconds, first, end, stride)) for first, end in pairwise(bounds)]
    runs = [(first, places, stamps) for first, places, stamps in runs if len(places)]
    if not runs:
        return None
    run = np.concatenate([np.full(len(places), n) for n, (_, places, _) in enumerate(runs)])
    rows = np.concatenate([places - places[0] for _, places, _ in runs])
    times = np.concatenate([stamps - stamps[0] for _, _, stamps in runs])
    for _ in range(3):  # Each pass leaves out the stalls that bent the last one.
        across, along = _centred(rows, run), _centred(times, run)
        if across @ along <= 0:
            return None
        step = float(across @ along / (across @ across))
        errors = along - step * across
        low, high = np.quantile(errors, [0.1, 0.9])
        usual = np.abs(errors - (low + high) / 2) <= 2 * (high - low) + step
        rows, times, run = rows[usual], times[usual], run[usual]
    jitter = max(float(np.ptp(np.quantile(errors, [0.01, 0.99]))), step / 4)
    longest = max(end - first for first, end in pairwise(bounds))
    starts = [(first, float(stamps[0] - (at[0] - first) * step)) for first, at, stamps in runs]
    return TimeColumn(
        fs=1 / step,
        uncertainty=jitter / (longest * step) / step,
        unit=unit,
        runs=[(0, starts[0][1]), *starts[1:]],
    )


def _centred(values: Samples, run: NDArray[np.int64]) -> Samples:
    """Each value less the mean of its run."""
    return values - (np.bincount(run, values) / np.maximum(np.bincount(run), 1))[run]


def _thinned(seconds: Times, first: int, end: int, stride: int) -> tuple[Samples, Samples]:
    """Every `stride`th timestamp of a run, and the rows that they are in."""
    places, stamps = [], []
    for at in range(first, end, _BLOCK_ROWS):
        block = seconds(at, min(_BLOCK_ROWS, end - at))
        known = np.flatnonzero(np.isfinite(block))[::stride]
        places.append(known + float(at))
        stamps.append(block[known])
    return np.concatenate(places), np.concatenate(stamps)
