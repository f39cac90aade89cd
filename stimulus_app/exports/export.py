"""The formats, and whether an export is one file or a folder of them."""

import errno
import itertools
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, NamedTuple

from stimulus_app.exports import archive, bids, decisions, npz
from stimulus_app.exports.files import File
from stimulus_app.exports.source import ExportError, SessionSource

#: Each takes the session, and a way to an empty file in which samples can wait. Those that need
#: none work on a full disk.
FORMATS: dict[str, Callable[[SessionSource, Callable[[], IO[bytes]]], Iterator[File]]] = {
    "csv": lambda source, spool: decisions.files(source),
    "npz": lambda source, spool: npz.files(source, spool()),
    "bids": lambda source, spool: bids.files(source, spool()),
    "archive": lambda source, spool: archive.files(source),
}
# Python says that there is no such folder when it can write to none of the temporary ones.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.ENOENT)


class Export(NamedTuple):
    files: Iterator[File]
    is_one_file: bool


@contextmanager
def exporting(source: SessionSource, format_name: str) -> Iterator[Export]:
    """Begin an export. If there is nothing to export, `ExportError` comes before the block."""
    with ExitStack() as stack:

        def spool() -> IO[bytes]:
            file = tempfile.TemporaryFile()  # noqa: SIM115
            stack.callback(_discard, file)
            return file

        try:
            files = FORMATS[format_name](source, spool)
            first = list(itertools.islice(files, 2))
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            raise ExportError(
                "The temporary folder is full; export the archive, which needs no space there, "
                "or name another folder in TMPDIR."
            ) from error
        yield Export(itertools.chain(first, files), len(first) == 1)


def _discard(spool: IO[bytes]) -> None:
    with suppress(OSError):  # On a full disk, closing tries the write that failed once more.
        spool.close()
