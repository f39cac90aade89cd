"""One headband's packets under another recipe, counted beside the first analysis of them."""

import dataclasses
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from decoder.crosscheck import Check, History, Observation, cross_check
from logger import timeline
from logger.store.analyses import Decision, Figures, Recipe, WindowCounts
from logger.store.packet_queue import SessionSetup
from logger.store.records import Record, Verdict
from logger.store.trials import Trial
from stimulus_app.analysis.cues import Cues, count_same
from stimulus_app.analysis.observations import observation


class _Cut(NamedTuple):
    """A window to decode, with the packet that is nearest to it."""

    seen: Observation
    record: Record
    start: float
    end: float


class Reanalysis:
    """Feed it one headband's packets in the order of time, then ask for the figures."""

    def __init__(self, recipe: Recipe, setup: SessionSetup, cued: Sequence[Trial]) -> None:
        self._recipe, self._setup = recipe, setup
        self._cues = Cues(cued)
        self._first, self._second = WindowCounts(), WindowCounts()
        #: The evidence so far, and the targets that it is about.
        self.history, self.targets = History(), tuple(recipe.frequencies or setup.frequencies or ())
        self._obstacle: str | None = None
        #: Packets whose last samples no window has used, and how many seconds those are.
        self._carried: list[Record] = []
        self._unused = 0.0

    def add(self, page: Sequence[Record]) -> list[Decision]:
        """Decode the windows that these packets complete."""
        held = [*self._carried, *page]
        placed = timeline.ends([record.packet for record in held])
        ends = dict(zip((record.id for record in held), placed, strict=True))
        whole = [
            _Cut(self._observe(each), each, ends[each.id] - each.packet.duration, ends[each.id])
            for each in held
        ]
        for cut in whole[len(self._carried) :]:
            if cut.record.verdict:
                _add(self._first, cut.record.verdict, self._cues.during(cut.start, cut.end))
        seconds = self._recipe.window_seconds
        cuts = self._recut(whole, seconds) if seconds else whole
        self.targets = self.targets or whole[-1].seen.frequencies
        histories: dict[Hashable, History] = {whole[0].seen.key: self.history}
        checks = cross_check([cut.seen for cut in cuts], histories, self._recipe.method)
        return [
            self._count(cut, check, ends[cut.record.id])
            for cut, check in zip(cuts, checks, strict=True)
        ]

    def figures(self) -> Figures:
        """Both analyses' counts and this one's answer, with the reason if nothing was decoded."""
        too_short = "No unbroken stretch of samples is as long as the window; try a shorter one."
        note = None if self._second.windows else self._obstacle or too_short
        return Figures(self._first, self._second, self.history.answer().state, note)

    def _observe(self, record: Record) -> Observation:
        seen = observation(record, self._setup.frequencies, adapt=self._setup.adapt)
        targets = tuple(self._recipe.frequencies) or seen.frequencies
        return dataclasses.replace(seen, frequencies=targets, stale=record.is_stale)

    def _recut(self, whole: list[_Cut], seconds: float) -> list[_Cut]:
        """Windows that do not overlap, going on from where the last page's ended."""
        resume = whole[len(self._carried) - 1].end - self._unused if self._carried else -math.inf
        # Cut anew, repeated samples would no longer show as such, so their packets stay whole.
        stale = [cut for cut in whole[len(self._carried) :] if cut.record.is_stale]
        fresh = [cut for cut in whole if cut.end > cut.start and not cut.record.is_stale]
        cuts = list(_windows(fresh, seconds, resume))
        resume = max(cuts[-1].end if cuts else resume, whole[-1].end - seconds)
        self._carried = [cut.record for cut in whole[:-1] if cut.end > resume] + [whole[-1].record]
        self._unused = whole[-1].end - resume
        return sorted(cuts + stale, key=lambda cut: cut.end)

    def _count(self, cut: _Cut, check: Check, packet_end: float) -> Decision:
        record = cut.record
        first = record.verdict.reference_best if record.verdict else None
        _add(self._second, check, self._cues.during(cut.start, cut.end), first)
        self._obstacle = check.reason or self._obstacle
        shift = (cut.start + cut.end) / 2 - (packet_end - record.packet.duration / 2)
        sure = check.reference_decision is not None
        return Decision(record.id, shift, check.reference_best, sure, check.verdict)


def _add(
    score: WindowCounts, said: Check | Verdict, cue: float | None, first: float | None = None
) -> None:
    if said.reference_best is None:
        return
    score.windows += 1
    score.sure += said.reference_decision is not None
    count_same(score.device, said.reference_best, said.device_decision)
    count_same(score.cue, said.reference_best, cue)
    count_same(score.first, said.reference_best, first)


def _windows(packets: Sequence[_Cut], seconds: float, resume: float) -> Iterator[_Cut]:
    """Cut the stitched signal, from the time `resume` on."""
    middles = np.array([(cut.start + cut.end) / 2 for cut in packets])
    stock = any(cut.seen.stock_chain for cut in packets)
    clipped = [cut for cut in packets if cut.seen.clipped]
    for stretch in timeline.stitch(cut.record.packet for cut in packets):
        length = max(1, round(seconds * stretch.fs))
        # The stock filter restarts each second, and its windows are expected to begin with one.
        grain = max(1, round(stretch.fs)) if stock else 1
        used = grain * round(max(0.0, resume - stretch.start) * stretch.fs / grain)
        step = grain * math.ceil(length / grain)
        for first in range(used, stretch.eeg.shape[1] - length + 1, step):
            start, end = (stretch.start + sample / stretch.fs for sample in (first, first + length))
            nearest = packets[int(np.abs(middles - (start + end) / 2).argmin())]
            seen = Observation(
                key=nearest.seen.key,
                eeg=stretch.eeg[:, first : first + length],
                fs=stretch.fs,
                frequencies=nearest.seen.frequencies,
                decision=nearest.seen.device_decision(),
                stock_chain=nearest.seen.stock_chain,
                unit=stretch.unit,
                clipped=any(cut.start < end and start < cut.end for cut in clipped),
                adapt=nearest.seen.adapt,
            )
            yield _Cut(seen, nearest.record, start, end)
