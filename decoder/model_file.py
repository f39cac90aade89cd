"""The model file: an uncompressed NPZ of numeric arrays with a JSON header, and no pickle."""

import io
import json
import math
import os
import uuid
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Version 2 added what `adapt` has learned, and the background of rest trials.
VERSION = 2
MAX_BYTES = 256 << 20
_FORMAT = "flickerlab-model"
_HEADER, _WEARER = "model.json", "wearer"
DAMAGED = "This is not a flickerlab model, or it is damaged; calibrate and save it again."


class Saved(NamedTuple):
    """What a model file holds."""

    method: str
    options: dict[str, Any]
    """The keyword arguments of `create`."""
    calibration: dict[str, NDArray[Any]]
    wearer: bytes


def pack(saved: Saved) -> bytes:
    """Serialise a model. The same model always gives the same bytes."""
    method, options, arrays, wearer = saved
    if wearer:
        arrays = arrays | {_WEARER: np.frombuffer(wearer, np.uint8)}
    header = {"format": _FORMAT, "version": VERSION, "method": method, "options": options}
    header["arrays"] = sorted(arrays)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        text = json.dumps(header, default=lambda value: value.tolist())
        file.writestr(zipfile.ZipInfo(_HEADER), text)
        for name in sorted(arrays):
            with file.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.lib.format.write_array(
                    member, np.asarray(arrays[name], order="C"), (1, 0), allow_pickle=False
                )
    return buffer.getvalue()


def unpack(data: bytes) -> Saved:
    """Parse the bytes of a model file of any version so far. The ZIP's checksums find damage."""
    if len(data) > MAX_BYTES:
        raise ValueError(f"A model file holds at most {MAX_BYTES >> 20} MB; this is not one.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as file:
            _require_plain(file, len(data))
            header = json.loads(file.read(_HEADER))
            if header["format"] != _FORMAT:
                raise ValueError("another format")
            if header["version"] <= VERSION:
                arrays = {name: _array(file.read(f"{name}.npy")) for name in set(header["arrays"])}
                wearer = arrays.pop(_WEARER, np.empty(0)).tobytes()
                return Saved(str(header["method"]), dict(header["options"]), arrays, wearer)
    # zipfile, json and NumPy between them raise a dozen unrelated types on broken input.
    except Exception as error:
        raise ValueError(DAMAGED) from error
    raise ValueError(
        f"This model has format version {header['version']}, and this flickerlab reads up to "
        f"{VERSION}; upgrade flickerlab."
    )


def read(path: str | os.PathLike[str]) -> bytes:
    """Read a model file, stopping just past the size limit."""
    with open(path, "rb") as file:
        return file.read(min(os.fstat(file.fileno()).st_size, MAX_BYTES) + 1)


def write(path: str | os.PathLike[str], data: bytes) -> None:
    """Replace the file in one step, so that a failed save leaves the earlier model whole."""
    partial = Path(f"{os.fspath(path)}.{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _require_plain(file: zipfile.ZipFile, size: int) -> None:
    """Refuse members that would unpack to more than the file's own size."""
    members = file.infolist()
    if any(each.compress_type for each in members) or sum(m.file_size for m in members) > size:
        raise ValueError("compressed or overlapping members")


def _array(data: bytes) -> NDArray[Any]:
    """Parse NPY without trusting the shape in its header for an allocation."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if fortran or dtype.kind not in "biufc":
        raise ValueError("not a plain numeric array")
    return np.frombuffer(data, dtype, math.prod(shape), stream.tell()).reshape(shape).copy()
