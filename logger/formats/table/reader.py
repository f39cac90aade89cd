"""Read a table of samples into a recording."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from logger.formats.channels import Role, distinct_names, find_channels
from logger.formats.markers import (
    Event,
    check_marker_count,
    markers_in_signal,
    one_meaning,
    place_events,
)
from logger.formats.options import RecordingError
from logger.formats.recording import (
    LeftOut,
    Marker,
    Recording,
    Segment,
    listed,
    numbered_channels,
    segments_of,
)
from logger.formats.source import Source, Spool
from logger.formats.table.cells import parse_clock
from logger.formats.table.columns import Cells, Column, columns_by_name, settle_by_values
from logger.formats.table.counter import ColumnPlaces, Mended, mend_rows
from logger.formats.table.dialects import find_dialect
from logger.formats.table.layout import Layout, find_layout, layout_of_numbers
from logger.formats.table.makers import Maker, find_maker
from logger.formats.table.rows import Converter, MarkerCodes, RowReader
from logger.formats.table.timing import TimeColumn, TooSlow, choose_rate, measure_timing
from logger.packet import Samples

_FEW_COLUMNS = 16

# (the columns to read, the converters of those that need one) -> (rows, columns) blocks
_Blocks = Callable[[Sequence[int], dict[int, Converter]], Iterable[Samples]]


@dataclass
class _Table:
    """The columns that were read, in the spool's order."""

    spool: Spool
    columns: list[Column]
    codes: MarkerCodes
    events: dict[int, list[Event]] = field(default_factory=dict)  # on rows of their own, by column

    def having(self, *roles: Role) -> list[int]:
        return [place for place, column in enumerate(self.columns) if column.role in roles]


def read_table(source: Source) -> Recording:
    """Read any table that has a row for each sample."""
    layout = find_layout(source.head, find_dialect(source.head))
    if layout is None:
        raise RecordingError(
            "The file has no rows of numbers; give a table of samples, a printed list, "
            "a packet log, or an EDF, BDF or NPZ file."
        )
    source.note_code_page()

    def blocks(places: Sequence[int], converters: dict[int, Converter]) -> Iterable[Samples]:
        return RowReader(source, layout, places, converters).blocks()

    return _read(source, layout, blocks, layout.declared_rate)


def read_rows(
    source: Source, blocks: Iterable[Samples], names: Sequence[str], rate: float | None
) -> Recording:
    """Read numbers from any kind of file as a table of them would be read.

    `blocks` are (rows, columns), `names` are blank where the file has none, and `rate` is the one
    that the file states, in Hz.
    """
    rest = iter(blocks)
    first = next(rest, np.empty((0, len(names))))
    layout = layout_of_numbers(first, names)

    def chosen(places: Sequence[int], _: dict[int, Converter]) -> Iterable[Samples]:
        return (np.asarray(block, np.float64)[:, places] for block in chain([first], rest))

    return replace(_read(source, layout, chosen, rate or layout.declared_rate), format="")


def _read(source: Source, layout: Layout, blocks: _Blocks, declared: float | None) -> Recording:
    maker, names = find_maker(layout)
    columns = columns_by_name(layout, maker, names, source.options.own_marker_column)
    table = _load(source, layout, columns, blocks)
    settle_by_values(
        table.spool, table.columns, layout.has_header, source.options.own_marker_column
    )
    eeg, channels = _eeg_columns(source, table, layout.has_header or bool(maker.name))
    places = ColumnPlaces(eeg, *map(table.having, (Role.INDEX, Role.TIME, Role.MARKER)))
    mended = mend_rows(source, table.spool, places)
    spool = table.spool = mended.spool
    timing = _timing(source, table, maker, mended)
    rate = choose_rate(source, declared, maker.rates, timing)
    runs = timing.runs if timing and not rate.conflict else mended.runs(rate.fs)
    segments = segments_of(runs, spool.rows, rate.fs)
    used = {table.columns[place].place for place in eeg}
    return Recording(
        fs=rate.fs,
        channels=channels,
        read=lambda first, count: spool.read(first, count)[eeg] * maker.scale,
        segments=segments,
        format=maker.name,
        unit=maker.unit,
        origin=timing.runs[0][1] if timing else 0.0,
        markers=_markers(source, table, maker, timing, segments, rate.fs),
        rate_conflict=rate.conflict,
        rate_measured=timing is not None and rate.is_measured,
        lost=mended.lost,
        bridged=mended.bridged,
        left_out=tuple(
            LeftOut(distinct_names([column.title])[0], column.reason)
            for column in columns
            if column.place not in used and (column.name or column.why != "empty")
        ),
    )


def _load(source: Source, layout: Layout, columns: Sequence[Column], blocks: _Blocks) -> _Table:
    """Parse the columns that may matter into a spool."""
    wanted = [
        column
        for column in columns
        if column.cells is not Cells.UNREADABLE
        and (column.role is not Role.OTHER or source.options.channels)
    ]
    if any(column.role is Role.TIME and _rises(layout, column) for column in wanted):
        # Times of day are slow to parse, and coarser than the numbers beside them.
        wanted = [column for column in wanted if column.cells is not Cells.CLOCK]
    if not any(column.role in (Role.EEG, Role.UNKNOWN, Role.OTHER) for column in wanted):
        raise _no_eeg(columns)
    table = _Table(source.spool(len(wanted)), wanted, MarkerCodes(layout.decimal))
    ways: dict[Cells, Converter] = {Cells.CLOCK: parse_clock, Cells.ANYTHING: table.codes.code}
    converters = {column.place: ways[column.cells] for column in wanted if column.cells in ways}
    for block in blocks([column.place for column in wanted], converters):
        table.spool.append(_without_marker_rows(table, block))
    rows = table.spool.rows
    if rows == 0:
        raise RecordingError("The table has no whole row of samples; check that it was saved.")
    if not layout.has_header and len(columns) > max(rows, _FEW_COLUMNS):
        raise RecordingError(
            f"The table has {rows} rows of {len(columns)} columns, and a row for each sample "
            "and a column for each channel was expected; transpose it."
        )
    return table


