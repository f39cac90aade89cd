"""Read a table of samples into a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from logger.formats.channels import Role, distinct_names, find_channels, name_words
from logger.formats.markers import Event, check_marker_count, markers_in_signal, place_events
from logger.formats.options import RecordingError
from logger.formats.recording import Marker, Recording, Segment, listed, numbered_channels
from logger.formats.source import Source, Spool
from logger.formats.table.cells import parse_clock
from logger.formats.table.columns import (
    column_names,
    holds_clock_times,
    is_openbci,
    roles_by_name,
    roles_by_values,
)
from logger.formats.table.layout import Layout, find_layout
from logger.formats.table.rows import Converter, MarkerCodes, RowReader
from logger.formats.table.timing import Timing, choose_rate, measure_timing
from logger.packet import Samples

_FEW_COLUMNS = 16


@dataclass
class _Table:
    """The columns that were read, in the spool's order."""

    spool: Spool
    names: list[str]
    roles: list[Role]
    clocks: set[int]  # the time columns that hold times of day
    codes: MarkerCodes
    events: list[Event] = field(default_factory=list)  # markers on rows of their own

    def having(self, *roles: Role) -> list[int]:
        return [column for column, role in enumerate(self.roles) if role in roles]


def is_muse(source: Source) -> bool:
    """Whether the header is muse-lsl's."""
    return "timestamps tp 9 af 7 af 8 tp 10" in name_words(source.head[:400])


def read_table(source: Source) -> Recording:
    """Read any table that has a row for each sample."""
    layout = find_layout(source.head)
    if layout is None:
        raise RecordingError(
            "The file has no rows of numbers; give a table of samples, a printed list, "
            "a packet log, or an EDF, BDF or NPZ file."
        )
    source.note_code_page()
    table = _load(source, layout)
    rows = table.spool.rows
    if rows == 0:
        raise RecordingError("The table has no whole row of samples; check that it was saved.")
    if not layout.has_header and len(layout.names) > max(rows, _FEW_COLUMNS):
        raise RecordingError(
            f"The table has {rows} rows of {len(layout.names)} columns, and a row for each sample "
            "and a column for each channel was expected; transpose it."
        )
    table.roles = roles_by_values(table.spool, table.roles, table.names, layout.has_header)
    columns, channels = _eeg_columns(source, table, layout.has_header)
    timing = _timing(table)
    fs, conflict = choose_rate(source, layout.declared_rate, timing)
    segments = timing.segments(rows, fs) if timing and not conflict else [Segment(0, rows, 0.0)]
    origin = timing.runs[0][1] if timing else 0.0
    return Recording(
        fs=fs,
        channels=channels,
        read=lambda first, count: table.spool.read(first, count)[columns],
        segments=segments,
        unit="uV" if is_openbci(source.head) or is_muse(source) else None,
        origin=origin,
        markers=_markers(source, table, timing, segments, fs),
        rate_conflict=conflict,
    )


def _load(source: Source, layout: Layout) -> _Table:
    """Parse the columns that may matter into a spool."""
    names = column_names(layout)
    unwanted = (None, Role.INDEX) if source.options.channels else (None, Role.INDEX, Role.OTHER)
    roles = {
        column: role
        for column, role in enumerate(roles_by_name(layout, names))
        if role is not None and role not in unwanted
    }
    clocks = [column for column in roles if holds_clock_times(layout.sample[column])]
    if any(role is Role.TIME and column not in clocks for column, role in roles.items()):
        # Times of day are slow to parse, and coarser than the numbers beside them.
        roles = {column: role for column, role in roles.items() if column not in clocks}
    if not {Role.EEG, Role.UNKNOWN, Role.OTHER} & set(roles.values()):
        raise _no_eeg(names)
    table = _Table(
        source.spool(len(roles)),
        [names[column] for column in roles],
        list(roles.values()),
        {place for place, column in enumerate(roles) if column in clocks},
        MarkerCodes(layout.decimal),
    )
    converters: dict[int, Converter] = {
        column: table.codes.code if role is Role.MARKER else parse_clock
        for column, role in roles.items()
        if role is Role.MARKER or column in clocks
    }
    for block in RowReader(source, layout, list(roles), converters).blocks():
        table.spool.append(_without_marker_rows(table, block))
    return table


