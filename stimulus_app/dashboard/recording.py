"""A part of one headband's session, reduced to what the charts have room for."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from decoder.overview import envelope, spectrogram
from logger import timeline
from logger.store import analyses, headbands, trials
from logger.store.database import Connection
from logger.store.headbands import Point
from logger.store.records import NO_VERDICT, Record
from logger.timeline import Stretch
from stimulus_app.analysis.channels import channel_names, narrowed, unit_name

_MOST_PACKETS = 2400
#: Of one channel, in all the packets of a part: over half an hour at 1000 Hz.
_MOST_SAMPLES = 2_000_000
_TRACE_POINTS = 3000
_COLUMNS, _ROWS = 300, 112
_LOWEST_HERTZ, _LEAST_TOP_HERTZ = 2.0, 30.0
_DECIBELS = 30


@dataclass(frozen=True, slots=True)
class Request:
    """Which part to show. It starts at `first`, or ends at `last`, or else starts at time `at`."""

    session_id: int
    device_id: int
    seconds: float
    first: int | None = None
    last: int | None = None
    at: float | None = None
    #: Times to zoom to, within the part.
    start: float | None = None
    end: float | None = None
    channel: int = 0
    #: Whose decisions to give, if not the first analysis's.
    analysis_id: int | None = None


class CueBand(msgspec.Struct, frozen=True):
    """A trial as a band on the chart, in the lane of its `frequency` if it has one."""

    start: float
    end: float
    frequency: float | None
    label: str


class Spectrogram(msgspec.Struct, frozen=True):
    """Levels from 0 to 255 over a range of `decibels`; a column with no signal is None."""

    hertz: tuple[float, float]
    decibels: int
    columns: list[list[int] | None]


class PartSignal(msgspec.Struct, frozen=True):
    """One of `channels`."""

    fs: float | None
    unit: str
    channels: tuple[str, ...]
    trace: tuple[list[float], list[float]]
    spectrogram: Spectrogram


class RecordingPart(msgspec.Struct, frozen=True, kw_only=True):
    """What the charts draw. Times are on the server's clock."""

    session: int
    #: The times of all the headband's packets, and of this part's first.
    extent: tuple[float, float]
    at: float
    #: The ids of the packets on either side of the part.
    earlier: int | None
    later: int | None
    whole: tuple[float, float]
    #: What is zoomed to.
    range: tuple[float, float]
    points: list[Point]
    cues: list[CueBand]
    signal: PartSignal | None


def recording_view(connection: Connection, wanted: Request) -> RecordingPart | None:
    """The spectrogram, trace, cues and decisions of a part; None if it has no packets."""
    extent = headbands.extent(connection, wanted.session_id, wanted.device_id)
    part = _read_part(connection, wanted, extent) if extent else []
    if not part or not extent:
        return None
    packets = [record.packet for record in part]
    ends = dict(zip((record.id for record in part), timeline.ends(packets), strict=True))
    whole = _whole_range(part, ends)
    start, end = _zoomed(whole, wanted)
    before = headbands.points_around(connection, part[0].id, 1)[:-1]
    after = headbands.points_around(connection, part[-1].id, 0, 1)[1:]
    cued = trials.in_session(
        connection, wanted.session_id, device_id=wanted.device_id, start=start, end=end
    )
    points = _points(connection, part, ends, wanted.analysis_id)
    return RecordingPart(
        session=wanted.session_id,
        extent=extent,
        at=packets[0].ends_at,
        earlier=before[0].id if before else None,
        later=after[0].id if after else None,
        whole=whole,
        range=(start, end),
        points=[point for point in points if start <= point.time <= end],
        cues=[_cue(trial) for trial in cued],
        signal=_signal(part, start, end),
    )


def _read_part(
    connection: Connection, wanted: Request, extent: tuple[float, float]
) -> list[Record]:
    own = (wanted.session_id, wanted.device_id)
    at = min(wanted.at or extent[0], extent[1])
    anchor = wanted.first or wanted.last or headbands.packet_at(connection, *own, at)
    backwards = not wanted.first and bool(wanted.last)
    near, held = [], 0.0
    for record in headbands.records_near(
        connection, anchor or 0, wanted.seconds, _MOST_PACKETS, backwards=backwards
    ):
        near.append(narrowed(record, wanted.channel))
        if (held := held + record.packet.duration * (record.packet.fs or 0)) > _MOST_SAMPLES:
            break
    if backwards:
        near.reverse()
    if not near or (near[0].session_id, near[0].device_id) != own:
        return []
    # Packets that arrived in a burst span more time than their arrivals do.
    ends = timeline.ends([record.packet for record in near])
    edge = ends[-1] if backwards else ends[0]
    kept = sum(abs(end - edge) < wanted.seconds for end in ends)
    return near[-kept:] if backwards else near[:kept]


