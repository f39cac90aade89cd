"""JSON as headbands write it: with bare `nan` and `inf`, and sometimes encoded twice."""

import codecs
import json
import re
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from logger.refusal import RefusalError
from logger.wire import limits

# The closing quote is optional so that an unfinished string costs one pass, not one per quote.
_STRINGS = re.compile(rb'("(?:[^"\\]++|\\.)*+"?)', re.DOTALL)
_DEPTH_STEP = np.zeros(256, np.int8)
_DEPTH_STEP[list(b"[{")] = 1
_DEPTH_STEP[list(b"]}")] = -1


def loads(body: bytes, what: str = "The body") -> Any:
    """The value in `body`, unwrapped if it is a string that itself holds JSON."""
    value = _loads_once(as_utf8(body), what)
    return _loads_once(value.encode(), what) if isinstance(value, str) else value


def as_utf8(body: bytes) -> bytes:
    """Without a byte-order mark, and recoded if that says UTF-16, as Windows PowerShell writes."""
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        with suppress(UnicodeError):
            return body.decode("utf-16").encode()
    return body.removeprefix(codecs.BOM_UTF8)


def _loads_once(body: bytes, what: str) -> Any:
    containers, strings = body.count(b"[") + body.count(b"{"), body.count(b'"') // 2
    if containers > limits.NESTING and strings <= limits.PARTS:
        _check_nesting(body, what)
    if containers + strings > limits.PARTS:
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
        body = _respelled(body)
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


def _respelled(body: bytes) -> bytes:
    """MicroPython's `nan` and `inf` as Python's reader spells them, with strings left alone."""
    pieces = _STRINGS.split(body)
    pieces[::2] = [
        bare.replace(b"-nan", b"NaN").replace(b"nan", b"NaN").replace(b"inf", b"Infinity")
        for bare in pieces[::2]
    ]
    return b"".join(pieces)


def _check_nesting(body: bytes, what: str) -> None:
    steps = _DEPTH_STEP[np.frombuffer(_STRINGS.sub(b"", body), np.uint8)]
    if np.cumsum(steps[steps != 0], dtype=np.int32).max(initial=0) > limits.NESTING:
        raise RefusalError(f"{what} is nested more than {limits.NESTING} levels deep: flatten it.")
