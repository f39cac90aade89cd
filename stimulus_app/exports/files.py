"""Files whose contents are made as they are read, and ZIP archives of them."""

import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from logger.formats.archives import WINDOWS_DEVICE

_LONGEST_NAME = 60
_UNBOUNDED = (".npy", ".npz", ".jsonl")


class File(NamedTuple):
    """Its `chunks` can be read once."""

    #: Relative, with forward slashes, and safe on every file system.
    path: str
    chunks: Iterable[bytes]


def to_ascii(text: str) -> str:
    """Text without its accents, and without what has no ASCII form."""
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def safe_name(text: str, fallback: str) -> str:
    """A user's name for something, as part of a file's name."""
    name = "-".join(re.findall(r"\w+", to_ascii(text)))[:_LONGEST_NAME].rstrip("-")
    return name if name and not WINDOWS_DEVICE.match(name) else fallback


def zipped(files: Iterable[File]) -> Iterator[bytes]:
    """A ZIP archive, in pieces. One that is cut short has no index, so nothing opens it."""
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path, chunks in files:
            # Sizes are unknown until the end, and only samples can pass 2 GB.
            with archive.open(path, "w", force_zip64=path.endswith(_UNBOUNDED)) as member:
                for chunk in chunks:
                    member.write(chunk)
                    yield pipe.take()
    yield pipe.take()


class _Pipe(io.RawIOBase):
    """A file that cannot seek, which makes `zipfile` write strictly forwards."""

    def __init__(self) -> None:
        self._written: list[bytes] = []

    def write(self, data: Any) -> int:
        self._written.append(bytes(data))
        return len(self._written[-1])

    def take(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)
