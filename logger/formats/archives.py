"""The files in a folder, an archive or a compressed file. Each is unpacked only when it is needed.

No path in an archive is ever used as a path: a member is written under its last name alone, made
harmless, in a folder of ours. So nothing can land outside that folder, and links are not followed.
"""

import bz2
import errno
import gzip
import lzma
import os
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from logger.formats.options import RecordingError
from logger.formats.source import Fetch, Source

MAX_MEMBERS = 20_000
MAX_UNPACKED = 2**33  # bytes
MAX_EXPANSION = 200  # EEG packs by a factor of two to ten; only padding packs by hundreds.
_ALWAYS_UNPACKED = 2**26  # bytes
_BLOCK_BYTES = 2**22
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_COMPRESSED_NAME = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)
_DAMAGE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    lzma.LZMAError,
    struct.error,
    zlib.error,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


class Member(NamedTuple):
    """A file among others."""

    size: int  # bytes
    fetch: Fetch


Members = dict[str, Member]  # by path, with forward slashes


def most_unpacked(size: int) -> int:
    """The bytes that a sound file of `size` bytes may unpack to."""
    return max(_ALWAYS_UNPACKED, MAX_EXPANSION * size)


class Allowance:
    """How much may still be unpacked from one file, archives within it included."""

    def __init__(self, size: int) -> None:
        self._most = self._left = min(MAX_UNPACKED, most_unpacked(size))

    def spend(self, size: int) -> None:
        """Count `size` bytes, and refuse once there are too many."""
        self._left -= size
        if self._left < 0:
            raise RecordingError(
                f"The file unpacks to over {self._most / 2**20:,.0f} MB, the limit for its size; "
                "if it is sound, unpack it yourself."
            )


@contextmanager
def unpacking(*others: type[Exception]) -> Iterator[None]:
    """Turn the many ways in which an archive can be damaged, and `others`, into one sentence."""
    damage: tuple[type[Exception], ...] = (*_DAMAGE, *others)
    try:
        yield
    except RecordingError:
        raise
    except NotImplementedError as error:
        raise RecordingError(
            "The archive is damaged, or packed by a method unknown here; unpack it yourself."
        ) from error
    except damage as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise
        raise RecordingError("The archive is damaged or cut off; copy it again.") from error


def is_zip(source: Source) -> bool:
    """Whether the file is a ZIP archive, as NPZ files and most workbooks are too."""
    return source.head_bytes.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_tar(source: Source) -> bool:
    """Whether the file is a POSIX or GNU tar archive."""
    return source.head_bytes[257:263] in (b"ustar\0", b"ustar ")


def is_compressed(source: Source) -> bool:
    """Whether the file is one other file, packed by gzip, bzip2 or xz."""
    return any(re.match(signature, source.head_bytes) for signature in _COMPRESSIONS)


def zip_names(source: Source) -> list[str]:
    """The names in a ZIP archive; none in any other file."""
    return _zip(source).namelist() if is_zip(source) else []


def open_zip(source: Source) -> zipfile.ZipFile:
    """A ZIP archive that is to be read whole, once it is known to be within the limits."""
    archive = _zip(source)
    Allowance(source.size).spend(sum(member.file_size for member in archive.infolist()))
    return archive


def _zip(source: Source) -> zipfile.ZipFile:
    with unpacking():
        archive = source.resources.enter_context(zipfile.ZipFile(source.path))
    _check_count(len(archive.infolist()))
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise RecordingError("The archive has a password; unpack it yourself.")
    return archive


def _check_count(count: int) -> None:
    if count > MAX_MEMBERS:
        raise RecordingError(f"There are over {MAX_MEMBERS:,} files; name the recording itself.")


def folder_members(folder: Path) -> Members:
    """The files in a folder and under it, but for hidden folders."""
    members = {}
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for path in filter(Path.is_file, (Path(parent, name) for name in names)):
            name = path.relative_to(folder).as_posix()
            members[name] = Member(path.stat().st_size, path.absolute)
        _check_count(len(members))
    return members


def archive_members(source: Source, allowance: Allowance) -> Members:
    """The plain files of a ZIP or tar archive."""
    entries: list[tuple[str, int, Callable[[], Any]]]
    if is_zip(source):
        zipped = _zip(source)
        files = [info for info in zipped.infolist() if not info.filename.endswith("/")]
        entries = [(f.filename, f.file_size, partial(zipped.open, f)) for f in files]
    else:
        with unpacking():
            tar = source.resources.enter_context(tarfile.TarFile(source.path))
            infos = list(islice(tar, MAX_MEMBERS + 1))
        _check_count(len(infos))
        entries = [(f.name, f.size, partial(tar.extractfile, f)) for f in infos if f.isfile()]
    folder = source.temporary_folder()
    members = {}
    for name, size, opener in entries:
        path = PurePosixPath(name.replace("\\", "/"))
        unpack = partial(_unpack, source, allowance, opener, folder, path.name, size)
        members[str(path)] = Member(size, cache(unpack))
    return members


def decompressed(source: Source, allowance: Allowance) -> Source:
    """The file within a compressed one. Its companions may be compressed too."""
    folder = source.temporary_folder()
    opener = next(o for mark, o in _COMPRESSIONS.items() if re.match(mark, source.head_bytes))

    def unpack(fetch: Fetch, name: str) -> Path:
        plain = _COMPRESSED_NAME.sub("", name)
        return _unpack(source, allowance, lambda: opener(fetch()), folder, plain, 4 * source.size)

    inner = source.inner(unpack(source.path.absolute, source.path.name))
    inner.beside = dict(source.beside) | {
        plain: cache(partial(unpack, fetch, name))
        for name, fetch in source.beside.items()
        if (plain := _COMPRESSED_NAME.sub("", name)) not in source.beside
    }
    return inner


def _unpack(
    source: Source,
    allowance: Allowance,
    opener: Callable[[], Any],
    folder: Path,
    name: str,
    expected: int,
) -> Path:
    harmless = re.sub(r"[^\w .+,()=-]", "_", name)[-80:].strip(". ") or "file"
    path = folder / (f"_{harmless}" if WINDOWS_DEVICE.match(harmless) else harmless)
    while path.exists():
        path = source.temporary_folder() / path.name
    with unpacking(), opener() as packed, path.open("xb") as file:
        while block := packed.read(_BLOCK_BYTES):
            allowance.spend(len(block))
            file.write(block)
            source.progress(min(1.0, file.tell() / max(expected, 1)))
    return path
