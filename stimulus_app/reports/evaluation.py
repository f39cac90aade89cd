"""The HTML report of `flickerlab evaluate`."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from markupsafe import Markup

from decoder.evaluation import Result, Trials
from decoder.evaluation.cautions import SERIOUS
from decoder.spectrum import spectrum
from stimulus_app.reports.evaluation_summary import COLUMNS, Summary, describe, name, row, span
from stimulus_app.reports.page import render
from stimulus_app.reports.plots import Axis, Series, confusion_plot, interval_plot, line_plot

_MOST_SPECTRA = 5
_ACCURACY = Axis("Accuracy, with 95% interval", (0, 1), format="{:.0%}")


def evaluation_report(summary: Summary) -> str:
    """The whole page, as one string."""
    return render(
        "reports/evaluation.html",
        summary=summary,
        plots=list(_plots(summary)),
        other_confusions=[_confusion(summary, each) for each in summary.comparison.results[1:]],
        serious=SERIOUS,
        columns=COLUMNS,
        describe=describe,
        row=row,
        span=span,
    )


def _plots(summary: Summary) -> Iterator[Markup]:
    results, first = summary.comparison.results, summary.first
    chance = (first.chance, "chance")
    if first.adapt:
        yield _by_trials_seen(first, summary.frozen, chance)
    if by_window := _curves(results, lambda each: (name(each), f"calibration {each.calibration}")):
        yield from _window_plots(by_window, chance)
    if by_size := _curves(results, lambda each: (name(each), f"{each.window:.4g} s")):
        series = [_accuracy(label, run, "calibration") for label, run in by_size.items()]
        axis = Axis("Calibration repeats", ticks=sorted({each.calibration for each in results}))
        yield line_plot("Accuracy by calibration", series, axis, _ACCURACY, levels=[chance])
    if len(results) > 1 and not by_window and not by_size:
        rows = [(describe(each), each.accuracy, *each.interval) for each in results]
        yield interval_plot("Accuracy by method", rows, _ACCURACY, chance)
    yield _confusion(summary, first)
    yield _spectra(summary.sessions[0])
    names = [each.name for each in summary.sessions] + ["surrogate noise"]
    scores = zip(names, [*first.sessions, first.surrogate], strict=True)
    rows = [(label, score.accuracy, *score.interval) for label, score in scores]
    yield interval_plot(f"Recording and noise: {describe(first)}", rows, _ACCURACY, chance)


def _by_trials_seen(adapting: Result, frozen: Result, chance: tuple[float, str]) -> Markup:
    """A running mean over a fifth of the trials, since a single one is only right or wrong."""
    last = max(1, len(adapting.in_order) // 5)
    series = []
    for label, result in (("adapting", adapting), ("frozen", frozen)):
        means = np.convolve(result.in_order, np.full(last, 1 / last), "valid")
        seen = list(range(last, last + len(means)))
        series.append(Series(label, seen, means.tolist(), dots=False))
    seen_axis = Axis("Trials seen, rest aside", (0, len(adapting.in_order)))
    accuracy = Axis(f"Accuracy over the last {last}", (0, 1), format="{:.0%}")
    return line_plot("Accuracy by trials seen", series, seen_axis, accuracy, levels=[chance])


def _spectra(trials: Trials) -> Markup:
    """Each target's mean spectrum, where a response shows as a peak that the others lack."""
    groups = {"all trials": trials.target >= 0}
    if 0 < len(trials.frequencies) <= _MOST_SPECTRA:
        groups = {label: trials.target == k for k, label in enumerate(trials.labels)}
    groups["rest"] = trials.target < 0
    eeg = trials.windows(trials.seconds)
    highest = max(35.0, 1.5 * max(trials.frequencies, default=0))
    series = []
    for label, chosen in groups.items():
        if chosen.any():
            hertz, amplitude = spectrum(np.concatenate(eeg[chosen]), trials.fs, highest)
            shown = hertz >= min(3.0, *trials.frequencies, trials.fs / 4)
            power = np.mean(amplitude[:, shown] ** 2, axis=0)
            level = 10 * np.log10(np.where(power > 0, power, np.nan))
            series.append(Series(label, hertz[shown].tolist(), level.tolist(), dots=False))
    axes = Axis("Frequency (Hz)"), Axis("Power (dB, in the file's unit)")
    return line_plot(f"Spectrum: {trials.name}", series, *axes, marks=trials.frequencies)


def _window_plots(curves: dict[str, list[Result]], chance: tuple[float, str]) -> Iterator[Markup]:
    axis = Axis("Window (s)")
    series = [_accuracy(label, run, "window") for label, run in curves.items()]
    yield line_plot("Accuracy by window length", series, axis, _ACCURACY, levels=[chance])
    rates = []
    for label, run in curves.items():
        points = sorted((each.window, each.itr) for each in run)
        rates.append(Series(label, [x for x, _ in points], [y for _, y in points]))
    highest = max(1.0, *(max(each.y) for each in rates))
    yield line_plot("Information transfer rate", rates, axis, Axis("Bits/min", (0, 1.1 * highest)))


def _curves(
    results: Sequence[Result], held: Callable[[Result], tuple[str, str]]
) -> dict[str, list[Result]]:
    """Group results that share a method and one more thing; empty unless a group has several."""
    groups = defaultdict(list)
    for result in results:
        groups[held(result)].append(result)
    if len(groups) == len(results):
        return {}
    varies = len({other for _, other in groups}) > 1
    return {", ".join(key) if varies else key[0]: run for key, run in groups.items()}


def _accuracy(label: str, run: list[Result], along: str) -> Series:
    points = sorted((getattr(each, along), each.accuracy, *each.interval) for each in run)
    x, y, low, high = zip(*points, strict=True)
    return Series(label, x, y, low, high)


def _confusion(summary: Summary, result: Result) -> Markup:
    unit = "Hz" if summary.sessions[0].frequencies else "code"
    names, counts = summary.confusion(result)
    return confusion_plot(
        f"Confusion: {describe(result)}",
        counts,
        names,
        names,
        row_title=f"Looked at ({unit})",
        column_title=f"Best guess ({unit})",
    )
