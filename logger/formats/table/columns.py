"""Decide what each column of a table holds: by its name, or else by how its values behave."""

import re
from collections.abc import Sequence

import numpy as np

from logger.formats.channels import Role, name_words, role_of
from logger.formats.options import RecordingError
from logger.formats.source import Spool
from logger.formats.table.cells import is_clock, is_empty, is_number
from logger.formats.table.layout import Layout
from logger.packet import Samples

_MAX_MARKER_CODES = 64
_AXES = frozenset("xyz")
_OPENBCI_CHANNELS = re.compile(r"Number of channels\W+(\d{1,2})\b", re.IGNORECASE)


def is_openbci(text: str) -> bool:
    """Whether a file that begins with `text` came from the OpenBCI GUI."""
    return "%openbci" in text[:200].casefold()


def column_names(layout: Layout) -> tuple[str, ...]:
    """The header's names; for OpenBCI GUI before version 5, the ones that it left unwritten."""
    if layout.has_header or not is_openbci(layout.preamble):
        return layout.names
    width = len(layout.names)
    declared = _OPENBCI_CHANNELS.search(layout.preamble)
    count = int(declared[1]) if declared else next((n for n in (16, 8) if width > n + 3), 4)
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(count)), *["Accel"] * 3]
    return (*names, *["Timestamp"] * width)[:width]


def roles_by_name(layout: Layout, names: Sequence[str]) -> list[Role | None]:
    """Each column's role as far as its name and first cells show; None for one not to be read."""
    if {"verdict", "reference_decision", "device_decision"} & {name.casefold() for name in names}:
        raise RecordingError(
            "The table lists decisions and holds no samples; export the session as NPZ or BIDS."
        )
    roles: list[Role | None] = []
    words = [name_words(name) for name in names]
    # Three axes are a motion sensor. One or two are only a plot's names for time and value.
    not_axes = set() if _AXES.issubset(words) else _AXES
    for name, word, cells in zip(names, words, layout.sample, strict=True):
        role = Role.UNKNOWN if word in not_axes else role_of(name)
        filled = [cell for cell in cells if not is_empty(cell)]
        if role is Role.MARKER or (not filled and name):
            roles.append(role)
        elif not filled:
            roles.append(Role.MARKER)  # After a trailing delimiter, only a marker can turn up.
        elif holds_clock_times(cells):
            roles.append(Role.TIME)
        elif 2 * sum(map(is_number, filled)) < len(filled):
            roles.append(Role.MARKER if not name else None)
        else:
            roles.append(role)
    return roles


def holds_clock_times(cells: Sequence[str]) -> bool:
    """Whether a column's cells are times of day rather than numbers."""
    return 2 * sum(map(is_clock, cells)) > len(cells)


def roles_by_values(
    spool: Spool, roles: Sequence[Role], names: Sequence[str], has_header: bool
) -> list[Role]:
    """Settle the spool's columns whose names did not say what they hold."""
    undecided = [column for column, role in enumerate(roles) if role is Role.UNKNOWN]
    if not undecided:
        return list(roles)
    behaviours = {column: _Behaviour() for column in undecided}
    for _, block in spool.blocks():
        for column, behaviour in behaviours.items():
            behaviour.add(block[column])
    settled = [
        behaviours[column].role() if column in behaviours else role
        for column, role in enumerate(roles)
    ]
    # Amplifiers put their other sensors after the accelerometer, and after the last name.
    last = _accelerometer(spool.read(0, 4096), [role is Role.EEG for role in settled], undecided)
    for column in undecided:
        beyond_header = has_header and not names[column] and not any(names[column:])
        if settled[column] is Role.EEG and (column >= last or beyond_header):
            settled[column] = Role.OTHER
    return settled


class _Behaviour:
    """Running counts that tell a clock, a counter or a marker from EEG."""

    def __init__(self) -> None:
        self._steps = self._rises = self._falls = self._unit_rises = 0
        self._whole = True
        self._codes: set[float] = set()

    def add(self, values: Samples) -> None:
        values = values[np.abs(values) < 1e30]
        steps = np.diff(values)
        self._steps += len(steps)
        self._rises += int(np.count_nonzero(steps > 0))
        self._falls += int(np.count_nonzero(steps < 0))
        self._unit_rises += int(np.count_nonzero(steps == 1))
        self._whole &= bool(np.all(values == np.round(values)))
        if len(self._codes) <= _MAX_MARKER_CODES:
            self._codes.update(np.unique(values)[: _MAX_MARKER_CODES + 1].tolist())

    def role(self) -> Role:
        changes = self._rises + self._falls
        if changes == 0:
            return Role.EEG  # A dead electrode, which the diagnosis should name.
        if self._unit_rises > 0.85 * changes and changes > 0.3 * self._steps:
            return Role.INDEX
        is_few = len(self._codes) <= _MAX_MARKER_CODES
        is_stamped = min(self._codes) > 1e9  # Unix time, perhaps in whole seconds
        if self._falls < 0.15 * changes and (is_stamped or not is_few or changes == self._steps):
            return Role.TIME
        is_small = max(map(abs, self._codes)) < 2**16
        if (
            is_few
            and is_small
            and changes < 0.1 * self._steps
            and (self._whole or 0 in self._codes)
        ):
            return Role.MARKER
        return Role.EEG


def _accelerometer(block: Samples, is_eeg: Sequence[bool], undecided: Sequence[int]) -> int:
    """The first of three unnamed columns that add up to gravity; past the end if there are none."""
    for column in undecided:
        axes = range(column, column + 3)
        if any(is_eeg[:column]) and all(axis in undecided for axis in axes):
            with np.errstate(over="ignore"):
                pull = np.linalg.norm(block[column : column + 3], axis=0)
            pull = pull[pull > 0]  # Some boards write zeros between readings.
            for gravity in (1.0, 9.81):
                if len(pull) and np.mean(np.abs(pull / gravity - 1) < 0.15) > 0.9:
                    return column
    return len(block)
