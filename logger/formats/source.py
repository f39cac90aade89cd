"""A file being read: its bytes, its text in whatever encoding, and the reader's working space."""

import codecs
import io
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import BinaryIO

import numpy as np

from logger.formats.options import MissingOption, ReadOptions, RecordingError, quoted
from logger.packet import Samples

Progress = Callable[[float], None]  # takes the share of the work that is done, 0 to 1
Fetch = Callable[[], Path]  # gives a file, which may have to be unpacked first
Supervise = Callable[[Callable[[], None]], None]  # calls work that waits for a child process

MAX_LINE_CHARACTERS = 2**24
_HEAD_BYTES = 2**18
_CHUNK_CHARACTERS = 2**20
_MAX_NOTES = 20

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY_BYTES = "flickerlab-legacy-bytes"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Numbers are ASCII in every code page, so a wrong guess here can only misspell a name."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY_BYTES, _as_windows_text)


class Spool:
    """Rows of numbers in a temporary file, so that a long recording takes no memory."""

    def __init__(self, file: BinaryIO, width: int) -> None:
        self._file = file
        self.width = width
        self.rows = 0

    def append(self, rows: Samples) -> None:
        """Add (rows, width) values at the end."""
        self._file.seek(0, io.SEEK_END)
        self._file.write(np.ascontiguousarray(rows, dtype=np.float64).tobytes())
        self.rows += len(rows)

    def read(self, first: int, count: int) -> Samples:
        """Up to `count` rows from `first`, as (width, rows)."""
        row_bytes = 8 * self.width
        self._file.seek(first * row_bytes)
        return np.frombuffer(self._file.read(count * row_bytes)).reshape(-1, self.width).T

    def blocks(self) -> Iterator[tuple[int, Samples]]:
        """Every row, as the first row's number and a (width, rows) block."""
        step = max(1024, 2**19 // self.width)
        for first in range(0, self.rows, step):
            yield first, self.read(first, step)


class Source:
    """One file on its way to becoming a `Recording`."""

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        resources: ExitStack,
        progress: Progress,
        supervise: Supervise | None = None,
    ) -> None:
        self.path = path
        self.options = options
        self.resources = resources
        self.progress = progress
        self.supervise: Supervise = supervise or (lambda work: work())
        self.notes: list[str] = []

    def inner(self, path: Path, options: ReadOptions | None = None) -> "Source":
        """Another file that is read on this one's behalf, and shares its notes."""
        other = Source(path, options or self.options, self.resources, self.progress, self.supervise)
        other.notes = self.notes
        return other

    def sibling(self, path: Path, options: ReadOptions | None = None) -> "Source":
        """As `inner`, for a file of the same folder or archive."""
        other = self.inner(path, options)
        other.beside = self.beside
        return other

    @cached_property
    def size(self) -> int:
        """The file's length in bytes."""
        return self.path.stat().st_size

    @cached_property
    def head_bytes(self) -> bytes:
        """The beginning of the file."""
        with self.path.open("rb") as file:
            return file.read(_HEAD_BYTES)

    @cached_property
    def beside(self) -> Mapping[str, Fetch]:
        """The files in the same folder, by name. An archive puts its own members here."""
        try:
            return {p.name: p.absolute for p in self.path.parent.iterdir() if p.is_file()}
        except PermissionError:  # A file may be readable in a folder that is not.
            return {}

    def neighbour(self, *names: str) -> Path | None:
        """The first of `names` that is in the same folder, in any letter case."""
        folded = {name.casefold(): fetch for name, fetch in self.beside.items()}
        fetches = (self.beside.get(name) or folded.get(name.casefold()) for name in names)
        return next((fetch() for fetch in fetches if fetch), None)

    def companion(self, name: str) -> Path:
        """A file that this one names. It is sought in this folder only, wherever `name` points."""
        named = PureWindowsPath(name)
        # People rename the files of a recording together, and their contents keep the old name.
        found = self.neighbour(named.name, self.path.stem + named.suffix)
        if found is None:
            raise RecordingError(
                f"The recording needs {quoted(named.name)} too; keep its files in one folder, "
                "or upload them together."
            )
        return found

    @cached_property
    def encoding(self) -> str:
        """From the byte-order mark, or from where the zero bytes of ASCII in UTF-16 fall."""
        for mark, encoding in _BYTE_ORDER_MARKS:
            if self.head_bytes.startswith(mark):
                return encoding
        even, odd = self.head_bytes[:512:2], self.head_bytes[1:512:2]
        if odd.count(0) > len(odd) / 2 and 0 not in even:
            return "utf-16-le"
        if even.count(0) > len(even) / 2 and 0 not in odd:
            return "utf-16-be"
        return "utf-8"

    @cached_property
    def head(self) -> str:
        """The beginning of the file as text, enough to recognise it by."""
        return next(self.chunks(_HEAD_BYTES, report=False), "")

    @property
    def is_text(self) -> bool:
        """Whether control characters are rare, apart from the zeros that a power cut leaves."""
        text = self.head.rstrip("\x00")
        return len(re.findall("[\x00-\x08\x0e-\x1a]", text)) <= len(text) / 100

    def chunks(self, size: int = _CHUNK_CHARACTERS, *, report: bool = True) -> Iterator[str]:
        """The file's text in pieces, with any kind of line ending as a newline."""
        errors = _LEGACY_BYTES if self.encoding == "utf-8" else "ignore"
        # Windows cannot delete an open file, and an error may leave this generator suspended.
        file = self.resources.enter_context(self.path.open("rb"))
        with io.TextIOWrapper(file, self.encoding, errors) as text:
            while chunk := text.read(size):
                if report:
                    self.progress(file.tell() / max(self.size, 1))
                # Joined files carry marks in the middle, and DOS ended a file with Ctrl-Z.
                yield chunk.replace("\ufeff", "").replace("\x1a", "")

    def line_batches(self) -> Iterator[tuple[int, list[str]]]:
        """The file's lines in batches, each with the number of its first line."""
        number, rest = 1, ""
        for chunk in self.chunks():
            *lines, rest = (rest + chunk).split("\n")
            if len(rest) > MAX_LINE_CHARACTERS:
                raise RecordingError(
                    f"Line {number + len(lines)} is over 16 MB long; "
                    "put each sample or packet on a line of its own."
                )
            if lines:
                yield number, lines
                number += len(lines)
        if rest:
            yield number, [rest]

    def temporary_file(self) -> BinaryIO:
        """A file that is deleted when the recording is closed."""
        return self.resources.enter_context(tempfile.TemporaryFile())

    def temporary_folder(self) -> Path:
        """An empty folder that is deleted when the recording is closed."""
        folder = tempfile.TemporaryDirectory(prefix="flickerlab-", ignore_cleanup_errors=True)
        return Path(self.resources.enter_context(folder))

    def spool(self, width: int) -> Spool:
        """Somewhere to keep rows of `width` numbers until the recording is closed."""
        return Spool(self.temporary_file(), width)

    def note(self, sentence: str) -> None:
        """Tell the user, once, of something that was left out or taken on trust."""
        if sentence not in self.notes and len(self.notes) < _MAX_NOTES:
            self.notes.append(sentence)

    def note_code_page(self) -> None:
        """Say so if the text is in some legacy code page, which nothing in it names."""
        if self.encoding == "utf-8" and "\ufffd" in self.head_bytes.decode(errors="replace")[:-1]:
            self.note("The text was read as Windows-1252; if names look wrong, save it as UTF-8.")

    def given_rate(self, hint: str = "", usual: float | None = None) -> float:
        """The user's sample rate, for a file that has none of its own."""
        if self.options.fs is None:
            raise MissingOption(
                "fs", f"The file does not say its sample rate; give it with --fs{hint}.", usual
            )
        return self.options.fs
