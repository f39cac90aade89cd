"""Markers: finding them in a signal, placing them by time, and turning them into trials."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from logger.formats.options import (
    MAX_TRIAL_SECONDS,
    Choice,
    MissingOption,
    RecordingError,
    marker_label,
    quoted,
)
from logger.formats.recording import Marker, Recording, Segment, Trial, as_trials, listed
from logger.formats.source import Source
from logger.packet import Samples

MAX_MARKERS = 200_000
_NO_CODE = -np.inf
_LONGEST_PULSE = 0.25  # seconds; a marker held for longer lasts as long as its trial
_SHORTEST_TRIAL = 0.2  # seconds
# What a device or a reviewer noticed, at any moment, as against a step of the experiment.
_INCIDENT = re.compile(r"^/muse/|^bad([_ ]|$)|^(eye.?)?blinks?$|jaw.?clench|art[ei]fact")


class Event(NamedTuple):
    """A marker that has a time rather than a place among the samples."""

    time: float  # seconds
    label: str
    duration: float | None = None


def check_marker_count(count: int) -> None:
    """Refuse more markers than any experiment has, before they fill the memory."""
    if count > MAX_MARKERS:
        raise RecordingError(
            f"The file has over {MAX_MARKERS:,} markers; rename or remove the marker column."
        )


def markers_in_signal(
    source: Source, blocks: Iterable[Samples], fs: float, label: Callable[[float], str] = str
) -> list[Marker]:
    """A marker wherever a signal, given in consecutive blocks, changes to another code.

    NaN is no marker, and neither is zero unless the user names it, as where classes count from 0.
    """
    zero_counts = "0" in source.options.markers
    changes: list[tuple[int, float]] = []
    position, last = 0, _NO_CODE
    for block in blocks:
        values = np.where(np.isfinite(block) & (zero_counts | (block != 0)), block, _NO_CODE)
        places = np.flatnonzero(values != np.concatenate([[last], values[:-1]]))
        changes += zip((places + position).tolist(), values[places].tolist(), strict=True)
        check_marker_count(len(changes) // 2)
        position += len(values)
        last = values[-1] if len(values) else last
    ends = [sample for sample, _ in changes[1:]] + [position]
    return [
        Marker(at, marker_label(label(code)), end - at if end - at > _LONGEST_PULSE * fs else None)
        for (at, code), end in zip(changes, ends, strict=False)
        if code != _NO_CODE
    ]


def one_meaning(source: Source, by_column: Mapping[str, Sequence[Marker]]) -> list[Marker]:
    """The markers of all columns in order, with those that the user named taken from one column.

    A 1 in "Colour" is not a 1 in "Target". The column with the most of the named markers is meant,
    and the user is asked if two that differ have as many.
    """
    check_marker_count(sum(map(len, by_column.values())))
    named = {marker_label(label) for label in source.options.markers}
    meant = {
        name: [marker for marker in markers if marker.label in named]
        for name, markers in by_column.items()
    }
    labels = {name: {marker.label for marker in markers} for name, markers in meant.items()}
    order = sorted(labels, key=lambda name: -len(labels[name]))
    kept, taken = [], set[str]()
    for name in order:
        rivals = [other for other in order if labels[other] == labels[name]]
        if labels[name] - taken and any(meant[other] != meant[name] for other in rivals):
            raise MissingOption(
                "marker_column",
                f"The columns {listed(rivals)} have the same markers at different times; "
                "say which holds the labels with --marker-column.",
                choices=[Choice(other, f"{len(meant[other])} markers") for other in rivals],
            )
        kept += [marker for marker in by_column[name] if marker.label not in taken]
        taken |= labels[name]
    return sorted(kept, key=lambda marker: marker.sample)


def place_events(
    source: Source, events: Sequence[Event], segments: Sequence[Segment], fs: float, origin: float
) -> list[Marker]:
    """Put events among the samples; `origin` is the first sample's time on the events' clock."""
    starts = [segment.start for segment in segments]
    markers, astray = [], []
    for time, label, duration in events:
        segment = segments[max(0, bisect_right(starts, time - origin + 0.5 / fs) - 1)]
        offset = (time - origin - segment.start) * fs
        if -0.5 <= offset < segment.length - 0.5:
            lasts = duration is not None and _LONGEST_PULSE < duration <= MAX_TRIAL_SECONDS
            length = round(duration * fs) if duration and lasts else None
            markers.append(Marker(segment.first + round(offset), marker_label(label), length))
        else:
            astray.append(marker_label(label))
    if events and not markers:
        end = origin + segments[-1].start + segments[-1].length / fs
        times = [event.time for event in events]
        sentence = (
            f"The markers are on another clock than the samples: they run from {min(times):.1f} "
            f"to {max(times):.1f} s and the samples from {origin:.1f} to {end:.1f} s; "
            "give their times in seconds from the first sample, in a table named by --events."
        )
        if source.options.markers:
            raise RecordingError(sentence)
        source.note(sentence)
    elif astray:
        falls = "marker falls" if len(astray) == 1 else "markers fall"
        labels = listed(list(dict.fromkeys(astray)))
        source.note(f"{len(astray)} {falls} where there are no samples: {labels}.")
    return markers


def with_marked_trials(source: Source, recording: Recording) -> Recording:
    """Make a trial of each marker that the user has given a meaning."""
    meanings = {marker_label(label): hertz for label, hertz in source.options.markers.items()}
    present = recording.marker_counts()
    if not present:
        raise RecordingError(
            "The file has no markers; name their column with --marker-column, add --events FILE, "
            "or leave out --markers."
        )
    if present.keys().isdisjoint(meanings):
        raise RecordingError(
            f"The file's markers are {listed(list(present))}; name some of those in --markers, "
            "or another column with --marker-column."
        )
    for label in sorted(meanings.keys() - present.keys()):
        source.note(f"The file has no marker {quoted(label)}.")
    meant = [hertz for hertz in meanings.values() if hertz is not None]
    frequencies = tuple(dict.fromkeys([*source.options.frequencies, *meant]))
    targets = {
        label: -1 if hertz is None else frequencies.index(hertz)
        for label, hertz in meanings.items()
    }
    trials = _cut_trials(recording, targets, source.options.trial_length)
    if not trials:
        raise RecordingError(
            f"No marker is followed by {_SHORTEST_TRIAL:g} s of samples before the next; "
            "give the trials' length with --trial-length."
        )
    if short := sum(marker.label in targets for marker in recording.markers) - len(trials):
        starts = "marker starts" if short == 1 else "markers start"
        source.note(
            f"{short} {starts} no trial, having under {_SHORTEST_TRIAL:g} s of samples before the "
            "next, a break or the end."
        )
    return replace(recording, frequencies=frequencies, trials=trials)


def _cut_trials(
    recording: Recording, targets: Mapping[str, int], seconds: float | None
) -> list[Trial]:
    """Each trial runs for the length given, but never past the next trial or a break."""
    markers = sorted(recording.markers, key=lambda marker: marker.sample)
    named = [marker for marker in markers if marker.label in targets]
    shortest = _SHORTEST_TRIAL * recording.fs
    given = round(seconds * recording.fs) if seconds else None
    steps = [each for each in markers if each.label in targets or not _INCIDENT.search(each.label)]
    usual = _usual_spacing(named, steps, shortest, recording)
    spans, meant = [], []
    for marker, following in zip(named, [*named[1:], None], strict=True):
        segment = recording.segments[recording.segment_of(marker.sample)]
        end = min(marker.sample + (given or marker.length or usual), segment.first + segment.length)
        if following is not None:
            end = min(end, following.sample)
        if end - marker.sample >= shortest:
            spans.append((marker.sample, end - marker.sample))
            meant.append(targets[marker.label])
    return as_trials(spans, meant)


def _usual_spacing(
    named: Sequence[Marker], markers: Sequence[Marker], shortest: float, recording: Recording
) -> int:
    """Samples that nearly every trial has before the next marker, be that a stop or a start."""
    onsets = np.array([marker.sample for marker in named])
    others = np.array([marker.sample for marker in markers])
    following = np.searchsorted(others, onsets + shortest)
    has_next = following < len(others)
    spacings = others[following[has_next]] - onsets[has_next]
    usual = np.quantile(spacings, 0.1, method="lower") if len(spacings) else recording.samples
    return int(min(usual, MAX_TRIAL_SECONDS * recording.fs))
