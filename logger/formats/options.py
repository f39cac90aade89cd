"""What the user can say about a file, and how a file is refused."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

MIN_RATE = 16.0
MAX_RATE = 16_000.0
MAX_CHANNELS = 256
MAX_TARGETS = 256
MAX_TRIAL_SECONDS = 600.0
AXES = ("channel", "sample", "trial", "target", "block")
TEMPORARY_FOLDER_FULL = "The temporary folder is full; free some space, or name another in TMPDIR."


class RecordingError(ValueError):
    """A file cannot be read. The message is one sentence with the cause and the remedy."""


class Choice(NamedTuple):
    """One of the things in a file among which the user has to choose."""

    value: str  # what to give the option
    about: str = ""  # what it holds, such as its shape


class MissingOption(RecordingError):
    """The file is sound, but does not say something that the user has to.

    `option` is a field of `ReadOptions`; `usual` is what the file's source most often uses;
    `choices` are the values that the file allows, or for `axes` the length of each axis.
    """

    def __init__(
        self, option: str, message: str, usual: float | None = None, choices: Sequence[Choice] = ()
    ) -> None:
        super().__init__(message)
        self.option = option
        self.usual = usual
        self.choices = tuple(choices)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Facts that a file may lack. Each one given overrides the file."""

    fs: float | None = None
    channels: tuple[str, ...] = ()
    frequencies: tuple[float, ...] = ()
    markers: Mapping[str, float | None] = field(default_factory=dict)  # label -> Hz, or rest
    trial_length: float | None = None  # seconds from each marker
    events: Path | None = None  # a separate table of markers
    session: str | None = None  # the only session of a log to read
    variable: str | None = None  # the array, stream, sheet or archived file to read
    axes: tuple[str, ...] = ()  # one of `AXES` for each axis of an array
    marker_column: str | None = None  # the column, signal, array or stream with the labels

    @property
    def own_marker_column(self) -> str | None:
        """The recording's column of labels. With `events`, the name is one of that table's."""
        return self.marker_column if self.events is None else None

    def __post_init__(self) -> None:
        if self.fs is not None:
            check_rate(self.fs, "--fs")
        if self.trial_length is not None and not 0 < self.trial_length <= MAX_TRIAL_SECONDS:
            raise RecordingError(
                f"--trial-length must be above 0 and at most {MAX_TRIAL_SECONDS:g} seconds."
            )
        named = set(self.axes)
        is_sound = len(named) == len(self.axes) and "sample" in named and named <= set(AXES)
        if self.axes and not is_sound:
            raise RecordingError(
                f"--axes takes some of {', '.join(AXES)}, each once and 'sample' among them, "
                "in the order of the array's axes."
            )


def check_rate(fs: float, origin: str) -> float:
    """Return `fs` if it can be an EEG sample rate; `origin` says where it came from."""
    if not MIN_RATE <= fs <= MAX_RATE:
        raise RecordingError(
            f"{origin} gives a sample rate of {fs:g} Hz; "
            f"give one from {MIN_RATE:g} to {MAX_RATE:g} Hz with --fs."
        )
    return fs


def quoted(text: str) -> str:
    """Text from a file, made short and printable for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def marker_label(text: str) -> str:
    """The one spelling of a marker: "1.0" is "1", and letter case does not count."""
    try:
        return f"{float(text):.12g}"
    except ValueError:
        words = unicodedata.normalize("NFKC", text).casefold().split()
        return "".join(filter(str.isprintable, " ".join(words)))


def parse_frequencies(text: str) -> tuple[float, ...]:
    """Read `7,10,12`."""
    frequencies = tuple(_hertz(part, "--frequencies", "7,10,12") for part in _parts(text))
    if len(set(frequencies)) < len(frequencies) or len(frequencies) > MAX_TARGETS:
        raise RecordingError(f"--frequencies takes up to {MAX_TARGETS} targets, each named once.")
    return frequencies


def parse_channels(text: str) -> tuple[str, ...]:
    """Read `Oz,O1`."""
    return tuple(_parts(text))


def parse_axes(text: str) -> tuple[str, ...]:
    """Read `target,channel,sample,block`, in the plural too."""
    return tuple(part.casefold().removesuffix("s") for part in _parts(text))


def parse_markers(text: str) -> dict[str, float | None]:
    """Read `1=30,2=20,3=rest` as a frequency for each marker; None is rest."""
    example = "1=30,2=20,3=rest"
    meanings: dict[str, float | None] = {}
    for part in _parts(text):
        label, _, meaning = part.rpartition("=")
        if not label.strip() or marker_label(label) in meanings:
            raise RecordingError(
                f"--markers cannot use {quoted(part)}; "
                f"name each marker once with its frequency, as in {example}."
            )
        is_rest = meaning.strip().casefold() == "rest"
        meanings[marker_label(label)] = None if is_rest else _hertz(meaning, "--markers", example)
    return meanings


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _hertz(text: str, option: str, example: str) -> float:
    try:
        value = float(text.strip().casefold().removesuffix("hz"))
    except ValueError:
        value = math.nan
    if not 0 < value < MAX_RATE / 2:
        raise RecordingError(
            f"{option} needs frequencies in Hz, as in {example}; {quoted(text)} is not one."
        )
    return value
