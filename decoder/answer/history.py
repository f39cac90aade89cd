"""What is remembered about one headband in one session, between its packets."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from decoder.answer import packing
from decoder.answer.accumulator import Accumulator, SignalSetup
from decoder.answer.cued import CuedTest
from decoder.answer.event_counts import EventCounts
from decoder.answer.long_run import LongRun
from decoder.answer.narrow_lines import Line, Sighting
from decoder.answer.picture import picture as picture_of
from decoder.answer.result import Answer
from decoder.answer.search import Search
from decoder.answer.situation import Situation, overall, present
from decoder.answer.words import Obstacles, explain
from decoder.checks.continuity import Continuity
from decoder.checks.findings import FINDINGS
from decoder.checks.learning import Learning
from decoder.checks.slipping import Pace
from decoder.checks.stray_lines import StrayLines
from decoder.filters import STOCK_RATE
from decoder.validation import check_rate
from decoder.wearer_summary import WearerSummary

_VERSION = 2
_PARTS = (Accumulator, CuedTest, Search, LongRun, Sighting, Line, Continuity, Pace, Learning)
# Stored histories hold the classes' names, so one that is renamed keeps its first here.
_RENAMED: dict[type, str] = {SignalSetup: "Setup", EventCounts: "Tally", StrayLines: "Lines"}
# A fault of the headband that touched less of a session than this does not head its answer.
_MUCH = 0.25


@dataclass(eq=False)
class History:
    """One headband's past. `cross_check` adds its packets, and `add_trial` its cued trials."""

    accumulator: Accumulator = field(default_factory=Accumulator)
    continuity: Continuity = field(default_factory=Continuity)
    learning: Learning = field(default_factory=Learning)
    packets: EventCounts = field(default_factory=EventCounts)
    """Each packet's replay, "blocked" if the reference could not run, and the headband's faults."""
    sentences: dict[str, str] = field(default_factory=dict)
    """What was last said about a "mismatch", and about being "blocked"."""
    usual_swing: float | None = None
    # Summing up is repeated only when a window or a trial has been added.
    _summed: tuple[object, Situation] | None = field(default=None, init=False, repr=False)
    _said: dict[tuple[bool, Obstacles], Answer] = field(
        default_factory=dict, init=False, repr=False
    )

    def lines(self, fs: float, frequencies: Sequence[float]) -> StrayLines:
        """What the spectrum has shown so far, if it is of this rate and these targets (Hz)."""
        search = self.accumulator.search
        same = search and (search.fs, search.frequencies) == (fs, tuple(frequencies))
        return search.lines if search and same else StrayLines()

    def is_off_frequency(self) -> bool:
        """Whether there is a response at present that lies off its target."""
        search = self.accumulator.search
        return bool(search and search.found and any(line.off for line in search.present.lines))

    def record(self, events: Iterable[str], **sentences: str) -> None:
        """Close one packet with what happened in it."""
        self.packets.add(events)
        self.sentences |= sentences

    def add_trial(
        self,
        eeg: ArrayLike,
        fs: float,
        frequencies: Sequence[float],
        target: int,
        stock_chain: bool = False,
        clipped: bool = False,
    ) -> None:
        """Take a cued trial, in the order of onsets. When packets are added makes no difference.

        `eeg` is (channels, samples) at `fs` Hz, with NaN for gaps. `target` is an index into
        `frequencies` (Hz), or -1 for rest. With `stock_chain`, give whole seconds. `clipped` says
        that the headband saw its converter at a rail.
        """
        samples, fs = np.atleast_2d(np.asarray(eeg, dtype=float)), check_rate(fs)
        self.accumulator.cued.add(
            samples, fs, frequencies, target, stock_chain and fs == STOCK_RATE, clipped
        )
        self._summed = None

    def forget_trials(self) -> None:
        """Drop all cued trials, so that they can be added again."""
        self.accumulator.cued = CuedTest()
        self._summed = None

    def forget_wearer(self) -> None:
        """Drop what the reference has learned of the wearer. The answer stays."""
        self.learning = Learning()

    def wearer_summary(self) -> WearerSummary:
        """What the reference has learned of the wearer."""
        return self.learning.summary()

    def fault(self) -> str | None:
        """How its scores fail to follow from its samples, if they did in most of the session."""
        faulty = self.packets.count("mismatch") > self.packets.count("match")
        return self.sentences.get("mismatch") if faulty else None

    def answer(self, picture: bool = False) -> Answer:
        """Was there a response in this session? With `picture`, the spectrum behind it too."""
        packets = self.packets
        answer = self._answer(
            now=False,
            faulty=self.fault() is not None,
            blocked=packets.count("blocked") > 0 and not self.accumulator.seconds,
            slipping=packets.just("slipping") or packets.share("slipping") >= _MUCH,
        )
        return replace(answer, picture=picture_of(self.accumulator, answer)) if picture else answer

    def now(self) -> Answer:
        """Is there a response at present?"""
        packets = self.packets
        return self._answer(
            now=True,
            faulty=packets.lately("mismatch") > packets.lately("match"),
            blocked=packets.current("blocked"),
            slipping=packets.persists("slipping"),
        )

    def to_bytes(self) -> bytes:
        """All of it, for `from_bytes`."""
        self.learning.store()
        return packing.pack(_VERSION, self, _NAMES)

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        """Restore what `to_bytes` gave; anything else is a ValueError."""
        history: Self = packing.unpack(_VERSION, stored, _NAMES)
        return history

    def _answer(self, *, now: bool, faulty: bool, blocked: bool, slipping: bool) -> Answer:
        # With no samples there are no windows to carry these findings.
        unseen = [code for code in ("stale", "gap") if blocked and self.packets.just(code)]
        obstacles = Obstacles(
            firmware_fault=self.sentences.get("mismatch") if faulty else None,
            blocked=self.sentences.get("blocked") if blocked else None,
            slipping=slipping,
            notes=tuple((code, FINDINGS[code].sentence) for code in unseen),
        )
        basis = self.accumulator.windows.steps, self.accumulator.setup
        if self._summed is None or self._summed[0] != basis:
            self._summed = basis, overall(self.accumulator)
            self._said.clear()
        if (now, obstacles) not in self._said:
            whole = self._summed[1]
            situation = present(self.accumulator, whole) if now else whole
            self._said = {key: said for key, said in self._said.items() if key[0] != now}
            self._said[now, obstacles] = explain(situation, obstacles)
        return self._said[now, obstacles]


_NAMES: dict[type, str] = {kind: kind.__name__ for kind in (History, *_PARTS)} | _RENAMED
