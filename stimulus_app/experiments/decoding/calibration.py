"""Fitting a decoder to a person's cued trials, and testing on held-out trials whether it helps."""

import statistics
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import decoder
from decoder import metrics
from decoder.evaluation.splits import fold_models
from decoder.model import CalibrationWarning, Model
from decoder.validation import MIN_SAMPLES, Floats, Indices
from logger.store.calibrations import CalibrationReport, CurvePoint
from stimulus_app.experiments.decoding import models, windows
from stimulus_app.experiments.decoding.rules import FREQUENCY_METHODS, LEAST_CALIBRATION
from stimulus_app.experiments.decoding.windows import Window
from stimulus_app.stimulus.targets import Stimulus

#: Besides the whole window. A gain on these is what early stopping turns into speed.
_SHORT_WINDOWS = (0.5, 1.0, 2.0)
_MOST_FOLDS = 5
_LEVEL = 0.05
#: Phase-locked methods are used when at least this share of the windows allow them.
_LOCKED_SHARE = 0.75

Hits = NDArray[np.bool_]


class Fit(NamedTuple):
    """What came of calibrating."""

    #: None where the trials allow no test.
    helps: bool | None
    report: CalibrationReport
    model: Model | None = None


class _Trials(NamedTuple):
    #: (trials, channels, samples)
    eeg: Floats
    target: Indices
    fs: float
    refresh_rate: int
    phase_locked: bool

    @property
    def lengths(self) -> list[int]:
        """The window lengths that are tested, in samples, the whole one last."""
        whole = self.eeg.shape[-1]
        short = (round(seconds * self.fs) for seconds in _SHORT_WINDOWS)
        return [*(length for length in short if MIN_SAMPLES <= length < whole), whole]


def calibrate(
    stimulus: Stimulus, cued: Sequence[tuple[int, Window | None]], method: str = "auto"
) -> Fit:
    """Fit a model to (target, window) pairs in the order they were shown, and test it."""
    if method in FREQUENCY_METHODS:
        return Fit(None, {"sentence": f"Not calibrated: {method} is used as published."})
    checked = ((cue, each and each.for_calibrating(stimulus.frequencies)) for cue, each in cued)
    passed = [(cue, window) for cue, window in checked if window is not None]
    try:
        with warnings.catch_warnings(action="ignore", category=CalibrationWarning):
            fit = _calibrate(stimulus, _stacked(stimulus, passed), method)
    except ValueError as error:
        fit = Fit(None, {"sentence": f"Not calibrated. {error}"})
    fit.report["sentence"] += note_of_refusals(len(cued) - len(passed), len(cued))
    return fit


def note_of_refusals(refused: int, trials: int) -> str:
    """A sentence to append, or nothing."""
    return f" A bad signal left out {refused} of the {trials} trials." if refused else ""


def held_out_hits(
    make: Callable[[], Model],
    eeg: Floats,
    target: Indices,
    folds: Iterable[tuple[Hits, Hits]],
    lengths: Sequence[int],
) -> Hits:
    """Whether each trial is decoded rightly by a model that never saw it: (trials, lengths).

    `eeg` is (trials, channels, samples) from the gate. A fold marks the trials that a new model
    is fitted on, and those that it is tested on, at each of `lengths` in samples.
    """
    hits = np.zeros((len(eeg), len(lengths)), dtype=bool)
    fitted, left_out = zip(*folds, strict=True)
    for tested, (model, _) in zip(left_out, fold_models(make, eeg, target, fitted), strict=True):
        hits[tested] = _hits(model, eeg[tested], target[tested], lengths)
    return hits


def _calibrate(stimulus: Stimulus, trials: _Trials, method: str) -> Fit:
    candidates, labelled = _candidates(stimulus, trials, method), (trials.eeg, trials.target)
    repeat = np.array([np.sum(trials.target[:n] == k) for n, k in enumerate(trials.target)])
    fold = repeat % _MOST_FOLDS
    folds = [(fold != each, fold == each) for each in np.unique(fold)]
    tested = [(make, held_out_hits(make, *labelled, folds, trials.lengths)) for make in candidates]
    make, hits = max(tested, key=lambda pair: pair[1].sum())
    plain = None
    if not stimulus.codes:
        uncalibrated = models.uncalibrated(stimulus, trials.fs, trials.refresh_rate)
        plain = _hits(uncalibrated, *labelled, trials.lengths)
    # The better of several methods was picked on these same trials, which the test must pay for.
    p_value = min(1.0, len(candidates) * _p_value(hits, plain, len(stimulus.targets)))
    helps = bool(p_value <= _LEVEL and (plain is None or hits[:, -1].sum() >= plain[:, -1].sum()))
    model = make().fit(trials.eeg, trials.target)
    curve = _curve(trials, hits, plain)
    report: CalibrationReport = {
        "sentence": _sentence(helps, curve, trials),
        "method": model.name,
        "trials": len(trials.target),
        "channels": trials.eeg.shape[1],
        "phase_locked": trials.phase_locked,
        "p_value": p_value,
        "curve": curve,
    }
    return Fit(helps, report, model)


