"""What the user can say about a file, and how a file is refused."""

import inspect
import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

MIN_RATE = 16.0
MAX_RATE = 16_000.0
MAX_CHANNELS = 256
MAX_TARGETS = 256
MAX_TRIAL_SECONDS = 600.0
AXES = ("channel", "sample", "trial", "target", "block")
TEMPORARY_FOLDER_FULL = "The temporary folder is full; free some space, or name another in TMPDIR."

#: Text with commas, or a list.
Listing: TypeAlias = str | Sequence[Any] | None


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


def parse_options(
    *,
    fs: float | None = None,
    frequencies: Listing = None,
    channels: Listing = None,
    markers: Listing | Mapping[Any, float | None] = None,
    trial_length: float | None = None,
    events: Path | str | None = None,
    only_session: str | None = None,
    variable: str | None = None,
    axes: Listing = None,
    marker_column: str | int | None = None,
) -> ReadOptions:
    """The options as a command, a page or a notebook gives them: as text, lists or a dict."""
    return ReadOptions(
        fs=None if fs is None else float(fs),
        channels=parts_of(channels),
        frequencies=parse_frequencies(frequencies),
        markers=parse_markers(markers),
        trial_length=trial_length,
        events=None if events is None else Path(events),
        session=only_session,
        variable=variable,
        axes=tuple(axis.casefold().removesuffix("s") for axis in _entries(axes)),  # or plurals
        marker_column=None if marker_column is None else str(marker_column),
    )


#: The names that `parse_options` takes.
OPTIONS = tuple(inspect.signature(parse_options).parameters)


def parse_frequencies(given: Listing) -> tuple[float, ...]:
    """Read `7,10,12`."""
    frequencies = tuple(_hertz(part, "--frequencies", "7,10,12") for part in _entries(given))
    if len(set(frequencies)) < len(frequencies) or len(frequencies) > MAX_TARGETS:
        raise RecordingError(f"--frequencies takes up to {MAX_TARGETS} targets, each named once.")
    return frequencies


def parse_markers(given: Listing | Mapping[Any, float | None]) -> dict[str, float | None]:
    """Read `1=30,2=20,3=rest` as a frequency for each marker; None is rest."""
    if isinstance(given, Mapping):
        # A label may hold a comma, so only its meaning goes through the parser.
        return {
            str(label): parse_markers(f"_={'rest' if hertz is None else hertz}")["_"]
            for label, hertz in given.items()
        }
    example = "1=30,2=20,3=rest"
    meanings: dict[str, float | None] = {}
    for part in _entries(given):
        label, _, meaning = part.rpartition("=")
        if not label.strip() or marker_label(label) in meanings:
            raise RecordingError(
                f"--markers cannot use {quoted(part)}; "
                f"name each marker once with its frequency, as in {example}."
            )
        is_rest = meaning.strip().casefold() == "rest"
        meanings[marker_label(label)] = None if is_rest else _hertz(meaning, "--markers", example)
    return meanings


def parts_of(given: Listing) -> tuple[str, ...]:
    """What lies between the commas of a text, or else the items of a list, commas and all."""
    if isinstance(given, str):
        return tuple(part.strip() for part in given.split(",") if part.strip())
    return () if given is None else tuple(map(str, given))


def _entries(given: Listing) -> tuple[str, ...]:
    """As `parts_of`, for values that never hold a comma, and may be a lone number or an array."""
    if given is None or isinstance(given, str):
        return parts_of(given)
    return parts_of(",".join(map(str, np.ravel(given).tolist())))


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
