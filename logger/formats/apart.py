"""Run another library's reader in a process of its own.

Given a damaged file, such a reader may crash, never end, or ask for all the memory: one wrong
byte in a MATLAB file is a segmentation fault in SciPy. That must cost a sentence, not the server.
"""

import errno
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from logger.child import Child, ChildError, HungError
from logger.formats.npy import Header, Variables, map_values
from logger.formats.options import TEMPORARY_FOLDER_FULL, RecordingError
from logger.formats.source import Source

#: Takes a file, and an empty folder that it may write in.
Loader = Callable[[Path, Path], Variables]

_LEAST_MEMORY, _MEMORY_FOR_A_BYTE = 2**31, 40
_LEAST_SECONDS, _SECONDS_FOR_A_BYTE = 60.0, 2e-6
_PIECE_BYTES = 2**20


def load_apart(source: Source, loader: Loader, kind: str, size: int | None = None) -> Variables:
    """What `loader` finds in a file of some `kind`; `size` is bytes, if more than the file's."""
    size = size or source.size
    memory = _LEAST_MEMORY + _MEMORY_FOR_A_BYTE * size
    seconds = _LEAST_SECONDS + _SECONDS_FOR_A_BYTE * size
    path, folder = source.path.absolute(), source.temporary_folder()
    headers: dict[str, Header] = {}
    values = source.temporary_file()

    def receive() -> None:
        child = Child(
            "reading",
            RecordingError,
            patience=seconds,
            meanwhile=lambda: source.progress(0),
            quiet=True,
        )
        with closing(child):
            for piece in child.run(_load, loader, path, folder, memory, seconds):
                if isinstance(piece, bytes):
                    values.write(piece)
                else:
                    headers.update(piece)

    try:
        source.supervise(receive)
    except HungError:
        raise RecordingError(
            "Reading the file took too long; it is damaged, or the computer is busy."
        ) from None
    except ChildError:
        raise RecordingError(
            f"The {kind} file is damaged or cut off; copy it again, or save it again."
        ) from None
    values.seek(0)
    return {name: map_values(values, header) for name, header in headers.items()}


def _load(
    loader: Loader, path: Path, folder: Path, memory: int, seconds: float
) -> Iterator[dict[str, Header] | bytes]:
    """In the child: each variable's header, followed by its values in pieces."""
    _limit(memory, seconds)
    try:
        for name, array in loader(path, folder).items():
            if array.dtype.hasobject:
                raise TypeError(array.dtype)
            header = Header(array.shape, "F" if np.isfortran(array) else "C", array.dtype)
            yield {name: header}
            for piece in np.nditer(
                array,
                ["external_loop", "buffered", "zerosize_ok"],
                order=header.order,
                buffersize=max(1, _PIECE_BYTES // max(1, array.itemsize)),
            ):
                yield np.asarray(piece).tobytes()
    except RecordingError as error:
        raise RecordingError(str(error)) from None  # Its subclasses do not survive pickling.
    except ImportError as error:
        raise RecordingError(
            f"The reader for this file lacks {error.name}; install flickerlab again."
        ) from None
    except MemoryError:
        raise RecordingError(
            "The file is damaged, or too large for the memory; save less of it."
        ) from None
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        raise RecordingError(TEMPORARY_FOLDER_FULL) from None


def _limit(memory: int, seconds: float) -> None:
    if sys.platform == "linux":  # The others have no such limits, or do not keep them.
        import resource

        limits = {
            resource.RLIMIT_CORE: 0,  # A crash's dump would hold the EEG.
            resource.RLIMIT_DATA: memory,
            resource.RLIMIT_CPU: round(2 * seconds),  # for a reader that outlives its parent
        }
        for name, most in limits.items():
            with suppress(ValueError):  # A lower limit is already in force.
                resource.setrlimit(name, (most, most))
