"""Evaluate methods, window lengths and calibration sizes on one session or several."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from decoder.evaluation import cautions, labels, scoring
from decoder.evaluation.held_out import HeldOut, Setting, hold_out
from decoder.evaluation.results import Caution, Comparison, RefusedTrial, Result
from decoder.evaluation.splits import calibration_blocks
from decoder.evaluation.surrogates import surrogate
from decoder.evaluation.trials import Trials
from decoder.metrics import itr
from decoder.model import FrequencyModel
from decoder.registry import method_class
from decoder.validation import check_count, check_number

MAX_SETTINGS = 500
# Repeats to calibrate on when a method needs some and the user names no number.
_USUAL_REPEATS, _USUAL_CODE_BLOCKS = 4, 20


def evaluate(
    trials: Trials | Sequence[Trials],
    method: str | None = None,
    *,
    window: float | None = None,
    calibration: int | None = None,
    calibrate_on: Trials | None = None,
    gaze_shift: float = 0.0,
    adapt: bool = False,
) -> Result:
    """Measure one method's accuracy on trials that it was not calibrated on.

    `trials` is one session or several, and `method` a name in `METHODS`. `window` is in seconds,
    and `calibration` is how many repeats of each target to calibrate on. `calibrate_on`,
    `gaze_shift` (s) and `adapt` are as for `compare`.
    """
    return compare(
        trials,
        () if method is None else [method],
        windows=() if window is None else [window],
        calibrations=() if calibration is None else [calibration],
        calibrate_on=calibrate_on,
        gaze_shift=gaze_shift,
        adapt=adapt,
    ).results[0]


def compare(
    trials: Trials | Sequence[Trials],
    methods: Sequence[str] = (),
    *,
    windows: Sequence[float] = (),
    calibrations: Sequence[int] = (),
    calibrate_on: Trials | None = None,
    gaze_shift: float = 0.0,
    adapt: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> Comparison:
    """Evaluate `trials` with every combination of `methods`, `windows` (s) and `calibrations`.

    Several sessions are each calibrated on their own trials, and then pooled. All trials of
    `calibrate_on`, another session, join every calibration. `gaze_shift` (s) counts towards the
    information transfer rate. A combination that cannot run is skipped with a warning, unless
    none can. The defaults are `reference` (`reconvolution` for codes), the whole trial, and
    calibration only where the method needs it. With `adapt`, each result comes after one whose
    model learned from each trial in turn, with no label, once it had answered for it.

    `calibrations` count repeats of each target. `progress` is told the share done, from 0 to 1.
    """
    sessions = [trials] if isinstance(trials, Trials) else list(trials)
    if not sessions:
        raise ValueError("There is nothing to evaluate; give at least one session of trials.")
    if not all(isinstance(each, Trials) for each in sessions) or not isinstance(
        calibrate_on, Trials | None
    ):
        raise ValueError(
            "Each session must be one decoder.Trials; make it with "
            "Trials(eeg, target, fs, frequencies=...) or Trials(**np.load(path))."
        )
    cautions.check_comparable(sessions, calibrate_on)
    if gaze_shift != 0:
        gaze_shift = check_number("The gaze shift in seconds, unless 0,", gaze_shift, 0, 3600)
    methods, windows, calibrations = _listed(methods), _listed(windows), _listed(calibrations)
    if max(len(methods), 1) * max(len(windows), 1) * max(len(calibrations), 1) > MAX_SETTINGS:
        raise ValueError(f"A run takes at most {MAX_SETTINGS} settings; ask for fewer.")
    settings = list(
        dict.fromkeys(_settings(sessions, calibrate_on, methods, windows, calibrations))
    )
    if adapt:
        settings = [each._replace(adapt=adapts) for each in settings for adapts in (True, False)]
    # What adapting is worth shows only against a decoder that was told no more than it was.
    study = _Study(sessions, calibrate_on, gaze_shift, may_retune=not adapt)

    results: list[Result] = []
    skipped: list[ValueError] = []

    def report(share: float) -> None:
        progress((len(results) + len(skipped) + share) / len(settings))

    for setting in settings:
        try:
            results.append(study.run(setting, report))
        except ValueError as error:
            skipped.append(error)
    if not results:
        raise skipped[0]
    found = [caution for result in results for caution in result.warnings]
    found += [Caution("skipped", f"Skipped: {error}") for error in skipped]
    return Comparison(results=tuple(results), warnings=tuple(dict.fromkeys(found)))


def _listed(values: Any) -> list[Any]:
    """A list, from a sequence, an array or a lone value."""
    return list(values) if np.iterable(values) and not isinstance(values, str) else [values]


def _settings(
    sessions: list[Trials],
    earlier: Trials | None,
    methods: Sequence[str],
    windows: Sequence[float],
    calibrations: Sequence[int],
) -> Iterator[Setting]:
    is_coded = not sessions[0].frequencies
    longest = min(each.seconds for each in (*sessions, earlier) if each is not None)
    spare = min(map(calibration_blocks, sessions)) - 1
    usual = max(1, min(spare, _USUAL_CODE_BLOCKS if is_coded else _USUAL_REPEATS))
    sizes = [check_count("calibration", size, 0, 100_000) for size in calibrations]
    names = methods or ["reconvolution" if is_coded else "reference"]
    for name, window in product(names, list(windows) or [longest]):
        kind = method_class(name)
        wanted = sizes or [0]
        if not kind.learns():
            wanted = [0]
        elif kind.needs_calibration and earlier is None:
            wanted = [size for size in sizes if size] or sizes or [usual]
        for size in wanted:
            yield Setting(name, window, size)


class _Study:
    """Some sessions, their surrogates, and what is known of them before any method runs."""

    def __init__(
        self, sessions: list[Trials], earlier: Trials | None, gaze_shift: float, may_retune: bool
    ) -> None:
        self._lines, self._may_retune = [labels.cued_lines(each) for each in sessions], may_retune
        self._sessions, self._earlier, self._gaze_shift = sessions, earlier, gaze_shift
        self._cautions: list[Caution] = []
        self._noises = []
        of_earlier = () if earlier is None else cautions.about_trials(earlier)
        copies = [each for each in of_earlier if each.code == cautions.NOT_INDEPENDENT]
        for seed, each in enumerate(sessions, 1):
            found = list(cautions.about_trials(each))
            related = any(caution.code == cautions.NOT_INDEPENDENT for caution in found)
            self._cautions += found
            if earlier is not None:
                independent = not (related or copies)
                self._cautions += cautions.about_transfer(each, earlier, independent=independent)
            self._noises.append(surrogate(each, related=related, seed=seed))
        self._cautions += copies
        self._earlier_noise = None if earlier is None else surrogate(earlier, related=False, seed=0)

    def run(self, setting: Setting, progress: Callable[[float], None]) -> Result:
        """Evaluate one setting, reporting the share that is done."""
        self._check(setting)
        real: list[HeldOut] = []
        fake: list[HeldOut] = []
        found = list(self._cautions)

        def report(share: float) -> None:
            progress((len(real) + len(fake) + share) / (2 * len(self._sessions)))

        for session, noise, lines in zip(self._sessions, self._noises, self._lines, strict=True):
            if any(labels.matters(line, setting.window) for line in lines):
                found.append(cautions.about_lines(session, lines, retuned=self._may_retune))
                if self._may_retune:
                    session, noise = labels.retuned(session, lines), labels.retuned(noise, lines)
            real.append(hold_out(session, setting, self._earlier, decide=True, progress=report))
            fake.append(
                hold_out(
                    noise,
                    setting,
                    self._earlier_noise,
                    decide=False,
                    like=real[-1],
                    progress=report,
                )
            )
            source = session if setting.calibration else self._earlier or session
            found += cautions.about_calibration(session, source, setting, real[-1])
            found += cautions.about_refusals(session, real[-1])
            found += cautions.about_rest(session, setting, real[-1])
        found += cautions.about_labels(self._sessions, real)
        score, noise_score = scoring.score(real), scoring.score(fake)
        targets = len(self._sessions[0].labels)
        return Result(
            **setting._asdict(),
            **score._asdict(),
            chance=1 / targets,
            itr=itr(targets, score.accuracy, setting.window + self._gaze_shift),
            confusion=scoring.confusion(real),
            decided=scoring.decided(real),
            surrogate=noise_score,
            sessions=tuple(scoring.score([each]) for each in real) if real[1:] else (score,),
            refused=tuple(
                RefusedTrial(session.name, int(session.numbers[index]), cause)
                for session, answers in zip(self._sessions, real, strict=True)
                for index, cause in answers.refused.items()
            ),
            in_order=scoring.in_order(real),
            warnings=(*dict.fromkeys(found), *cautions.about_surrogate(setting, noise_score)),
        )

    def _check(self, setting: Setting) -> None:
        kind = method_class(setting.method)
        if issubclass(kind, FrequencyModel) != bool(self._sessions[0].frequencies):
            have, use = ("codes", "reconvolution")
            if self._sessions[0].frequencies:
                have, use = ("frequencies", "reference")
            raise ValueError(f"{setting.method} cannot decode trials with {have}; try {use}.")
        if setting.adapt and not kind.adapts():
            raise ValueError(f"{setting.method} cannot adapt, so it was only run frozen.")
        if kind.needs_calibration and not setting.calibration and self._earlier is None:
            raise ValueError(f"{setting.method} cannot run without calibration; give it repeats.")
