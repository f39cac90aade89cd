"""EDF, EDF+ and BDF, a few records at a time.

edfio and MNE load a whole BDF file, or all of an EDF file's annotations, at once; neither reads
interrupted (EDF+D) recordings as such. The layout is that of https://www.edfplus.info/specs/.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from logger.formats.channels import (
    MICROVOLTS_IN,
    Role,
    distinct_names,
    find_channels,
    find_marker_column,
    role_of,
    why_left_out,
)
from logger.formats.markers import (
    Event,
    check_marker_count,
    markers_in_signal,
    one_meaning,
    place_events,
)
from logger.formats.options import RecordingError, check_rate, quoted
from logger.formats.recording import (
    LeftOut,
    Marker,
    Recording,
    listed,
    segments_of,
    without_holes,
)
from logger.formats.source import Source
from logger.packet import Samples

_MAX_SIGNALS = 512
_MAX_RECORD_BYTES = 2**26
_BLOCK_BYTES = 2**22
_SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATION = re.compile(rb"([-+]\d{1,15}\.?\d*)(?:\x15(\d{1,15}\.?\d*))?\x14([^\x00]*)\x14\x00")
_GAP_ANNOTATIONS = ("bad_acq_skip", "bad_gap")


@dataclass(frozen=True)
class _EdfSignal:
    label: str
    unit: str
    gain: float  # physical units a step
    zero: float  # the physical value of step 0
    samples: int  # in each record
    offset: int  # bytes into each record

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


def is_edf(source: Source) -> bool:
    """Whether the header has EDF's shape. Its version is no guide: Emotiv wrote a date there."""
    return _has_header(source.head_bytes) and not is_bdf(source)


def is_bdf(source: Source) -> bool:
    """Whether the header is BioSemi's, even if its writer left out the first byte."""
    head = source.head_bytes
    says_so = b"BIOSEMI" in head[:8] or head[192:197] in (b"24BIT", b"BDF+C", b"BDF+D")
    return head.startswith(b"\xffBIOSEMI") or (says_so and _has_header(head))


def _has_header(head: bytes) -> bool:
    """Whether the date, or else the header's own size, is where it belongs."""
    if head.startswith(b"0       ") and re.match(rb"(..\W){2}..", head[168:176]):
        return True
    size, signals = (field.strip(b" \x00") for field in (head[184:192], head[252:256]))
    return size.isdigit() and signals.isdigit() and int(size) == 256 * (int(signals) + 1)


def read_edf(source: Source) -> Recording:
    """Read the EEG signals, with annotations and trigger signals as markers."""
    file = _EdfReader(source)
    roles = _roles(source, file.signals)
    signals, channels = _eeg_signals(source, roles)
    samples = signals[0].samples
    fs = source.options.fs or check_rate(samples / file.record_seconds, "The header")
    # Annotations follow the header's clock, even when the user corrects the rate.
    stretch = samples / file.record_seconds / fs
    breaks, annotations = _annotations(source, file)
    runs = [(record * samples, time * stretch) for record, time in breaks]
    segments, origin = segments_of(runs, file.records * samples, fs), runs[0][1]
    events, holes = [], []
    for time, text, lasts in annotations:
        if text.casefold().startswith(_GAP_ANNOTATIONS):
            holes.append(((time * stretch - origin) * fs, lasts * stretch * fs))
        else:
            events.append(Event(time * stretch, text, lasts * stretch))
    triggers = [signal for signal, role in roles.items() if role is Role.MARKER]
    markers = {signal.label: _triggers(source, file, signal, samples, fs) for signal in triggers}
    if source.options.own_marker_column is None or any(s.is_annotations for s in triggers):
        name = next((s.label for s in file.signals if s.is_annotations), "annotations")
        markers[name] = place_events(source, events, segments, fs, origin)
    units = {signal.unit for signal in signals}
    scales = np.array([[MICROVOLTS_IN.get(signal.unit, 1.0)] for signal in signals])
    return Recording(
        fs=fs,
        channels=channels,
        read=lambda first, count: file.read(signals, first, count) * scales,
        segments=without_holes(segments, holes, fs),
        unit="uV" if units <= MICROVOLTS_IN.keys() else "counts" if units == {"counts"} else None,
        origin=origin,
        markers=one_meaning(source, markers),
        left_out=tuple(
            LeftOut(
                distinct_names([signal.label])[0],
                "another sample rate"
                if role in (Role.EEG, Role.UNKNOWN) and signal.samples != samples
                else why_left_out(signal.label, role),
            )
            for signal, role in roles.items()
            if signal not in signals and not signal.is_annotations
        ),
    )


