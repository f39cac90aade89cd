"""The formats, and whether an export is one file or a folder of them."""

import errno
import itertools
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from stimulus_app.exports import archive, bids, decisions, npz
from stimulus_app.exports.files import File
from stimulus_app.exports.source import ExportError, SessionSource

FORMATS = {"csv": decisions.files, "npz": npz.files, "bids": bids.files, "archive": archive.files}
# Python says that there is no such folder when it can write to none of the temporary ones.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.ENOENT)


class Export(NamedTuple):
    files: Iterator[File]
    is_one_file: bool


@contextmanager
def exporting(source: SessionSource, format_name: str) -> Iterator[Export]:
    """Begin an export. If there is nothing to export, `ExportError` comes before the block."""
    with closing(source):
        try:
            files = FORMATS[format_name](source)
            first = list(itertools.islice(files, 2))
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            raise ExportError(
                "The temporary folder is full; export the archive, which needs no space there, "
                "or name another folder in TMPDIR."
            ) from error
        yield Export(itertools.chain(first, files), len(first) == 1)
