"""`flickerlab evaluate`: accuracy on labelled trials."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table

import decoder
from decoder.evaluation.cautions import SERIOUS
from logger.formats import ReadOptions, RecordingError
from stimulus_app.files.command_options import (
    check_report_path,
    opened,
    progress_bar,
    read_options,
    report_option,
    write_report,
)
from stimulus_app.files.labelled import labelled_trials
from stimulus_app.reports.evaluation import evaluation_report
from stimulus_app.reports.evaluation_summary import COLUMNS, Summary, describe, row, span
from stimulus_app.reports.page import p_value, percent

_MOST_TARGETS_SHOWN = 12


def _listed(name: str, kind: Callable[[str], Any], example: str, text: str) -> Callable[..., Any]:
    """An option whose values are separated by commas, or given by repeating it."""

    def parse(context: click.Context, option: click.Parameter, given: Sequence[str]) -> list[Any]:
        try:
            return [kind(part.strip()) for value in given for part in value.split(",")]
        except ValueError:
            raise click.ClickException(
                f"--{name} takes values like {example}, not {','.join(given)!r}."
            ) from None

    return click.option(
        f"--{name}", f"{name}s", multiple=True, callback=parse, metavar=example, help=text
    )


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@_listed("method", str, "reference,cca", f"Any of {', '.join(decoder.METHODS)}.")
@_listed("window", float, "0.5,1,2", "Seconds of each trial to decode.  [default: all of it]")
@_listed("calibration", int, "0,2,4", "Repeats of each target to calibrate on.")
@click.option(
    "--calibrate-on",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Another session to calibrate on; --calibration adds repeats from the tested one.",
)
@click.option(
    "--gaze-shift", default=0.0, metavar="S", help="Seconds between selections, for bits/min."
)
@click.option(
    "--adapt",
    is_flag=True,
    help="Also let the decoder learn from each trial in turn, with no labels.",
)
@read_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of tables.")
@report_option(" with plots")
def command(
    files: Sequence[Path],
    options: ReadOptions,
    calibrate_on: Path | None,
    gaze_shift: float,
    as_json: bool,
    report: Path | None,
    **grid: Any,
) -> None:
    """Measure accuracy honestly on labelled trials.

    Every combination of --method, --window and --calibration is tested on trials that did not
    calibrate it. Each file is calibrated by itself, and the results are pooled.
    """
    paths = [*files, *([calibrate_on] if calibrate_on else [])]
    if report:
        check_report_path(report, paths)
    names_differ = len({path.name for path in paths}) == len(paths)
    loaded = [_load(path, path.name if names_differ else str(path), options) for path in paths]
    sessions = [trials for trials, _ in loaded[: len(files)]]
    earlier = loaded[-1][0] if calibrate_on else None
    try:
        with progress_bar("Evaluating") as progress:
            comparison = decoder.compare(
                sessions, calibrate_on=earlier, gaze_shift=gaze_shift, progress=progress, **grid
            )
    except ValueError as error:
        raise click.ClickException(str(error)) from error

    summary = Summary(comparison, sessions, earlier, gaze_shift, any(fake for _, fake in loaded))
    if as_json:
        click.echo(json.dumps(summary.as_json(), allow_nan=False))
    else:
        _print(summary)
    for warning in comparison.warnings:
        colour = "red" if warning.code in SERIOUS else "yellow"
        click.secho(f"Warning: {warning.sentence}", err=True, fg=colour)
    if report:
        write_report(report, evaluation_report(summary))


def _load(path: Path, name: str, options: ReadOptions) -> tuple[decoder.Trials, bool]:
    """A file's trials, and whether they are simulated."""
    with opened(path, options) as recording:
        try:
            trials = labelled_trials(
                recording, name, lambda note: click.echo(f"{name}: {note}", err=True)
            )
        except RecordingError as error:
            raise click.ClickException(f"{name}: {error}") from error
    return trials, recording.simulated


def _print(summary: Summary) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    # A narrow terminal should wrap a long row rather than have its figures cut short.
    console.width = max(console.width, 100)
    first = summary.first
    console.print(summary.subject(), style="bold", soft_wrap=True)
    console.print(_table(COLUMNS, [row(result) for result in summary.comparison.results]))
    if len(summary.sessions) > 1:
        rows = [
            (trials.name, percent(score.accuracy), span(score.interval), p_value(score.p_value))
            for trials, score in zip(summary.sessions, first.sessions, strict=True)
        ]
        console.print(f"By file ({describe(first)})")
        console.print(_table(("File", "Accuracy", "95% interval", "p"), rows))
    names, confusion = summary.confusion(first)
    if len(names) <= _MOST_TARGETS_SHOWN:
        counts = [
            (label, *(f"{round(count, 1):g}" if count else "·" for count in line))
            for label, line in zip(names, confusion, strict=True)
        ]
        console.print(f"Looked at in rows, best guess in columns ({describe(first)})")
        console.print(_table(("", *names), counts))
    for note in summary.notes():
        console.print(note, style="dim", soft_wrap=True)
    console.print(f"\n{summary.conclusion()}", style="bold", soft_wrap=True)


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for cells in rows:
        table.add_row(*cells)
    return table
