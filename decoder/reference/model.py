"""The `reference` method: its options, and the way from windows to evidence."""

import copy
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from decoder.filters import MAINS
from decoder.model import Batch, Evidence, FrequencyModel, Learned
from decoder.reference.adapting.analysis import Context
from decoder.reference.adapting.batches import analyse_each, judge
from decoder.reference.adapting.summary import summarise
from decoder.reference.adapting.teaching import teach, teach_each
from decoder.reference.adapting.wearer import Wearers, blank_wearer, learned_channels, restored
from decoder.reference.band import WindowSetup
from decoder.reference.detection import (
    Detection,
    detect,
    in_segments,
    longest_segment,
    unmix_blindly,
)
from decoder.reference.fitting import CLEAR_LOG_ODDS, learn
from decoder.reference.matching import CalibratedDetector
from decoder.validation import Floats, Indices, Mask, check_number
from decoder.wearer_summary import WearerSummary

_REST = "rest"
# Scores are about log likelihoods, so the best target must be some seven times the likelier.
_CLEAR_LEAD = 2.0


class _LikelihoodEvidence(Evidence):
    __slots__ = ()

    @property
    def clear(self) -> Mask:
        close = self.scores > self.scores.max(axis=1, keepdims=True) - _CLEAR_LEAD
        return close.sum(axis=1) == 1


