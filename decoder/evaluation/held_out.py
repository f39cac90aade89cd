"""One method's answers on trials that it was not calibrated on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from decoder.algebra import centred
from decoder.checks.gate import gate
from decoder.evaluation.splits import fold_models, folds
from decoder.evaluation.trials import Trials
from decoder.registry import create
from decoder.validation import Floats, Indices, Mask

# Sessions differ in amplitude by a few times; more than this is another unit or gain.
_OTHER_UNIT = 10
#: What a trial is, by the code for which the gate refused it.
REFUSED_AS = {
    "flat": "flat in every channel",
    "clipped": "at the amplifier's limit",
    "mains": "drowned by mains hum",
    "warming-up": "led by zeros",
    "gap": "short of samples",
    "stale": "a repeat of the trial before",
}


class Setting(NamedTuple):
    """A method, a window in seconds, and the repeats of each target to calibrate on."""

    method: str
    window: float
    calibration: int
    adapt: bool = False
    """Whether the model learns from each trial, with no label, once it has answered for it."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The trials that passed the gate, in the order of recording, and their answers."""

    target: Indices
    predicted: Floats
    """(trials, targets): the share of a trial's test folds that gave each answer."""
    decided: Floats
    is_cross_validated: bool
    calibration_warning: str | None
    usable: Mask
    """(all trials, channels), in the file's order: what the gate let through."""
    refused: dict[int, str]
    """The code of the finding for which each other trial was refused, by its index."""


def hold_out(
    trials: Trials,
    setting: Setting,
    earlier: Trials | None,
    *,
    decide: bool,
    like: HeldOut | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> HeldOut:
    """Test every trial in each fold that leaves it out. `earlier` joins every calibration.

    A surrogate is tested `like` its recording: on the trials and channels that passed the gate.
    """
    eeg = trials.windows(setting.window)
    checked = gate(eeg, trials.fs, trials.frequencies, None)
    windows = checked.windows()
    for last, n in pairwise(trials.order):
        windows[n], _ = windows[n].after(None, repeats=np.array_equal(eeg[last], eeg[n]))
    usable = like.usable if like else np.array([window.usable for window in windows])
    checked = checked._replace(quality=replace(checked.quality, usable=usable))
    passed, clean = np.asarray(usable.any(axis=1)), checked.silenced()
    refused = {n: code for n, window in enumerate(windows) if (code := window.refusal)}
    if not passed[trials.target >= 0].any():
        causes = " or ".join(sorted({REFUSED_AS[code] for code in refused.values()}))
        raise ValueError(
            f"{trials.name + ': ' if trials.name else ''}No trial can be decoded, since each is "
            f"{causes}; check the electrodes, and which channels were chosen."
        )
    base = _base(trials, earlier, setting.window)
    splits = folds(trials, setting.calibration)
    # The last column of `decided` takes the abstentions, whose index is -1.
    predicted, decided = np.zeros((2, len(eeg), len(trials.labels) + 1))
    complaints = []
    always, calibrated = np.ones(len(base[1]), bool), setting.calibration or earlier is not None
    models = fold_models(
        lambda: create(setting.method, **trials.setup),
        np.vstack([base[0], clean]),
        np.r_[base[1], trials.target],
        (np.r_[always, chosen & passed] if calibrated else None for chosen in splits),
    )
    for done, (chosen, (model, complaint)) in enumerate(zip(splits, models, strict=True), 1):
        complaints += [complaint] if complaint else []
        tested = trials.order[(passed & ~chosen)[trials.order]]
        for turn in np.split(tested, len(tested) if setting.adapt else 1) if len(tested) else ():
            if decide:
                gated = gate(eeg[turn], trials.fs, trials.frequencies, model, in_step=True)
                readings = [reading for reading in gated.readings if reading]
                decided[turn, [reading.decision for reading in readings]] += 1
                predicted[turn, [reading.best for reading in readings]] += 1
            elif setting.adapt:
                predicted[turn, model.evidence(clean[turn], usable=usable[turn]).best] += 1
            else:
                predicted[turn, model.predict(clean[turn])] += 1
            if setting.adapt:
                checked.teach(model, slice(turn[0], turn[0] + 1), in_step=True)
        progress(done / len(splits))
    kept = trials.order[passed[trials.order]]
    tests = predicted[kept].sum(axis=1, keepdims=True)
    return HeldOut(
        target=trials.target[kept],
        predicted=predicted[kept, :-1] / tests,
        decided=decided[kept, :-1] / tests,
        is_cross_validated=setting.calibration > 0,
        calibration_warning=complaints[0] if 2 * len(complaints) > len(splits) else None,
        usable=usable,
        refused=refused,
    )


def _base(trials: Trials, earlier: Trials | None, window: float) -> tuple[Floats, Indices]:
    """The trials of `earlier` that pass the gate, and their labels."""
    eeg = trials.windows(window)
    if earlier is None:
        return eeg[:0], trials.target[:0]
    checked = gate(earlier.windows(window), earlier.fs, earlier.frequencies, None)
    passed = checked.quality.usable.any(axis=1)
    return _in_unit_of(eeg, checked.silenced()[passed]), earlier.target[passed]


def _in_unit_of(tested: Floats, earlier: Floats) -> Floats:
    """`earlier` at the amplitude of `tested`, if one is in volts, say, and one in microvolts."""
    here, there = (centred(each).std(axis=-1) for each in (tested, earlier))
    if not (here.any() and there.any()):
        return earlier
    ratio = float(np.median(here[here > 0]) / np.median(there[there > 0]))
    return earlier if 1 / _OTHER_UNIT < ratio < _OTHER_UNIT else earlier * ratio