def _rises(layout: Layout, column: Column) -> bool:
    """A spreadsheet rounds Unix times to 1.7E+09, and then only the times of day are left."""
    values = layout.numbers(column.place)
    return len(values) > 1 and values[-1] > values[0]


def _without_marker_rows(table: _Table, block: Samples) -> Samples:
    """Move rows that hold only a time and a marker to the table's events: they are no samples."""
    times = table.having(Role.TIME)
    markers = [n for n, column in enumerate(table.columns) if column.cells is Cells.ANYTHING]
    signals = [n for n in table.having(Role.EEG, Role.UNKNOWN) if n not in markers]
    if not (times and markers and signals):
        return block
    codes = np.nan_to_num(block[:, markers])
    no_samples = np.isnan(block[:, signals]).all(axis=1)
    lone = no_samples & codes.any(axis=1) & np.isfinite(block[:, times[0]])
    for time, row in zip(block[lone, times[0]].tolist(), codes[lone].tolist(), strict=True):
        for place, code in zip(markers, row, strict=True):
            if code:
                table.events.setdefault(place, []).append(Event(time, table.codes.label(code)))
                if table.columns[place].role is Role.UNKNOWN:
                    table.columns[place].role = Role.MARKER
    check_marker_count(sum(map(len, table.events.values())))
    return block[~lone]


def _eeg_columns(
    source: Source, table: _Table, has_names: bool
) -> tuple[list[int], tuple[str, ...]]:
    """The columns to decode, and their names. Another sensor counts if the user names it."""
    eeg = table.having(Role.EEG)
    names = [table.columns[place].name for place in eeg]
    channels = distinct_names(names) if any(names) else numbered_channels(len(eeg))
    if source.options.channels:
        others = table.having(Role.OTHER)
        channels = distinct_names([*channels, *(table.columns[place].title for place in others)])
        places = _find_eeg_first(source.options.channels, channels, len(eeg))
        return [(eeg + others)[place] for place in places], tuple(channels[p] for p in places)
    if not eeg:
        raise _no_eeg(table.columns)
    if not has_names and len(table.columns) > len(eeg):
        source.note(
            f"The table has no header; by their values, {len(eeg)} of its "
            f"{len(table.columns)} columns were taken for EEG."
        )
    return eeg, channels


def _find_eeg_first(wanted: Sequence[str], names: Sequence[str], eeg: int) -> list[int]:
    """So that "0" finds "EXG Channel 0", although there is an "Accel Channel 0" too."""
    try:
        return find_channels(wanted, names[:eeg])
    except RecordingError:
        return find_channels(wanted, names)


def _no_eeg(columns: Sequence[Column]) -> RecordingError:
    named = [column.name for column in columns if column.name]
    return RecordingError(
        f"None of the columns {listed(named) + ' ' if named else ''}holds EEG; "
        "head the ones that do with an electrode's name, or ch1, ch2 and so on."
    )


def _timing(source: Source, table: _Table, maker: Maker, mended: Mended) -> TimeColumn | None:
    """What the first usable time column shows."""
    too_slow = None
    for place in table.having(Role.TIME):

        def times(first: int, count: int, place: int = place) -> Samples:
            stamps = table.spool.read(first, count)[place]
            return np.where(np.abs(stamps) < 1e20, stamps, np.nan)

        column = table.columns[place]
        try:
            is_clock = column.cells is Cells.CLOCK
            if timing := measure_timing(
                times, table.spool.rows, column.name, is_clock, mended.breaks
            ):
                return timing
        except TooSlow as error:
            too_slow = error
    if too_slow and (maker.too_slow or source.options.fs is None):
        remedy = maker.too_slow or "record every raw sample, or if the times are wrong give --fs"
        raise RecordingError(f"{too_slow}, too few to show a flicker; {remedy}.")
    if too_slow:
        source.note(f"{too_slow} by its times, which --fs overrides.")
    return None


def _markers(
    source: Source,
    table: _Table,
    maker: Maker,
    timing: TimeColumn | None,
    segments: list[Segment],
    fs: float,
) -> list[Marker]:
    by_column = {}
    titles = distinct_names([column.title for column in table.columns])
    for place in table.having(Role.MARKER):
        signal = (block[place] for _, block in table.spool.blocks())
        markers = markers_in_signal(source, signal, fs, table.codes.label)
        if timing is not None:
            events = [e._replace(time=e.time * timing.unit) for e in table.events.get(place, [])]
            markers += place_events(source, events, segments, fs, timing.runs[0][1])
        if maker.joins_events:
            markers = [m._replace(label=label) for m in markers for label in m.label.split(":")]
        by_column[titles[place]] = markers
    return one_meaning(source, by_column)
