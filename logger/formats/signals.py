"""Named signals that a library has loaded, as a recording."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logger.formats.channels import (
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
from logger.formats.options import RecordingError, check_rate
from logger.formats.recording import (
    LeftOut,
    Marker,
    Recording,
    Segment,
    listed,
    numbered_channels,
    without_holes,
)
from logger.formats.source import Source
from logger.packet import Samples

MARKERS, OTHER_SENSOR = why_left_out("", Role.MARKER), why_left_out("", Role.OTHER)
BAD = "marked as bad"
_MAX_SIGNALS = 1024
_BLOCK_ROWS = 2**14
_ELECTRODES = (Role.EEG, Role.UNKNOWN)


def rate_of(source: Source, stated: float | None) -> float:
    """The user's sample rate in Hz, or else the one that the file states."""
    if source.options.fs is None and stated is not None:
        return check_rate(stated, "The file")
    return source.given_rate()


def read_signals(
    source: Source,
    pieces: Sequence[NDArray[Any]],
    fs: float,
    names: Sequence[str] = (),
    not_eeg: Mapping[int, str] | None = None,
    marker_column: str | None = None,
) -> Recording:
    """One recording, or several epochs laid end to end, each (signals, samples).

    `not_eeg` has the reason for each signal that the file itself sets apart; the names of the rest
    say what they are. `marker_column` names the only signal to take markers from.
    """
    if len(pieces[0]) > _MAX_SIGNALS:
        raise RecordingError(
            f"That makes {len(pieces[0]):,} channels; check the order of the axes, "
            "and give it with --axes."
        )
    names = distinct_names(names) if names else numbered_channels(len(pieces[0]))
    roles = {place: role_of(name) for place, name in enumerate(names)}
    reasons = {
        p: why_left_out(names[p], role) for p, role in roles.items() if role not in _ELECTRODES
    }
    reasons |= not_eeg or {}
    triggers = [place for place, reason in reasons.items() if reason == MARKERS]
    if marker_column is not None:
        triggers = [find_marker_column(marker_column, names)]
        reasons[triggers[0]] = MARKERS
    wanted = source.options.channels
    places = find_channels(wanted, names) if wanted else [p for p in roles if p not in reasons]
    if not places:
        raise RecordingError(
            f"None of the signals {listed(names)} is EEG; name some with --channels."
        )
    firsts = [0, *accumulate(piece.shape[1] for piece in pieces)]

    def read(first: int, count: int, rows: Sequence[int] = places) -> Samples:
        end = first + count
        parts = [
            pieces[n][rows, max(0, first - firsts[n]) : end - firsts[n]]
            for n in range(
                bisect_right(firsts, first) - 1, bisect_left(firsts, end, hi=len(pieces))
            )
        ]
        with np.errstate(invalid="ignore", over="ignore"):
            return np.concatenate([np.empty((len(rows), 0)), *parts], axis=1, dtype=np.float64)

    markers: dict[str, list[Marker]] = {}
    for place in triggers:
        blocks = (read(at, 2**18, [place])[0] for at in range(0, firsts[-1], 2**18))
        markers[names[place]] = markers_in_signal(source, blocks, fs)
    return Recording(
        fs=fs,
        channels=tuple(names[place] for place in places),
        read=read,
        segments=[
            Segment(first, piece.shape[1], first / fs)
            for first, piece in zip(firsts, pieces, strict=False)
        ],
        is_epoched=len(pieces) > 1,
        phase_locked=None if len(pieces) > 1 else False,
        markers=one_meaning(source, markers),
        left_out=tuple(
            LeftOut(names[p], reasons.get(p, why_left_out("", Role.EEG)))
            for p in roles
            if p not in places
        ),
    )


def rows_of(source: Source, columns: Sequence[NDArray[Any]]) -> Iterator[Samples]:
    """Signals of one length as (rows, columns) blocks, for the table reader."""
    for first in range(0, len(columns[0]), _BLOCK_ROWS):
        source.progress(first / len(columns[0]))
        parts = [column[first : first + _BLOCK_ROWS] for column in columns]
        with np.errstate(invalid="ignore", over="ignore"):
            block = np.stack(parts, axis=1, dtype=np.float64)
        yield block


def with_labels(recording: Recording, labels: Iterable[object]) -> Recording:
    """Give each epoch a marker that lasts as long as it does."""
    pairs = zip(recording.segments, map(str, labels), strict=True)
    markers = [Marker(part.first, label, part.length) for part, label in pairs if label]
    return replace(recording, markers=markers)


def with_events(
    source: Source, recording: Recording, events: Iterable[tuple[float, str, float]]
) -> Recording:
    """Add markers, each given as its sample (from 0), its label and its length in samples."""
    fs = recording.fs
    timed = [
        Event(sample / fs, label, length / fs)
        for sample, label, length in events
        if label.strip() and abs(sample) < 1e15
    ]
    check_marker_count(len(timed))
    placed = place_events(source, timed, recording.segments, fs, 0.0)
    # A file may have the same event in a trigger signal and in its list of events.
    markers = {marker[:2]: marker for marker in (*recording.markers, *placed)}
    return replace(recording, markers=sorted(markers.values(), key=lambda marker: marker.sample))


def with_breaks(recording: Recording, breaks: Iterable[tuple[float, float]]) -> Recording:
    """Break a continuous recording at each (sample, how many samples from there are padding)."""
    if recording.is_epoched:
        return recording
    total = recording.samples
    holes = [(at, count if 0 < count <= total else 0) for at, count in breaks if 0 <= at < total]
    segments = without_holes(recording.segments, holes, recording.fs)
    if not segments:
        raise RecordingError("The whole file is marked as a gap; check that it was recorded.")
    return replace(recording, segments=segments)
