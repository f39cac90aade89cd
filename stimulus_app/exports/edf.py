"""A run as an EDF+ file, or as BDF+ where 16 bits would drown the signal."""

import math
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import edfio
import numpy as np

from stimulus_app.exports.files import to_ascii
from stimulus_app.exports.runs import SignalRun, spans

#: Padding, which MNE leaves out of filters and epochs, and a break of unknown length.
GAP, BREAK = "BAD_ACQ_SKIP", "BAD_gap"

_FIELD, _LABEL = 8, 16  # characters in the header
_SMALLEST_NUMBER, _LARGEST_NUMBER = 1e-6, 9_999_999
_YEARS = range(1985, 2085)
#: Readers take channels of these names for something other than EEG.
_RESERVED = {"", "n/a", "status", "trigger", "edf annotations", "bdf annotations"}
#: The largest step of 16 bits, as a share of the usual change from one sample to the next.
_COARSEST_STEP = 0.25
#: Gaps that are closer than this, in seconds, share one annotation.
_GAPS_APART = 0.05
_CHUNK_BYTES = 2**20
#: EDF+ allows a data record this many bytes (section 2.1.2), of which annotations take some.
_RECORD_BYTES, _ANNOTATION_BYTES = 61_440, 4096


class Annotation(NamedTuple):
    """Its onset and duration are in samples."""

    position: float
    length: float
    text: str


class EdfFile:
    """How a run will be stored. `fs` is the rate that the header can express."""

    def __init__(self, run: SignalRun) -> None:
        self.run = run
        self.labels = _labels(run.form.channels)
        lowest, highest = np.nan_to_num(run.lowest), np.nan_to_num(run.highest)
        #: Values that the header cannot spell are divided by ten to this power.
        self.exponent = _exponent(max(abs(lowest).max(), abs(highest).max()))
        self._lowest, self._highest = lowest / 10.0**self.exponent, highest / 10.0**self.exponent
        holes = self._survey()
        most = (_RECORD_BYTES - _ANNOTATION_BYTES) // (len(self.labels) * self._bits // 8)
        self._record_samples, self._record_seconds = _record(run.form.fs, most)
        self.fs = self._record_samples / self._record_seconds
        self.length = math.ceil(run.length / self._record_samples) * self._record_samples
        if self.length > run.length:
            holes.append((run.length, self.length))
        gaps = [Annotation(a, b - a, GAP) for a, b in _merged(holes, _GAPS_APART * self.fs)]
        self.gaps = sorted([*gaps, *(Annotation(sample, 0, BREAK) for sample in run.breaks)])

    @property
    def extension(self) -> str:
        return "edf" if self._bits == 16 else "bdf"

    def chunks(
        self, subject: str, simulated: bool, events: Iterable[Annotation]
    ) -> Iterator[bytes]:
        began = datetime.fromtimestamp(self.run.start, UTC)
        marks = [
            edfio.EdfAnnotation(round(position / self.fs, 6), round(length / self.fs, 6), text)
            for position, length, text in events
        ]
        file_type: Any = edfio.Edf if self._bits == 16 else edfio.Bdf
        with tempfile.TemporaryDirectory() as folder:
            file_type(
                self._signals(),
                patient=edfio.Patient(code=subject),
                recording=edfio.Recording(
                    startdate=began.date() if began.year in _YEARS else None,
                    equipment_code="flickerlab",
                    additional=["simulated"] if simulated else [],
                ),
                starttime=began.time(),
                data_record_duration=self._record_seconds,
                annotations=marks,
            ).write(f"{folder}/run")
            with open(f"{folder}/run", "rb") as file:
                while chunk := file.read(_CHUNK_BYTES):
                    yield chunk

    def _survey(self) -> list[tuple[int, int]]:
        """Find the channels that hold only whole numbers and the bits needed; return the gaps."""
        run, holes, changes = self.run, [], []
        self._whole = np.full(len(self.labels), not self.exponent)
        for first, eeg in run.blocks():
            holes += [(first + start, first + end) for start, end in spans(run.missing(eeg))]
            self._whole &= ~(np.nan_to_num(eeg) % 1).any(axis=1)
            changes.append([_usual_change(channel) for channel in eeg])
        steps = (self._highest - self._lowest) / (2**16 - 1)
        fine = steps * 10.0**self.exponent <= _COARSEST_STEP * np.min(changes, axis=0)
        self._bits = 16 if (fine | (self._whole & (steps <= 1))).all() else 24
        return holes

    def _signals(self) -> list[Any]:
        signals = [self._empty_signal(channel) for channel in range(len(self.labels))]
        for first, eeg in self.run.blocks():
            for signal, values in zip(signals, eeg / 10.0**self.exponent, strict=True):
                signal.digital[first : first + len(values)] = _digital(signal, values)
        return signals

    def _empty_signal(self, channel: int) -> Any:
        """A signal that is all padding. Whole numbers get a step of exactly 1 if they fit."""
        low, high = float(self._lowest[channel]), float(self._highest[channel])
        high = high if high > low else low + 1
        half = 2 ** (self._bits - 1)
        exact = self._whole[channel] and high - low < 2 * half
        unit = self.run.form.unit or "unknown"
        signal_type: Any = edfio.EdfSignal if self._bits == 16 else edfio.BdfSignal
        signal = signal_type.from_digital(
            np.full(self.length, -half, np.int16 if self._bits == 16 else np.int32),
            self.fs,
            label=self.labels[channel],
            physical_dimension=f"1e{self.exponent}{unit}"[:_FIELD] if self.exponent else unit,
            physical_range=(low, high),
            digital_range=(-half, int(high - low) - half if exact else half - 1),
        )
        signal.digital[:] = _digital(signal, np.zeros(1))
        return signal


