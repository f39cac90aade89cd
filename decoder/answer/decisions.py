"""A decision for each window of a recording of any length, fed in blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from decoder.batching import BATCH_VALUES
from decoder.checks.findings import in_order
from decoder.checks.gate import fewest_samples, gate, uncalibrated
from decoder.checks.learning import Learning
from decoder.checks.stray_lines import StrayLines
from decoder.spectrum import alpha_share
from decoder.validation import Floats, check_number, check_rate, check_windows


@dataclass(frozen=True, slots=True)
class DecodedWindow:
    """One window's decision. Times are in seconds and targets in Hz."""

    start: float
    seconds: float
    best: float | None
    decision: float | None
    p_value: float | None
    """None where the gate refused it."""
    findings: tuple[str, ...]
    channels: tuple[int, ...]
    """The channels that were decoded."""
    alpha: float | None
    """The share of 4–30 Hz power that is alpha."""


class Decisions:
    """Cuts a recording into windows of `window` seconds that do not overlap, and decodes each.

    With `adapt`, each is judged by what the `method` has learned from those before it. With no
    `frequencies` (Hz) they are only checked. Set `lines` to what the recording's spectrum shows:
    a slightly wrong rate is then corrected, and decisions that mains explains are withheld.
    """

    def __init__(
        self,
        fs: float,
        frequencies: Sequence[float],
        *,
        window: float = 4.0,
        method: str = "reference",
        stock_chain: bool = False,
        adapt: bool = True,
    ) -> None:
        self._fs = check_rate(fs)
        self._shortest = fewest_samples(self._fs)
        self._length = round(check_number("The window in seconds", window, 0, 3600) * self._fs)
        if self._length < self._shortest:
            raise ValueError(
                f"A window of {window:g} s is too short to decode; "
                f"use at least {self._shortest / self._fs:g} s."
            )
        self._frequencies = tuple(float(frequency) for frequency in frequencies)
        self._adapts = bool(self._frequencies) and (
            uncalibrated(method, self._frequencies, self._fs).adapts() and adapt
        )
        self._method, self._stock_chain = method, stock_chain
        self.lines = StrayLines()

        self._learning = Learning()
        self._pieces: list[Floats] = []
        self._held, self._clipped = 0, False
        self._origin, self._offset = 0.0, 0
        self._waiting: list[tuple[float, Floats, bool]] = []
        self._usual_swing: float | None = None
        self._last: Floats | None = None

    def feed(self, block: ArrayLike, clipped: bool = False) -> list[DecodedWindow]:
        """Take the next (channels, samples), NaN where missing; return the windows now done.

        `clipped` says that the headband saw its converter at a rail.
        """
        samples = np.atleast_2d(np.asarray(block, dtype=float))
        done: list[DecodedWindow] = []
        while samples.shape[1]:
            room = self._length - self._held
            self._pieces.append(samples[:, :room].copy())
            self._clipped |= clipped
            self._held += self._pieces[-1].shape[1]
            samples = samples[:, room:]
            if self._held == self._length:
                done += self._close_window()
        return done

    def cut(self, start: float | None = None) -> list[DecodedWindow]:
        """Say that the next block, which begins at `start` seconds, does not continue the last.

        A stretch shorter than a window is decoded whole; the remainder of a longer one is dropped.
        """
        done = self._close_window() if not self._offset and self._held >= self._shortest else []
        end = self._origin + (self._offset + self._held) / self._fs
        self._origin, self._offset = end if start is None else start, 0
        self._pieces, self._held, self._clipped = [], 0, False
        return done

    def finish(self) -> list[DecodedWindow]:
        """Return the windows that remain at the end of the recording."""
        return self.cut() + self._decode_waiting()

    def new_wearer(self) -> list[DecodedWindow]:
        """Finish, and forget what was learned: the next block is someone else's."""
        done, self._learning = self.finish(), Learning()
        return done

    def _close_window(self) -> list[DecodedWindow]:
        start = self._origin + self._offset / self._fs
        self._waiting.append((start, np.concatenate(self._pieces, axis=1), self._clipped))
        self._offset += self._held
        self._pieces, self._held, self._clipped = [], 0, False
        full = len(self._waiting) * self._length * len(self._waiting[0][1]) >= BATCH_VALUES
        return self._decode_waiting() if full else []

    def _decode_waiting(self) -> list[DecodedWindow]:
        waiting, self._waiting = self._waiting, []
        done = []
        for (_, clipped), alike in groupby(waiting, key=lambda each: (each[1].shape, each[2])):
            starts, windows, _ = zip(*alike, strict=True)
            done += self._decode(starts, check_windows(np.array(windows)), clipped)
        return done

    def _decode(self, starts: Sequence[float], eeg: Floats, clipped: bool) -> list[DecodedWindow]:
        setup = self._method, self._frequencies, self.lines.corrected(self._fs)
        frozen = uncalibrated(*setup) if self._frequencies and not self._adapts else None
        gated = gate(
            eeg, self._fs, self._frequencies, frozen, stock_chain=self._stock_chain, clipped=clipped
        )
        shares = alpha_share(gated.quality.hertz, gated.quality.power)
        windows = []
        for start, window, share in zip(starts, gated.windows(), shares, strict=True):
            repeats = self._last is not None and np.array_equal(window.eeg, self._last)
            self._last = window.eeg
            window, self._usual_swing = window.after(self._usual_swing, repeats=repeats)
            codes, reading, used = window.findings, window.reading, np.flatnonzero(window.usable)
            fit = "artefact" not in codes
            if self._adapts:
                model = self._learning.model(*setup)
                if "stale" not in codes:
                    self._learning.move_on(window.eeg if fit else None, window.usable)
                reading = window.read_by(model)
            best = self._frequencies[reading.best] if reading else None
            withheld = self.lines.withholds(self._fs, reading.best) if reading else None
            windows.append(
                DecodedWindow(
                    start,
                    eeg.shape[-1] / self._fs,
                    best,
                    best if reading and reading.significant and not withheld else None,
                    reading.p_value if reading else None,
                    in_order([*codes, withheld or ""]),
                    tuple(used.tolist()),
                    float(share[used].mean()) if used.size and fit else None,
                )
            )
        return windows
