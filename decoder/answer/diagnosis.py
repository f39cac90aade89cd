"""The answer for a recording of any length, whole or fed in blocks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from decoder.answer.accumulator import Accumulator, Ready, SignalSetup, as_stored, weigh
from decoder.answer.picture import picture
from decoder.answer.result import Answer
from decoder.answer.situation import overall
from decoder.answer.words import Obstacles, explain
from decoder.batching import BATCH_VALUES
from decoder.checks.gate import fewest_samples, uncalibrated
from decoder.checks.stray_lines import StrayLines
from decoder.filters import STOCK_RATE
from decoder.validation import MAX_CHANNELS, Floats, check_rate


class Diagnosis:
    """An accumulator for one recording. With no `frequencies` it checks quality only.

    `fs` and `frequencies` are in Hz, and `channels` are names. `stock_chain` says that the samples
    are whole seconds from a stock headband's filter; `rate_known`, that timestamps bear `fs` out.
    """

    def __init__(
        self,
        fs: float,
        frequencies: Sequence[float],
        *,
        channels: Sequence[str] | None = None,
        stock_chain: bool = False,
        rate_known: bool = False,
    ) -> None:
        fs, targets = check_rate(fs), tuple(map(float, frequencies))
        if targets:
            uncalibrated("reference", targets, fs)
        self._setup = SignalSetup(fs, targets, 0, stock_chain and fs == STOCK_RATE, rate_known)
        self._accumulator = Accumulator(tuple(() if channels is None else channels))
        self._waiting: list[Ready] = []

    def feed(self, block: ArrayLike, clipped: bool = False) -> None:
        """Take the next (channels, samples), in any unit and with NaN where missing.

        `clipped` says that the headband saw its converter at a rail.
        """
        samples = np.atleast_2d(np.asarray(block))
        count = self._setup.channels or len(samples)
        if samples.ndim != 2 or len(samples) != count:
            raise ValueError(
                f"Each block must be ({count} channels, samples), not {samples.shape}."
            )
        self._setup = self._setup._replace(channels=count)
        step = max(BATCH_VALUES // count, 1)
        for first in range(0, samples.shape[1], step):
            part = samples[:, first : first + step].astype(float)
            self._waiting += self._accumulator.feed(part, self._setup, ["clipped"] * clipped)
            if sum(ready.eeg.size for ready in self._waiting) >= BATCH_VALUES:
                self._weigh()

    def cut(self, gap: bool = False) -> None:
        """Say that the next block does not go on from the last; with `gap`, samples were lost."""
        self._waiting += self._accumulator.cut()
        self._accumulator.breaks += gap

    def add_trial(self, eeg: Floats, target: int, clipped: bool = False) -> None:
        """Take a cued trial's (channels, samples), in the order of onsets; -1 is rest."""
        (fs, frequencies, _, stock_chain, _), samples = self._setup, as_stored(eeg).astype(float)
        self._accumulator.cued.add(samples, fs, frequencies, target, stock_chain, clipped)

    def answer(self, obstacles: Obstacles | None = None) -> Answer:
        """The answer for all that was fed, with its picture. It ends the last stretch."""
        self.cut()
        self._weigh()
        obstacles = obstacles or Obstacles()
        if not self._accumulator.windows.steps and not obstacles.blocked:
            shortest = fewest_samples(self._setup.fs)
            blocked = f"The recording is too short: decoding needs {shortest} samples."
            obstacles = obstacles._replace(blocked=blocked)
        answer = explain(overall(self._accumulator), obstacles)
        if answer.state == "collecting" and self._setup.frequencies:
            answer = replace(answer, advice="Record at least ten seconds of looking at a target.")
        return replace(answer, picture=picture(self._accumulator, answer))

    def lines(self) -> StrayLines:
        """What the spectrum shows of mains and the rate, as of the last `answer`."""
        return self._accumulator.search.lines if self._accumulator.search else StrayLines()

    def _weigh(self) -> None:
        waiting, self._waiting = self._waiting, []
        weigh(waiting)


def diagnose(
    eeg: ArrayLike,
    fs: float,
    frequencies: Sequence[float],
    cues: ArrayLike | None = None,
    stock_chain: bool = False,
    *,
    channels: Sequence[str] | None = None,
) -> Answer:
    """Is there a response in this signal, and if not, why not?

    `eeg` is (channels, samples) in any unit, with NaN for gaps, at `fs` Hz. `frequencies` are the
    targets', in Hz. `cues` are rows of (onset in seconds, duration, target index or -1 for rest).
    `stock_chain` says that the samples are whole seconds from a stock headband's filter.
    `channels` are names for the sentences.
    """
    samples = _checked(eeg)
    diagnosis = Diagnosis(fs, frequencies, channels=channels, stock_chain=stock_chain)
    trials = _checked_cues(cues, len(frequencies), samples.shape[1] / fs)
    diagnosis.feed(samples)
    for onset, duration, target in trials.tolist():
        # The stock filter's restarts can be taken out only of whole seconds.
        first = round(round(onset) * fs if stock_chain else onset * fs)
        last = max(first + round(duration * fs), 0)
        if (trial := samples[:, max(first, 0) : last]).size:
            diagnosis.add_trial(trial.astype(float), round(target))
    return diagnosis.answer()


def _checked(eeg: ArrayLike) -> np.ndarray:
    try:
        samples = np.atleast_2d(np.asarray(eeg))
    except ValueError:
        raise ValueError("The signal must be (channels, samples), all equally long.") from None
    if samples.dtype.kind not in "fiu":
        raise ValueError(f"The signal must hold real numbers, not {samples.dtype}.")
    if samples.ndim != 2 or not len(samples):
        raise ValueError(f"The signal must be (channels, samples), not {samples.shape}.")
    if len(samples) > min(MAX_CHANNELS, max(samples.shape[1], 1)):
        raise ValueError(
            f"The signal must be (channels, samples) with at most {MAX_CHANNELS} channels, "
            f"not {samples.shape}; transpose it if its rows are samples."
        )
    return samples


def _checked_cues(cues: ArrayLike | None, targets: int, seconds: float) -> Floats:
    """(cues, 3), in the order of their onsets."""
    shape = "cues must be rows of three numbers: onset in seconds, duration, target index or -1."
    try:
        rows = np.asarray([] if cues is None else cues, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(shape) from None
    if not rows.size:
        return np.empty((0, 3))
    if rows.ndim != 2 or rows.shape[1] != 3 or not np.isfinite(rows).all():
        raise ValueError(shape)
    onset, duration, target = rows.T
    if (wrong := target[(target % 1 != 0) | (target < -1) | (target >= targets)]).size:
        raise ValueError(
            f"A cue names target {wrong[0]:g}; give its index, 0 to {targets - 1}, or -1 for rest."
        )
    if (duration <= 0).any():
        raise ValueError("A cue's duration must be above zero seconds.")
    if not ((onset < seconds) & (onset + duration > 0)).any():
        raise ValueError(
            f"No cue lies within the signal's {seconds:g} s; give onsets in seconds from its start."
        )
    return rows[np.argsort(onset, kind="stable")]
