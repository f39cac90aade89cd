"""The rows that a table repeats or lacks, by its counter.

Amplifiers count in their own ways: in ones or twos, round from 255 or from 100, once for each
sample or once for a packet of several. The way is learned from the column itself.
"""

from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from logger.formats.options import RecordingError
from logger.formats.source import Source, Spool
from logger.packet import Samples

LONGEST_BRIDGE = 32  # lost samples; an eighth of a second at 250 Hz

_SURVEYED_ROWS = 2**16
_LONGEST_REPEAT = 4096  # rows
_LONGEST_PACKET = 64  # rows
_MAX_BREAKS = 100_000
_OTHER_CYCLES = (100, 101, 129, 200, 201)  # OpenBCI's Ganglion and Emotiv's EPOC


class ColumnPlaces(NamedTuple):
    """Which of the spool's columns hold what."""

    eeg: Sequence[int]
    counters: Sequence[int]
    times: Sequence[int]
    markers: Sequence[int]


@dataclass
class Mended:
    """A table's rows, each once and with short losses bridged."""

    spool: Spool
    lost: int = 0
    breaks: dict[int, int] = field(default_factory=dict)  # row -> samples lost just before it
    bridged: "array[int]" = field(default_factory=lambda: array("q"))  # the rows put in

    def runs(self, fs: float) -> list[tuple[int, float]]:
        """The first row of each unbroken run, and its time in seconds by the counter."""
        lost = accumulate(self.breaks.values(), initial=0)
        return [(row, (row + n) / fs) for row, n in zip([0, *self.breaks], lost, strict=True)]


