"""What an evaluation returns."""

from dataclasses import dataclass
from typing import NamedTuple

from decoder.validation import Floats


@dataclass(frozen=True)
class Caution:
    """A reason to doubt a figure, or to read it with care."""

    code: str
    sentence: str


class Score(NamedTuple):
    """An accuracy (0 to 1) with its 95% interval and its permutation p-value."""

    accuracy: float
    interval: tuple[float, float]
    p_value: float
    trials: int


class Decided(NamedTuple):
    """How often `decide` named the right target, a wrong one, or any in a rest trial."""

    right: float
    wrong: float
    at_rest: float | None


class RefusedTrial(NamedTuple):
    """A trial that the signal checks did not let through, with the code of the finding."""

    file: str
    trial: int
    cause: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """One method at one window length (s) and one number of calibration repeats."""

    method: str
    window: float
    calibration: int
    adapt: bool
    accuracy: float
    interval: tuple[float, float]
    chance: float
    p_value: float
    itr: float
    """Bits a minute, with `window` plus the gaze shift as the time for one selection."""
    trials: int
    """How many trials were tested. Each counts once, in however many folds it was tested."""
    confusion: Floats
    """(true, predicted), in trials. A trial whose folds disagree is split among their answers."""
    decided: Decided
    surrogate: Score
    """The same pipeline on noise with the same spectrum."""
    sessions: tuple[Score, ...]
    refused: tuple[RefusedTrial, ...]
    """These are in none of the figures."""
    in_order: tuple[float, ...]
    """The share of hits in the first trial recorded, the second and so on, rest aside."""
    warnings: tuple[Caution, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """The results of several settings, in the order asked for, and every warning about them."""

    results: tuple[Result, ...]
    warnings: tuple[Caution, ...]
