"""NumPy archives of trials, or of one continuous recording. Nothing in them is ever unpickled."""

import zipfile
from collections.abc import Callable
from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from logger.formats.archives import MAX_EXPANSION, most_unpacked, unpacking
from logger.formats.channels import distinct_names
from logger.formats.npy import DAMAGE, Header, copy_values, pickled, read_header
from logger.formats.options import (
    MAX_CHANNELS,
    MAX_TARGETS,
    MissingOption,
    RecordingError,
    check_rate,
)
from logger.formats.recording import Recording, Segment, Trial, as_trials, numbered_channels
from logger.formats.source import Source
from logger.packet import Samples

_MAX_SMALL_ARRAY = 2**24  # bytes, for every array but `eeg`
_MAX_TRIALS = 1_000_000


def read_npz(source: Source) -> Recording:
    """Read `eeg` as (trials, channels, samples), (channels, samples) or (samples,)."""
    with unpacking(*DAMAGE), zipfile.ZipFile(source.path) as file:
        archive = _NpzFile(file)
        return _describe(source, archive, *_unpack_eeg(source, archive))


class _NpzFile:
    """The arrays of an NPZ file, each checked before it is loaded."""

    def __init__(self, file: zipfile.ZipFile) -> None:
        self._file = file
        self._members = {name.removesuffix(".npy").casefold(): name for name in file.namelist()}

    def open(self, key: str) -> tuple[IO[bytes], Header]:
        """A member, positioned at its values."""
        member = self._file.open(self._members[key])
        header = read_header(member)
        if header.dtype.hasobject:
            raise pickled(f"'{key}'")
        return member, header

    def array(self, key: str, kinds: str = "biuf") -> NDArray[Any] | None:
        """A small array whose type is one of NumPy's `kinds`, or None if there is none."""
        if key not in self._members:
            return None
        member, header = self.open(key)
        if header.bytes > _MAX_SMALL_ARRAY:
            raise RecordingError(f"'{key}' unpacks to over 16 MB; check what was saved under it.")
        shape, order, dtype = header
        array = np.frombuffer(member.read(header.bytes), dtype).reshape(shape, order=order)
        is_sound = dtype.kind in kinds and (dtype.kind != "f" or np.isfinite(array).all())
        if array.size and not is_sound:
            expected = "text" if "U" in kinds else "finite numbers"
            raise RecordingError(f"'{key}' should hold {expected}; save it again with them.")
        return array if array.size else None

    def vector(self, key: str, length: int, each: str, kinds: str = "biuf") -> list[Any] | None:
        """An array with one value for each of `length` things."""
        array = self.array(key, kinds)
        if array is None:
            return None
        if array.size != length:
            raise RecordingError(
                f"'{key}' has {array.size:,} values and should have {length:,}, one for {each}; "
                "check that 'eeg' is (trials, channels, samples)."
            )
        return list((array.astype(str) if "U" in kinds else array).ravel().tolist())

    def scalar(self, key: str, kinds: str = "biuf") -> Any:
        """A single value, or None if there is none."""
        values = self.vector(key, 1, "the whole file", kinds)
        return None if values is None else values[0]