@dataclass(frozen=True)
class _Counting:
    """How one column counts."""

    column: int
    cycle: Samples | None  # the values that it goes round, where it has gone round often
    stride: float
    period: float | None  # None where a fall is only a fresh start
    packet: int  # rows that share a value

    def steps(self, values: Samples) -> Samples:
        """How far the count goes between each two neighbours of `values`."""
        steps = np.diff(_ranks(values, self.cycle))
        return steps if self.period is None else steps % self.period

    def missing(self, values: Samples) -> NDArray[np.int64]:
        """The samples lost between each two neighbours of `values`."""
        packets = np.clip(np.nan_to_num(self.steps(values)) // self.stride - 1, 0, 2**31)
        return packets.astype(np.int64) * self.packet


def mend_rows(source: Source, spool: Spool, places: ColumnPlaces) -> Mended:
    """Read each repeated row once, and put the samples that follow a loss at their right time."""
    mended = Mended(spool)
    copies = _copies(spool.read(0, _SURVEYED_ROWS)[places.eeg])
    if copies > 1:
        _drop_copies(source, mended, places, copies)
    survey = mended.spool.read(0, _SURVEYED_ROWS)
    ways = [way for column in places.counters if (way := _counting(column, survey[column]))]
    # pandas' row numbers miss nothing, so of several counters the one that goes round is believed.
    way = max(ways, key=lambda way: way.period is not None, default=None)
    blocks = _with_last_row(mended.spool)
    if way is None or not any(_uneven_rows(way, block[way.column]).size for _, block in blocks):
        return mended
    before = mended.spool.rows
    _drop_repeats(source, mended, places, way)
    if again := before - mended.spool.rows:
        source.note(f"{again:,} rows repeat earlier ones, by the counter, and were read once.")
    _bridge_losses(source, mended, places, way)
    if mended.lost:
        share = mended.lost / (mended.spool.rows + sum(mended.breaks.values()))
        source.note(
            f"The counter shows that {mended.lost:,} samples ({share:.1%}) were lost. Up to "
            f"{LONGEST_BRIDGE} in a row were bridged by a straight line; more make a break."
        )
    return mended


def _usual(values: Samples | NDArray[np.intp]) -> tuple[float, float]:
    """The commonest value, and its share."""
    if not len(values):
        return 0, 0
    value, count = Counter(values.tolist()).most_common(1)[0]
    return value, count / len(values)


def _copies(eeg: Samples) -> int:
    """How many times over the samples are written."""
    if np.isnan(eeg).all():
        return 1
    changes = np.flatnonzero(np.nan_to_num(np.diff(np.clip(eeg, -1e30, 1e30))).any(axis=0))
    copies, share = _usual(np.diff(changes))
    return int(copies) if share > 0.8 and len(changes) > 50 and copies <= 4 else 1


def _drop_copies(source: Source, mended: Mended, places: ColumnPlaces, copies: int) -> None:
    """A copy has its original's number or time. Otherwise it may be a slow signal, held."""
    said = "Every sample is in the file " + ("twice" if copies == 2 else f"{copies} times")
    survey = mended.spool.read(0, _SURVEYED_ROWS)
    held = _same_as_last(survey[places.eeg])
    keys = [
        column
        for column in (*places.counters, *places.times)
        if _same_as_last(survey[[column]])[held].mean() > 0.9 and len(set(survey[column])) > 1
    ]
    if not keys:
        source.note(f"{said}; if each is one sample, the rate is that of the rows, as taken here.")
        return
    kept = source.spool(mended.spool.width)
    for first, block in _with_last_row(mended.spool):
        again = _same_as_last(block[[keys[0], *places.eeg]])
        again &= ~_is_marked_anew(block[places.markers])
        kept.append(block[:, ~again].T[bool(first) :])
    mended.spool = kept
    source.note(f"{said}, and was read once.")


def _same_as_last(block: Samples) -> NDArray[np.bool_]:
    return np.concatenate([[False], (block[:, 1:] == block[:, :-1]).all(axis=0)])


def _is_marked_anew(markers: Samples) -> NDArray[np.bool_]:
    """The rows in which a marker starts. They stay, so that it is not lost with a copy."""
    codes = np.nan_to_num(markers)
    return ~_same_as_last(codes) & codes.any(axis=0)


def _with_last_row(spool: Spool) -> Iterator[tuple[int, Samples]]:
    """The spool's blocks, each after the first with the row before it in front."""
    for first, block in spool.blocks():
        yield first, np.hstack([spool.read(first - 1, 1), block]) if first else block


def _ranks(values: Samples, cycle: Samples | None) -> Samples:
    """Each value's place in the cycle; NaN for one that a counter cannot have."""
    if cycle is None:
        return np.where(np.abs(values) < 2**53, values, np.nan)
    places = np.minimum(np.searchsorted(cycle, values), len(cycle) - 1)
    return np.where(cycle[places] == values, places, np.nan)


def _counting(column: int, values: Samples) -> _Counting | None:
    """How the column counts, or None if it keeps to no one way."""
    values = values[np.abs(values) < 2**53]
    changes = np.flatnonzero(np.diff(values))
    packet, share = _usual(np.diff(changes))
    if share < 0.7 or packet > _LONGEST_PACKET or (values != np.round(values)).any():
        return None
    seen, counts = np.unique(values[changes], return_counts=True)
    usual = np.median(counts)
    goes_round = usual >= 3 and len(values) >= 3 * packet * np.ptp(values) / 2
    cycle = seen[counts > usual / 4] if goes_round else None
    ranks = _ranks(values, cycle)
    stride, share = _usual(np.diff(ranks)[changes])
    if share < 0.5 or not stride > 0:
        return None
    period = float(np.nanmax(ranks) - np.nanmin(ranks)) + stride
    # A table's own row numbers start afresh anywhere. An amplifier's go round where its bits end.
    length = round(period / stride)
    is_cycle = (length >= 32 and length.bit_count() == 1) or length in _OTHER_CYCLES
    falls = (np.diff(ranks) < 0).any()
    return _Counting(column, cycle, stride, period if is_cycle and falls else None, int(packet))


def _uneven_rows(way: _Counting, values: Samples) -> NDArray[np.intp]:
    """The rows whose count does not follow on from the one before."""
    steps = way.steps(values)
    stands = (steps == 0) & (way.packet > 1)
    return np.flatnonzero(np.isfinite(steps) & (steps != way.stride) & ~stands) + 1


def _drop_repeats(source: Source, mended: Mended, places: ColumnPlaces, way: _Counting) -> None:
    """Leave out rows that say again what the rows just before them said.

    A program that asks its amplifier for "the latest second" more than once a second writes these.
    """
    spool, kept = mended.spool, source.spool(mended.spool.width)
    repeats_until = 0
    for first, block in spool.blocks():
        origin, end = max(0, first - _LONGEST_REPEAT), first + block.shape[1]
        rows = spool.read(origin, end - origin + _LONGEST_REPEAT)[[way.column, *places.eeg]]
        rows = np.nan_to_num(rows)
        again = np.arange(first, end) < repeats_until
        for at in _uneven_rows(way, rows[0]).tolist():
            if first <= origin + at < end and (length := _repeat_length(rows, at)):
                repeats_until = origin + at + length
                again[origin + at - first : repeats_until - first] = True
        kept.append(block[:, ~again].T)
    mended.spool = kept


def _repeat_length(rows: Samples, at: int) -> int:
    """How many rows from `at` are the same as the ones that end there."""
    recent = rows[:2, max(0, at - _LONGEST_REPEAT) : at]
    matches = np.flatnonzero((recent == rows[:2, at : at + 1]).all(axis=0))
    for length in (recent.shape[1] - matches)[::-1][:16].tolist():
        if np.array_equal(rows[:, at - length : at], rows[:, at : at + length]):
            return int(length)
    return 0


def _fresh_starts(
    block: Samples, places: ColumnPlaces, way: _Counting, missing: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Long jumps back to zero that took no time: the amplifier was started again, and lost none."""
    starts = (missing > LONGEST_BRIDGE) & (block[way.column, 1:] == 0)
    if not places.times or not starts.any():
        return np.zeros_like(starts)
    steps = np.nan_to_num(np.diff(np.clip(block[places.times[0]], -1e20, 1e20)))
    return starts & (steps < steps.mean() * missing / 4)


def _bridge_losses(source: Source, mended: Mended, places: ColumnPlaces, way: _Counting) -> None:
    whole = source.spool(mended.spool.width)
    for first, block in _with_last_row(mended.spool):
        missing = way.missing(block[way.column])
        missing[_fresh_starts(block, places, way, missing)] = 0
        bridged = np.where(missing <= LONGEST_BRIDGE, missing, 0)
        at = np.concatenate([[0], np.cumsum(bridged + 1)])
        for step in np.flatnonzero(missing > bridged).tolist():
            mended.breaks[whole.rows - bool(first) + int(at[step + 1])] = int(missing[step])
        if len(mended.breaks) > _MAX_BREAKS:
            raise RecordingError(f"The counter jumps over {_MAX_BREAKS:,} times; remove it.")
        mended.lost += int(missing.sum())
        rows = np.arange(at[-1] + 1)
        filled = np.array([np.interp(rows, at, column) for column in block])
        is_new = ~np.isin(rows, at)
        filled[np.ix_(np.array(places.times, np.intp), np.flatnonzero(is_new))] = np.nan
        # A marker that is held stays held, and one that is not must not last longer.
        before = np.searchsorted(at, rows[is_new]) - 1
        for column in places.markers:
            codes = block[column]
            filled[column, is_new] = np.where(
                codes[before] == codes[before + 1], codes[before], np.nan
            )
        filled[:, at] = block
        mended.bridged.extend((rows[is_new] + whole.rows - bool(first)).tolist())
        whole.append(filled.T[bool(first) :])
    mended.spool = whole
