"""A simulated person. Times are seconds from the start of a run; each run has the same noise."""

import math

import numpy as np

from decoder.synthetic import Code, Flicker, SyntheticEeg
from logger.packet import Samples
from stimulus_app.stimulus.targets import Stimulus

#: Seconds of signal before the run starts.
RUN_UP = 2.0
#: Seconds of signal after the last look: its response lags, but no further symbol may form.
_RUN_ON = 1.0


class Head:
    """What someone looks at during one run, and the signal that follows."""

    def __init__(self, stimulus: Stimulus) -> None:
        self._stimulus = stimulus
        self._looks: list[Flicker | Code] = []

    def look(self, index: int, origin: float, begin: float, end: float) -> None:
        """Plan a look at a target that flickers from `origin`. It begins with one of its cycles."""
        target, bit_rate = self._stimulus.targets[index], self._stimulus.bit_rate or 1
        cycle = 1 / target.frequency if target.frequency else len(target.bits) / bit_rate
        onset = origin + math.ceil((begin - origin) / cycle) * cycle
        self._looks.append(
            Flicker(target.frequency, target.phase, onset, end)
            if target.frequency
            else Code(target.bits, bit_rate, onset, end)
        )

    def eeg(self, fs: float, channels: int, response: float) -> Samples:
        """(channels, samples) in µV at `fs` Hz from `-RUN_UP`, with a `response` of so many µV."""
        numbers = self._numbers(fs)
        person = SyntheticEeg(fs, channels, response=response)
        seconds = []
        for second in np.split(numbers, range(round(fs), len(numbers), round(fs))):
            # A response outlasts its stimulus, though by less than a second.
            begin, end = second[0] / fs - 1, second[-1] / fs
            looks = [look for look in self._looks if look.onset <= end and begin < look.end]
            seconds.append(person.read(int(second[0]), len(second), looks))
        return np.hstack(seconds)

    def looking(self, fs: float) -> Samples:
        """For each sample of `eeg`, 1 while a target is looked at and 0 otherwise."""
        times = self._numbers(fs) / fs
        marker = np.zeros(len(times))
        for look in self._looks:
            marker[(times >= look.onset) & (times < look.end)] = 1
        return marker

    def _numbers(self, fs: float) -> np.ndarray:
        return np.arange(-round(RUN_UP * fs), round((self._looks[-1].end + _RUN_ON) * fs))
