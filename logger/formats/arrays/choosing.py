"""Which of a file's arrays is the EEG, and what the arrays beside it say about it."""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logger.formats.asking import ask_for, choose
from logger.formats.channels import Role, name_words, role_of
from logger.formats.npy import Variables
from logger.formats.options import MAX_TARGETS, Choice, RecordingError, quoted
from logger.formats.recording import listed
from logger.formats.source import Source

_FEWEST_SAMPLES = 32
_SMALL_SHARE = 0.05  # An array this much smaller than the largest only describes it.
# Of a struct with all these fields, the first is the EEG: EEGLAB, FieldTrip, OpenBMI.
_STRUCTS = (("data", "srate", "nbchan"), ("trial", "fsample"), ("x", "t", "fs", "y_dec"))
_OTHER_SENSORS = re.compile(r"\b(acc\w*|gyr\w*|[hv]?eog|emg|ecg|ekg|ppg|aux|ica\w*|impedances?)\b")
_ELECTRODE = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i)(z|\d\d?)|ch(an(nel)?)?\d+")

# The names that people give to things, without case, spaces or underscores.
_RATE = r"fs(hz)?|fsample|sr|s?rate|sfreq|\w*samp?(le|ling)?(rate|freq\w*)"  # AVI: "Samling"
_CHANNELS = r"(eeg)?(ch|chan|channel|electrode)s?(name|label|loc)?s?|clab|labels?"
_FREQUENCIES = r"(stim\w*|target|flicker)?freq(s|uency|uencies)?"
_LABELS = (
    r"y(dec|train|test|true)?|\w*labels?|targets?|class(es)?|trialinfo|conditions?|cues?"
    r"|events?|markers?|triggers?|trig|stim|stimulus"
)


def field_of(name: str) -> str:
    """The last part of a variable's name, without case, spaces or underscores."""
    return re.sub(r"[\W_]", "", name.rpartition(".")[2]).casefold()


def is_vector(array: NDArray[Any]) -> bool:
    """Whether at most one axis is longer than 1."""
    return array.size == max(array.shape, default=1)


def is_numeric(array: NDArray[Any]) -> bool:
    """Whether the array holds real numbers."""
    return array.dtype.kind in "biuf"


def is_frequency(name: str) -> bool:
    """Whether a variable's name says that it holds the targets' frequencies."""
    return re.fullmatch(_FREQUENCIES, field_of(name)) is not None


class FoundEeg:
    """The array of samples, among the other variables of its file."""

    def __init__(self, source: Source, variables: Variables) -> None:
        if source.options.variable is None:
            variables = _with_electrodes_joined(variables)
        candidates = _candidates(variables)
        self.name = _chosen(source, variables, candidates)
        self.array = variables[self.name]
        self._struct = _struct_of(self.name)
        # Another recording's struct says nothing about this one.
        foreign = tuple(s for s in map(_struct_of, candidates) if not self._struct.startswith(s))
        names = [name for name in variables if name != self.name and not name.startswith(foreign)]
        names.sort(key=lambda name: -_shared_depth(self.name, name))
        self.others = {name: variables[name] for name in names}  # the nearest first

    def beside(self, field: str) -> NDArray[Any] | None:
        """The variable of this name in the samples' own struct."""
        return self.others.get(self._struct + field)

    def named(self, pattern: str) -> Iterator[tuple[str, NDArray[Any]]]:
        """The variables whose `field_of` matches, the nearest first."""
        return ((n, a) for n, a in self.others.items() if re.fullmatch(pattern, field_of(n)))

    def rate(self) -> float | None:
        """The sample rate in Hz, if the file states one."""
        rates = (array for _, array in self.named(_RATE) if is_numeric(array) and array.size)
        return next((float(a.flat[0]) for a in rates if (a == a.flat[0]).all()), None)

    def channel_names(self, *counts: int) -> list[str]:
        """Names that are as many as one of `counts`. A table of positions has them last."""
        for _, array in self.named(_CHANNELS):
            if array.dtype.kind in "US" and array.size and array.ndim <= 2:
                column = array.ravel() if is_vector(array) else array[:, -1]
                names = [as_text(name) for name in column.tolist()]
                if len(names) in counts and len(set(names) - {""}) == len(names):
                    return names
        return []

    def frequencies(self) -> tuple[float, ...]:
        """The targets in Hz, if the file lists them."""
        return next((f for f in self._vectors(_FREQUENCIES) if 0 < min(f) <= max(f) < 1000), ())

    def phases(self, count: int) -> tuple[float, ...] | None:
        """The phases of `count` targets, if the file lists them in what must be radians."""
        for phases in self._vectors("(stim|target)?phases?"):
            turns = np.array(phases) / np.pi * 100
            if len(phases) == count and np.allclose(turns, turns.round(), atol=0.05):
                return phases  # Multiples of π/100: neither degrees nor multiples of π.
        return None

    def _vectors(self, pattern: str) -> Iterator[tuple[float, ...]]:
        for _, array in self.named(pattern):
            is_list = is_numeric(array) and is_vector(array) and 0 < array.size <= MAX_TARGETS
            if is_list and (np.abs(array) < 1e6).all():
                yield tuple(float(f"{value:.7g}") for value in array.ravel().tolist())

    def lists(self, count: int) -> Variables:
        """The variables that have one value for each of `count` things."""
        return {
            name: array
            for name, array in self.others.items()
            if array.ndim <= 2 and count in array.shape and array.dtype.kind in "biufUS"
            if is_vector(array) or field_of(name) == "trialinfo"
        }

    def labels(self, count: int, wanted: str | None) -> list[str]:
        """The variables that may give one label to each of `count` things, or the one `wanted`."""
        names, fitting = self.channel_names(count), self.lists(count)
        if wanted is not None:
            return [name for name in fitting if _is_called(name, wanted)]
        return [
            name
            for name, array in fitting.items()
            if re.fullmatch(f"{_LABELS}|{_FREQUENCIES}", field_of(name))
            if [as_text(value) for value in array.ravel()[: len(names) + 1].tolist()] != names
        ]


