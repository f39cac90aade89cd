"""Wearers' sums, and what follows from them, worked out once."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from decoder.reference.adapting import templates, timing
from decoder.reference.adapting.grid import Grid, count_nodes
from decoder.reference.adapting.sources import Sources, find_sources, strengths
from decoder.reference.adapting.sums import Shape, Sums
from decoder.reference.band import WindowSetup
from decoder.validation import Floats, Indices, Mask
from decoder.wearer_summary import WearerSummary

_MOST_CHANNELS = 64
_MOST_KEPT = 12


def learned_channels(channels: int) -> int:
    """How many of so many channels the sums cover."""
    return min(channels, _MOST_CHANNELS)


def learned_part(values: Floats) -> Floats:
    """Of (windows, channels, values), the channels that the sums cover: evenly spread, if many."""
    if values.shape[1] <= _MOST_CHANNELS:
        return values
    return values[:, np.linspace(0, values.shape[1] - 1, _MOST_CHANNELS).astype(int)]


def empty_sums(setup: WindowSetup, channels: int) -> Sums:
    """The sums before any window."""
    timings = len(timing.candidates(setup.fs)[0])
    return Sums.empty(Shape(channels, count_nodes(setup.fs), timings, 0, len(setup.frequencies)))


class Wearers:
    """One wearer, as a model holds them, or a crowd for the length of a call.

    The sums never change, so that copies of a model can share them; teaching makes others.
    """

    def __init__(self, sums: Sums, setup: WindowSetup, phases: tuple[float, ...]) -> None:
        self.sums, self.setup, self.phases = sums, setup, phases
        self.last_judged: tuple[Hashable, Any] = (None, None)
        """A window is usually judged and then learned from, which need not analyse it twice."""
        self.summary: WearerSummary | None = None
        self._kept: dict[Hashable, Any] = {}

    @cached_property
    def timing_odds(self) -> Floats:
        """(wearers, timings)"""
        return timing.log_odds(self.sums, self.setup)

    @cached_property
    def timings(self) -> Indices:
        """(wearers,): the place of the likeliest among `timing.candidates`."""
        return self.timing_odds.argmax(axis=1)

    @property
    def timing(self) -> timing.Mistiming:
        """The first wearer's."""
        return timing.candidates(self.setup.fs)[0][self.timings[0]]

    @cached_property
    def strengths(self) -> Floats:
        """See `sources.strengths`."""
        return strengths(self.sums)

    @cached_property
    def known(self) -> Mask:
        """(wearers, channels): which have ever been live."""
        return self.sums.noise[..., :: self.sums.shape.channels + 1].max(axis=1) > 0

    def with_sums(self, sums: Sums) -> "Wearers":
        """Others, under the same options."""
        return Wearers(sums, self.setup, self.phases)

    def one(self, place: int) -> "Wearers":
        """One of a crowd, whose timing need not be worked out again."""
        wearer = self.with_sums(self.sums.of([place]))
        wearer.timings = self.timings[place : place + 1]
        return wearer

    def sources(self, live: Mask) -> Sources:
        """The filters for windows with these `live` channels, all of which are known."""
        key = live.tobytes()
        if found := self._kept.get(key):
            return found
        in_step = self.sums.shape.delays and len(live) > 1
        means = templates.mean_lines(self.sums) if in_step else None
        return self._keep(key, find_sources(self.sums, live, means))

    def templates(self, grid: Grid, live: Mask) -> templates.Templates:
        """One wearer's templates for such windows."""
        key = grid.band.setup, live.tobytes()
        if found := self._kept.get(key):
            return found
        sums = self.sums if self.sums.shape.delays else self.sums.faded(1, len(templates.DELAYS))
        found = templates.expect(sums, grid, self.phases, self.sources(live), self.strengths[0])
        return self._keep(key, found)

    def _keep(self, key: Hashable, value: Any) -> Any:
        if len(self._kept) >= _MOST_KEPT:
            self._kept = {}
        self._kept[key] = value
        return value


def blank_wearer(setup: WindowSetup, phases: tuple[float, ...], channels: int) -> Wearers:
    """One of whom nothing is known yet, for windows with so many `channels`."""
    return Wearers(empty_sums(setup, learned_channels(channels)), setup, phases)


def restored(
    state: bytes, owner: int, setup: WindowSetup, phases: tuple[float, ...]
) -> Wearers | None:
    """The wearer whose sums gave `state`; None if it is damaged, or of another layout or owner."""
    sums = Sums.from_bytes(state, owner, len(setup.frequencies))
    if sums is None or sums.shape.delays not in (0, len(templates.DELAYS)):
        return None
    if sums.shape._replace(delays=0) != empty_sums(setup, sums.shape.channels).shape:
        return None
    return Wearers(sums, setup, phases)