@dataclass(kw_only=True, eq=False)
class Reference(FrequencyModel):
    """Tests each target's spectral lines against the noise around them; calibration is optional.

    `mains` (Hz) names the local mains, so that a target may use the other of 50 and 60 Hz.
    `refresh_rate` (Hz) is the screen's, or 0 for LEDs. With `phase_locked=False`, `fit` and `adapt`
    make no use of phase; otherwise they do unless the windows show that they are out of step.
    """

    name = "reference"
    mains: float | None = None
    refresh_rate: float = 60.0
    phase_locked: bool = True
    _calibration: CalibratedDetector | None = field(default=None, init=False, repr=False)
    _wearer: Wearers | None = field(default=None, init=False, repr=False)
    _rested: tuple[Learned, Wearers | None] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mains is not None:
            self.mains = check_number("mains", self.mains, 0, 1000)
        if self.refresh_rate != 0:
            self.refresh_rate = check_number("refresh_rate", self.refresh_rate, 0, 10_000)
        if self.phase_locked not in (True, False):
            raise ValueError(f"phase_locked must be True or False, not {self.phase_locked!r}.")

    @property
    def found_phase_lock(self) -> bool:
        """Whether the calibration trials clearly kept step with the stimulus."""
        return bool(self.learned.get("log_odds", 0) > CLEAR_LOG_ODDS)

    def wearer_state(self) -> bytes:
        """All that `adapt` has learned, for `for_wearer`; empty if that is nothing."""
        return self._wearer.sums.to_bytes(self._owner()) if self._wearer else b""

    def wearer_summary(self) -> WearerSummary:
        """What `adapt` has learned, in plain values."""
        if (wearer := self._wearer) is None:
            return WearerSummary()
        wearer.summary = wearer.summary or summarise(wearer)
        return wearer.summary

    @classmethod
    def evidence_of_each(cls, models: Sequence[Self], eeg: Floats, usable: Mask) -> Evidence:
        """As `Model.evidence_of_each`. Most of a lone window's cost is NumPy's, call by call."""
        first, together = models[0], cls._together(models, eeg, usable)
        scores, target_p = np.empty((2, len(eeg), first.targets))
        if together:
            rows, windows = np.array(list(together)), _silenced(eeg, usable)
            context = first._context(eeg, False, None)
            for own, _, found in analyse_each(list(together.values()), context, windows[rows]):
                scores[rows[own]], target_p[rows[own]] = found.scores, found.target_p
        # Those who have learned nothing yet, or never do, are all one model.
        fresh = [row for row, model in enumerate(models) if not model._wearer]
        others = set(range(len(eeg))) - {*together, *fresh}
        for batch in ([row for row in fresh if row not in together], *([row] for row in others)):
            if batch:
                alone = models[batch[0]].evidence(eeg[batch], usable=usable[batch], in_step=False)
                scores[batch], target_p[batch] = alone.scores, alone.target_p
        return first._as_evidence(scores, target_p)

    @classmethod
    def adapt_each(cls, models: Sequence[Self], eeg: Floats, usable: Mask) -> None:
        """As `Model.adapt_each`."""
        taught, context = {}, models[0]._context(eeg, False, None)
        blank = blank_wearer(context.setup, context.phases, eeg.shape[1])
        if together := cls._together(models, eeg, usable, blank):
            windows = _silenced(eeg, usable)
            wearers = teach_each(list(together.values()), context, windows[list(together)])
            taught = dict(zip(together, wearers, strict=True))
        for row in set(range(len(eeg))) - set(together):
            alone = copy.copy(models[row])
            alone.adapt(eeg[row, None], usable=usable[row, None], in_step=False)
            if alone._wearer:
                taught[row] = alone._wearer
        for row, wearer in taught.items():
            if wearer is not blank:
                models[row]._wearer = wearer

    @staticmethod
    def _together(
        models: Sequence["Reference"], eeg: Floats, usable: Mask, blank: Wearers | None = None
    ) -> dict[int, Wearers]:
        """By their rows, the wearers whose windows `analyse_each` can take; `blank` if new."""
        if len(in_segments(models[0]._setup(eeg), eeg[:1])[1]) > 1 or models[0]._calibrated():
            return {}
        channels = learned_channels(eeg.shape[1])
        sound = usable.any(axis=1) & (np.isfinite(eeg).all(axis=2) | ~usable).all(axis=1)
        known = ((row, models[row]._known() or blank) for row in np.flatnonzero(sound).tolist())
        return {
            row: each
            for row, each in known
            if each and each.sums.shape.channels == channels and not each.sums.shape.delays
        }

    def _fit(self, eeg: Floats, target: Indices) -> Learned:
        learned, gazing = {}, target >= 0
        if gazing.any():
            trials = eeg[gazing, :, : longest_segment(self._setup(eeg))]
            phases = np.array(self._phases()) if self.phase_locked else None
            learned = learn(
                self._setup(trials), trials, target[gazing], phases, self.phases is not None
            )
        rested = None
        for window in eeg[~gazing, None]:
            rested = teach(rested, self._context(window, False, None), window, at_rest=True)
        if rested:
            learned[_REST] = np.frombuffer(rested.sums.to_bytes(self._owner()), np.uint8)
        return learned

    def _adapt(self, window: Batch) -> None:
        eeg = window.all_channels()
        context = self._context(eeg, window.in_step, self._calibrated())
        known = self._known()
        if (taught := teach(known, context, eeg)) is not known:
            self._wearer = taught

    def _restore_wearer(self, state: bytes) -> None:
        self._wearer = self._read_wearer(state) if state else None

    def _scores(self, eeg: Floats) -> Floats:
        return self._batch_scores(Batch(eeg, np.ones(eeg.shape[1], bool), True))

    def _evidence(self, eeg: Floats) -> Evidence:
        return self._batch_evidence(Batch(eeg, np.ones(eeg.shape[1], bool), True))

    def _batch_scores(self, batch: Batch) -> Floats:
        return self._detect(batch, test=False).scores

    def _batch_evidence(self, batch: Batch) -> Evidence:
        return self._as_evidence(*self._detect(batch, test=True))

    def _as_evidence(self, scores: Floats, target_p: Floats) -> Evidence:
        evidence = _LikelihoodEvidence.from_targets(scores, target_p)
        if len(set(self.frequencies)) < self.targets:
            # With no templates, targets that differ only in phase tie, and naming one is a guess.
            tied = np.isclose(scores, scores.max(axis=1, keepdims=True)).sum(axis=1) > 1
            evidence.p_value[tied] = 1.0
        return evidence

    def _detect(self, batch: Batch, *, test: bool) -> Detection:
        wearer, calibration = self._known(), self._calibrated()
        if wearer and wearer.sums.shape.channels == learned_channels(len(batch.usable)):
            eeg = batch.all_channels()
            return judge(wearer, self._context(eeg, batch.in_step, calibration), eeg)
        setup = self._setup(batch.eeg)
        blind = detect(setup, batch.eeg, unmix_blindly, test=test)
        if calibration is None:
            return blind
        eeg = batch.all_channels()
        return calibration.improve(blind, setup, eeg, in_step=batch.in_step, test=test)

    def _calibrated(self) -> CalibratedDetector | None:
        if "levels" not in self.learned:
            return None
        if self._calibration is None or self._calibration.learned is not self.learned:
            self._calibration = CalibratedDetector(self.learned)
        return self._calibration

    def _known(self) -> Wearers | None:
        """What `adapt` has learned, or else what it would start from: the rest trials of `fit`."""
        if self._wearer or _REST not in self.learned:
            return self._wearer
        if self._rested is None or self._rested[0] is not self.learned:
            self._rested = self.learned, self._read_wearer(self.learned[_REST].tobytes())
        return self._rested[1]

    def _read_wearer(self, state: bytes) -> Wearers | None:
        return restored(state, self._owner(), self._setup_of(0), self._phases())

    def _owner(self) -> int:
        """A checksum of the options under which a wearer's sums mean anything."""
        options = [self.fs, self.refresh_rate, *self.frequencies, *self._phases()]
        return zlib.crc32(np.array(options, "<f8").tobytes())

    def _phases(self) -> tuple[float, ...]:
        return tuple(self.phases or [0.0] * self.targets)

    def _context(
        self, eeg: Floats, in_step: bool, calibration: CalibratedDetector | None
    ) -> Context:
        return Context(self._setup(eeg), self._phases(), in_step, self.phase_locked, calibration)

    def _setup(self, eeg: Floats) -> WindowSetup:
        return self._setup_of(eeg.shape[-1])

    def _setup_of(self, samples: int) -> WindowSetup:
        mains = MAINS if self.mains is None else (self.mains,)
        return WindowSetup(tuple(self.frequencies), self.fs, mains, self.refresh_rate, samples)


def _silenced(eeg: Floats, usable: Mask) -> Floats:
    return np.where(usable[..., None], eeg, 0).astype(float, order="C")
