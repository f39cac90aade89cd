"""The two guided designs, each of which takes under a minute."""

import secrets
from collections.abc import Iterable

from stimulus_app.analysis.observations import ASSUMED_FREQUENCIES
from stimulus_app.experiments.design import Design, Feedback
from stimulus_app.stimulus.targets import FREQUENCY_RANGE, Stimulus, Target

_TRIALS, _MOST_TARGETS = 12, 4
#: Most screens refresh at 60 Hz, and can show less than half of that.
_FASTEST = 29.5
#: Stock headbands send 4 s in every 5. With trials 5 s apart, the gap could split every one.
_CUE_SECONDS, _FLICKER_SECONDS = 0.75, 4.0
#: How often each target is cued, by their number. Trials with no flicker make up the rest, since
#: the cued test needs many possible orders.
_REPEATS = {1: 6, 2: 5, 3: 4, 4: 3}
_LONGEST_NAME = 24


def cued_test(headband: str, frequencies: Iterable[float]) -> Design:
    """Large targets at up to four of a headband's `frequencies` (Hz), in an order of its own."""
    shown = _chosen(frequencies)
    targets = tuple(Target(frequency=frequency) for frequency in shown)
    return Design(
        name=f"Test of {_printable(headband)}",
        stimulus=Stimulus(targets, layout="row" if len(shown) < 4 else "grid", size=0.95),
        cue=_CUE_SECONDS,
        flicker=_FLICKER_SECONDS,
        rest=0,
        repeats=_REPEATS[len(shown)],
        blank_trials=_TRIALS - _REPEATS[len(shown)] * len(shown),
        seed=secrets.randbits(32),
        # With no rest between trials, a mark would be taken for the next cue.
        feedback=Feedback(mark=False),
        guided=True,
    )


def alpha_check(headband: str) -> Design:
    """Three pairs of trials with the eyes open and closed."""
    name = f"Alpha of {_printable(headband)}"
    return Design(name=name, mode="eyes", cue=2, flicker=7, rest=0, repeats=3, guided=True)


def _chosen(frequencies: Iterable[float]) -> list[float]:
    # A headband that keeps its targets in 32-bit floats reports 15.8 as 15.80000019.
    rounded = sorted({round(each, 4) for each in frequencies})
    possible = [each for each in rounded if FREQUENCY_RANGE[0] <= each <= FREQUENCY_RANGE[1]]
    usual = [each for each in possible if each < _FASTEST] or possible or list(ASSUMED_FREQUENCIES)
    if len(usual) <= _MOST_TARGETS:
        return usual
    step = (len(usual) - 1) / (_MOST_TARGETS - 1)
    return [usual[round(place * step)] for place in range(_MOST_TARGETS)]


def _printable(name: str) -> str:
    return "".join(filter(str.isprintable, name))[:_LONGEST_NAME]
