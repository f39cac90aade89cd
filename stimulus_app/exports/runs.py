"""Runs: one person's signal on an even grid of samples, with NaN where none was taken.

A file's header needs the length and the range of what follows, so the samples wait on disk.
"""

import bisect
import io
import itertools
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

import numpy as np

from logger.formats.recording import numbered_channels
from logger.packet import Samples, Unit
from logger.timeline import Stretch

#: A longer pause, in seconds or in values, starts a new run where a shorter one is padded.
LONGEST_GAP = 60.0
_LARGEST_GAP = 2**22
#: A run is ended near here, in values or seconds, since an EDF file is made in memory.
LARGEST_RUN = 2**24
_LONGEST_RUN = 12 * 3600
_BLOCK_VALUES = 2**18
_BYTES = np.dtype(np.float64).itemsize


class SampleForm(NamedTuple):
    """What all the samples of a run have in common."""

    fs: float
    channels: tuple[str, ...]
    unit: Unit | None

    @classmethod
    def of(cls, stretch: Stretch) -> "SampleForm":
        names = stretch.channels or numbered_channels(len(stretch.eeg))
        return cls(stretch.fs, names, stretch.unit)


class StoredStretch(NamedTuple):
    """A stretch, with its place on the grid and in the spool."""

    first: int
    length: int
    #: Server time of its first sample, and the bound on the error of that, in seconds.
    start: float
    uncertainty: float
    offset: int


class SignalRun:
    def __init__(self, form: SampleForm, spool: IO[bytes]) -> None:
        self.form = form
        self.pieces: list[StoredStretch] = []
        #: Samples that do not follow the one before them, although no gap could be measured.
        self.breaks: list[int] = []
        #: Each channel's extremes: NaN for a channel that has no samples.
        self.lowest = self.highest = np.full(len(form.channels), np.nan)
        self._spool = spool

    @property
    def length(self) -> int:
        """Samples in each channel, gaps included."""
        return self.pieces[-1].first + self.pieces[-1].length

    @property
    def start(self) -> float:
        return self.pieces[0].start

    @property
    def end(self) -> float:
        return self.pieces[-1].start + self.pieces[-1].length / self.form.fs

    @property
    def fullness(self) -> float:
        """1 where the run should end."""
        values = self.length * len(self.form.channels)
        return max(values / LARGEST_RUN, self.length / self.form.fs / _LONGEST_RUN)

    def takes(self, stretch: Stretch) -> bool:
        """Whether a stretch is of the same form, and near enough."""
        gap = stretch.start - self.end
        near = gap <= LONGEST_GAP and gap * stretch.fs * len(stretch.eeg) <= _LARGEST_GAP
        return SampleForm.of(stretch) == self.form and (near or stretch.continues)

    def append(self, stretch: Stretch) -> StoredStretch:
        first, start = (self.length if self.pieces else 0), stretch.start
        if self.pieces and not stretch.continues:
            start = max(start, self.end)
            gap = round((start - self.end) * self.form.fs)
            first += gap
            if not gap:
                self.breaks.append(first)
        eeg = np.where(np.isfinite(stretch.eeg), stretch.eeg, np.nan)
        self.lowest = np.fmin(self.lowest, np.fmin.reduce(eeg, axis=1))
        self.highest = np.fmax(self.highest, np.fmax.reduce(eeg, axis=1))
        offset = self._spool.seek(0, io.SEEK_END)
        self._spool.write(eeg.T.tobytes())
        self.pieces.append(StoredStretch(first, eeg.shape[1], start, stretch.uncertainty, offset))
        return self.pieces[-1]

    def piece_at(self, time: float) -> StoredStretch:
        """The last piece that starts by `time`, to the nearest sample, or else the first."""
        begun = bisect.bisect(self.pieces, time + 0.5 / self.form.fs, key=lambda piece: piece.start)
        return self.pieces[max(0, begun - 1)]

    def position(self, time: float) -> float:
        """Where a server time falls, in samples. Timing it by its own piece undoes clock drift."""
        piece = self.piece_at(time)
        return piece.first + (time - piece.start) * self.form.fs

    def read(self, first: int, count: int) -> Samples:
        """(channels, count). NaN stands for gaps, and for what lies beyond either end."""
        width = len(self.form.channels)
        eeg = np.full((count, width), np.nan)
        earliest = max(0, bisect.bisect(self.pieces, first, key=lambda piece: piece.first) - 1)
        latest = bisect.bisect_left(self.pieces, first + count, key=lambda piece: piece.first)
        for piece in self.pieces[earliest:latest]:
            low, high = max(first, piece.first), min(first + count, piece.first + piece.length)
            if low < high:
                self._spool.seek(piece.offset + (low - piece.first) * width * _BYTES)
                values = np.frombuffer(self._spool.read((high - low) * width * _BYTES))
                eeg[low - first : high - first] = values.reshape(-1, width)
        return eeg.T

    def blocks(self) -> Iterator[tuple[int, Samples]]:
        """The whole run, as the number of each block's first sample and its samples."""
        step = _BLOCK_VALUES // len(self.form.channels)
        for first in range(0, self.length, step):
            yield first, self.read(first, min(step, self.length - first))

    def missing(self, eeg: Samples) -> np.ndarray:
        """Which of some samples any channel lacks, leaving aside channels that lack them all."""
        live = np.isfinite(self.lowest)
        return np.isnan(eeg[live] if live.any() else eeg).max(axis=0)

    def longest_unbroken(self, first: int, count: int) -> tuple[int, int]:
        """The first sample and the length of the longest part of a span with no gap or break."""
        inside = self.breaks[
            bisect.bisect(self.breaks, first) : bisect.bisect_left(self.breaks, first + count)
        ]
        present = ~self.missing(self.read(first, count))
        parts = [
            (low + start, end - start)
            for low, high in itertools.pairwise([first, *inside, first + count])
            for start, end in spans(present[low - first : high - first])
        ]
        return max(parts, key=lambda part: part[1], default=(first, 0))


def spans(mask: np.ndarray) -> Sequence[tuple[int, int]]:
    """The (start, end) of each row of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [(start, end) for start, end in edges.reshape(-1, 2).tolist()]
