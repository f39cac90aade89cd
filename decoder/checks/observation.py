"""What the cross-check is given about a packet, and what it gives back."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray

Verdict = Literal["agree", "disagree", "unsupported", "reference-only", "unverifiable"]
Replay = Literal["match", "mismatch", "unavailable"]


@dataclass(frozen=True, slots=True, eq=False)
class Observation:
    """One packet: the samples, and what the headband made of them."""

    key: Hashable
    """Which headband sent it."""
    eeg: NDArray[Any] | None = None
    """(channels, samples), in any unit; NaN marks a missing sample."""
    fs: float | None = None
    frequencies: tuple[float, ...] = ()
    scores: Mapping[float, float] | None = None
    """The headband's score for each frequency; may hold NaN or infinity."""
    method: str | None = None
    """The method that the headband says it ran."""
    abstained: bool = False
    decision: float | None = None
    """Hz; the decision that the headband declared, if it did."""
    stock_chain: bool = False
    """Whether the samples came through the stock firmware's filter."""
    unit: str | None = None
    end: float = 0.0
    boot: str | None = None
    seq: int | None = None
    lost_samples: int = 0
    calibration: tuple[NDArray[Any], NDArray[Any]] | None = None
    """The headband's own calibration: (trials, 1, samples), and each trial's target index."""
    channels: tuple[str, ...] = ()
    """Names, for the sentences of findings."""
    clipped: bool = False
    """Whether the headband saw its converter at a rail, before its filter rounded that off."""
    adapt: bool = True
    """Whether the reference learns its wearer, or stays as it was made."""
    ticks: int | None = None
    """The headband's microsecond counter, modulo 2³⁰."""
    stale: bool = False
    """Whether it is known to repeat a packet that is not among those given."""

    def usable_scores(self) -> dict[float, float]:
        """The scores that are numbers."""
        return {key: score for key, score in (self.scores or {}).items() if math.isfinite(score)}

    def device_decision(self) -> float | None:
        """The target that the headband named, in Hz; equal scores name none."""
        if self.abstained:
            return None
        if self.decision is not None:
            return self.decision
        scores = self.usable_scores()
        if not scores or (len(scores) > 1 and len(set(scores.values())) == 1):
            return None
        return max(scores, key=scores.__getitem__)


@dataclass(frozen=True, slots=True)
class Check:
    """The cross-check of one packet. Targets are in Hz; the tuples follow its frequencies."""

    verdict: Verdict
    replay: Replay = "unavailable"
    device_decision: float | None = None
    reference_best: float | None = None
    reference_decision: float | None = None
    p_value: float | None = None
    reference_scores: tuple[float, ...] = ()
    target_p: tuple[float, ...] = ()
    findings: tuple[str, ...] = ()
    reason: str | None = None
    """Why the packet is unverifiable, or why its replay is not a match."""
