"""JSON as headbands write it: with bare `nan` and `inf`, and sometimes encoded twice."""

import json
import re
from typing import Any

import msgspec
import numpy as np

from logger.refusal import RefusalError
from logger.wire import limits

# The closing quote is optional so that an unfinished string costs one pass, not one per quote.
_STRING = rb'"(?:[^"\\]++|\\.)*+"?'
_STRINGS = re.compile(_STRING, re.DOTALL)
_STRING_OR_BARE_FLOAT = re.compile(_STRING + rb"|-?\bnan\b|\binf\b", re.DOTALL)
_STANDARD_SPELLING = {b"nan": b"NaN", b"-nan": b"NaN", b"inf": b"Infinity"}
_DEPTH_STEP = np.zeros(256, np.int8)
_DEPTH_STEP[list(b"[{")] = 1
_DEPTH_STEP[list(b"]}")] = -1


def loads(body: bytes, what: str = "The body") -> Any:
    """The value in `body`, unwrapped if it is a string that itself holds JSON."""
    value = _loads_once(body.removeprefix(b"\xef\xbb\xbf"), what)
    return _loads_once(value.encode(), what) if isinstance(value, str) else value


def _loads_once(body: bytes, what: str) -> Any:
    containers = body.count(b"[") + body.count(b"{")
    if containers > limits.NESTING:
        _check_nesting(body, what)
    if containers + body.count(b'"') // 2 > limits.PARTS:
        raise RefusalError(
            f"{what} has more than {limits.PARTS:,} lists, objects and strings: send fewer at "
            "a time, with samples as numbers in one list per channel.",
            "too-large",
        )
    try:
        return msgspec.json.decode(body)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return _loads_leniently(body, what)


def _loads_leniently(body: bytes, what: str) -> Any:
    if not body.strip():
        raise RefusalError(f"{what} is empty: send a JSON object.")
    if b"nan" in body or b"inf" in body:
        body = _STRING_OR_BARE_FLOAT.sub(lambda m: _STANDARD_SPELLING.get(m[0], m[0]), body)
    try:
        value = json.loads(body.decode())
        msgspec.json.encode(value)  # rejects lone surrogates, which no database can hold
    except UnicodeError:
        raise RefusalError(f"{what} is not valid UTF-8 text: send JSON in UTF-8.") from None
    except json.JSONDecodeError as error:
        raise RefusalError(
            f"{what} is not valid JSON ({error.msg.removesuffix(' at').lower()} at character "
            f"{error.pos}): check that it was not cut short."
        ) from None
    except ValueError:
        raise RefusalError(f"{what} holds a number with too many digits: shorten it.") from None
    return value


def _check_nesting(body: bytes, what: str) -> None:
    steps = _DEPTH_STEP[np.frombuffer(_STRINGS.sub(b"", body), np.uint8)]
    if np.cumsum(steps[steps != 0], dtype=np.int32).max(initial=0) > limits.NESTING:
        raise RefusalError(f"{what} is nested more than {limits.NESTING} levels deep: flatten it.")
