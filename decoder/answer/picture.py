"""The long-run spectrum behind an answer, as numbers to draw."""

from typing import Literal

import numpy as np

from decoder.answer.accumulator import Accumulator
from decoder.answer.cued import PICTURE_STRIDE
from decoder.answer.long_run import BINS_PER_HZ, Powers, whitening
from decoder.answer.result import Answer, Curve, Picture
from decoder.answer.situation import surest

_LOWEST_HZ, _LEAST_HIGHEST_HZ = 3.0, 26.0
_DEEPEST = 1e-4


def picture(accumulator: Accumulator, answer: Answer) -> Picture | None:
    """The spectrum of the channel that shows most, with what `answer` names; None without one."""
    search, cued = surest(accumulator), accumulator.cued
    if search is None or not search.whole.windows:
        return None
    whole, targets = search.whole, search.frequencies
    channel = search.best.channel if whole.counts[search.best.channel] else whole.counts.argmax()
    seen_at = np.arange(0, whole.power.shape[1], PICTURE_STRIDE) / BINS_PER_HZ
    hertz = seen_at / search.scale
    marks = (*(2 * each for each in targets), *answer.other)
    highest = max(_LEAST_HIGHEST_HZ, max(marks, default=np.inf) + 2)
    kept = (hertz >= min(_LOWEST_HZ, min(targets, default=np.inf) / 2)) & (hertz <= highest)
    if kept.sum() < 2:
        return None
    gain = whitening(seen_at[kept], search.fs)
    overall = whole.power[channel, ::PICTURE_STRIDE]
    level = np.median(overall[kept] / gain) + 1e-30

    def curve(
        kind: Literal["all", "cue", "rest"], target: float | None, seconds: float, power: Powers
    ) -> Curve:
        decibels = 10 * np.log10(np.maximum(power[kept] / gain / level, _DEEPEST))
        return Curve(kind, target, round(seconds, 1), tuple(decibels.round(1).tolist()))

    curves = [curve("all", None, whole.windows * whole.seconds, overall)]
    # Rest, whose index is -1, comes last.
    for cue in sorted(map(int, cued.spectra), key=lambda index: (index < 0, index)):
        power, seconds = cued.spectra[str(cue)], cued.spectra_seconds[str(cue)]
        if cued.fs == search.fs and power.shape == (len(whole.power), len(overall)):
            target = cued.frequencies[cue] if cue >= 0 else None
            curves.append(
                curve("cue" if target else "rest", target, seconds, power[channel] / seconds)
            )
    names = accumulator.names
    name = names[channel] if channel < len(names) else f"channel {channel + 1}"
    return Picture(
        hertz=tuple(hertz[kept].round(4).tolist()),
        curves=tuple(curves),
        targets=targets,
        lines=answer.lines,
        other=answer.other,
        mains=tuple(round(at, 2) for at in search.lines.mains if at <= hertz[kept][-1]),
        channel=name if len(whole.power) > 1 else None,
    )