def _exponent(peak: float) -> int:
    if peak > _LARGEST_NUMBER:
        return math.ceil(math.log10(peak / _LARGEST_NUMBER))
    return math.floor(math.log10(peak)) if sys.float_info.min < peak < _SMALLEST_NUMBER else 0


def _digital(signal: Any, values: np.ndarray) -> np.ndarray:
    """Steps by the range as the header rounds it. A gap gets the step that is nearest to zero."""
    return np.interp(np.nan_to_num(values), signal.physical_range, signal.digital_range).round()


def _usual_change(channel: np.ndarray) -> float:
    changes = abs(np.diff(channel))
    changes = changes[changes > 0]
    return float(np.median(changes)) if changes.size else math.inf


def _merged(holes: Sequence[tuple[int, int]], apart: float) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for start, end in holes:
        if merged and start - merged[-1][1] <= apart:
            start, _ = merged.pop()
        merged.append((start, end))
    return merged


def _record(fs: float, most: int) -> tuple[int, float]:
    """Up to `most` samples and the seconds of a data record, whose ratio is nearest `fs`.

    EDF has no field for the rate, and eight characters for a record's duration. Of equally good
    ones, a second or the nearest to it is taken.
    """
    second = min(math.ceil(fs), most)
    longer = range(second, min(most + 1, second + min(1000, math.ceil(8 * fs))))
    counts = [*longer, *range(second - 1, max(second // 8, second - 1000), -1)]
    records = ((count, round(count / fs, _FIELD - 2 - (count / fs >= 10))) for count in counts)
    return min(records, key=lambda record: round(abs(record[0] / record[1] / fs - 1), 14))


def _labels(names: Sequence[str]) -> list[str]:
    """Distinct ASCII names that fit the header."""
    labels: list[str] = []
    for name in names:
        label = re.sub(r"[^\w .+-]", "", to_ascii(name)).lstrip(" +-")[:_LABEL].strip()
        number = len(labels) + 1
        while label.lower() in _RESERVED or label in labels:
            label, number = f"ch{number}", number + 1
        labels.append(label)
    return labels