def _without_marker_rows(table: _Table, block: Samples) -> Samples:
    """Move rows that hold only a time and a marker to the table's events: they are no samples."""
    times, markers = table.having(Role.TIME), table.having(Role.MARKER)
    if not (times and markers):
        return block
    codes = np.nan_to_num(block[:, markers])
    no_samples = np.isnan(block[:, table.having(Role.EEG, Role.UNKNOWN)]).all(axis=1)
    lone = no_samples & codes.any(axis=1) & np.isfinite(block[:, times[0]])
    for time, row in zip(block[lone, times[0]].tolist(), codes[lone], strict=True):
        table.events.append(Event(time, table.codes.label(float(row[row != 0][0]))))
    check_marker_count(len(table.events))
    return block[~lone]


def _eeg_columns(
    source: Source, table: _Table, has_header: bool
) -> tuple[list[int], tuple[str, ...]]:
    """The columns to decode, and their names. Another sensor counts if the user names it."""
    columns = table.having(Role.EEG)
    names = [table.names[column] for column in columns]
    channels = distinct_names(names) if any(names) else numbered_channels(len(columns))
    if source.options.channels:
        others = [column for column in table.having(Role.OTHER) if table.names[column]]
        channels = distinct_names([*channels, *(table.names[column] for column in others)])
        places = _find_eeg_first(source.options.channels, channels, len(columns))
        return [(columns + others)[place] for place in places], tuple(channels[p] for p in places)
    if not columns:
        raise _no_eeg(table.names)
    if has_header and any(not table.names[column] for column in table.having(Role.OTHER)):
        source.note("A column that the header does not name was left out.")
    if not has_header and 1 < len(table.roles) > len(columns) and not any(table.names):
        source.note(
            f"The table has no header; by their values, {len(columns)} of its "
            f"{len(table.roles)} columns were taken for EEG."
        )
    return columns, channels


def _find_eeg_first(wanted: Sequence[str], names: Sequence[str], eeg: int) -> list[int]:
    """So that "0" finds "EXG Channel 0", although there is an "Accel Channel 0" too."""
    try:
        return find_channels(wanted, names[:eeg])
    except RecordingError:
        return find_channels(wanted, names)


def _no_eeg(names: Sequence[str]) -> RecordingError:
    named = [name for name in names if name]
    return RecordingError(
        f"None of the columns {listed(named) + ' ' if named else ''}holds EEG; "
        "head the ones that do with an electrode's name, or ch1, ch2 and so on."
    )


def _timing(table: _Table) -> Timing | None:
    """What the first usable time column shows."""
    for column in table.having(Role.TIME):

        def times(first: int, count: int, column: int = column) -> Samples:
            stamps = table.spool.read(first, count)[column]
            return np.where(np.abs(stamps) < 1e20, stamps, np.nan)

        name = "seconds" if column in table.clocks else table.names[column]
        if timing := measure_timing(times, table.spool.rows, name):
            return timing
    return None


def _markers(
    source: Source, table: _Table, timing: Timing | None, segments: list[Segment], fs: float
) -> list[Marker]:
    markers = []
    for column in table.having(Role.MARKER):
        signal = (block[column] for _, block in table.spool.blocks())
        markers += markers_in_signal(signal, fs, table.codes.label)
        check_marker_count(len(markers))
    if timing is not None:
        events = [event._replace(time=event.time * timing.unit) for event in table.events]
        markers += place_events(source, events, segments, fs, timing.runs[0][1])
    return sorted(markers, key=lambda marker: marker.sample)
