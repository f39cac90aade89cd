"""BrainFlow's boards, by name."""

import difflib
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from stimulus_app.bridge.amplifier import Block, BridgeError, check_port, from_extra, pick_channels
from stimulus_app.bridge.counter import SampleCounter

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


def known_boards() -> dict[str, tuple[int, dict[str, Any]]]:
    """The id and description of each board that has EEG channels. No device is touched."""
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
                found[name] = (board.value, description)
    return found


class Board:
    """A live board."""

    #: Most boards come by radio, whose quickest delivery takes about this long.
    unseen_delay = 0.02
    patience = 5.0
    has_marker = False
    live = True
    caution: str | None = None

    def __init__(
        self,
        name: str,
        *,
        port: str | None = None,
        channels: Sequence[str] = (),
        settings: Mapping[str, str] | None = None,
        commands: Sequence[str] = (),
    ) -> None:
        """`commands` are sent to the board each time that it connects."""
        self.name, self._id, self._description = _look_up(name)
        self.fs = float(self._description["sampling_rate"])
        self.simulated = self.name == "synthetic"
        self.channels, self._rows = _eeg_rows(self.name, self._description, channels)
        self._library = from_extra("brainflow.board_shim")
        self._parameters = self._library.BrainFlowInputParams()
        self._parameters.serial_port = port or ""
        for key, text in (settings or {}).items():
            setattr(self._parameters, key, _setting(key, text))
        self._commands = commands
        self._board: Any = None
        self._counter = SampleCounter()

    def open(self) -> None:
        if self._parameters.serial_port:
            check_port(self._parameters.serial_port)
        self._counter = SampleCounter()
        try:
            self._board = self._library.BoardShim(self._id, self._parameters)
            self._board.prepare_session()
            for command in self._commands:
                self._board.config_board(command)
            self._board.start_stream(round(_RING_SECONDS * self.fs))
        except self._library.BrainFlowError as error:
            raise self._refusal(error) from None

    def read(self) -> Block:
        return self._block(self._take())

    def close(self) -> None:
        if self._board is not None:
            with suppress(self._library.BrainFlowError):
                self._board.release_session()

    def _take(self) -> Any:
        try:
            return self._board.get_board_data()
        except self._library.BrainFlowError as error:
            raise self._refusal(error) from None

    def _block(self, table: Any) -> Block:
        # BrainFlow's timestamps are arrival times on some boards and another clock's on others.
        arrived = time.monotonic()
        counter = table[self._description.get("package_num_channel", 0)]
        return Block(self._counter.with_gaps(table[self._rows], counter), arrived)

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

    def open(self) -> None:
        columns = self._description["num_rows"]
        with self._file.open("rb") as file:
            lines = iter(lambda: file.readline(_LONGEST_LINE), b"")
            self._left = sum(_holds_numbers(line, columns) for line in lines)
        if not self._left:
            raise BridgeError(
                f"{self._file.name} has no row of the {columns} numbers that BrainFlow writes for "
                f"a {self.name} board: check --board, or use `flickerlab replay` for other files."
            )
        super().open()

    def read(self) -> Block:
        if self._left <= 0:
            raise EOFError
        table = self._take()
        self._left -= table.shape[1]
        return self._block(table)


def _holds_numbers(line: bytes, columns: int) -> bool:
    try:
        return len([float(cell) for cell in line.replace(b",", b"\t").split(b"\t")]) == columns
    except ValueError:
        return False


def _look_up(typed: str) -> tuple[str, int, dict[str, Any]]:
    boards = known_boards()
    name = typed.lower().replace("_", "-").replace("-board", "")
    if name not in boards:
        close = difflib.get_close_matches(name[:64], boards, 1)
        remedy = f"try {close[0]}, or see" if close else "see"
        raise BridgeError(f"BrainFlow has no EEG board {typed!r}: {remedy} --list-boards.")
    return name, *boards[name]


def _eeg_rows(
    board: str, description: dict[str, Any], wanted: Sequence[str]
) -> tuple[tuple[str, ...], list[int]]:
    """The names of the wanted channels, or of all, and their rows in BrainFlow's table."""
    rows = list(description["eeg_channels"])
    names = description.get("eeg_names", "").split(",")
    if len(set(filter(None, names))) != len(rows):
        names = [f"CH{number}" for number in range(1, len(rows) + 1)]
    wanted = wanted or tuple(names)
    # A Muse's extra electrode is the one that can reach the back of the head.
    if board.startswith("muse") and description.get("other_channels"):
        names, rows = [*names, "AUX"], [*rows, description["other_channels"][0]]
    picked = pick_channels(wanted, names)
    return tuple(names[place] for place in picked), [rows[place] for place in picked]


def _setting(key: str, text: str) -> Any:
    if key not in SETTINGS:
        raise BridgeError(f"--set has no {key!r}: give KEY=VALUE for {', '.join(SETTINGS)}.")
    try:
        return SETTINGS[key](text)
    except ValueError:
        raise BridgeError(f"--set {key} must be a whole number, not {text!r}.") from None
