"""Numbers that a program printed as a list: `[1690, 1680, …]`, one list or many, flat or nested."""

import re
from collections.abc import Iterator

import numpy as np

from logger.formats.options import MAX_CHANNELS, RecordingError, quoted
from logger.formats.recording import Recording, Segment, numbered_channels
from logger.formats.source import Source, Spool
from logger.packet import Samples

_NUMBER = (
    r"""(?:np\.\w{3,8}\(|["'])?"""
    r"(?:[-+−]?(?:[\d.]{1,30}(?:e[-+]?\d{1,3})?|inf(?:inity)?)|nan|n/?a|none|null)"
    r"""["')]?"""
)
_STARTS_LIST = re.compile(rf"\[[\s\[]*+(?:{_NUMBER}[\s,\[\]]++){{4}}", re.IGNORECASE)
_BARE_ROW = re.compile(rf"\s*+\(?(?:{_NUMBER}[ \t,;]++){{{2 * MAX_CHANNELS}}}", re.IGNORECASE)
_WRAPPER = re.compile(r"""np\.\w+\(|array\(|dtype=\w+|[(),;"']""")
_MISSING = frozenset({"none", "null", "na", "n/a"})
_LONGEST_VALUE = 100  # characters
_MOST_CHANNELS = 64  # More long lists than this are the buffers of one channel.


def is_printed_list(source: Source) -> bool:
    """Whether a list of numbers opens near the start, or the file is one long row of them."""
    return _STARTS_LIST.search(source.head[:4096]) is not None or _is_bare_row(source)


def _is_bare_row(source: Source) -> bool:
    return "\n" not in source.head.strip() and _BARE_ROW.match(source.head) is not None


def read_printed_list(source: Source) -> Recording:
    """Lists one after another continue one channel; a list of lists holds several channels."""
    fs = source.given_rate(" (a headband's raw samples are at 256 Hz, its filtered ones at 64)")
    values = source.spool(1)
    inner = _InnerLists()
    for depth, text in _list_text(source):
        if text is None:
            inner.close(depth, values.rows)
        else:
            values.append(_numbers(text, values.rows)[:, np.newaxis])
    if values.rows == 0:
        raise RecordingError("The list holds no samples; check that it was printed in full.")
    return _arrange(source, values, inner, fs)


class _InnerLists:
    """The shape of a list of lists."""

    def __init__(self) -> None:
        self.count = self.length = self._end = 0
        self.is_ragged = False

    def close(self, depth: int, values: int) -> None:
        """Note that a list at `depth` ended, with `values` read so far in all."""
        if depth == 2:
            self.length = self.length or values - self._end
            self.is_ragged |= values - self._end != self.length
            self.count += 1
        self._end = values


def _list_text(source: Source) -> Iterator[tuple[int, str | None]]:
    """The text inside brackets, in pieces of whole values; None where a list ends."""
    opening = _STARTS_LIST.search(source.head[:4096])
    depth, rest, skip = (0, "", opening.start()) if opening else (1, "", 0)
    for chunk in source.chunks():
        pieces = re.split(r"([\[\]])", rest + chunk[skip:])
        skip = 0
        # The last value may go on in the next chunk.
        rest = re.split(r"[\s,;]", pieces[-1][-_LONGEST_VALUE:])[-1]
        pieces[-1] = pieces[-1].removesuffix(rest)
        for piece in pieces:
            if piece == "[":
                depth += 1
                if depth > 2:
                    raise RecordingError(
                        "The lists are nested more than two deep; print one list of samples, "
                        "or one list for each channel."
                    )
            elif piece == "]":
                yield depth, None
                depth = max(0, depth - 1)
            elif depth and piece.strip(", \n"):
                yield depth, piece
    if not opening:
        yield depth, rest
    elif depth:
        source.note("The list is cut off; it was read up to its last whole value.")


def _numbers(text: str, before: int) -> Samples:
    words = _WRAPPER.sub(" ", text).replace("−", "-").split()
    values = np.empty(len(words))
    for place, word in enumerate(words):
        try:
            values[place] = np.nan if word.casefold() in _MISSING else float(word)
        except ValueError:
            if word in ("...", "…"):
                raise RecordingError(
                    "The list was printed with '...' in place of most of its samples; "
                    "save it with numpy.savetxt, or print array.tolist()."
                ) from None
            raise RecordingError(
                f"Value {before + place + 1:,} of the list is {quoted(word)}, which is no number; "
                "correct it, or write None to leave a gap."
            ) from None
    return values


def _arrange(source: Source, values: Spool, inner: _InnerLists, fs: float) -> Recording:
    """The shorter side of a list of lists is its channels."""
    shorter = min(inner.count, inner.length)
    is_grid = not inner.is_ragged and 1 < shorter <= _MOST_CHANNELS
    channels = shorter if is_grid else 1
    by_channel = is_grid and inner.count < inner.length
    if by_channel and values.rows != inner.count * inner.length:
        raise RecordingError("The last channel's list is cut off; remove it, or save them again.")
    samples = values.rows // channels
    if inner.count > 1:
        source.note(
            f"The {inner.count:,} lists were read as {channels} channels of {samples:,} samples."
            if is_grid
            else f"The {inner.count:,} lists were read as consecutive stretches of one channel."
        )

    def read(first: int, count: int) -> Samples:
        count = min(count, samples - first)
        if by_channel:
            return np.vstack([values.read(n * samples + first, count) for n in range(channels)])
        return values.read(first * channels, count * channels).reshape(-1, channels).T

    return Recording(
        fs=fs, channels=numbered_channels(channels), read=read, segments=[Segment(0, samples, 0.0)]
    )
