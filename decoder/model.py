"""The interface that every method shares."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from decoder import model_file
from decoder.batching import BATCH_VALUES
from decoder.estimator import Estimator
from decoder.validation import (
    Floats,
    Indices,
    Mask,
    check_finite,
    check_frequencies,
    check_number,
    check_numbers,
    check_rate,
    check_target,
    check_usable,
    check_windows,
)
from decoder.wearer_summary import WearerSummary

UNDECIDED = -1
Learned = dict[str, NDArray[Any]]


class CalibrationWarning(UserWarning):
    """The calibration trials do not give a method what it needs."""


class Evidence(NamedTuple):
    """Everything a model can say about some windows."""

    scores: Floats
    """(windows, targets); higher is likelier."""
    target_p: Floats
    """(windows, targets); each target's own p-value, not corrected for their number."""
    best: Indices
    """(windows,); the target with the highest score."""
    p_value: Floats
    """(windows,); against "no response at any target"."""

    @classmethod
    def from_targets(cls, scores: Floats, target_p: Floats) -> Self:
        """Take the best target's p-value, corrected for the number of targets (Bonferroni).

        `scores` and `target_p` are (windows, targets).
        """
        best = scores.argmax(axis=1)
        p_value = np.minimum(target_p[np.arange(len(best)), best] * scores.shape[1], 1.0)
        return cls(scores, target_p, best, p_value)

    @property
    def clear(self) -> Mask:
        """(windows,): whether the best target leads by enough to be named.

        Only a method whose scores have a known scale can ask for a margin.
        """
        return np.ones(len(self.best), dtype=bool)

    def decisions(self, false_alarm: float) -> Indices:
        """(windows,): the best target, or -1 without a clear lead and a p-value within the rate.

        `false_alarm` (0 to 1) is the share of windows with no response that may get a decision.
        """
        return np.where((self.p_value <= false_alarm) & self.clear, self.best, UNDECIDED)


class Batch(NamedTuple):
    """Checked windows that have the same usable channels."""

    eeg: Floats
    """(windows, usable channels, samples), finite."""
    usable: Mask
    """(channels,): which of the headband's channels those are."""
    in_step: bool
    """Whether each window starts at the same time after the flicker's onset."""

    def all_channels(self) -> Floats:
        """(windows, channels, samples), with the channels that were left out flat."""
        if self.usable.all():
            return self.eeg
        whole = np.zeros((len(self.eeg), len(self.usable), self.eeg.shape[2]))
        whole[:, self.usable] = self.eeg
        return whole


