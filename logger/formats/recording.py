"""What every reader gives: samples that stay on disk, and what is known about them."""

import itertools
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from logger.formats.options import quoted
from logger.packet import Packet, Samples, Unit, frequency_key


class Segment(NamedTuple):
    """Samples taken without a break. No window may straddle two segments."""

    first: int
    length: int
    start: float  # seconds from the beginning of the recording
    session: str | None = None


class Marker(NamedTuple):
    """An event in the file, whose meaning only the user knows."""

    sample: int
    label: str
    length: int | None = None  # samples, where the file says how long the event lasted


class LeftOut(NamedTuple):
    """A column or signal that was not read as EEG."""

    name: str
    reason: str  # what it was taken for, such as "time" or "another sensor"


class Trial(NamedTuple):
    """Samples during which the person looked at one target, or at none (-1)."""

    first: int
    length: int
    target: int
    block: int  # which repeat of its target


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """An open file. It can be read until the `open_recording` block ends."""

    fs: float
    channels: tuple[str, ...]
    read: Callable[[int, int], Samples]  # (first, count) -> (channels, count); NaN is a gap
    segments: Sequence[Segment]
    format: str = ""
    unit: Unit | None = None
    origin: float = 0.0  # the first sample's time on the file's own clock, in seconds
    stock_chain: bool = False  # the samples came through the stock firmware's filter
    simulated: bool = False
    is_epoched: bool = False  # the segments were cut on purpose, so no gap lies between them
    markers: Sequence[Marker] = ()
    trials: Sequence[Trial] = ()
    skip: float = 0.0  # seconds at the start of each trial that precede the response
    phase_locked: bool | None = False  # None where a file of trials does not say
    frequencies: tuple[float, ...] = ()
    phases: tuple[float, ...] | None = None
    codes: NDArray[np.uint8] | None = None  # (targets, bits)
    bit_rate: float | None = None
    packets: Callable[[], Iterator[Packet]] | None = None  # a packet log's own packets
    rate_conflict: str | None = None  # a sentence, when the timestamps contradict `fs`
    rate_measured: bool = False  # the file's own timestamps bear `fs` out, so it is not in doubt
    lost: int = 0  # samples that a counter shows missing: bridged if few, else between segments
    bridged: Sequence[int] = ()  # in order: the samples that stand in for lost ones
    clipped: Sequence[range] = ()  # in order: the samples of packets that reported a rail
    left_out: tuple[LeftOut, ...] = ()  # the columns or signals that are not among `channels`
    notes: tuple[str, ...] = ()  # what was left out, repaired or taken on trust

    @property
    def samples(self) -> int:
        """Samples in each channel."""
        return sum(segment.length for segment in self.segments)

    def segment_of(self, sample: int) -> int:
        """The place in `segments` of the one that holds a sample."""
        return max(0, bisect_right(self.segments, sample, key=lambda segment: segment.first) - 1)

    def time_of(self, sample: int) -> float:
        """Seconds from the beginning of the recording to a sample, gaps included."""
        segment = self.segments[self.segment_of(sample)]
        return segment.start + (sample - segment.first) / self.fs

    def label_of(self, target: int) -> str:
        """What to call a trial's target: "7 Hz", "code 3" or "rest"."""
        if target < 0:
            return "rest"
        hertz = self.frequencies[target] if self.frequencies else None
        return f"{frequency_key(hertz)} Hz" if hertz else f"code {target}"

    def marker_counts(self) -> dict[str, int]:
        """How often each marker occurs, in the order of their labels."""
        counts = Counter(marker.label for marker in self.markers)
        return {label: counts[label] for label in sorted(counts, key=lambda s: (len(s), s))}


def repeat_numbers(targets: Iterable[int]) -> list[int]:
    """For each trial, how many before it had the same target."""
    counters: defaultdict[int, Iterator[int]] = defaultdict(itertools.count)
    return [next(counters[target]) for target in targets]


def as_trials(
    spans: Iterable[tuple[int, int] | Segment], targets: Sequence[int], blocks: Sequence[int] = ()
) -> list[Trial]:
    """A trial of each (first sample, length). Without `blocks`, each target's repeats count up."""
    rows = zip(spans, targets, blocks or repeat_numbers(targets), strict=True)
    return [Trial(span[0], span[1], target, block) for span, target, block in rows]


def common_length(lengths: ArrayLike) -> int:
    """What to cut trials to. A few short ones, such as the last, must not shorten the others."""
    samples = np.asarray(lengths)
    return int(samples[samples >= 0.9 * np.median(samples)].min())


def segments_of(runs: Sequence[tuple[int, float]], samples: int, fs: float) -> list[Segment]:
    """Unbroken runs, each as (first sample, seconds). If the clock went back, one follows on."""
    segments, shift, end = [], -runs[0][1], 0.0
    for (first, time), (following, _) in itertools.pairwise([*runs, (samples, 0.0)]):
        shift = max(shift, end - time)
        segments.append(Segment(first, following - first, time + shift))
        end = time + shift + (following - first) / fs
    return segments


def without_holes(
    segments: Iterable[Segment], holes: Iterable[tuple[float, float]], fs: float
) -> list[Segment]:
    """Cut out the padding that a writer put in place of missing samples.

    A hole is (its start, its length) in sample periods from the beginning of the recording. One
    of no length is only a break.
    """
    ahead = sorted(((start, start + length) for start, length in holes), reverse=True)
    kept = []
    for first, length, start, _ in segments:
        at = 0
        while at < length:
            opens, closes = ahead[-1] if ahead else (np.inf, np.inf)
            until = round(min(max(opens - start * fs, at), length))
            if until > at:
                kept.append(Segment(first + at, until - at, start + at / fs))
            at = round(min(max(closes - start * fs, until), length))
            if at < length:
                ahead.pop()
    return kept


def first_few(items: Sequence[str], limit: int) -> str:
    """Up to `limit` of `items`, and how many more there are, for a message."""
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more


def listed(names: Sequence[str], limit: int = 12) -> str:
    """The first few of `names`, which come from a file, for a message."""
    return first_few([quoted(name) for name in names], limit)


def numbered_channels(count: int) -> tuple[str, ...]:
    """Names for channels that have none."""
    return ("EEG",) if count == 1 else tuple(f"ch{number + 1}" for number in range(count))
