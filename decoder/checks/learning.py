"""A wearer's own model, which never judges a window that it has learned from."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decoder.batching import batches
from decoder.checks.gate import Reading, read_each, uncalibrated
from decoder.model import Model
from decoder.validation import Floats, Mask
from decoder.wearer_summary import WearerSummary


@dataclass(eq=False)
class Learning:
    """Holds each window back until one comes that shares no sample with it, and then learns."""

    method: str = ""
    frequencies: tuple[float, ...] = ()
    fs: float = 0.0
    state: NDArray[np.uint8] = field(default_factory=lambda: np.empty(0, np.uint8))
    """The model's `wearer_state`, as of the last `store`."""
    held: NDArray[np.float32] | None = None
    held_usable: Mask | None = None
    _model: Model | None = field(default=None, init=False, repr=False)

    def model(self, method: str, frequencies: tuple[float, ...], fs: float) -> Model:
        """The wearer's model for these targets (Hz) and this rate (Hz); others start afresh."""
        if (method, frequencies, fs) != (self.method, self.frequencies, self.fs):
            self.method, self.frequencies, self.fs = method, frequencies, fs
            self.state, self.held, self._model = np.empty(0, np.uint8), None, None
        if self._model is None:
            self._model = uncalibrated(method, frequencies, fs).for_wearer(self.state.tobytes())
        return self._model

    def move_on(self, eeg: Floats | None, usable: Mask) -> None:
        """Learn from the held window, and hold this (channels, samples), unless it is unfit.

        Call it after `model`, and before judging a window that shares no sample with the held one.
        """
        if self._model and self.held is not None and self.held_usable is not None:
            self._model.adapt(self.held[None], usable=self.held_usable[None], in_step=False)
        fit = eeg is not None and usable.any()
        self.held = eeg.astype(np.float32) if eeg is not None and fit else None
        self.held_usable = usable.copy()

    def summary(self) -> WearerSummary:
        """What has been learned, in plain values."""
        if not self.method:
            return WearerSummary()
        return self.model(self.method, self.frequencies, self.fs).wearer_summary()

    def store(self) -> None:
        """Bring `state` up to date."""
        if self._model:
            self.state = np.frombuffer(self._model.wearer_state(), np.uint8)


class Visit(NamedTuple):
    """A checked window, (channels, samples), on its way to its wearer's `model`."""

    learning: Learning
    model: Model
    eeg: Floats
    usable: Mask
    #: Whether it shares no sample with the held window, and whether it is fit to be learned from.
    moves_on: bool
    fit: bool


def read_and_learn(visits: Mapping[int, Visit]) -> dict[int, Reading | Exception | None]:
    """Each window as its wearer's model reads it, having learned from earlier samples only.

    No two may be of one wearer. They are batched across wearers, and one that fails does so alone.
    """

    def kind(index: int) -> Hashable:
        own = visits[index].learning
        return own.method, own.frequencies, own.fs, visits[index].eeg.shape

    results: dict[int, Reading | Exception | None] = dict.fromkeys(visits)
    for indices in batches(visits, kind, lambda index: visits[index].eeg.size):
        batch = {index: visits[index] for index in indices}
        failed = _learn(batch)
        passed = {i: each for i, each in batch.items() if i not in failed and each.usable.any()}
        results |= failed | _read(passed)
    return results


def _learn(visits: Mapping[int, Visit]) -> dict[int, Exception]:
    moving = {index: visit for index, visit in visits.items() if visit.moves_on}
    held = [
        (own, each.model, own.held, own.held_usable)
        for each in moving.values()
        if (own := each.learning).held is not None and own.held.shape == each.eeg.shape
    ]
    if len(held) > 1:
        learnings, models, eeg, usable = zip(*held, strict=True)
        with suppress(Exception):  # whichever failed does so again below
            models[0].adapt_each(models, np.array(eeg), np.array(usable))
            for learning in learnings:
                learning.held = None
    failed = {}
    for index, visit in moving.items():
        try:
            visit.learning.move_on(visit.eeg if visit.fit else None, visit.usable)
        except Exception as error:
            failed[index] = error
    return failed


def _read(visits: Mapping[int, Visit]) -> dict[int, Reading | Exception]:
    if not visits:
        return {}
    _, models, eeg, usable, *_ = zip(*visits.values(), strict=True)
    try:
        return dict(zip(visits, read_each(models, np.array(eeg), np.array(usable)), strict=True))
    except Exception as error:
        if len(visits) == 1:
            return dict.fromkeys(visits, error)
        return {index: _read({index: visit})[index] for index, visit in visits.items()}