def _stacked(stimulus: Stimulus, cued: Sequence[tuple[int, Window]]) -> _Trials:
    """The windows that are alike enough to be fitted together, cut to one length."""
    if len(stimulus.targets) < 2:
        raise ValueError("With one target there is nothing to tell apart.")
    if not cued:
        raise ValueError("No valid cued trial has usable EEG.")
    forms = [(round(window.fs, 1), len(window.eeg)) for _, window in cued]
    form = statistics.mode(forms)
    alike = [pair for pair, own in zip(cued, forms, strict=True) if own == form]
    locked = [pair for pair in alike if pair[1].phase_locked]
    phase_locked = len(locked) >= _LOCKED_SHARE * len(alike)
    if stimulus.codes and not phase_locked:
        raise ValueError(
            "Codes need whole windows timed to within "
            f"{1000 * windows.phase_tolerance(stimulus):.0f} ms; use a headband that sends "
            "synchronised time."
        )
    chosen = locked if phase_locked else alike
    length = _common_length(stimulus, chosen)
    kept = [(k, window.eeg[:, :length]) for k, window in chosen if window.eeg.shape[1] >= length]
    target = np.array([k for k, _ in kept])
    refresh_rate = statistics.mode(window.refresh_rate for _, window in chosen)
    return _Trials(np.stack([eeg for _, eeg in kept]), target, form[0], refresh_rate, phase_locked)


def _common_length(stimulus: Stimulus, cued: Sequence[tuple[int, Window]]) -> int:
    """Gaps shorten windows: give up the shortest fifth, where their targets can spare them."""
    length = sorted(window.eeg.shape[1] for _, window in cued)[len(cued) // 5]
    for target, label in enumerate(stimulus.labels):
        own = sorted(window.eeg.shape[1] for cue, window in cued if cue == target)
        if len(own) < LEAST_CALIBRATION:
            raise ValueError(
                f"Each target needs {LEAST_CALIBRATION} valid trials with EEG, and "
                f"{label} has {len(own)}; run more repeats."
            )
        length = min(length, own[-LEAST_CALIBRATION])
    return length


def _candidates(stimulus: Stimulus, trials: _Trials, method: str) -> list[Callable[[], Model]]:
    if not stimulus.codes:
        plain = models.uncalibrated(stimulus, trials.fs, trials.refresh_rate).get_params()
        return [
            partial(decoder.create, "reference", **plain | {"phase_locked": trials.phase_locked})
        ]
    codes = [target.bits for target in stimulus.targets]
    shifts_of_one = all(code in 2 * stimulus.codes[0] for code in stimulus.codes)
    cycle = len(codes[0]) * trials.fs / (stimulus.bit_rate or 1)
    templates_apply = shifts_of_one and trials.eeg.shape[-1] >= cycle
    options = {"codes": codes, "bit_rate": stimulus.bit_rate, "fs": trials.fs}
    usual = ["reconvolution", "template"] if templates_apply else ["reconvolution"]
    names = usual if method == "auto" else [method]
    return [partial(decoder.create, name, **options) for name in names]


def _hits(model: Model, eeg: Floats, target: Indices, lengths: Sequence[int]) -> Hits:
    guesses = [model.predict(eeg[..., :length]) for length in lengths]
    return np.stack(guesses, axis=1) == target[:, None]


def _p_value(hits: Hits, plain: Hits | None, targets: int) -> float:
    """Against "no better than guessing", and against "no better than without calibration"."""
    guessing = metrics.chance_p_value(int(hits[:, -1].sum()), len(hits), targets)
    if plain is None:
        return guessing
    return max(guessing, sign_flip_p_value(hits.sum(axis=1) - plain.sum(axis=1)))


def sign_flip_p_value(gains: Indices) -> float:
    """The chance of so large a total if each trial's gain were as likely to be a loss. Exact."""
    chances = np.ones(1)
    for size in np.abs(gains[gains != 0]):
        chances = np.convolve(chances, np.r_[0.5, np.zeros(size - 1), 0.5])
    return float(chances[gains[gains > 0].sum() :].sum())


def _curve(trials: _Trials, hits: Hits, plain: Hits | None) -> list[CurvePoint]:
    return [
        {
            "seconds": round(length / trials.fs, 2),
            "calibrated": float(hits[:, n].mean()),
            "interval": metrics.accuracy_interval(int(hits[:, n].sum()), len(hits)),
            "uncalibrated": None if plain is None else float(plain[:, n].mean()),
        }
        for n, length in enumerate(trials.lengths)
    ]


def _sentence(helps: bool, curve: list[CurvePoint], trials: _Trials) -> str:
    def gain(point: CurvePoint) -> float:
        return point["calibrated"] - (point["uncalibrated"] or 0)

    point = max(curve, key=gain) if helps else curve[-1]
    figures = f"{point['calibrated']:.0%} of {len(trials.target)} held-out trials were right"
    figures += f" from {point['seconds']:g} s"
    if point["uncalibrated"] is not None:
        figures += f", against {point['uncalibrated']:.0%} without it"
    lead = "Calibration helps and is in use" if helps else "Calibration is not used: no clear gain"
    unlocked = "" if trials.phase_locked else " The clocks are too uncertain to use phase."
    return f"{lead}. With it, {figures}.{unlocked}"
