"""The one accumulator behind every answer. Its size does not grow with the signal's length.

It cuts whatever it is fed into its own windows of 4 s, so the answer depends on the samples
alone: not on whether they came from a file or in packets, nor on the size of those.
"""

import zlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import NamedTuple

import numpy as np

from decoder.answer.cued import CuedTest
from decoder.answer.event_counts import EventCounts
from decoder.answer.long_run import WINDOW_SECONDS, LongRun, Powers, bin_count, fine_spectra
from decoder.answer.search import Look, Search
from decoder.answer.search_batches import add_each
from decoder.batching import BATCH_VALUES, alike, turns
from decoder.checks.gate import Checked, fewest_samples, gate, uncalibrated
from decoder.spectrum import is_missing
from decoder.validation import MIN_SAMPLES, Floats, Indices

_ON_CHANNELS = ("flat", "clipped", "gap")


class SignalSetup(NamedTuple):
    """What a signal is. Evidence from one set-up says nothing about another."""

    fs: float
    frequencies: tuple[float, ...]
    channels: int
    stock_chain: bool = False
    rate_known: bool = False
    """Whether timestamps bear `fs` out, so that no line in the spectrum can dispute it."""


class Ready(NamedTuple):
    """A full window that waits for `weigh`."""

    accumulator: "Accumulator"
    setup: SignalSetup
    eeg: Powers
    marks: tuple[str, ...]

    @property
    def kind(self) -> tuple[SignalSetup, int, bool]:
        """The same for windows that can be checked together."""
        return self.setup, self.eeg.shape[1], "clipped" in self.marks


@dataclass(eq=False)
class Accumulator:
    """Feed it samples and cued trials; `decoder.answer.situation` sums it up at any moment."""

    names: tuple[str, ...] = ()
    setup: SignalSetup | None = None
    pending: Powers | None = None
    """(channels, samples) that fill no window yet."""
    marks: tuple[str, ...] = ()
    unbroken: bool = False
    """Whether a window has been filled since the last cut."""
    search: Search | None = None
    earlier: Search | None = None
    """The search that showed the surest response under an earlier set-up."""
    cued: CuedTest = field(default_factory=CuedTest)
    windows: EventCounts = field(default_factory=EventCounts)
    """Each window's findings, and "spoiled", "refused:" and a finding, "used", "significant"."""
    on_channels: dict[str, Indices] = field(default_factory=dict)
    seconds: float = 0.0
    """Of the windows that were used."""
    breaks: int = 0
    other: tuple[float, ...] = ()
    """Hz; the latest lines that were no target's."""
    usual_swing: float | None = None
    checksum: int = 0

    def feed(self, eeg: Floats, setup: SignalSetup, marks: Collection[str] = ()) -> list[Ready]:
        """Take (channels, samples) that go on from the last; return the windows now full.

        `marks` are the codes of findings that the samples do not show themselves.
        """
        ready = self.cut() if setup != self.setup else []
        self.setup = setup
        samples = as_stored(eeg)
        if self.pending is not None:
            samples = np.concatenate([self.pending, samples], axis=1)
        length = max(round(WINDOW_SECONDS * setup.fs), MIN_SAMPLES)
        full = samples.shape[1] // length * length
        self.marks = tuple(sorted({*self.marks, *marks})) if marks else self.marks
        for first in range(0, full, length):
            ready.append(Ready(self, setup, samples[:, first : first + length], self.marks))
            self.marks = tuple(code for code in marks if code != "gap")
            self.unbroken = True
        self.pending = samples[:, full:].copy() if full < samples.shape[1] else None
        self.marks = () if self.pending is None else self.marks
        return ready

    def cut(self) -> list[Ready]:
        """Say that the next samples do not go on from the last.

        A stretch shorter than a window is used whole; the remainder of a longer one is dropped.
        """
        pending, marks, whole = self.pending, self.marks, not self.unbroken
        self.pending, self.marks, self.unbroken = None, (), False
        if pending is None or self.setup is None or not whole:
            return []
        if pending.shape[1] < fewest_samples(self.setup.fs):
            return []
        return [Ready(self, self.setup, pending, marks)]

    def _admit(self, ready: Ready, look: Look) -> list[str]:
        """What happened in a window, which is "used" if the search is to have it."""
        window = look.window
        for code in _ON_CHANNELS:
            if code in window.findings:
                faults = window.quality.faults[code][window.row]
                self.on_channels[code] = self.on_channels.get(code, 0) + faults
        codes = self._with_past(ready, window)
        if not window.usable.any():
            refusals = [f"refused:{code}" for code in codes]
            return codes + refusals + ["spoiled"] * ("warming-up" not in codes)
        if "stale" in codes or "artefact" in codes:
            return [*codes, "spoiled", "refused:stale" if "stale" in codes else "refused:artefact"]
        self.seconds += look.seconds
        return [
            *codes,
            "used",
            *["significant"] * bool(window.reading and window.reading.significant),
        ]

    def _close(self, search: Search, events: list[str]) -> None:
        if "used" in events and search.lines.other and search.whole.windows > 1:
            self.other = search.lines.other
            events.append("other-frequency")
        self.windows.add(events)
        if search.found and self.windows.recent.get("spoiled", 0) & 0b111 == 0b111:
            search.interrupt()

    def _with_past(self, ready: Ready, window: Checked) -> list[str]:
        """The window's own findings, and those that only the windows before it reveal."""
        previous, self.checksum = self.checksum, zlib.crc32(ready.eeg.tobytes())
        had_signal, repeats = self.usual_swing, previous == self.checksum or "stale" in ready.marks
        window, self.usual_swing = window.after(self.usual_swing, repeats=repeats)
        found = {*window.findings, *(code for code in ready.marks if code != "stale")}
        if "warming-up" in found and had_signal and not window.low_passed:
            # Only a stock headband restarts its buffer; anything else is coming out of a dropout.
            found = found - {"warming-up"} | {"flat"}
        return sorted(found)

    def _search_for(self, setup: SignalSetup) -> Search:
        old = self.search
        shape = setup.channels, bin_count(setup.fs, setup.frequencies)
        if old and (old.fs, old.frequencies, old.whole.power.shape) == (*setup[:2], shape):
            return old
        if old and old.best.evidence > (self.earlier.best.evidence if self.earlier else 0):
            self.earlier = old
        whole, recent = (LongRun.empty(*shape, len(setup.frequencies)) for _ in range(2))
        self.search = Search(setup.fs, setup.frequencies, setup.rate_known, whole, recent)
        self.on_channels = {}
        return self.search


