"""The ADS1299's stream: bytes as decimal text between commas, twelve to a sample.

Nothing marks where a sample begins, so the framing is read from the signal. Cut in the wrong
place, a channel's noisy low byte lands in a higher one, and the signal is at least 256 times as
rough. That leaves four framings, which differ only in which channel comes first.
"""

import re

import numpy as np
from numpy.typing import ArrayLike, NDArray

from logger.packet import Samples

FS = 1000.0
CHANNELS = 4
MICROVOLTS_PER_STEP = 0.02235

_Counts = NDArray[np.int64]
_WIDTH = 3
_FRAME = CHANNELS * _WIDTH
_RAIL = 2**23 - 1
_SEPARATORS = re.compile(rb"[,\s]+")
_BYTES = {b"%0*d" % (digits, value): value for value in range(256) for digits in (1, 2, 3)}
#: A step this large (about 90 µV) from one sample to the next puts the framing in doubt.
_JUMP = 4096
#: Samples that settle a doubt, and how many of them that vouches for.
_LOOK, _VOUCHED = 32, 8
#: Samples that settle the first framing: enough for a marker to change its level.
_FIRST_LOOK = 256
#: Another order of the channels must fit their last levels this many times better to be believed.
_CLEARLY = 4
#: A marker's steps are at least this many times its noise.
_STEP_OVER_NOISE = 100


class Parser:
    """Turns reads of any length into samples. `marker` is the marker's channel, from 0."""

    def __init__(self, marker: int | None = None) -> None:
        self._marker = marker
        self._eeg = [channel for channel in range(CHANNELS) if channel != marker]
        #: The last sample given out. Electrodes keep their offsets, which tells them apart.
        self._levels: _Counts | None = None
        self.restart()

    def restart(self) -> None:
        """The next read does not follow the last."""
        self._text = b""
        self._bytes = bytearray()
        self._framed = False

    @property
    def held(self) -> int:
        """How many whole samples have been read but not yet given out."""
        return len(self._bytes) // _FRAME

    def feed(self, text: bytes) -> Samples:
        """(4, samples) in µV. Samples around a break in the framing are NaN."""
        *numbers, rest = _SEPARATORS.split(self._text + text)
        # Four characters are already no byte, so text with no commas cannot pile up.
        self._text = rest[:4]
        self._bytes.extend(_BYTES[number] for number in numbers if number in _BYTES)
        parts = [np.empty((0, CHANNELS))]
        while (self._framed or self._find_framing()) and (part := self._next()) is not None:
            parts.append(part)
        return np.concatenate(parts).T * MICROVOLTS_PER_STEP

    def _find_framing(self) -> bool:
        if self.held < _FIRST_LOOK + 2:
            return False
        # The first number may have lost its first digits, so the first sample is not used.
        del self._bytes[: _FRAME + self._offset(_FRAME, _FIRST_LOOK)]
        self._framed = True
        return True

    def _next(self) -> Samples | None:
        """Some (samples, 4) from the front. The last is held, as a break may have begun in it."""
        if self.held < 2:
            return None
        counts = self._counts(0, min(self.held, _FIRST_LOOK))
        jumps = np.abs(np.diff(counts[:, self._eeg], axis=0)).max(axis=1) > _JUMP
        if not jumps[0]:
            return self._give(counts[: jumps.argmax() if jumps.any() else -1])
        if self.held < _LOOK + 2:
            return None
        if self._levels is None:
            self._levels = counts[0]
        offset = self._offset(_FRAME, _LOOK)
        if not offset:
            return self._give(counts[:_VOUCHED])
        del self._bytes[: (1 + _LOOK) * _FRAME + offset]
        # Noise adds a byte or two; any other offset is what remains of a sample.
        return np.full((1 + _LOOK + (offset >= _WIDTH), CHANNELS), np.nan)

    def _give(self, counts: _Counts) -> Samples:
        del self._bytes[: len(counts) * _FRAME]
        self._levels = counts[-1]
        return counts.astype(float)

    def _offset(self, start: int, samples: int) -> int:
        """How many bytes after `start` the next sample begins."""
        phase = min(range(_WIDTH), key=lambda k: _roughness(self._counts(start + k, samples)))
        offsets = range(phase, _FRAME, _WIDTH)
        framings = [self._counts(start + offset, samples) for offset in offsets]
        if self._levels is not None:
            misfits = [self._misfit(counts, self._levels) for counts in framings]
            # With no byte out of place, a jump is more likely an artefact than a lost channel.
            misfits[0] /= 1 if phase else _CLEARLY
            return offsets[int(np.argmin(misfits))]
        if self._marker is not None:
            return offsets[(_likeliest_marker(framings[0]) - self._marker) % CHANNELS]
        return phase

    def _misfit(self, counts: _Counts, levels: _Counts) -> float:
        """How far channels are from their levels, but for a shift that the reference gives all."""
        moved = (np.median(counts, axis=0) - levels)[self._eeg]
        return float(np.abs(moved - np.median(moved)).sum())

    def _counts(self, start: int, samples: int) -> _Counts:
        raw = np.frombuffer(self._bytes[start : start + samples * _FRAME], np.uint8)
        unsigned = raw.reshape(samples, CHANNELS, _WIDTH) @ np.array([1 << 16, 1 << 8, 1])
        return unsigned - (unsigned >> 23 << 24)


def encode(microvolts: ArrayLike) -> bytes:
    """What the amplifier sends for (4, samples)."""
    counts = np.clip(np.round(np.asarray(microvolts) / MICROVOLTS_PER_STEP), -_RAIL - 1, _RAIL)
    octets = counts.T.astype(np.int64)[..., None] >> np.array([16, 8, 0]) & 0xFF
    return b"".join(b"%d," % octet for octet in octets.ravel().tolist())


def _noise(counts: _Counts) -> Samples:
    return np.median(np.abs(np.diff(counts, axis=0)), axis=0) + 1


def _roughness(counts: _Counts) -> float:
    return float(np.log(_noise(counts)).sum())


def _likeliest_marker(counts: _Counts) -> int:
    """The channel that steps between levels or, while none does, the quietest off the rails."""
    noise = _noise(counts)
    steps = np.abs(np.diff(counts, axis=0)).max(axis=0) / noise
    if steps.max() > _STEP_OVER_NOISE:
        return int(steps.argmax())
    return int(np.where(np.abs(counts).min(axis=0) >= _RAIL, np.inf, noise).argmin())
