"""The formats, and whether an export is one file or a folder of them."""

import itertools
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

from stimulus_app.exports import bids, decisions, npz
from stimulus_app.exports.files import File
from stimulus_app.exports.source import Source

#: Each takes the session, and an empty file in which samples can wait.
FORMATS: dict[str, Callable[[Source, IO[bytes]], Iterator[File]]] = {
    "csv": lambda source, spool: decisions.files(source),
    "npz": npz.files,
    "bids": bids.files,
}


class Export(NamedTuple):
    files: Iterator[File]
    is_one_file: bool


@contextmanager
def exporting(source: Source, format_name: str) -> Iterator[Export]:
    """Begin an export. If there is nothing to export, `ExportError` comes before the block."""
    with tempfile.TemporaryFile() as spool:
        files = FORMATS[format_name](source, spool)
        first = list(itertools.islice(files, 2))
        yield Export(itertools.chain(first, files), len(first) == 1)
