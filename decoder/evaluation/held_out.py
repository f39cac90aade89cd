"""One method's answers on trials that it was not calibrated on."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.algebra import centred
from decoder.evaluation.splits import folds
from decoder.evaluation.trials import Trials
from decoder.model import CalibrationWarning
from decoder.registry import create
from decoder.validation import Floats, Indices

# Sessions differ in amplitude by a few times; more than this is another unit or gain.
_OTHER_UNIT = 10


class Setting(NamedTuple):
    """A method, a window in seconds, and the repeats of each target to calibrate on."""

    method: str
    window: float
    calibration: int


@dataclass(frozen=True, eq=False)
class HeldOut:
    """For each trial, the share of its test folds that gave each answer: (trials, targets)."""

    target: Indices
    predicted: Floats
    decided: Floats
    is_cross_validated: bool
    calibration_warning: str | None


def hold_out(
    trials: Trials,
    setting: Setting,
    earlier: Trials | None,
    *,
    decide: bool,
    progress: Callable[[float], None] = lambda share: None,
) -> HeldOut:
    """Test every trial in each fold that leaves it out. `earlier` joins every calibration."""
    eeg = trials.windows(setting.window)
    base = (eeg[:0], trials.target[:0])
    if earlier is not None:
        base = (_in_unit_of(eeg, earlier.windows(setting.window)), earlier.target)
    splits = folds(trials, setting.calibration)
    # The last column of `decided` takes the abstentions, whose index is -1.
    predicted, decided = np.zeros((2, len(eeg), len(trials.labels) + 1))
    complaints = []
    for done, chosen in enumerate(splits, 1):
        model = create(setting.method, **trials.setup)
        if chosen.any() or earlier is not None:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", CalibrationWarning)
                model.fit(np.vstack([base[0], eeg[chosen]]), np.r_[base[1], trials.target[chosen]])
            complaints += [str(w.message) for w in caught if w.category is CalibrationWarning][:1]
        tested = np.flatnonzero(~chosen)
        if decide:
            evidence = model.evidence(eeg[tested])
            decided[tested, evidence.decisions(model.false_alarm)] += 1
        predicted[tested, evidence.best if decide else model.predict(eeg[tested])] += 1
        progress(done / len(splits))
    tests = predicted.sum(axis=1, keepdims=True)
    return HeldOut(
        target=trials.target,
        predicted=predicted[:, :-1] / tests,
        decided=decided[:, :-1] / tests,
        is_cross_validated=setting.calibration > 0,
        calibration_warning=complaints[0] if 2 * len(complaints) > len(splits) else None,
    )


def _in_unit_of(tested: Floats, earlier: Floats) -> Floats:
    """`earlier` at the amplitude of `tested`, if one is in volts, say, and one in microvolts."""
    here, there = (centred(each).std(axis=-1) for each in (tested, earlier))
    if not (here.any() and there.any()):
        return earlier
    ratio = float(np.median(here[here > 0]) / np.median(there[there > 0]))
    return earlier if 1 / _OTHER_UNIT < ratio < _OTHER_UNIT else earlier * ratio