def _whole_range(part: Sequence[Record], ends: dict[int, float]) -> tuple[float, float]:
    # A packet with no samples is a moment, and needs some room on both sides.
    start = min(ends[record.id] - (record.packet.duration or 1) for record in part)
    return start, max(ends[record.id] + (not record.packet.duration) for record in part)


def _zoomed(whole: tuple[float, float], wanted: Request) -> tuple[float, float]:
    start, end = max(wanted.start or whole[0], whole[0]), min(wanted.end or whole[1], whole[1])
    return (start, end) if start < end else whole


def _points(
    connection: Connection, part: Sequence[Record], ends: dict[int, float], analysis_id: int | None
) -> list[Point]:
    first = {record.id: _point(record, ends[record.id]) for record in part}
    if analysis_id is None:
        return list(first.values())
    again = []
    for packet_id, shift, best, sure, verdict in analyses.decisions_of(
        connection, analysis_id, ends
    ):
        point = first[packet_id]
        again.append(Point(packet_id, point.time + shift, point.device, best, sure, verdict))
    return sorted(again, key=lambda point: point.time)


def _point(record: Record, end: float) -> Point:
    """A packet's decisions, placed in the middle of the signal that they rest on."""
    middle = end - record.packet.duration / 2
    said = record.verdict or NO_VERDICT
    sure = said.reference_decision is not None
    return Point(
        record.id, middle, said.device_decision, said.reference_best, sure, said.verdict or None
    )


def _cue(trial: trials.Trial) -> CueBand:
    target = f"{trial.frequency:g} Hz" if trial.frequency else trial.kind.replace("-", " ")
    end = trial.onset + trial.duration
    if trial.invalid:
        return CueBand(trial.onset, end, None, "left out")
    return CueBand(trial.onset, end, trial.frequency, trial.label or target)


def _signal(part: Sequence[Record], start: float, end: float) -> PartSignal | None:
    sampled = [record.packet for record in part if record.packet.duration]
    if not sampled:
        return None
    stretches = [s for s in timeline.stitch(sampled) if s.start < end and s.end > start]
    targets = [f for record in part if record.verdict for f in record.verdict.frequencies]
    # High enough for the second harmonic of every target, where the rate allows.
    top = min(max(_LEAST_TOP_HERTZ, 2.2 * max(targets, default=0)), (sampled[0].fs or 0) / 2)
    hertz = np.linspace(min(_LOWEST_HERTZ, top / 2), top, _ROWS)
    return PartSignal(
        sampled[0].fs,
        unit_name(sampled[0]),
        channel_names(sampled[0]),
        _trace(stretches, start, end),
        _spectrogram(stretches, start, end, hertz),
    )


def _trace(
    stretches: Sequence[Stretch], start: float, end: float
) -> tuple[list[float], list[float]]:
    """[times, values], with a NaN after each stretch so that no line bridges a gap."""
    times: list[float] = []
    values: list[float] = []
    for stretch in stretches:
        first, last = (max(0, round((time - stretch.start) * stretch.fs)) for time in (start, end))
        shown = stretch.eeg[0][first : last + 1]
        if len(shown):
            room = max(2, round(_TRACE_POINTS * len(shown) / stretch.fs / (end - start)))
            places, extremes = envelope(shown, room)
            times += (stretch.start + (first + np.append(places, places[-1])) / stretch.fs).tolist()
            values += [*extremes.tolist(), np.nan]
    return times, values


def _spectrogram(
    stretches: Sequence[Stretch], start: float, end: float, hertz: np.ndarray
) -> Spectrogram:
    centres = start + (np.arange(_COLUMNS) + 0.5) * (end - start) / _COLUMNS
    power = np.full((_COLUMNS, _ROWS), np.nan)
    for stretch in stretches:
        if (inside := (centres >= stretch.start) & (centres < stretch.end)).any():
            offsets = centres[inside] - stretch.start
            power[inside] = spectrogram(stretch.eeg[0], stretch.fs, offsets, hertz)
    known = np.isfinite(power).all(axis=1)
    # Not the maximum, or a blink or the mains line would darken everything else.
    middle, high = np.quantile(power[known], [0.5, 0.995]) if known.any() else (0, 0)
    top = min(high, middle + 0.75 * _DECIBELS)
    levels = np.clip(np.nan_to_num((power - top) / _DECIBELS + 1, posinf=1, neginf=0), 0, 1) * 255
    half_row = (hertz[1] - hertz[0]) / 2
    columns = zip(levels.astype(int).tolist(), known, strict=True)
    return Spectrogram(
        (float(hertz[0] - half_row), float(hertz[-1] + half_row)),
        _DECIBELS,
        [column if present else None for column, present in columns],
    )
