"""One person's decoder: their calibration if they have one, and what it has learned of them."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from decoder.batching import batches
from decoder.checks.gate import Gated, Reading, read_each
from decoder.model import Model
from decoder.validation import Floats, Mask
from logger.store.wearers import Learned
from stimulus_app.experiments.decoding import models
from stimulus_app.experiments.decoding.models import Calibrated
from stimulus_app.experiments.decoding.rules import DecodingRules
from stimulus_app.experiments.decoding.windows import Window, check_each
from stimulus_app.stimulus.targets import Stimulus


class Decoded(NamedTuple):
    """A window that passed the gate."""

    reading: Reading
    gated: Gated
    method: str
    calibrated: bool


@dataclass
class WearerDecoder:
    """Decode a window first and learn from it after, so that its p-value stays honest.

    All that is learned passes through `learned`, as it does through the store. So it makes no
    difference where a batch ends, or which server takes the next.
    """

    rules: DecodingRules
    device_id: int | None
    calibrated: Calibrated | None
    learned: Learned

    @property
    def stimulus(self) -> Stimulus:
        assert self.rules.stimulus is not None
        return self.rules.stimulus

    def decode(self, window: Window, false_alarm: float | None = None) -> Decoded | str:
        """The window's reading, or the code of the finding for which the gate refuses it.

        Raises ValueError, with a sentence, for a good window that no model can decode.
        """
        try:
            model, setup = self._choose(window)
        except ValueError:
            if cause := window.through_gate(self.stimulus.frequencies).refusals()[0]:
                return cause
            raise
        own = self._own(model, setup)
        gated = window.through_gate(self.stimulus.frequencies, own, false_alarm)
        if (reading := gated.readings[0]) is None:
            return str(gated.refusals()[0])
        return Decoded(reading, gated, model.name, self._is_calibrated(model))

    def learn(self, window: Window, gated: Gated | None = None) -> None:
        """Adapt to what the gate lets through of a window, which `gated` may hold already."""
        model, setup = self._choose(window)
        if setup is None:
            return
        gated = gated or window.through_gate(self.stimulus.frequencies)
        if not gated.refusals()[0]:
            # A copy of the one that decoded this window need not analyse it again.
            own = copy.copy(self._own(model, setup))
            gated.teach(own, in_step=window.phase_locked)
            self._remember(setup, own)

    def _remember(self, setup: str, taught: Model) -> None:
        self.learned = self.learned._replace(setup=setup, state=taught.wearer_state())

    def _own(self, model: Model, setup: str | None) -> Model:
        """The model with what it has learned in this set-up. It is shared, so never teach it."""
        return _adapted(model, self.learned.state if setup == self.learned.setup else b"")

    def _choose(self, window: Window) -> tuple[Model, str | None]:
        """The model as it starts, and the name of the set-up that it learns in, if it does."""
        model = models.choose(self.stimulus, self.calibrated, window, self.rules.method)
        calibration = self.calibrated.id if self.calibrated and self._is_calibrated(model) else None
        # A window that a gap has spoilt for the calibration must not undo what that has learned.
        stand_in = self.calibrated and calibration is None and not window.whole
        if not self.rules.adapt or not model.adapts() or stand_in:
            return model, None
        return model, f"{self.device_id} {calibration} {model.fs} {len(window.eeg)}"

    def _is_calibrated(self, model: Model) -> bool:
        return self.calibrated is not None and model is self.calibrated.model


class _Member(NamedTuple):
    """One of a hall, with the model that they `began` with and their `own` by now."""

    place: int
    wearer: WearerDecoder
    window: Window
    setup: str | None
    began: Model
    own: Model


def decode_each(hall: Sequence[tuple[WearerDecoder, Window]]) -> list[Reading]:
    """As `WearerDecoder.decode`, for wearers of one design whose windows are not phase-locked.

    Windows that are refused, or that no model can decode, are left out. The order is kept.
    """
    readings: dict[int, Reading] = {}
    for members, eeg, usable in _batches(hall):
        with suppress(ValueError):
            found = read_each([each.own for each in members], eeg, usable)
            readings.update(zip((each.place for each in members), found, strict=True))
    return [readings[place] for place in sorted(readings)]


def learn_each(hall: Sequence[tuple[WearerDecoder, Window]]) -> None:
    """As `WearerDecoder.learn`, for what `decode_each` takes."""
    for members, eeg, usable in _batches(hall):
        if members[0].setup is None:
            continue
        taught = [copy.copy(each.own) for each in members]
        with suppress(ValueError):
            taught[0].adapt_each(taught, eeg, usable)
            for each, model in zip(members, taught, strict=True):
                each.wearer._remember(each.setup or "", model)


def _batches(
    hall: Sequence[tuple[WearerDecoder, Window]],
) -> Iterator[tuple[Sequence[_Member], Floats, Mask]]:
    """Those that the gate passed, with windows of one shape and one model to begin with."""
    members = []
    for place, (wearer, window) in enumerate(hall):
        with suppress(ValueError):
            model, setup = wearer._choose(window)
            members.append(_Member(place, wearer, window, setup, model, wearer._own(model, setup)))
    for part in batches(
        members,
        lambda each: (each.began, each.window.eeg.shape, each.setup is None),
        lambda each: each.window.eeg.size,
    ):
        checked = check_each([each.window for each in part], part[0].wearer.stimulus.frequencies)
        if rows := [(who, *what) for who, what in zip(part, checked, strict=True) if what[1].any()]:
            passed, eeg, usable = zip(*rows, strict=True)
            yield passed, np.array(eeg), np.array(usable)


@lru_cache(maxsize=200)
def _adapted(model: Model, state: bytes) -> Model:
    """Early stopping looks several times before there is more to learn."""
    return model.for_wearer(state)
