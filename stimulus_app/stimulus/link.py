"""Reads the address of the stimulus page, such as `?up=7&right=10&waveform=sine`."""

import difflib
import math
import re
import secrets
from collections.abc import Mapping

import msgspec

from stimulus_app.stimulus.targets import (
    FREQUENCY_RANGE,
    MAX_TARGETS,
    USUAL_SIZE,
    Stimulus,
    Target,
    check_range,
    quoted,
)

# Each layout's slots, in order, by the parameter that fills them.
_SLOT_NAMES = {"cross": ("up", "right", "down", "left"), "corners": ("f1", "f2", "f3", "f4")}
_DEFAULT_FREQUENCIES = "7,10,12"
_PARAMETERS = (
    *_SLOT_NAMES["cross"],
    *_SLOT_NAMES["corners"],
    *("frequencies", "phases", "labels", "layout", "colour", "background", "size", "waveform"),
    *("pattern", "shuffle", "seed", "photodiode"),
)
_WORDS = ("layout", "colour", "background", "waveform", "pattern")
_PHASE_UNITS = {"pi": math.pi, "π": math.pi, "deg": math.pi / 180, "°": math.pi / 180}
_SWITCH = dict.fromkeys(("", "1", "true", "yes", "on"), True) | dict.fromkeys(
    ("0", "false", "no", "off"), False
)
_SEEDS = 2**32


class StimulusLink(msgspec.Struct, frozen=True):
    """A stimulus, each target's slot in its layout, and any seed that shuffles the slots."""

    stimulus: Stimulus
    positions: tuple[int, ...]
    seed: int | None


def parse_link(query: Mapping[str, str]) -> StimulusLink:
    """Read the query's parameters. Raises ValueError, naming the one that is wrong and why."""
    query = {("colour" if name == "color" else name): text.strip() for name, text in query.items()}
    _refuse_misspellings(query)
    natural_layout, frequencies = _frequencies_by_slot(query)
    count = len(frequencies)
    phases = [_phase(text) for text in _one_each(query, "phases", count, default="0")]
    labels = _one_each(query, "labels", count, default="")
    targets = tuple(map(Target, labels, frequencies.values(), phases))
    words = {"layout": natural_layout} | {n: query[n].lower() for n in _WORDS if n in query}
    size = _number("size", query.get("size", str(USUAL_SIZE)), "a share of the room, such as 0.7")
    photodiode = _switch(query, "photodiode", default=False)
    stimulus = Stimulus(targets, bit_rate=None, size=size, photodiode=photodiode, **words)
    positions = tuple(frequencies if stimulus.layout == natural_layout else range(count))
    return StimulusLink(stimulus, positions, _seed(query))


def _refuse_misspellings(query: Mapping[str, str]) -> None:
    """Unrelated parameters pass, because scanners and mail programs add their own to links."""
    for name in query:
        if name in _PARAMETERS:
            continue
        if re.fullmatch(r"f\d{1,3}", name):
            raise ValueError(f"{name} is not one of f1 to f4; for more, use frequencies=7,10,12")
        if meant := difflib.get_close_matches(name[:40].lower(), _PARAMETERS, n=1, cutoff=0.75):
            raise ValueError(f"{quoted(name)} is not a parameter; it may be meant for {meant[0]}")


def _frequencies_by_slot(query: Mapping[str, str]) -> tuple[str, dict[int, float]]:
    """The layout that suits the way the targets were given, and the frequency in each slot."""
    named = {
        layout: {
            slot: _frequency(name, query[name]) for slot, name in enumerate(names) if name in query
        }
        for layout, names in _SLOT_NAMES.items()
        if any(name in query for name in names)
    }
    if len(named) + ("frequencies" in query) > 1:
        raise ValueError(
            "the targets are given in two ways; "
            "use only up, right, down and left, or f1 to f4, or frequencies"
        )
    if named:
        return named.popitem()
    listed = query.get("frequencies", _DEFAULT_FREQUENCIES).split(",")
    if len(listed) > MAX_TARGETS:
        raise ValueError(f"frequencies takes at most {MAX_TARGETS} targets, not {len(listed)}")
    frequencies = {slot: _frequency("frequencies", text) for slot, text in enumerate(listed)}
    return "row" if len(listed) <= 3 else "grid", frequencies


def _seed(query: Mapping[str, str]) -> int | None:
    text = query.get("seed")
    if text is not None and not (re.fullmatch(r"[0-9]{1,10}", text) and int(text) < _SEEDS):
        raise ValueError(f"seed must be a whole number from 0 to {_SEEDS - 1}, not {quoted(text)}")
    if not _switch(query, "shuffle", default=text is not None):
        return None
    return secrets.randbelow(100_000) if text is None else int(text)


def _one_each(query: Mapping[str, str], name: str, count: int, default: str) -> list[str]:
    values = (
        [text.strip() for text in query[name].split(",")] if name in query else [default] * count
    )
    if len(values) != count:
        raise ValueError(f"{name} needs one value for each target: {count}, not {len(values)}")
    return values


def _frequency(name: str, text: str) -> float:
    frequency = _number(name, text, "in Hz, as a number such as 7 or 15.8")
    check_range(name, frequency, FREQUENCY_RANGE, " Hz")
    return frequency


def _phase(text: str) -> float:
    expected = "radians such as 1.57, or written like 0.5pi or 90deg"
    for unit, radians in _PHASE_UNITS.items():
        if text.endswith(unit):
            return radians * _number("phases", text.removesuffix(unit) or "1", expected)
    return _number("phases", text, expected)


def _number(name: str, text: str, expected: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{name} must be {expected}, not {quoted(text)}")
    return number


def _switch(query: Mapping[str, str], name: str, default: bool) -> bool:
    if name not in query:
        return default
    if query[name].lower() not in _SWITCH:
        raise ValueError(f"{name} must be 1 or 0, not {quoted(query[name])}")
    return _SWITCH[query[name].lower()]
