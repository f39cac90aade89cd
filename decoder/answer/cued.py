"""Does the evidence follow the cues? A permutation test over their order.

Each trial scores each target, blind to its cue. If the wearer's EEG owes nothing to the cues,
any other order of them is as likely to collect as much. That holds whatever else is in the
signal: alpha and interference do not know the order.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import special

from decoder.answer.floors import step_for
from decoder.answer.long_run import BINS_PER_HZ, WINDOW_SECONDS, Powers, bin_count, fine_spectra
from decoder.answer.narrow_lines import LinePlaces, places_for
from decoder.checks.gate import fewest_samples, gate, uncalibrated
from decoder.filters import STOCK_RATE
from decoder.spectrum import is_missing
from decoder.validation import Floats, Indices

SURE = 0.01
#: Bins of the fine spectrum to each one that is kept for a cue's picture.
PICTURE_STRIDE = 2
# Cues are permuted within blocks of this many trials, so that memory is bounded.
_BLOCK, _PERMUTATIONS = 32, 4095
# The test is repeated after every trial, so its p-value is multiplied: by 5 for the first 12
# trials, and then by ever more, which keeps the chance of ever being sure in vain under 1%.
_ALLOWANCE, _EARLY_TRIALS = 5.0, 12
# With fewer orders than this, no result could be telling.
_FEWEST_ORDERS = 80
_NEIGHBOURS = np.array([*range(-8, 0), *range(1, 9)])
_HARMONIC_WEIGHT = 0.7
# A line is taken to lie off its target where all trials together have this much more power there.
_PLAINLY_OFF = 2.0
_MOST_BRIDGED = 0.1


@dataclass(eq=False)
class CuedTest:
    """The cued trials of one wearer, in the order of their onsets."""

    fs: float = 0.0
    frequencies: tuple[float, ...] = ()
    trials: int = 0
    seconds: float = 0.0
    right: int = 0
    wrong: int = 0
    """Trials with a target in which the reference decided for it, or for another."""
    gazing: int = 0
    p_value: float | None = None
    """Of all the trials so far; None while their order cannot tell."""
    least_p: float = 1.0
    """The smallest that it has been, allowing for the repeated looks."""
    clear: bool = False
    """Whether single trials were mostly enough, when the test was surest."""
    cues: list[int] = field(default_factory=list)
    powers: list[Powers] = field(default_factory=list)
    surprises: list[Powers] = field(default_factory=list)
    """For each trial of the open block: its cue, power at each place, and each target's -ln p."""
    closed_sum: float = 0.0
    closed_trials: int = 0
    """Of the closed blocks: the sum of z·√trials, and their trials (Stouffer's method)."""
    spectra: dict[str, Powers] = field(default_factory=dict)
    spectra_seconds: dict[str, float] = field(default_factory=dict)
    """For each cue's index: the sum over seconds of (channels, bins) power, and those seconds."""

    @property
    def sure(self) -> bool:
        """Whether the evidence has followed the cues beyond doubt. It never turns back."""
        return self.least_p <= SURE

    def add(
        self,
        eeg: Floats,
        fs: float,
        frequencies: Sequence[float],
        cue: int,
        stock_chain: bool,
        clipped: bool = False,
    ) -> None:
        """Take one trial: (channels, samples) at `fs` Hz, NaN for gaps, and its target or -1.

        `stock_chain` and `clipped` are as for `gate`.
        """
        targets = tuple(map(float, frequencies))
        if not -1 <= cue < len(targets):
            raise ValueError(f"A cue names target {cue}; give 0 to {len(targets) - 1}, or -1.")
        if not targets:
            return
        model, bins = uncalibrated("reference", targets, fs), bin_count(fs, targets)
        shape = (len(eeg), -(-bins // PICTURE_STRIDE))
        other_shape = any(each.shape != shape for each in self.spectra.values())
        if (fs, targets) != (self.fs, self.frequencies) or other_shape:
            self._close_block()
            self.fs, self.frequencies, self.spectra, self.spectra_seconds = fs, targets, {}, {}
        places = self._places()
        power, surprise = np.zeros(len(places.bins)), np.zeros(len(targets))
        spectrum, total, decided = np.zeros(shape, np.float32), 0.0, set()
        for piece in _pieces(eeg, fs, stock_chain):
            quality, (reading,) = gate(
                piece[None], fs, targets, model, stock_chain=stock_chain, clipped=clipped
            )
            if reading is None:
                continue
            seconds, usable = piece.shape[1] / fs, quality.usable[0]
            fine = np.abs(fine_spectra(quality.eeg, fs, quality.low_passed, bins)[0]) ** 2
            power += seconds * _heights(fine[usable], places, step_for(seconds))
            surprise -= seconds * np.log(np.maximum(reading.target_p, 1e-30))
            spectrum += seconds * fine[:, ::PICTURE_STRIDE] * usable[:, None]
            total += seconds
            decided |= {reading.best} if reading.significant else set()
        if not total:
            return
        key = str(cue)
        self.spectra[key] = self.spectra.get(key, 0) + spectrum
        self.spectra_seconds[key] = self.spectra_seconds.get(key, 0.0) + total
        self.trials, self.seconds = self.trials + 1, self.seconds + total
        if cue >= 0:
            self.gazing += 1
            self.right += cue in decided
            self.wrong += bool(decided) and cue not in decided
        self.count(cue, (power / total).astype(np.float32), (surprise / total).astype(np.float32))

    def count(self, cue: int, power: Powers, surprise: Powers) -> None:
        """Test again, with one more trial: its (places,) power and its (targets,) -ln p."""
        self.cues.append(cue)
        self.powers.append(power)
        self.surprises.append(surprise)
        places = self._places()
        total, trials = self.closed_sum, self.closed_trials
        cues = np.array(self.cues)
        starts = _units(cues)
        if _has_many_orders(cues[starts]):
            scores = _scores(np.array(self.powers, float), np.array(self.surprises, float), places)
            p_value = _permutation_p(np.add.reduceat(scores, starts), cues[starts])
            total += -special.ndtri(p_value) * math.sqrt(len(starts))
            trials += len(starts)
        self.p_value = float(special.ndtr(-total / math.sqrt(trials))) if trials else None
        if self.p_value is not None:
            allowed = self.p_value * _ALLOWANCE * max(trials / _EARLY_TRIALS, 1) ** 1.5
            if allowed <= self.least_p * 1.001:
                self.least_p = min(allowed, self.least_p)
                self.clear = 4 * self.right >= self.gazing and self.right >= 2 * self.wrong
        if len(cues) == _BLOCK:
            self.closed_sum, self.closed_trials = float(total), trials
            self._close_block()

    def _places(self) -> LinePlaces:
        bins = bin_count(self.fs, self.frequencies)
        return places_for(self.frequencies, step_for(WINDOW_SECONDS), bins)

    def _close_block(self) -> None:
        self.cues, self.powers, self.surprises = [], [], []


def _pieces(eeg: Floats, fs: float, stock_chain: bool) -> Iterator[Floats]:
    """A trial in windows of at most 4 s, which leave out its long gaps."""
    missing = is_missing(eeg).all(axis=0)
    edges = [0, eeg.shape[1]]
    if missing.mean() > _MOST_BRIDGED:
        edges[1:1] = (np.flatnonzero(np.diff(missing)) + 1).tolist()
    length, grain = round(WINDOW_SECONDS * fs), STOCK_RATE if stock_chain else 1
    for start, end in pairwise(edges):
        for first in range(start, end, length):
            size = min(length, end - first)
            size -= size % grain if size > grain else 0
            if size >= (fewest_samples(fs) if first == start else length // 2):
                yield eeg[:, first : first + size]


def _heights(power: Powers, places: LinePlaces, step: int) -> Floats:
    """(places,): on the best channel, power over the floor there and at twice the frequency."""
    total = np.zeros((len(power), len(places.bins)))
    for weight, floors in ((1.0, places.first), (_HARMONIC_WEIGHT, places.second)):
        bins = np.rint(floors.hertz * BINS_PER_HZ).astype(int)
        around = (bins[:, None] + step * _NEIGHBOURS).clip(BINS_PER_HZ, power.shape[1] - 1)
        own = power[:, np.minimum(bins, power.shape[1] - 1)]
        total += weight * floors.seen * own / (power[:, around].mean(axis=-1) + 1e-12)
    return total.max(axis=0)


def _scores(powers: Floats, surprises: Floats, places: LinePlaces) -> Floats:
    """(trials, targets + 1), the last for rest. Nothing here may depend on the cues."""
    mean = powers.mean(axis=0)
    best = (mean[:, None] * (places.chances > 0)).argmax(axis=0)
    chosen = np.where(mean[best] > _PLAINLY_OFF * mean[places.on_target], best, places.on_target)
    scores = np.sqrt(powers[:, chosen]) + np.sqrt(surprises)
    scores -= scores.mean(axis=0)
    # A target whose score varies is one that the wearer responds to, so it counts for more.
    return np.pad(scores * scores.std(axis=0), [(0, 0), (0, 1)])


def _permutation_p(scores: Floats, cues: Indices) -> float:
    trials = np.arange(len(cues))
    collected = scores[trials, cues[_orders(len(cues))]].sum(axis=1)
    as_good = (collected >= scores[trials, cues].sum() - 1e-9).sum()
    return float(min(as_good + 1, _PERMUTATIONS) / (_PERMUTATIONS + 1))


def _units(cues: Indices) -> Indices:
    """Where each unit of the test starts: a trial, or a run of them if the cues were sorted.

    Sorted trials share whatever drifts, so only whole runs can stand in for each other.
    """
    counts = np.unique(cues, return_counts=True)[1]
    usual_changes = len(cues) - (counts**2).sum() / len(cues)
    runs = np.flatnonzero(np.diff(cues, prepend=-2))
    return np.arange(len(cues)) if 2 * (len(runs) - 1) >= usual_changes else runs


def _has_many_orders(cues: Indices) -> bool:
    counts = np.unique(cues, return_counts=True)[1]
    log_orders = special.gammaln(len(cues) + 1) - special.gammaln(counts + 1).sum()
    return bool(log_orders >= math.log(_FEWEST_ORDERS))


@lru_cache(maxsize=_BLOCK)
def _orders(count: int) -> np.ndarray:
    """The same random orders every time, so that an answer does not vary from run to run."""
    plain = np.tile(np.arange(count, dtype=np.int8), (_PERMUTATIONS, 1))
    return np.random.default_rng(count).permuted(plain, axis=1)
