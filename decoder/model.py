"""The interface that every method shares."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from decoder import archive
from decoder.validation import (
    Floats,
    Indices,
    check_finite,
    check_frequencies,
    check_number,
    check_numbers,
    check_rate,
    check_target,
    check_windows,
)

UNDECIDED = -1
Learned = dict[str, NDArray[Any]]

# Samples handed to a method at once: enough to batch the algebra, few enough to stay in cache.
_BATCH_VALUES = 1 << 17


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
        """Take the best target's p-value, corrected for the number of targets (Bonferroni)."""
        best = scores.argmax(axis=1)
        p_value = np.minimum(target_p[np.arange(len(best)), best] * scores.shape[1], 1.0)
        return cls(scores, target_p, best, p_value)

    def decisions(self, false_alarm: float) -> Indices:
        """The best target of each window, or -1 where its p-value exceeds `false_alarm`."""
        return np.where(self.p_value <= false_alarm, self.best, UNDECIDED)


@dataclass(kw_only=True, eq=False)
class Model(ABC):
    """A decoder for one set of targets at one sample rate.

    `eeg` is always (windows, channels, samples), in any unit. A window's answer never depends
    on the other windows of a call.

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

    @property
    @abstractmethod
    def targets(self) -> int:
        """How many targets there are."""

    @classmethod
    def learns(cls) -> bool:
        """Whether calibration can make any difference to this method."""
        return cls._fit is not Model._fit

    def fit(self, eeg: ArrayLike, target: ArrayLike) -> Self:
        """Calibrate on trials, replacing any earlier calibration. Target -1 marks rest."""
        trials = check_finite(check_windows(eeg))
        if not len(trials):
            raise ValueError("There are no calibration trials; give at least one.")
        self.learned = self._fit(trials, check_target(target, len(trials), self.targets))
        return self

    def decision_function(self, eeg: ArrayLike) -> Floats:
        """Score each target in each window: (windows, targets), higher is likelier."""
        parts = [self._scores(batch) for batch in self._batches(eeg)]
        return np.concatenate(parts) if parts else np.empty((0, self.targets))

    def predict(self, eeg: ArrayLike) -> Indices:
        """The index of each window's best target, however weak the evidence."""
        return self.decision_function(eeg).argmax(axis=1)

    def evidence(self, eeg: ArrayLike) -> Evidence:
        """Scores, best targets and p-values, in one pass."""
        parts = [self._evidence(batch) for batch in self._batches(eeg)]
        if not parts:
            return Evidence.from_targets(*np.empty((2, 0, self.targets)))
        return Evidence._make(map(np.concatenate, zip(*parts, strict=True)))

    def decide(self, eeg: ArrayLike) -> Indices:
        """The index of each window's best target, or -1 where the evidence is too weak."""
        return self.evidence(eeg).decisions(self.false_alarm)

    def to_bytes(self) -> bytes:
        """The options and the calibration, in the form that `decoder.load` reads."""
        options = {each.name: getattr(self, each.name) for each in fields(self) if each.init}
        return archive.pack(self.name, options, self.learned)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to a file that `decoder.load` reads."""
        archive.write(path, self.to_bytes())

    def _fit(self, eeg: Floats, target: Indices) -> Learned:
        """Return all that is learned, as named numeric arrays."""
        return {}

    @abstractmethod
    def _scores(self, eeg: Floats) -> Floats: ...

    @abstractmethod
    def _evidence(self, eeg: Floats) -> Evidence: ...

    def _batches(self, eeg: ArrayLike) -> Iterator[Floats]:
        windows = check_windows(eeg)
        if self.needs_calibration and not self.learned:
            raise ValueError(f"{self.name} needs calibration: call fit(eeg, target) first.")
        size = max(1, _BATCH_VALUES // (windows.shape[1] * windows.shape[2]))
        for first in range(0, len(windows), size):
            yield check_finite(windows[first : first + size], first)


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