class _EdfReader:
    """A checked header, and the records behind it."""

    def __init__(self, source: Source) -> None:
        self._file = source.resources.enter_context(source.path.open("rb"))
        self._width = 3 if is_bdf(source) else 2
        head = self._file.read(256)
        count = int(_header_number(head[252:256], "number of signals", 1, _MAX_SIGNALS))
        self.record_seconds = _header_number(head[244:252], "record duration", 1e-6, 1e6)
        self.signals = self._parse_signals(self._file.read(256 * count), count)
        self._start = 256 * (count + 1)
        self.record_bytes = sum(signal.samples for signal in self.signals) * self._width
        if self.record_bytes > _MAX_RECORD_BYTES:
            raise RecordingError("Each data record is over 64 MB; save it with shorter records.")
        present = (source.size - self._start) // self.record_bytes
        promised = int(_header_number(head[236:244], "number of records", -1, 1e8))
        self.records = min(present, promised) if promised > 0 else present
        if self.records < 1:
            raise RecordingError("The file ends before its first record does; copy it again.")
        if present < promised:
            source.note(f"The file is cut off: {present:,} of {promised:,} records are there.")

    def _parse_signals(self, header: bytes, count: int) -> list[_EdfSignal]:
        if len(header) < 256 * count:
            raise RecordingError("The file ends inside its header; copy it again.")
        starts = [0, *accumulate(width * count for width in _SIGNAL_FIELD_BYTES)]
        signals, offset = [], 0
        for n in range(count):
            label, _, unit, *limits, _, samples, _ = (
                header[start + n * width : start + (n + 1) * width]
                for start, width in zip(starts, _SIGNAL_FIELD_BYTES, strict=False)
            )
            low, high, first, last = (_header_number(limit, "signal range") for limit in limits)
            gain = (high - low) / (last - first) if abs(last - first) >= 1 else 1.0
            length = int(_header_number(samples, "samples in a record", 1, 1e8))
            name, dimension = (field.decode("latin-1").strip(" \x00") for field in (label, unit))
            signals.append(
                _EdfSignal(name, dimension.casefold(), gain, low - gain * first, length, offset)
            )
            offset += length * self._width
        return signals

    def _records(self, first: int, count: int) -> NDArray[np.uint8]:
        self._file.seek(self._start + first * self.record_bytes)
        data = self._file.read(min(count, self.records - first) * self.record_bytes)
        return np.frombuffer(data, np.uint8).reshape(-1, self.record_bytes)

    def blocks(self) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        """Every record, as the first one's number and (records, bytes)."""
        step = max(1, _BLOCK_BYTES // self.record_bytes)
        for first in range(0, self.records, step):
            yield first, self._records(first, step)

    def bytes_of(self, signal: _EdfSignal, records: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """One signal's part of each record."""
        return records[:, signal.offset : signal.offset + signal.samples * self._width]

    def steps(self, signal: _EdfSignal, records: NDArray[np.uint8]) -> NDArray[np.int32]:
        """One signal's digital values, which are little-endian two's complement."""
        digits = self.bytes_of(signal, records).reshape(-1, self._width)
        padded = np.zeros((len(digits), 4), np.uint8)
        padded[:, 4 - self._width :] = digits
        return padded.view("<i4").ravel() >> 8 * (4 - self._width)

    def read(self, signals: Sequence[_EdfSignal], first: int, count: int) -> Samples:
        """Physical values of signals that share a rate, as (signals, count)."""
        record, skip = divmod(first, signals[0].samples)
        records = self._records(record, math.ceil((skip + count) / signals[0].samples))
        return np.array(
            [self.steps(s, records)[skip : skip + count] * s.gain + s.zero for s in signals]
        )


def _header_number(field: bytes, name: str, low: float = -1e30, high: float = 1e30) -> float:
    text = field.decode("latin-1").strip(" \x00")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise RecordingError(
            f"The header gives {quoted(text)} as its {name}; the file is damaged, export it again."
        )
    return value


def _roles(source: Source, signals: list[_EdfSignal]) -> dict[_EdfSignal, Role]:
    """What each signal holds. The one that the user names is the only one with markers."""
    roles = {signal: role_of(signal.label) for signal in signals}
    wanted = source.options.own_marker_column
    if wanted is None:
        return roles
    place = find_marker_column(wanted, [signal.label for signal in signals])
    others = {signal: Role.OTHER for signal, role in roles.items() if role is Role.MARKER}
    return roles | others | {signals[place]: Role.MARKER}


def _eeg_signals(
    source: Source, roles: dict[_EdfSignal, Role]
) -> tuple[list[_EdfSignal], tuple[str, ...]]:
    """The signals to decode, and their names."""
    usable = (Role.EEG, Role.UNKNOWN, *([Role.OTHER] if source.options.channels else []))
    signals = [signal for signal in roles if not signal.is_annotations]
    chosen = [signal for signal in signals if roles[signal] in usable]
    if not chosen:
        labels = listed([signal.label for signal in signals])
        raise RecordingError(f"None of the signals {labels} is EEG; name some with --channels.")
    names = distinct_names([re.sub(r"^EEG (?=[A-Za-z])", "", signal.label) for signal in chosen])
    wanted = source.options.channels
    places = find_channels(wanted, names) if wanted else list(range(len(chosen)))
    electrodes = [place for place in places if role_of(chosen[place].label) is Role.EEG]
    rates = Counter(chosen[place].samples for place in electrodes or places)
    usual = max(rates, key=lambda samples: (rates[samples], samples))
    if others := [names[place] for place in places if chosen[place].samples != usual]:
        source.note(f"Left out for having another sample rate: {listed(others)}.")
    places = [place for place in places if chosen[place].samples == usual]
    return [chosen[place] for place in places], tuple(names[place] for place in places)


def _annotations(
    source: Source, file: _EdfReader
) -> tuple[list[tuple[int, float]], list[tuple[float, str, float]]]:
    """The record and time at which each unbroken run starts; each annotation's time and text."""
    breaks, events = [(0, 0.0)], []
    signals = [signal for signal in file.signals if signal.is_annotations]
    for first, records in file.blocks() if signals else ():
        source.progress(first / file.records)
        parts = np.hstack([file.bytes_of(signal, records) for signal in signals])
        for record, part in enumerate(parts, start=first):
            for place, (onset, lasts, texts) in enumerate(_ANNOTATION.findall(part.tobytes())):
                labels = texts.decode("utf-8", "replace").split("\x14")
                events += [(float(onset), text, float(lasts or 0)) for text in labels if text]
                if place > 0 or labels[0]:
                    continue
                # A record's first annotation is empty, and says when the record starts.
                expected = breaks[-1][1] + (record - breaks[-1][0]) * file.record_seconds
                if record == 0:
                    breaks = [(0, float(onset))]
                elif float(onset) > expected + 1e-3:
                    breaks.append((record, float(onset)))
        check_marker_count(len(events) + len(breaks))
    return breaks, events


def _triggers(
    source: Source, file: _EdfReader, signal: _EdfSignal, samples: int, fs: float
) -> list[Marker]:
    """A trigger signal's markers. BioSemi keeps the amplifier's state above the low 16 bits."""
    if signal.is_annotations:
        return []
    steps = (file.steps(signal, records) for _, records in file.blocks())
    is_status = signal.label.casefold() == "status" and signal.unit in ("boolean", "")
    # Codes are whole, but a frequency as a label is kept as finely as the signal's steps allow.
    decimals = 0 if abs(signal.gain) > 0.005 else 2
    codes = (
        (block & 0xFFFF).astype(np.float64)
        if is_status and math.isclose(signal.gain, 1)
        else np.round(block.astype(np.float64) * signal.gain + signal.zero, decimals)
        for block in steps
    )
    ratio = samples / signal.samples
    return [
        Marker(int(sample * ratio), label, length and int(length * ratio))
        for sample, label, length in markers_in_signal(source, codes, fs / ratio)
    ]
