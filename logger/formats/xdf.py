"""XDF, in which LabRecorder keeps several Lab Streaming Layer streams, each on its own clock."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from logger.formats.apart import load_apart
from logger.formats.asking import ask_for, choose, matching
from logger.formats.channels import MICROVOLTS_IN, Role, distinct_names, role_of, why_left_out
from logger.formats.markers import Event, check_marker_count, one_meaning, place_events
from logger.formats.npy import Variables
from logger.formats.options import MIN_RATE, Choice, RecordingError
from logger.formats.recording import LeftOut, Marker, Recording, listed
from logger.formats.signals import rows_of
from logger.formats.source import Source
from logger.formats.table.reader import read_rows

_EEG_TYPES = ("eeg", "exg")
_TIME = "LSL time (s)"
_LONGEST_LABEL = 200


class _XdfStream(NamedTuple):
    kind: str
    rate: float  # Hz, or 0 where samples come at any time
    times: NDArray[np.float64]  # seconds on the recorder's clock
    values: NDArray[Any]  # (samples, channels)
    channels: list[list[str]]  # the label, type and unit of each

    @property
    def holds_markers(self) -> bool:
        # A home-made amplifier's stream may name no rate or type either, but is far busier.
        seconds = float(self.times[-1]) - float(self.times[0]) if len(self.times) else 0
        is_irregular = self.rate == 0 and len(self.times) < MIN_RATE * max(seconds, 1)
        return self.values.dtype.kind == "U" or role_of(self.kind) is Role.MARKER or is_irregular


def is_xdf(source: Source) -> bool:
    """Whether the file begins as XDF does."""
    return source.head_bytes.startswith(b"XDF:")


def read_xdf(source: Source) -> Recording:
    """Read the EEG stream, with the marker streams placed by their corrected times."""
    variables = load_apart(source, load_xdf, "XDF")
    if variables["damaged"]:
        source.note("The file is damaged or cut off in places; what is whole in it was read.")
    streams = {
        name: _XdfStream(
            str(variables[f"{n}.type"]).casefold(),
            float(variables[f"{n}.rate"]),
            variables[f"{n}.times"],
            variables[f"{n}.values"],
            variables[f"{n}.channels"].tolist(),
        )
        for n, name in enumerate(distinct_names(variables["names"].tolist()))
    }
    eeg = streams[_eeg_stream(source, streams)]
    markers = {name: s for name, s in streams.items() if s.holds_markers and s is not eeg}
    wanted = source.options.own_marker_column
    if wanted is not None:
        markers = {name: markers[name] for name in matching(list(markers), wanted)}
    if wanted and not markers and not _names_a_channel(eeg, wanted):
        streamed = [Choice(name, "(a stream)") for name, s in streams.items() if s.holds_markers]
        columns = [Choice(label) for label, _, _ in eeg.channels if label]
        raise ask_for("marker_column", "streams and channels", streamed + columns, wanted)
    column = None if markers else source.options.marker_column
    recording = _samples(
        source.inner(source.path, replace(source.options, marker_column=column)), eeg
    )
    by_stream = {name: _markers(source, recording, eeg, s) for name, s in markers.items()}
    if wanted is None or not markers:
        by_stream["the EEG's own triggers"] = list(recording.markers)
    others = [
        LeftOut(name, "a stream of markers" if stream.holds_markers else "another stream")
        for name, stream in streams.items()
        if stream is not eeg
    ]
    return replace(
        recording, markers=one_meaning(source, by_stream), left_out=(*recording.left_out, *others)
    )


def _eeg_stream(source: Source, streams: dict[str, _XdfStream]) -> str:
    signals = {name: s for name, s in streams.items() if len(s.times) and not s.holds_markers}
    if not signals:
        raise RecordingError(
            f"Of the file's streams ({listed(list(streams)) or 'none'}), none has samples; "
            "check that the amplifier's stream was ticked in LabRecorder."
        )
    if source.options.variable is None:
        signals = {name: s for name, s in signals.items() if s.kind in _EEG_TYPES} or signals
    choices = [
        Choice(name, f"({s.values.shape[1]} channels, {len(s.times):,} samples)")
        for name, s in signals.items()
    ]
    return choose("streams", choices, source.options.variable)


def _names_a_channel(stream: _XdfStream, wanted: str) -> bool:
    labels = [label for label, _, _ in stream.channels]
    return not any(labels) or wanted.isdecimal() or bool(matching(labels, wanted))


def _samples(source: Source, stream: _XdfStream) -> Recording:
    """A stream is a table with a column of times, which show its true rate and its breaks."""
    names = [label or f"signal {n + 1}" for n, (label, _, _) in enumerate(stream.channels)]
    kinds = [kind.casefold() for _, kind, _ in stream.channels]
    is_named = source.options.channels or source.options.own_marker_column
    by_kind = not is_named and set(kinds) & set(_EEG_TYPES)

    def is_left_out(role: Role, kind: str) -> bool:
        """A clock among the channels is the amplifier's, on which no marker is."""
        is_other = bool(by_kind and kind) and kind not in _EEG_TYPES
        return role is Role.TIME or (is_other and role in (Role.EEG, Role.UNKNOWN))

    others = [n for n, name in enumerate(names) if is_left_out(role_of(name), kinds[n])]
    kept = [n for n in range(len(names)) if n not in others]
    # The times go last, so that --marker-column counts channels as the stream does.
    blocks = rows_of(source, [*(stream.values[:, n] for n in kept), stream.times])
    recording = read_rows(source, blocks, [*(names[n] for n in kept), _TIME], stream.rate or None)
    units = [stream.channels[n][2].casefold() for n in kept if names[n] in recording.channels]
    return replace(
        recording,
        unit="uV" if set(map(MICROVOLTS_IN.get, units)) == {1} else recording.unit,
        left_out=(
            *(column for column in recording.left_out if column.name != _TIME),
            *(LeftOut(distinct_names([names[n]])[0], _why(names[n])) for n in others),
        ),
    )