def as_text(value: object) -> str:
    """One value of an array as a name or a label; empty for NaN."""
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return str(int(value) if isinstance(value, bool) else value).strip() if value == value else ""


def _struct_of(name: str) -> str:
    return name[: name.rfind(".") + 1]


def _shared_depth(name: str, other: str) -> int:
    """How many structs, from the outermost, hold both variables."""
    pairs = zip(name.split(".")[:-1], other.split(".")[:-1], strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _is_called(name: str, wanted: str) -> bool:
    return f".{name}".casefold().endswith(f".{wanted}".casefold())


def _with_electrodes_joined(variables: Variables) -> Variables:
    """Some people save a vector for each electrode, named after it."""
    names = _candidates(variables)
    is_apart = len(names) > 1 and all(
        _ELECTRODE.fullmatch(field_of(name)) and is_vector(variables[name]) for name in names
    )
    if not is_apart or len({(_struct_of(name), variables[name].size) for name in names}) > 1:
        return variables
    struct, rest = _struct_of(names[0]), {n: a for n, a in variables.items() if n not in names}
    return rest | {
        f"{struct}eeg": np.stack([variables[name].ravel() for name in names]),
        f"{struct}channels": np.array([name.removeprefix(struct) for name in names]),
    }


def _candidates(variables: Variables) -> list[str]:
    """The arrays that may be EEG."""
    arrays = {
        name: array
        for name, array in variables.items()
        if array.dtype.kind in "iuf" and array.size and max(array.shape or [0]) >= _FEWEST_SAMPLES
    }
    for name in list(arrays):
        struct = _struct_of(name)
        for first, *rest in _STRUCTS:
            if name == struct + first and all(struct + field in variables for field in rest):
                arrays = {n: a for n, a in arrays.items() if n == name or not n.startswith(struct)}
    likely = {name: a for name, a in arrays.items() if not _is_something_else(name, a)} or arrays
    largest = max((array.size for array in likely.values()), default=0)
    return [
        name
        for name, array in likely.items()
        if array.size >= _SMALL_SHARE * largest or "eeg" in field_of(name)
    ]


def _is_something_else(name: str, array: NDArray[Any]) -> bool:
    field = name.rpartition(".")[2]
    if _OTHER_SENSORS.search(name_words(field)) or re.fullmatch(r"DIN_?\d+", field):
        return True
    return is_vector(array) and role_of(field) in (Role.TIME, Role.INDEX, Role.MARKER)


def _chosen(source: Source, variables: Variables, candidates: list[str]) -> str:
    wanted = source.options.variable
    choices = [Choice(name, str(variables[name].shape)) for name in candidates]
    if wanted is not None:
        named = [name for name in variables if name == wanted] or [
            name for name in variables if _is_called(name, wanted)
        ]
        if len(named) == 1 and variables[named[0]].dtype.kind in "iuf":
            return named[0]
    if not candidates:
        held = listed([f"{name} {array.shape}" for name, array in variables.items()])
        raise RecordingError(
            f"The file holds {held or 'no plain array'}, and nothing that could be samples; "
            "save them as an array of numbers, not as a table or another object."
        )
    if wanted is not None:
        return choose("arrays", choices, wanted)
    called_eeg = [name for name in candidates if "eeg" in field_of(name)]
    if len(candidates) == 1:
        return candidates[0]
    if len(called_eeg) == 1 and field_of(called_eeg[0]) == "eeg":
        others = listed([name for name in candidates if name not in called_eeg])
        source.note(f"{quoted(called_eeg[0])} was read; --variable can choose {others}.")
        return called_eeg[0]
    raise ask_for("variable", "arrays", choices)
