"""What a column's or signal's name says that it holds, and how users pick channels by name."""

import re
from collections.abc import Sequence
from enum import Enum, auto

from logger.formats.options import Choice, MissingOption, RecordingError, quoted
from logger.formats.recording import listed


class Role(Enum):
    """What a column holds."""

    EEG = auto()
    TIME = auto()
    INDEX = auto()
    MARKER = auto()
    OTHER = auto()  # another sensor: read only when the user names it
    UNKNOWN = auto()  # the name does not say; the values have to


#: Microvolts in each unit, by the spellings that files and streams have for it, casefolded.
MICROVOLTS_IN = {
    **dict.fromkeys(("microvolts", "microvolt", "uv", "μv"), 1.0),
    **dict.fromkeys(("millivolts", "millivolt", "mv"), 1e3),
    **dict.fromkeys(("volts", "volt", "v"), 1e6),
    **dict.fromkeys(("nanovolts", "nanovolt", "nv"), 1e-3),
}

# Why a column or signal of each role is not among a recording's channels.
_REASONS = {
    Role.EEG: "not among --channels",
    Role.UNKNOWN: "not among --channels",
    Role.TIME: "time",
    Role.INDEX: "a counter",
    Role.MARKER: "markers",
    Role.OTHER: "another sensor",
}


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(words.split())})\b")


# What is not EEG, by the words of its name.
_OTHER_KINDS = {
    "a motion sensor": r"acc acc[xyz] accel\w* gyr\w* mag mag[xyz] magnet\w* [agm][xyz] imu mot",
    "an analog or digital input": r"analog digital photo\w* ldr light diode",
    "another of the body's signals": r"ppg [hvlr]?eog ecg ekg emg eda gsr resp optics",
    "the electrodes' contact": r"impedance resistance quality cq eq hsi head\s?band\son",
    "worked out by the recording program": (
        r"delta theta alpha beta gamma attention meditation min max threshold"
    ),
    "the device's state": (
        r"battery batt temp temperature rssi interpolated valid\w* checksum sync fw adc\sstatus"
    ),
    "a detail of the markers": r"marker\s?(?:index|type) event\s(?:date|duration)",
    "a fact about the recording": (
        r"duration subject participant session trial epoch block notes? comments? fs rate gain "
        r"(?:sampl\w*|mains|line)\sfreq\w* time\soffset"
    ),
    "not an electrode": r"other not\sused reserved",
}
_OTHER_WORDS = _any_word(" ".join(_OTHER_KINDS.values()))

# The first match wins, so that "EEG quality" is no electrode and "Marker time" no marker.
_ROLES_BY_WORD = (
    (Role.OTHER, _OTHER_WORDS),
    (Role.TIME, _any_word(r"\w*time times \w*timestamps? date clock millis micros onset zeit")),
    (
        Role.MARKER,
        _any_word(
            r"marker\w* mark events? triggers? trig stim stimulus sti status labels? class "
            r"target annotations? cue condition elements freq\w*"
        ),
    ),
    (Role.INDEX, _any_word(r"\w*index idx counter seq sequence")),
    (Role.EEG, _any_word(r"eeg exg ch chan channel raw electrode adc")),
    (Role.TIME, re.compile(r"^(?:(?:t|ts)(?: (?:s|ms|us|sec))?|s|secs?|seconds?|ms|us|ticks)$")),
    (Role.INDEX, _any_word(r"package packet frame row unnamed")),
    (Role.INDEX, re.compile(r"^(?:n|i|id|no|nr|sample (?:n|no|nr|num|number|id|count))$")),
    (Role.OTHER, re.compile(r"^[xyz]$")),
    (Role.EEG, re.compile(r"^(?:fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i)(?:z| \d+)\b")),
)


def name_words(name: str) -> str:
    """A name as lower-case words: `AccelX_2` is "accel x 2"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold().replace("μ", "u")
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced))


def role_of(name: str) -> Role:
    """What a column of this name holds."""
    words = name_words(name)
    return next((role for role, pattern in _ROLES_BY_WORD if pattern.search(words)), Role.UNKNOWN)


def why_left_out(name: str, role: Role) -> str:
    """Why a column or signal of this name and role is not among a recording's channels."""
    kinds = _OTHER_KINDS.items() if role is Role.OTHER else ()
    found = (kind for kind, words in kinds if _any_word(words).search(name_words(name)))
    return next(found, _REASONS[role])


def find_channels(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """The places in `names` of the channels that the user asked for.

    Letter case does not count, and words that only one name has are enough: "AUX" finds
    "Right AUX".
    """
    spelled = [name_words(name) for name in names]
    places = []
    for name in wanted:
        words = name_words(name)
        matches = (
            [place for place, other in enumerate(names) if other == name]
            or [place for place, other in enumerate(spelled) if other == words]
            or [place for place, other in enumerate(spelled) if f" {words} " in f" {other} "]
        )
        if len(matches) != 1:
            problem = "More than one channel" if matches else "No channel"
            raise RecordingError(
                f"{problem} is called {quoted(name)}; give --channels some of {listed(names)}."
            )
        places.append(matches[0])
    return list(dict.fromkeys(places))


def find_marker_column(wanted: str, names: Sequence[str]) -> int:
    """The place in `names` of the column or signal that the user named, or numbered from 1."""
    if wanted.isdecimal() and wanted not in names and 1 <= int(wanted[:9]) <= len(names):
        return int(wanted[:9]) - 1
    try:
        return find_channels([wanted], names)[0]
    except RecordingError:
        raise MissingOption(
            "marker_column",
            f"No one column is called {quoted(wanted)}; give --marker-column one of "
            f"{listed(names, 24)}, or its number.",
            choices=[Choice(name) for name in distinct_names(names)],
        ) from None


def distinct_names(names: Sequence[str]) -> tuple[str, ...]:
    """Printable names, with repeats numbered so that each can be asked for."""
    result: list[str] = []
    for place, name in enumerate(names, start=1):
        name = "".join(filter(str.isprintable, " ".join(name.split())))[:48] or f"ch{place}"
        result.append(f"{name} ({place})" if name in result else name)
    return tuple(result)
