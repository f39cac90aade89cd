"""BrainFlow's boards, by name."""

import difflib
import importlib.metadata
import math
import re
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from stimulus_app.bridge.amplifier import (
    Amplifier,
    Block,
    BridgeError,
    check_port,
    from_extra,
    now,
    pick_channels,
)
from stimulus_app.bridge.counter import SampleCounter
from stimulus_app.bridge.makers import AUX, habits_of

#: The fields of BrainFlow's input parameters that say where a board is, and their types.
SETTINGS = {
    "mac_address": str,
    "serial_number": str,
    "ip_address": str,
    "ip_port": int,
    "ip_protocol": int,
    "timeout": int,
    "other_info": str,
}
#: BrainFlow's own ring holds this many seconds, in case this process is held up.
_RING_SECONDS = 60
_LONGEST_LINE = 8192
_MOST_PLAYED_AT_ONCE = 1_000_000


class BoardDescription(NamedTuple):
    """BrainFlow's number for a board, its rate in Hz, and where things are in its table."""

    id: int
    fs: float
    rows: int
    counter_row: int
    eeg_rows: tuple[int, ...]
    eeg_names: tuple[str, ...]
    other_rows: tuple[int, ...]


def known_boards() -> dict[str, BoardDescription]:
    """By name, each board that has EEG channels. No device is touched."""
    library = from_extra("brainflow.board_shim")
    try:
        library.BoardShim.disable_board_logger()
    except OSError:
        raise BridgeError(
            "BrainFlow's library does not load on this computer: build BrainFlow from its source."
        ) from None
    found = {}
    for board in library.BoardIds:
        with suppress(library.BrainFlowError):
            description = library.BoardShim.get_board_descr(board)
            if description.get("eeg_channels"):
                name = board.name.replace("_BOARD", "").replace("_", "-").lower()
                found[name] = BoardDescription(
                    id=board.value,
                    fs=float(description["sampling_rate"]),
                    rows=description["num_rows"],
                    counter_row=description.get("package_num_channel", 0),
                    eeg_rows=tuple(description["eeg_channels"]),
                    eeg_names=tuple(description.get("eeg_names", "").split(",")),
                    other_rows=tuple(description.get("other_channels", ())),
                )
    return found


class Board(Amplifier):
    """A live board."""

    def __init__(
        self,
        name: str,
        *,
        port: str | None = None,
        channels: Sequence[str] = (),
        settings: Mapping[str, str] | None = None,
        commands: Sequence[str] = (),
        say: Callable[[str], None] = lambda _: None,
    ) -> None:
        """`commands` are sent to the board each time that it connects. `say` tells of a wait."""
        self.name, self._layout = _look_up(name)
        self._id, self.fs = self._layout.id, self._layout.fs
        self.simulated = self.name == "synthetic"
        self.channels, self._rows = _eeg_rows(self.name, self._layout, channels)
        self._library = from_extra("brainflow.board_shim")
        self._parameters = self._library.BrainFlowInputParams()
        self._parameters.serial_port = port or ""
        for key, text in (settings or {}).items():
            setattr(self._parameters, key, _setting(key, text))
        self._habits, self._say = habits_of(self.name, self.channels), say
        if not (self._parameters.mac_address or self._parameters.other_info):
            self._parameters.other_info = self._habits.search_info
        self._commands = [*(own for own in self._habits.commands if own not in commands), *commands]
        self._board: Any = None
        self._counter = SampleCounter()

    def open(self, stop: threading.Event) -> None:
        if self._habits.least_brainflow:
            _check_release(self.name, self._habits.least_brainflow)
        if self._parameters.serial_port:
            check_port(self._parameters.serial_port)
        self._connect()
        if self._habits.pauses:
            self._start()
            self._configure_streaming(*self._habits.pauses, stop)
        else:
            for command in self._commands:
                self._configure(command)
            self._start()

    def read(self) -> Block:
        table = self._take()
        # BrainFlow's timestamps are arrival times on some boards and another clock's on others.
        arrived = now()
        counter = table[self._layout.counter_row]
        return Block(self._counter.with_gaps(table[self._rows], counter), arrived)

    def close(self) -> None:
        if self._board is not None:
            with suppress(self._library.BrainFlowError):
                self._board.release_session()

    def _connect(self) -> None:
        self._counter = SampleCounter(self._habits.countings)
        # One for good: a discarded one would end the session of the next when it was collected.
        self._board = self._board or self._call(self._library.BoardShim, self._id, self._parameters)
        self._call(self._board.prepare_session)

    def _start(self, room: int = 0) -> None:
        self._call(self._board.start_stream, max(room, round(_RING_SECONDS * self.fs)))

    def _configure(self, command: str) -> None:
        # BrainFlow has sent the command by the time it fails to read a reply as text.
        with suppress(UnicodeDecodeError):
            self._call(self._board.config_board, command)

    def _configure_streaming(self, start_up: float, pause: float, stop: threading.Event) -> None:
        seconds = start_up + pause * len(self._commands)
        self._say(f"Switching on the {self.name}'s channels, which takes {seconds:.0f} s.")
        stop.wait(start_up)
        for command in self._commands:
            if not stop.is_set():
                self._configure(command)
                stop.wait(pause)
        # What came meanwhile is not EEG yet, but it shows how the board counts.
        self.read()

    def _take(self) -> Any:
        return self._call(self._board.get_board_data)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except self._library.BrainFlowError as error:
            raise self._refusal(error) from None

    def _refusal(self, error: Any) -> BridgeError:
        code = str(error).partition(":")[0]
        if code == "INVALID_ARGUMENTS_ERROR":
            remedy = "give its port with --serial or its address with --set, and check --configure"
        else:
            remedy = "switch it on, and close any other program that uses it"
        return BridgeError(f"BrainFlow cannot use the {self.name} board ({code}): {remedy}.")