def as_stored(eeg: Floats) -> Powers:
    """Packets are stored as 32-bit floats, and a file must give the same answer as they do."""
    return np.where(is_missing(eeg), np.nan, eeg).astype(np.float32)


def weigh(windows: Sequence[Ready]) -> None:
    """Add each window to its accumulator, in order. Those that are alike are checked together."""
    first = 0
    while first < len(windows):
        last, values = first, 0
        while last < len(windows) and values < BATCH_VALUES:
            last, values = last + 1, values + windows[last].eeg.size
        batch, first = windows[first:last], last
        checked: dict[int, Look] = {}
        for group in alike(enumerate(batch), lambda each: each[1].kind):
            indices, same = zip(*group, strict=True)
            checked.update(zip(indices, _check(same), strict=True))
        for turn in turns(ready.accumulator for ready in batch):
            _add([(batch[index], checked[index]) for index in turn])


def _add(windows: Iterable[tuple[Ready, Look]]) -> None:
    """No two of these are of one accumulator."""
    admitted, looks = [], {}
    for ready, look in windows:
        search = ready.accumulator._search_for(ready.setup)
        events = ready.accumulator._admit(ready, look)
        admitted.append((ready.accumulator, search, events))
        if "used" in events:
            looks[search] = look
    add_each(looks)
    for accumulator, search, events in admitted:
        accumulator._close(search, events)


def _check(same: Sequence[Ready]) -> Iterable[Look]:
    (setup, samples, clipped), eeg = same[0].kind, np.array([each.eeg for each in same], float)
    fs, frequencies = setup.fs, setup.frequencies
    model = uncalibrated("reference", frequencies, fs) if frequencies else None
    gated = gate(eeg, fs, frequencies, model, stock_chain=setup.stock_chain, clipped=clipped)
    quality = gated.quality
    spectra = fine_spectra(quality.eeg, fs, quality.low_passed, bin_count(fs, frequencies))
    power = spectra.real**2 + spectra.imag**2
    return map(Look, gated.windows(), spectra, power, repeat(samples / fs))
