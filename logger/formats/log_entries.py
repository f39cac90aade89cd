"""Cut a JSON log into the text of its entries, without holding the file in memory."""

import json
import re
from collections.abc import Iterator
from typing import NamedTuple

from logger.formats.options import RecordingError
from logger.formats.source import MAX_LINE_CHARACTERS, Source
from logger.wire.limits import NESTING

_PACKET_LISTS = "eeg|eeg_data|raw_data|data|channels|frequencies"
_TITLE = re.compile(r'(?:\s*+[^\s\[{"].*+\n){1,3}(?=\s*+[\[{])')
_SESSIONS = re.compile(rf'\s*\{{\s*"(?!(?:{_PACKET_LISTS})")(?:[^"\\]|\\.)*+"\s*:\s*\[\s*["{{\[\]]')
_ARRAY = re.compile(r'\s*\[\s*(?:\{|"[{\[])')
_OBJECT = re.compile(r'\s*\{\s*["}]')
_LINE = re.compile(r'^\s*(?:\{\s*".*\}|"\{.*\}"|(?:\w+=[^&\s]*&)*data=(?:\[|%5B).*)[ \t,]*$', re.M)
# A string that reaches the end of the buffer unclosed matches too, with an empty group.
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.?)*+("?)|[\[\]{}]', re.DOTALL)


class LogEntry(NamedTuple):
    """One logged body, not yet parsed."""

    line: int
    text: str
    session: str | None = None  # the name that the log files it under


def _title_length(source: Source) -> int:
    """Characters before the JSON begins, such as a comment or a Markdown fence."""
    title = _TITLE.match(source.head)
    return title.end() if title else 0


def _opens_with(source: Source, pattern: re.Pattern[str]) -> bool:
    return pattern.match(source.head, _title_length(source)) is not None


def is_server_log(source: Source) -> bool:
    """Whether the file is an object that holds a list of entries for each session."""
    return _opens_with(source, _SESSIONS)


def is_json_document(source: Source) -> bool:
    """Whether the file is a list of packets, or packets printed over several lines each."""
    return _opens_with(source, _ARRAY) or _opens_with(source, _OBJECT)


def is_line_log(source: Source) -> bool:
    """Whether one of the first lines is a whole body."""
    first_lines = [line for line in source.head.split("\n", 20)[:20] if line.strip()][:3]
    return not _opens_with(source, _ARRAY) and any(_LINE.match(line) for line in first_lines)


def lines(source: Source) -> Iterator[LogEntry]:
    """The entries of a log with one on each line."""
    for first, batch in source.line_batches():
        for number, line in enumerate(batch, start=first):
            if (text := line.strip(" \t\x00,")) and not text.startswith(("#", "//")):
                yield LogEntry(number, text)


def document_entries(source: Source) -> Iterator[LogEntry]:
    """The entries of one JSON document. One that breaks off gives those before the break."""
    depth = 2 if is_server_log(source) else 1 if _opens_with(source, _ARRAY) else 0
    scanner = _EntryFinder(depth)
    title = _title_length(source)
    for chunk in source.chunks():
        yield from scanner.feed("\n" * chunk.count("\n", 0, title) + chunk[title:])
        title = 0
    if scanner.is_unfinished:
        source.note("The log is cut off; it was read up to its last whole entry.")


class _EntryFinder:
    """Finds the strings, lists and objects that lie `entry_depth` brackets deep."""

    def __init__(self, entry_depth: int) -> None:
        self._entry_depth = entry_depth
        self._open: list[str] = []
        self._session: str | None = None
        self._buffer = ""  # from the start of the entry or string that the last chunk cut
        self._line = 1  # of the buffer's first character

    @property
    def is_unfinished(self) -> bool:
        return bool(self._open or self._buffer)

    def feed(self, chunk: str) -> Iterator[LogEntry]:
        text = self._buffer + chunk
        depth, start, counted, keep = 0, 0, 0, len(text)
        for token in _TOKEN.finditer(text):
            mark = token[0][0]
            if depth == 0:
                start = token.start()
            if mark == '"' and not token[1]:
                keep = start
                break
            if depth == 0 and (len(self._open) < self._entry_depth or mark in "]}"):
                self._pass_frame(token[0])
                continue
            depth += (mark in "[{") - (mark in "]}")
            if depth > NESTING:
                raise RecordingError(
                    f"The log is nested more than {NESTING} levels deep; flatten it."
                )
            if depth == 0 and self._open[-1:] != ["{"]:
                self._line += text.count("\n", counted, start)
                counted = start
                yield LogEntry(self._line, text[start : token.end()], self._session)
        keep = start if depth else keep
        self._line += text.count("\n", counted, keep)
        self._buffer = text[keep:]
        if len(self._buffer) > MAX_LINE_CHARACTERS:
            raise RecordingError(
                f"The entry at line {self._line:,} is over 16 MB or is never closed; "
                "mend it, or save long recordings as NPZ, EDF or a table."
            )

    def _pass_frame(self, token: str) -> None:
        """Follow the brackets and session names that lie around the entries."""
        if token in ("[", "{"):
            self._open.append(token)
        elif token in ("]", "}"):
            del self._open[-1:]
        elif self._open == ["{"]:
            try:
                name = json.loads(token, strict=False)
            except ValueError:
                name = token[1:-1]
            self._session = None if name == "packets" else name