@dataclass(kw_only=True, eq=False)
class Model(Estimator, ABC):
    """A decoder for one set of targets at one sample rate.

    `eeg` is always (windows, channels, samples), in any unit. A window's answer never depends
    on the other windows of a call. Only `fit` and `adapt` change a model.

    A method is a dataclass whose fields are its options. It implements `_scores` and `_evidence`,
    and `_fit` if it learns; these get finite float64 batches, which they must not change.
    """

    name: ClassVar[str]
    needs_calibration: ClassVar[bool] = False
    needs_phase_lock: ClassVar[bool] = False

    fs: float
    false_alarm: float = 0.01
    learned: Learned = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        self.fs = check_rate(self.fs)
        self.false_alarm = check_number("false_alarm", self.false_alarm, 0, 1)

    @classmethod
    def learns(cls) -> bool:
        """Whether calibration can make any difference to this method."""
        return cls._fit is not Model._fit

    @classmethod
    def adapts(cls) -> bool:
        """Whether `adapt` can make any difference to this method."""
        return cls._adapt is not Model._adapt

    def fit(self, eeg: ArrayLike, target: ArrayLike) -> Self:
        """Calibrate on labelled trials, in place of all that was learned before; return the model.

        `eeg` is (trials, channels, samples), in any unit. `target` is (trials,): the index of
        the target that was looked at, or -1 for rest.
        """
        trials = check_finite(check_windows(eeg))
        if not len(trials):
            raise ValueError("There are no calibration trials; give at least one.")
        self.learned = self._fit(trials, check_target(target, len(trials), self.targets))
        self._restore_wearer(b"")
        return self

    def adapt(
        self, eeg: ArrayLike, *, usable: ArrayLike | None = None, in_step: bool = True
    ) -> Self:
        """Learn from one wearer's windows, with no labels; return the model.

        `eeg` is (windows, channels, samples), in any unit and in the order of recording. Windows
        must share no samples with each other, nor with those that are judged afterwards.
        `usable` and `in_step` are as for `evidence`. A method that cannot learn stays as it is.
        """
        windows = check_windows(eeg)
        masks = check_usable(usable, windows.shape)
        # A refusal must come before the first change.
        check_finite(windows if usable is None else np.where(masks[..., None], windows, 0))
        for window, mask in zip(windows, masks, strict=True):
            if mask.any():
                self._adapt(Batch(window[None, mask].astype(float, order="C"), mask, in_step))
        return self

    def decision_function(self, eeg: ArrayLike) -> Floats:
        """Score each target in each window: (windows, targets), higher is likelier.

        `eeg` is (windows, channels, samples), in any unit.
        """
        parts = [self._batch_scores(batch) for _, batch in self._batches(check_windows(eeg))]
        return np.concatenate(parts) if parts else np.empty((0, self.targets))

    def predict(self, eeg: ArrayLike) -> Indices:
        """(windows,): the index of each window's best target, however weak the evidence.

        `eeg` is (windows, channels, samples), in any unit.
        """
        return self.decision_function(eeg).argmax(axis=1)

    def evidence(
        self, eeg: ArrayLike, *, usable: ArrayLike | None = None, in_step: bool = True
    ) -> Evidence:
        """Scores, best targets and p-values, in one pass.

        `eeg` is (windows, channels, samples), in any unit. `usable` is (windows, channels), false
        for a channel to leave out, which may hold NaN; a window with none has a p-value of 1.
        `in_step=False` says that windows start at any time after the flicker's onset.
        """
        windows = check_windows(eeg)
        batches = self._batches(windows, usable, in_step)
        parts = [(rows, self._batch_evidence(batch)) for rows, batch in batches]
        if len(parts) == 1 and len(parts[0][1].best) == len(windows):
            return parts[0][1]
        shape = (len(windows), self.targets)
        kind = type(parts[0][1]) if parts else Evidence
        whole = kind.from_targets(np.zeros(shape), np.ones(shape))
        for rows, part in parts:
            for column, values in zip(whole, part, strict=True):
                column[rows] = values
        return whole

    @classmethod
    def evidence_of_each(cls, models: Sequence[Self], eeg: Floats, usable: Mask) -> Evidence:
        """What each wearer's model says of its own window, out of step, in one batch if it can.

        `models` are copies by `for_wearer` of one model. `eeg` is (models, channels, samples), in
        any unit, and `usable` is (models, channels), as for `evidence`.
        """
        rows = zip(models, eeg[:, None], usable[:, None], strict=True)
        parts = [model.evidence(one, usable=mask, in_step=False) for model, one, mask in rows]
        return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def adapt_each(cls, models: Sequence[Self], eeg: Floats, usable: Mask) -> None:
        """Let each wearer's model learn from its own window, out of step, in one batch if it can.

        `models`, `eeg` (models, channels, samples) and `usable` are as for `evidence_of_each`.
        If a window is refused, no model changes.
        """
        check_finite(np.where(usable[..., None], eeg, 0))
        for model, one, mask in zip(models, eeg[:, None], usable[:, None], strict=True):
            model.adapt(one, usable=mask, in_step=False)

    def decide(self, eeg: ArrayLike) -> Indices:
        """(windows,): each window's best target, or -1 where the evidence is too weak or too close.

        `eeg` is (windows, channels, samples), in any unit.
        """
        return self.evidence(eeg).decisions(self.false_alarm)

    def for_wearer(self, state: bytes | None = None) -> Self:
        """A copy with the same options and calibration, which adapts apart from this model.

        It goes on from `state`, the bytes that `wearer_state` gave. It starts afresh with none,
        or with bytes that are damaged or that belong to other targets or another sample rate.
        """
        model = copy.copy(self)
        model._restore_wearer(state or b"")
        return model

    def wearer_state(self) -> bytes:
        """All that `adapt` has learned, for `for_wearer`; empty if that is nothing."""
        return b""

    def wearer_summary(self) -> WearerSummary:
        """What `adapt` has learned, in plain values."""
        return WearerSummary()

    def to_bytes(self) -> bytes:
        """The options and all that was learned, in the form that `decoder.load` reads."""
        return model_file.pack(
            model_file.Saved(self.name, self.get_params(), self.learned, self.wearer_state())
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to the file at `path`, which `decoder.load` reads."""
        model_file.write(path, self.to_bytes())

    def __sklearn_is_fitted__(self) -> bool:
        return bool(self.learned) or not self.needs_calibration

    def _fit(self, eeg: Floats, target: Indices) -> Learned:
        """Return all that is learned, as named numeric arrays."""
        return {}

    def _adapt(self, window: Batch) -> None:
        """Learn from one window. What a copy of the model shares must be replaced, not changed."""

    def _restore_wearer(self, state: bytes) -> None:
        """Replace what `_adapt` has learned by what `wearer_state` gave."""

    @abstractmethod
    def _scores(self, eeg: Floats) -> Floats: ...

    @abstractmethod
    def _evidence(self, eeg: Floats) -> Evidence: ...

    def _batch_scores(self, batch: Batch) -> Floats:
        return self._scores(batch.eeg)

    def _batch_evidence(self, batch: Batch) -> Evidence:
        # A calibration expects each channel in its place.
        return self._evidence(batch.all_channels() if self.learned else batch.eeg)

    def _batches(
        self, windows: NDArray[Any], usable: ArrayLike | None = None, in_step: bool = True
    ) -> Iterator[tuple[slice | Indices, Batch]]:
        """Each batch, and where its windows lie among `windows`."""
        if self.needs_calibration and not self.learned:
            raise ValueError(f"{self.name} needs calibration: call fit(eeg, target) first.")
        size = max(1, BATCH_VALUES // (windows.shape[1] * windows.shape[2]))
        masks = check_usable(usable, windows.shape)
        for first in range(0, len(windows), size):
            part = slice(first, first + size)
            if usable is None or masks[part].all():
                yield part, Batch(check_finite(windows[part], first), masks[first], in_step)
                continue
            eeg = check_finite(np.where(masks[part, :, None], windows[part], 0), first)
            for mask in {row.tobytes(): row for row in masks[part] if row.any()}.values():
                rows = np.flatnonzero((masks[part] == mask).all(axis=1))
                yield first + rows, Batch(eeg[np.ix_(rows, mask)], mask, in_step)


@dataclass(kw_only=True, eq=False)
class FrequencyModel(Model):
    """A model whose targets flicker steadily, at `frequencies` (Hz) with `phases` (radians)."""

    frequencies: Sequence[float]
    phases: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.frequencies = check_frequencies(self.frequencies, self.fs)
        if self.phases is not None:
            self.phases = check_numbers("phases", self.phases)
            if len(self.phases) != self.targets:
                raise ValueError(
                    f"There are {self.targets} frequencies but {len(self.phases)} phases; "
                    "give one phase for each target."
                )
        if (
            len(set(zip(self.frequencies, self.phases or self.frequencies, strict=True)))
            < self.targets
        ):
            raise ValueError("Two targets are the same; give each its own frequency or phase.")

    @property
    def targets(self) -> int:
        """How many targets there are."""
        return len(self.frequencies)