def _why(name: str) -> str:
    return why_left_out(name, Role.TIME if role_of(name) is Role.TIME else Role.OTHER)


def _markers(
    source: Source, recording: Recording, eeg: _XdfStream, stream: _XdfStream
) -> list[Marker]:
    events = list(_events(stream))
    if recording.rate_conflict or source.options.fs:
        # The samples are not where the rate puts them, so go by their own times.
        seconds = recording.origin + np.arange(len(eeg.times)) / recording.fs
        if len(recording.segments) == 1:
            times = np.interp([e.time for e in events], eeg.times, seconds, -1e9, -1e9)
            events = [e._replace(time=time) for e, time in zip(events, times.tolist(), strict=True)]
    return place_events(source, events, recording.segments, recording.fs, recording.origin)


def _events(stream: _XdfStream) -> Iterator[Event]:
    times, labels = stream.times, stream.values[:, 0]
    kept = np.isfinite(times)
    if stream.rate and labels.dtype.kind != "U":  # a trigger line, sampled all the time
        kept &= (labels != 0) & np.concatenate([[True], labels[1:] != labels[:-1]])[: len(times)]
    check_marker_count(int(kept.sum()))
    for time, label in zip(times[kept].tolist(), labels[kept].tolist(), strict=True):
        if text := f"{label:.7g}" if isinstance(label, float) else str(label).strip():
            yield Event(time, text)


def load_xdf(path: Path, folder: Path) -> Variables:
    """In the child: every stream, with the file's clock offsets applied to its times."""
    import pyxdf

    faults: list[logging.LogRecord] = []
    listener = logging.Handler(logging.ERROR)
    listener.emit = faults.append  # type: ignore[method-assign, assignment]
    logging.getLogger("pyxdf").addHandler(listener)
    # pyxdf would smooth over a loss of up to 500 samples, which shifts every later phase.
    with path.open("rb") as file:
        streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    variables: Variables = {
        "names": np.array([_text(stream["info"], "name") for stream in streams], dtype=str),
        "damaged": np.array(bool(faults)),
    }
    for n, stream in enumerate(streams):
        info, values = stream["info"], stream["time_series"]
        count = int(_text(info, "channel_count"))
        if isinstance(values, list):
            values = np.array([row[0][:_LONGEST_LABEL] for row in values], dtype=str)[:, None]
        described = _child(_child(info, "desc"), "channels").get("channel", [])
        channels = [[_text(c or {}, key) for key in ("label", "type", "unit")] for c in described]
        variables |= {
            f"{n}.type": np.array(_text(info, "type")),
            f"{n}.rate": np.array(float(_text(info, "nominal_srate"))),
            f"{n}.times": stream["time_stamps"],
            f"{n}.values": values if count else np.empty((len(values), 1), dtype=str),
            f"{n}.channels": np.array(channels if len(channels) == count else [[""] * 3] * count),
        }
    return variables


def _child(element: dict[str, Any], tag: str) -> dict[str, Any]:
    first = (element.get(tag) or [None])[0]
    return first if isinstance(first, dict) else {}


def _text(element: Any, tag: str) -> str:
    first = (element.get(tag) or [None])[0] if isinstance(element, dict) else None
    return first.strip()[:_LONGEST_LABEL] if isinstance(first, str) else ""