def _unpack_eeg(
    source: Source, archive: _NpzFile
) -> tuple[tuple[int, ...], Callable[[int, int], Samples]]:
    """Unpack `eeg` to disk. Returns its shape, and a reader of its trials laid end to end."""
    member, header = archive.open("eeg")
    (shape, order, dtype), size = header, header.bytes
    targets = archive.array("target")
    if len(shape) == 2 and targets is not None and 1 < targets.size == shape[0]:
        shape = (shape[0], 1, shape[1])  # the trials of one channel
    trials, channels, samples = (1, 1, *shape)[-3:] if shape else (0, 0, 0)
    if dtype.kind not in "iuf" or len(shape) > 3 or size == 0 or not shape:
        raise RecordingError(
            f"'eeg' is {shape} of {dtype.name}; save numbers as (trials, channels, samples), "
            "or name its axes with --axes."
        )
    if channels > min(MAX_CHANNELS, samples) or trials > _MAX_TRIALS:
        raise RecordingError(
            f"'eeg' is {shape}, and (trials, channels, samples) or (channels, samples) with up to "
            f"{MAX_CHANNELS} channels was expected; transpose it, or give --axes."
        )
    if size > most_unpacked(source.size):
        raise RecordingError(
            f"'eeg' would unpack to {size / 1e6:,.0f} MB, over {MAX_EXPANSION} times the file's "
            "size, which no recording does; if it is sound, save it uncompressed with numpy.savez."
        )
    file = copy_values(source, member, header)

    def read(first: int, count: int) -> Samples:
        # Mapped anew each time, so that pages once read do not stay in this process.
        eeg = np.memmap(file, dtype, "r", shape=(trials, channels, samples), order=order)
        end = min(first + count, trials * samples)
        pieces = [
            eeg[trial, :, max(0, first - trial * samples) : end - trial * samples]
            for trial in range(first // samples, -(-end // samples))
        ]
        with np.errstate(invalid="ignore", over="ignore"):
            return np.concatenate(pieces, axis=1, dtype=np.float64)

    return (trials, channels, samples), read


def _describe(
    source: Source, archive: _NpzFile, shape: tuple[int, ...], read: Callable[[int, int], Samples]
) -> Recording:
    trials, channels, samples = shape
    stated = source.options.fs or archive.scalar("fs")
    fs = source.given_rate() if stated is None else check_rate(float(stated), "'fs'")
    names = archive.vector("channels", channels, "each channel", "US")
    skip = float(archive.scalar("start") or 0)
    if not 0 <= skip < samples / fs:
        raise RecordingError(
            f"'start' skips {skip:g} s of trials that last {samples / fs:g} s; give it in seconds."
        )
    unit = archive.scalar("unit", "US")
    recording = Recording(
        fs=fs,
        channels=distinct_names(names) if names else numbered_channels(channels),
        read=read,
        segments=[Segment(n * samples, samples, n * samples / fs) for n in range(trials)],
        unit=unit if unit in ("uV", "counts") else None,
        simulated=bool(archive.scalar("simulated")),
        is_epoched=trials > 1,
        skip=skip,
        phase_locked=bool(archive.scalar("phase_locked")),
    )
    recording = _with_targets(archive, recording)
    return replace(recording, trials=_trials(source, archive, recording))


def _with_targets(archive: _NpzFile, recording: Recording) -> Recording:
    frequencies, codes = archive.array("frequencies"), archive.array("codes")
    if codes is not None:
        bit_rate = archive.scalar("bit_rate") or 0
        if codes.ndim != 2 or not np.isin(codes, (0, 1)).all() or bit_rate <= 0:
            raise RecordingError(
                "'codes' should be (targets, bits) of 0 and 1, with a 'bit_rate' in Hz beside it."
            )
        return replace(recording, codes=codes.astype(np.uint8), bit_rate=float(bit_rate))
    if frequencies is None:
        return recording
    if frequencies.size > MAX_TARGETS or frequencies.min() <= 0:
        raise RecordingError(f"'frequencies' should hold up to {MAX_TARGETS} values above 0 Hz.")
    phases = archive.vector("phases", frequencies.size, "each frequency")
    return replace(
        recording,
        frequencies=tuple(map(float, frequencies.ravel())),
        phases=tuple(map(float, phases)) if phases else None,
    )


def _trials(source: Source, archive: _NpzFile, recording: Recording) -> list[Trial]:
    count = len(recording.segments)
    labels = archive.vector("target", count, "each trial")
    if labels is None:
        return []
    named = recording.frequencies or source.options.frequencies
    targets = len(named) if recording.codes is None else len(recording.codes)
    if targets == 0:
        raise MissingOption(
            "frequencies",
            "The file does not say its targets; give them, in order, with --frequencies.",
        )
    if wrong := [label for label in labels if label not in range(-1, targets)]:
        raise RecordingError(
            f"'target' holds {wrong[0]:g}; number the targets from 0 to {targets - 1}, "
            "with -1 for rest."
        )
    blocks = [int(block) % 2**31 for block in archive.vector("block", count, "each trial") or ()]
    return as_trials(recording.segments, [int(label) for label in labels], blocks)
