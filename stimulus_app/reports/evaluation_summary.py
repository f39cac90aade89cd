"""An evaluation in words, table rows and JSON, shared by the terminal and the report."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from decoder.evaluation import Comparison, Result, Trials
from decoder.evaluation.cautions import SERIOUS, SIGNIFICANT, SWAPPED
from decoder.validation import Floats
from stimulus_app.reports.page import p_value, percent

COLUMNS = ("Method", "Window", "Cal.", "Accuracy", "95% interval", "p", "Bits/min", "Noise")


def span(interval: tuple[float, float]) -> str:
    """An interval, as in "30–78%"."""
    return f"{100 * interval[0]:.0f}–{interval[1]:.0%}"


def name(result: Result) -> str:
    """A result's method, as in "adapting reference"."""
    return f"adapting {result.method}" if result.adapt else result.method


def describe(result: Result) -> str:
    """A result's setting, as in "trca, 0.5 s, calibration 4"."""
    calibration = f", calibration {result.calibration}" if result.calibration else ""
    return f"{name(result)}, {result.window:.4g} s{calibration}"


def row(result: Result) -> tuple[str, ...]:
    """A result under `COLUMNS`."""
    return (
        name(result),
        f"{result.window:.4g} s",
        str(result.calibration),
        percent(result.accuracy),
        span(result.interval),
        p_value(result.p_value),
        f"{result.itr:.1f}",
        percent(result.surrogate.accuracy),
    )


@dataclass(frozen=True)
class Summary:
    """A comparison, with what it was run on."""

    comparison: Comparison
    sessions: Sequence[Trials]
    earlier: Trials | None
    gaze_shift: float
    simulated: bool

    @property
    def first(self) -> Result:
        """The headline: the setting named first, because the best of several would flatter."""
        return self.comparison.results[0]

    @property
    def frozen(self) -> Result:
        """The headline's setting without adapting."""
        return self.comparison.results[1 if self.first.adapt else 0]

    def confusion(self, result: Result) -> tuple[list[str], Floats]:
        """The targets' names and a result's confusion matrix, both by rising frequency."""
        trials = self.sessions[0]
        values = trials.frequencies or range(len(trials.labels))
        order = np.argsort(values, kind="stable")
        return [f"{values[k]:g}" for k in order], result.confusion[np.ix_(order, order)]

    def subject(self) -> str:
        """What was evaluated."""
        names = [each.name for each in self.sessions]
        files = ", ".join(names) if len(names) <= 3 else f"{len(names)} files"
        earlier = f", calibrated on {self.earlier.name}" if self.earlier else ""
        return (
            f"{files}{earlier}: {self.first.trials} {'simulated ' * self.simulated}trials, "
            f"{len(self.first.confusion)} targets, chance {percent(self.first.chance)}"
        )

    def conclusion(self) -> str:
        """What the headline figure does and does not show."""
        result = self.first
        found = f"{name(result)} is right in {result.accuracy:.0%} of {result.trials} trials"
        if result.adapt:
            found += f" (frozen, in {self.frozen.accuracy:.0%})"
        if result.refused:
            found = f"With {len(result.refused)} refused for bad signal, {found}"
        if any(warning.code in SERIOUS for warning in result.warnings):
            return f"{found}, but that figure cannot be trusted: see the warning."
        if any(warning.code == SWAPPED for warning in result.warnings):
            return f"{found}, but some labels look swapped: see the warning."
        if result.p_value > SIGNIFICANT and result.accuracy == 1:
            return f"{found}, but those cannot rule out guessing: record more of each target."
        if result.p_value > SIGNIFICANT:
            return f"{found}, which cannot be told from guessing."
        if result.interval[0] <= result.chance:
            return f"{found}, but the interval still takes in chance: record more trials."
        return f"{found}, which is above chance; the true figure is likely {span(result.interval)}."

    def notes(self) -> list[str]:
        """How to read the table."""
        shift = f"includes {self.gaze_shift:g} s for" if self.gaze_shift else "leaves out"
        added = f", added to all of {self.earlier.name}" if self.earlier else ""
        notes = [
            f"Cal. is the number of repeats used for calibration{added}.",
            f"Bits/min {shift} the gaze shift between selections.",
            "Noise is the accuracy of the same pipeline on surrogate noise with the same spectrum.",
        ]
        if (at_rest := self.first.decided.at_rest) is not None:
            notes.append(f"Rest trials are in no accuracy; {at_rest:.0%} of them got a decision.")
        if self.first.adapt:
            order = "in their recorded order"
            if any(each.is_sorted for each in self.sessions):
                order = "repeat by repeat, since the file is sorted by target"
            notes.append(
                f"Adapting takes the trials {order}, and learns from each only after answering "
                "for it, never from its label."
            )
        if len(self.comparison.results) > 1 + self.first.adapt:
            notes.append("The best of several rows is partly luck: confirm it on new trials.")
        if len(self.sessions) > 1:
            notes.append("The files are pooled: the interval is for these people, not for others.")
        return notes

    def as_json(self) -> dict[str, object]:
        """The first result at the top level, and all of them under "results"."""
        results = [self._result_json(each) for each in self.comparison.results]
        return results[0] | {
            "targets": list(self.sessions[0].labels),
            "gaze_shift": self.gaze_shift,
            "calibrated_on": self.earlier.name if self.earlier else None,
            "simulated": self.simulated,
            "warnings": [asdict(warning) for warning in self.comparison.warnings],
            "results": results,
        }

    def _result_json(self, result: Result) -> dict[str, object]:
        counts = result.confusion.round(9).tolist()
        return asdict(result) | {
            "confusion": [[int(n) if n.is_integer() else n for n in line] for line in counts],
            "decided": result.decided._asdict(),
            "refused": [trial._asdict() for trial in result.refused],
            "surrogate": result.surrogate._asdict(),
            "sessions": [
                {"file": trials.name, **score._asdict()}
                for trials, score in zip(self.sessions, result.sessions, strict=True)
            ],
        }