class Playback(Board):
    """A file that BrainFlow recorded from a board, played once at its own pace."""

    patience = math.inf
    live = False

    def __init__(self, name: str, file: Path, channels: Sequence[str] = ()) -> None:
        super().__init__(name, channels=channels)
        self._parameters.master_board, self._parameters.file = self._id, str(file)
        self._id = self._library.BoardIds.PLAYBACK_FILE_BOARD.value
        self._file, self._left = file, 0

    def open(self, stop: threading.Event) -> None:
        columns = self._layout.rows
        with self._file.open("rb") as file:
            lines = iter(lambda: file.readline(_LONGEST_LINE), b"")
            self._left = sum(_holds_numbers(line, columns) for line in lines)
        if not self._left:
            raise BridgeError(
                f"{self._file.name} has no row of the {columns} numbers that BrainFlow writes for "
                f"a {self.name} board: check --board, or use `flickerlab replay` for other files."
            )
        self._connect()
        # A file without timestamps is played all at once.
        self._start(room=min(self._left, _MOST_PLAYED_AT_ONCE))

    def _take(self) -> Any:
        if self._left <= 0:
            raise EOFError
        table = super()._take()
        self._left -= table.shape[1]
        return table


def _check_release(board: str, least: tuple[int, ...]) -> None:
    """A BrainFlow that was there before us, or that was built from source, may be any release."""
    installed = importlib.metadata.version("brainflow")
    if tuple(map(int, re.findall(r"\d+", installed))) < least:
        wanted = ".".join(map(str, least))
        raise BridgeError(
            f"BrainFlow {installed} gives the {board} board's values on a wrong scale: "
            f'run `python -m pip install "brainflow>={wanted}"`.'
        )


def _holds_numbers(line: bytes, columns: int) -> bool:
    try:
        return len([float(cell) for cell in line.replace(b",", b"\t").split(b"\t")]) == columns
    except ValueError:
        return False


def _look_up(typed: str) -> tuple[str, BoardDescription]:
    boards = known_boards()
    name = typed.lower().replace("_", "-").replace("-board", "")
    if name not in boards:
        close = difflib.get_close_matches(name[:64], boards, 1)
        remedy = f"try {close[0]}, or see" if close else "see"
        raise BridgeError(f"BrainFlow has no EEG board {typed!r}: {remedy} --list-boards.")
    return name, boards[name]


def _eeg_rows(
    board: str, layout: BoardDescription, wanted: Sequence[str]
) -> tuple[tuple[str, ...], list[int]]:
    """The names of the wanted channels, or of all, and their rows in BrainFlow's table."""
    rows, names = list(layout.eeg_rows), list(layout.eeg_names)
    if len(set(filter(None, names))) != len(rows):
        names = [f"CH{number}" for number in range(1, len(rows) + 1)]
    wanted = wanted or tuple(names)
    if board.startswith("muse") and layout.other_rows:
        names, rows = [*names, AUX], [*rows, layout.other_rows[0]]
    picked = pick_channels(wanted, names)
    return tuple(names[place] for place in picked), [rows[place] for place in picked]


def _setting(key: str, text: str) -> Any:
    if key not in SETTINGS:
        raise BridgeError(f"--set has no {key!r}: give KEY=VALUE for {', '.join(SETTINGS)}.")
    try:
        return SETTINGS[key](text)
    except ValueError:
        raise BridgeError(f"--set {key} must be a whole number, not {text!r}.") from None
