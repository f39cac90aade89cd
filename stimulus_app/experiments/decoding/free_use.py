"""Free use: flicker with no cues, decoded into selections and a message as packets come."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from decoder import commands
from decoder.model import UNDECIDED
from logger.store.experiments import Run
from stimulus_app.experiments.decoding import windows
from stimulus_app.experiments.decoding.messages import FreeUseProgress
from stimulus_app.experiments.decoding.trial import NO_SAMPLES
from stimulus_app.experiments.decoding.wearer import Decoded, WearerDecoder
from stimulus_app.experiments.decoding.windows import LATENCY, ReceivedSignal, ScreenTiming, Window
from stimulus_app.stimulus.targets import Stimulus

_LOOKS = (1.0, 1.5, 2.0, 3.0, 4.0)
#: A burst's onset is known, so less can suffice.
_BURST_LOOKS = (0.5, *_LOOKS)
#: For one attempt, and shared out among its looks as in `decoder.stopping`.
_FALSE_ALARM = 0.01
#: Time to see the mark and look elsewhere, after a selection.
_GAZE_SHIFT = 1.0
#: Paced and self-paced strings take one decision a second, from this much signal by default.
_STRING_WINDOW = 2.0
#: Looser than for one decision alone, since a symbol needs several that agree.
_STRING_FALSE_ALARM = 0.05
_MOST_DECISIONS = 3600
_LONGEST_CYCLE = 4
#: Seconds for which missing signal is awaited, while later packets come.
_PATIENCE = 2.0


class Selection(NamedTuple):
    """An undecided one still ends a burst, or brings news of a problem."""

    target: int
    #: When the signal that it rests on ended, on the server's clock.
    time: float
    #: Whether it closes a paced group.
    beat: bool = False


@dataclass(frozen=True)
class FreeUse:
    """One participant's decoder for a steady run. It moves `progress` on."""

    wearer: WearerDecoder
    run: Run
    timing: ScreenTiming
    progress: FreeUseProgress
    _made: list[Selection] = field(default_factory=list)

    def advance(self, signal: ReceivedSignal, end: float, now: float) -> list[Selection]:
        """Decode all that packets until `end` allow. No burst is set to begin before `now`."""
        rules, progress = self.wearer.rules, self.progress
        before = progress.problem, progress.next_burst(rules, self.run)
        try:
            if signal.stretches and rules.commands == "bursts":
                self._burst(signal, end, now)
            elif signal.stretches:
                (self._early if rules.commands == "early" else self._each_second)(signal)
            usable = (s for s in signal.stretches if s.end - s.start >= windows.SHORTEST_PART)
            if not any(stretch.end >= end - _PATIENCE for stretch in usable):
                if cause := signal.cause_of_gap(end - _PATIENCE, end):
                    raise ValueError(windows.what_to_fix(cause))
                if not signal.stretches:
                    raise ValueError(NO_SAMPLES)
        except ValueError as error:
            progress.problem = str(error)
            self._move_past(end, now)
        progress.spell(rules)
        is_news = before != (progress.problem, progress.next_burst(rules, self.run))
        return self._made or [Selection(UNDECIDED, end)] * is_news

    def _move_past(self, end: float, now: float) -> None:
        rules = self.wearer.rules
        if rules.commands == "bursts":
            self.progress.cursor = max(end, now) + rules.pause - self.run.start
        else:
            self.progress.cursor = max(self.progress.cursor, end - LATENCY - self.run.start)

    def _burst(self, signal: ReceivedSignal, end: float, now: float) -> None:
        """The screen flickers from the cursor, until it hears how that ended and when to go on."""
        begin, longest = self.progress.cursor, self.wearer.rules.seconds
        looks = [*(each for each in _BURST_LOOKS if each < longest), longest]
        if (target := self._attempt(signal, begin, looks, self.timing)) is not None:
            self._move_past(end, now)
            self._select(target)
        elif self._end(signal) > begin + longest + _PATIENCE:
            raise ValueError(windows.what_to_fix("gap"))

    def _early(self, signal: ReceivedSignal) -> None:
        progress = self.progress
        for stretch in signal.stretches:
            unbroken = signal._replace(stretches=[stretch])
            progress.cursor = max(progress.cursor, stretch.start - LATENCY - self.run.start)
            while True:
                begin, timing = self._aligned(unbroken, progress.cursor, math.ceil)
                if (target := self._attempt(unbroken, begin, _LOOKS, timing)) is None:
                    break
                progress.cursor = progress.looked + (0 if target == UNDECIDED else _GAZE_SHIFT)
                self._select(target)

    def _attempt(
        self, signal: ReceivedSignal, begin: float, looks: Sequence[float], timing: ScreenTiming
    ) -> int | None:
        """Take the looks that have become possible, up to one that decides; None if none does."""
        for seconds in looks:
            if begin + seconds <= self.progress.looked:
                continue
            window = self._cut(signal, begin, seconds, timing)
            if window is None or not window.whole:
                break
            self.progress.looked = begin + seconds
            if (decoded := self._decode(window, _FALSE_ALARM / len(looks))) is None:
                return UNDECIDED
            if decoded.reading.significant or seconds == looks[-1]:
                self._learn(window, begin + seconds, decoded)
                return decoded.reading.decision
        return None

    def _select(self, target: int) -> None:
        if target != UNDECIDED:
            self.progress.select(self.wearer.rules, target)
            self._made.append(Selection(target, self.run.start + LATENCY + self.progress.looked))

    def _each_second(self, signal: ReceivedSignal) -> None:
        rules, progress = self.wearer.rules, self.progress
        length = rules.window or _STRING_WINDOW
        last = min(math.floor(self._end(signal)), _MOST_DECISIONS)
        for second in range(len(progress.decisions) + 1, last + 1):
            progress.decisions.append(UNDECIDED)
            seconds = min(length, second)
            begin, timing = self._aligned(signal, second - seconds, math.floor)
            # These windows overlap, so it learns from one that ended before this one began.
            before, _ = self._aligned(signal, begin - length, math.floor)
            unseen = self.run.start + before >= max(self.wearer.learned.until, self.run.start)
            if rules.adapt and unseen and (past := self._cut(signal, before, length, timing)):
                self._learn(past, before + length)
            window = self._cut(signal, begin, seconds, timing)
            if window and (decoded := self._decode(window, _STRING_FALSE_ALARM)):
                progress.decisions[-1] = target = decoded.reading.decision
                beat = rules.commands == "paced" and not second % commands.DECISIONS_PER_SYMBOL
                self._made.append(Selection(target, self.run.start + LATENCY + second, beat))
        # Enough is read again for both windows, and for moving them back to a cycle's start.
        reach = length + (self._usable_cycle(signal) or 0)
        progress.cursor = max(len(progress.decisions) - 2 * reach, 0)
        if last == _MOST_DECISIONS:
            raise ValueError("A message ends after an hour; pause and start free use again.")

    def _cut(
        self, signal: ReceivedSignal, begin: float, seconds: float, timing: ScreenTiming
    ) -> Window | None:
        return windows.cut(signal, self.run.start + begin + LATENCY, seconds, timing)

    def _decode(self, window: Window, false_alarm: float) -> Decoded | None:
        decoded = self.wearer.decode(window, false_alarm)
        self.progress.problem = windows.what_to_fix(decoded) if isinstance(decoded, str) else None
        return None if isinstance(decoded, str) else decoded

    def _learn(self, window: Window, end: float, decoded: Decoded | None = None) -> None:
        self.wearer.learn(window, decoded.gated if decoded else None)
        if self.wearer.learned.setup:
            self.wearer.learned = self.wearer.learned._replace(until=self.run.start + end)

    def _aligned(
        self, signal: ReceivedSignal, begin: float, to_whole: Callable[[float], int]
    ) -> tuple[float, ScreenTiming]:
        """Where a window near `begin` does begin, and how it is timed.

        A phase-locked model knows the stimulus as it is at an onset, so its windows move to a
        moment at which all the targets are back in that state.
        """
        if (cycle := self._usable_cycle(signal)) is None:
            return begin, self.timing._replace(tolerance=0.0)
        return to_whole(round(begin / cycle, 6)) * cycle, self.timing

    def _usable_cycle(self, signal: ReceivedSignal) -> float | None:
        """The cycle to align windows with, where a phase-locked model can be used."""
        stimulus, calibrated = self.wearer.stimulus, self.wearer.calibrated
        if calibrated is None or not calibrated.phase_locked or not (cycle := _cycle(stimulus)):
            return None
        if signal.stretches[-1].uncertainty + self.timing.clock_error >= self.timing.tolerance:
            return None
        # A decision each second cannot wait for a longer cycle, unless there is no other decoder.
        patient = self.wearer.rules.commands == "early" or stimulus.codes
        return cycle if cycle <= 1 or patient else None

    def _end(self, signal: ReceivedSignal) -> float:
        """Where the signal ends, in the seconds of stimulus that it answers to."""
        return signal.stretches[-1].end - LATENCY - self.run.start


@lru_cache(maxsize=64)
def _cycle(stimulus: Stimulus) -> float | None:
    """The seconds after which the whole stimulus repeats; None if that is too long to wait."""
    if stimulus.bit_rate:
        return len(stimulus.codes[0]) / stimulus.bit_rate
    rates = [Fraction(str(frequency)) for frequency in stimulus.frequencies]
    cycle = math.lcm(*(r.denominator for r in rates)) / math.gcd(*(r.numerator for r in rates))
    return cycle if cycle <= _LONGEST_CYCLE else None
