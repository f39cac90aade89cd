"""Typed fields out of a JSON object, each refused by name when it is wrong."""

import math
import re
from typing import Any, NoReturn

import msgspec
import numpy as np

from logger.packet import Samples
from logger.refusal import RefusalError
from logger.wire import limits

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_LARGEST_INTEGER = 2**63 - 1


def as_name(value: Any, field: str) -> str | None:
    """A name from text or a number. An empty one counts as absent."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        _refuse(field, "text or a number", value)
    name = str(value).strip()
    if len(name) > limits.NAME_LENGTH or _CONTROL_CHARACTER.search(name):
        _refuse(field, f"at most {limits.NAME_LENGTH} characters, all of them printable", value)
    return name or None


def as_number(value: Any, field: str, low: float, high: float) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        _refuse(field, f"a number from {low:g} to {high:g}", value)
    return float(value)


def as_frequency(value: Any, field: str) -> float:
    """A frequency in Hz, from a number or from text such as a JSON key."""
    try:
        frequency = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        frequency = math.nan
    if not 0 < frequency <= limits.SAMPLE_RATES[1]:
        _refuse(field, "a frequency in Hz, above 0", value)
    return frequency


def as_samples(value: Any, field: str, *, rows_are_channels: bool) -> Samples | None:
    """(channels, samples) from a list or a list of lists. Null is a missing sample."""
    if value is None:
        return None
    if not isinstance(value, list):
        _refuse(field, "a list of numbers", value)
    nested = bool(value) and isinstance(value[0], list)
    try:
        rows = msgspec.convert(value if nested else [value], list[list[float | None]])
    except (msgspec.ValidationError, OverflowError, SystemError):
        raise RefusalError(
            f'"{field}" must hold only numbers, or only lists of numbers: check how it is built.'
        ) from None
    if not rows_are_channels:
        rows = [[sample for row in rows for sample in row]] if nested else rows
    elif len(rows) > limits.CHANNELS:
        raise RefusalError(
            f'"{field}" has {len(rows)} channels, and the limit is {limits.CHANNELS}: '
            "send one list per channel, not one per sample."
        )
    elif len({len(row) for row in rows}) > 1:
        raise RefusalError(f'The channels of "{field}" differ in length: send equal lengths.')
    return np.array(rows, dtype=np.float64) if rows[0] else None


class Fields:
    """Hands out an object's fields, and keeps those that nobody asked for."""

    def __init__(self, source: dict[str, Any]) -> None:
        self._rest = dict(source)

    def __contains__(self, field: str) -> bool:
        return field in self._rest

    def peek(self, field: str) -> Any:
        return self._rest.get(field)

    def take(self, field: str) -> Any:
        return self._rest.pop(field, None)

    def name(self, field: str) -> str | None:
        return as_name(self.take(field), field)

    def names(self, field: str) -> tuple[str, ...] | None:
        values = self._list(field, limits.CHANNELS)
        return tuple(as_name(value, field) or "" for value in values) or None

    def number(self, field: str, low: float, high: float) -> float | None:
        return as_number(self.take(field), field, low, high)

    def count(self, field: str) -> int | None:
        value = self.take(field)
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if value is not None and (type(value) is not int or not 0 <= value <= _LARGEST_INTEGER):
            _refuse(field, "a whole number from 0 to 2^63 - 1", value)
        return value

    def flag(self, field: str) -> bool:
        value = self.take(field)
        if value is not None and not isinstance(value, bool):
            _refuse(field, "true or false", value)
        return bool(value)

    def samples(self, field: str, *, rows_are_channels: bool = False) -> Samples | None:
        return as_samples(self.take(field), field, rows_are_channels=rows_are_channels)

    def frequencies(self, field: str) -> tuple[float, ...] | None:
        values = self._list(field, limits.TARGETS)
        return tuple(as_frequency(value, f"{field}[]") for value in values) or None

    def scores(self, field: str) -> dict[float, float] | None:
        value = self.take(field)
        if value is None:
            return None
        if not isinstance(value, dict) or len(value) > limits.TARGETS:
            _refuse(field, f'an object like {{"7": 0.1}} with at most {limits.TARGETS} keys', value)
        scores = {as_frequency(key, f"{field} key"): _score(value[key], field) for key in value}
        if len(scores) < len(value):
            raise RefusalError(f'"{field}" names one frequency twice: give each one score.')
        return scores

    def rest(self) -> dict[str, Any]:
        if self._rest and len(msgspec.json.encode(self._rest)) > limits.EXTRA_BYTES:
            raise RefusalError(
                f"Unknown fields such as {_brief(next(iter(self._rest)))} take more than "
                f"{limits.EXTRA_BYTES // 1024} KB: send less in them.",
                "too-large",
            )
        return self._rest

    def _list(self, field: str, longest: int) -> list[Any]:
        value = self.take(field)
        if value is not None and (not isinstance(value, list) or len(value) > longest):
            _refuse(field, f"a list of at most {longest} items", value)
        return value or []


def _score(value: Any, field: str) -> float:
    if value is None:
        return math.nan
    if type(value) is not float and (type(value) is not int or abs(value) > _LARGEST_INTEGER):
        _refuse(f"{field} value", "a number", value)
    return float(value)


def _brief(value: Any) -> str:
    if isinstance(value, list | dict):
        return f"{'a list' if isinstance(value, list) else 'an object'} of {len(value)}"
    text = ascii(value) if isinstance(value, str | float) else msgspec.json.encode(value).decode()
    return text if len(text) <= 40 else text[:40] + "…"


def _refuse(field: str, expected: str, value: Any) -> NoReturn:
    raise RefusalError(f'"{field}" must be {expected}, not {_brief(value)}.')
