"""The eyes-open, eyes-closed check: does the electrode see alpha rise when the eyes close?"""

from collections.abc import Sequence
from typing import Required, TypedDict

import numpy as np

from decoder.checks.gate import Gated
from decoder.spectrum import ALPHA_BAND
from logger.store.trials import Judgement, Trial

_SPECTRUM_HZ = np.arange(2.0, 30.5, 0.5)
_SEGMENT_SECONDS = 1.0
#: A rise must be this large as well as significant. Over the back of the head it often doubles.
_CLEAR_RISE = 1.3
_LEVEL = 0.05
_LEAST_TRIALS = 2


class AlphaAnswer(TypedDict, total=False):
    """The figures are there once the trials can be compared."""

    state: Required[str]
    sentence: Required[str]
    rise: float
    p_value: float
    #: The mean spectra, with the eyes open and closed.
    hertz: list[float]
    open: list[float]
    closed: list[float]


def measure(gated: Gated, fs: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """One window's alpha power on each channel (0 if unusable), and the usable ones' spectrum."""
    from scipy import signal

    if fs < 2 * ALPHA_BAND[1]:
        raise ValueError(f"Alpha cannot be seen at {fs:g} samples a second.")
    eeg = gated.silenced()[0]
    segment = min(round(_SEGMENT_SECONDS * fs), eeg.shape[1])
    # The median over segments, so that a blink or a twitch does not pass for alpha.
    hertz, power = signal.welch(eeg, fs, nperseg=segment, nfft=2 * segment, average="median")
    alpha = power[:, (hertz >= ALPHA_BAND[0]) & (hertz <= ALPHA_BAND[1])].mean(axis=1)
    spectrum = np.interp(_SPECTRUM_HZ, hertz, power[gated.quality.usable[0]].mean(axis=0), right=0)
    return tuple(alpha.tolist()), tuple(spectrum.tolist())


def answer(trials: Sequence[Trial]) -> AlphaAnswer:
    """Compare one participant's closed and open trials, on the channel that differs most."""
    opened, closed = _measured(trials, "eyes-open"), _measured(trials, "eyes-closed")
    if (compared := _rise(opened, closed)) is None:
        if refused := [t.judgement for t in trials if t.judgement and t.judgement.refused]:
            return {"state": "bad-signal", "sentence": refused[-1].reason or ""}
        sentence = f"Waiting for {_LEAST_TRIALS} usable trials each with the eyes open and closed."
        return {"state": "collecting", "sentence": sentence}
    rise, p_value = compared
    state, sentence = _conclusion(rise, p_value)
    return {
        "state": state,
        "sentence": sentence,
        "rise": rise,
        "p_value": p_value,
        "hertz": _SPECTRUM_HZ.tolist(),
        "open": np.mean([each.spectrum for each in opened], axis=0).tolist(),
        "closed": np.mean([each.spectrum for each in closed], axis=0).tolist(),
    }


def _measured(trials: Sequence[Trial], kind: str) -> list[Judgement]:
    """The measurements of one kind, from the headband that was worn last."""
    usable = [(t, t.judgement) for t in trials if t.judgement and t.judgement.alpha]
    setups = [(trial.device_id, len(judgement.alpha)) for trial, judgement in usable]
    return [
        judgement
        for (trial, judgement), setup in zip(usable, setups, strict=True)
        if trial.kind == kind and setup == setups[-1]
    ]


def _rise(opened: list[Judgement], closed: list[Judgement]) -> tuple[float, float] | None:
    """Closed over open alpha power, and a one-sided t-test over trials, corrected for channels."""
    from scipy.special import stdtr

    tests = []
    by_channel = (zip(*(j.alpha for j in each), strict=True) for each in (opened, closed))
    for powers in zip(*by_channel, strict=False):
        before, after = (np.log([power for power in each if power > 0]) for each in powers)
        if min(len(before), len(after)) >= _LEAST_TRIALS:
            freedom = len(before) + len(after) - 2
            variance = (len(before) * before.var() + len(after) * after.var()) / freedom
            difference = after.mean() - before.mean()
            t = difference / np.sqrt(max(variance, 1e-12) * (1 / len(before) + 1 / len(after)))
            tests.append((float(stdtr(freedom, -t)), float(np.exp(difference))))
    if not tests:
        return None
    p_value, rise = min(tests)
    return rise, min(1.0, p_value * len(tests))


def _conclusion(rise: float, p_value: float) -> tuple[str, str]:
    measured = f"its power with the eyes closed is {rise:.1f} times that with them open"
    if rise < _CLEAR_RISE:
        return "no-alpha", (
            f"The electrode shows no clear rise in alpha: {measured}. Part the hair, press the "
            "electrode onto the back of the head, and check the ear electrode. "
            "A few people have little alpha."
        )
    if p_value > _LEVEL:
        return "unsure", (
            f"Alpha may be there: {measured}, but it varies too much between trials. "
            "Keep still, and run more repeats."
        )
    return "alpha", f"The electrode sees alpha: {measured}."
