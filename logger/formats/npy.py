"""NumPy's format for one array. Nothing in it is ever unpickled."""

import math
import tokenize
from typing import IO, Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from logger.formats.archives import open_zip, unpacking
from logger.formats.options import RecordingError, quoted
from logger.formats.source import Source

#: The arrays of a file, of numbers or of text. A struct's fields have names like `EEG.data`.
Variables: TypeAlias = dict[str, NDArray[Any]]

#: What NumPy raises on a header that is not sound.
DAMAGE = (tokenize.TokenError, EOFError, OverflowError, SyntaxError, TypeError, ValueError)
_SMALL_BYTES = 2**20


class Header(NamedTuple):
    """How the values that follow are laid out."""

    shape: tuple[int, ...]
    order: Literal["C", "F"]
    dtype: np.dtype[Any]

    @property
    def bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def read_header(file: IO[bytes]) -> Header:
    """Leave `file` at an array's first value. Raises one of `DAMAGE`."""
    formats = np.lib.format
    is_first_version = formats.read_magic(file) == (1, 0)
    read = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
    shape, is_fortran, dtype = read(file)
    if min(shape, default=0) < 0 or dtype.itemsize == 0:
        raise ValueError(shape)
    return Header(shape, "F" if is_fortran else "C", dtype)


def pickled(name: str) -> RecordingError:
    """The refusal of an array of objects."""
    return RecordingError(
        f"{name} holds pickled Python objects, which could run code if loaded; "
        "save it as a plain array of numbers or strings."
    )


def map_values(file: IO[bytes], header: Header) -> NDArray[Any]:
    """The values at a temporary file's position, which moves past them. Many stay on disk."""
    if header.bytes <= _SMALL_BYTES:
        values = np.frombuffer(file.read(header.bytes), header.dtype)
        return values.reshape(header.shape, order=header.order)
    first = file.tell()
    values = np.memmap(file, header.dtype, "r", first, header.shape, header.order)
    file.seek(first + header.bytes)
    return values


def read_values(source: Source, file: IO[bytes], header: Header) -> NDArray[Any]:
    """The values at `file`'s position. Many wait in a temporary file, so that `file` can close."""
    is_small = header.bytes <= _SMALL_BYTES
    return map_values(file if is_small else copy_values(source, file, header), header)


def copy_values(source: Source, file: IO[bytes], header: Header) -> IO[bytes]:
    """A temporary file, at its start, with the values at `file`'s position."""
    copy = source.temporary_file()
    while copy.tell() < header.bytes:
        if not copy.write(file.read(min(2**22, header.bytes - copy.tell()))):
            raise EOFError
        source.progress(copy.tell() / header.bytes)
    copy.seek(0)
    return copy


def named_arrays(name: str, array: NDArray[Any]) -> Variables:
    """An array as variables: one for each field, if it has fields."""
    if array.dtype.names:
        return {f"{name}.{field}": array[field] for field in array.dtype.names}
    return {name: array}


def load_npy(source: Source) -> Variables:
    """The one array of an .npy file."""
    with source.path.open("rb") as file:
        try:
            header = read_header(file)
            if header.dtype.hasobject:
                raise pickled("The file")
            return named_arrays("array", read_values(source, file, header))
        except RecordingError:
            raise
        except DAMAGE as error:
            raise RecordingError(
                "The file is damaged or cut off; copy it again, or save it with numpy.save."
            ) from error


def load_npz(source: Source) -> Variables:
    """The arrays of an .npz file. Pickled ones are passed over, unless there is nothing else."""
    variables: Variables = {}
    refused = []
    with unpacking(*DAMAGE):
        archive = open_zip(source)
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                header = read_header(file)
                if header.dtype.hasobject:
                    refused.append(quoted(name))
                else:
                    variables |= named_arrays(name, read_values(source, file, header))
    if refused and not any(array.size > 1 for array in variables.values()):
        raise pickled(refused[0])
    for name in refused:
        source.note(f"{name} holds pickled Python objects, and was not loaded.")
    return variables
