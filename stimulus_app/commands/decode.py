"""`flickerlab decode`"""

from pathlib import Path
from typing import TYPE_CHECKING

import click
import msgspec

from logger.formats import ReadOptions
from stimulus_app.files.command_options import (
    check_report_path,
    opened,
    progress_bar,
    read_options,
    report_option,
    write_report,
)

if TYPE_CHECKING:
    from decoder.answer.result import Picture
    from stimulus_app.files.summary import FileSummary

_ANSWER_FIELDS = ("state", "sentence", "advice", "p_value", "findings", "details", "lines")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@read_options
@click.option(
    "--window", type=float, default=4.0, show_default=True, metavar="S", help="Seconds a decision."
)
@click.option("--method", default="reference", show_default=True, help="The decoder to use.")
@click.option("--list", "list_windows", is_flag=True, help="Add a line for each window.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")
@report_option(", with the spectrum behind the answer")
def command(
    file: Path,
    options: ReadOptions,
    window: float,
    method: str,
    list_windows: bool,
    as_json: bool,
    report: Path | None,
) -> None:
    """Decode a recording, and say why if it shows no response."""
    from stimulus_app.files.diagnosis import diagnose
    from stimulus_app.files.summary import summarise, window_decisions
    from stimulus_app.files.terminal import print_summary, print_windows

    if report:
        check_report_path(report, [file])
    with opened(file, options) as recording, progress_bar(f"Decoding {file.name}") as progress:
        diagnosis = diagnose(recording, window, method, progress)
    summary = summarise(recording, diagnosis)
    if report:
        write_report(report, _report(file.name, summary, diagnosis.answer.picture))
    if not as_json:
        print_summary(file.name, summary)
        if list_windows:
            print_windows(diagnosis.windows)
        return
    if diagnosis.frequencies and not recording.frequencies:
        assumed = ",".join(f"{hertz:g}" for hertz in diagnosis.frequencies)
        click.echo(
            f"{file.name}: No targets were named; assuming --frequencies {assumed}.", err=True
        )
    answer = diagnosis.answer
    result = {
        "fs": float(recording.fs),
        "channels": recording.channels,
        "samples": recording.samples,
        "left_out": [each._asdict() for each in recording.left_out],
        "findings": answer.findings,
        "answer": {name: getattr(answer, name) for name in _ANSWER_FIELDS},
        "windows": window_decisions(diagnosis.windows),
    }
    click.echo(msgspec.json.encode(result))


def _report(name: str, summary: "FileSummary", picture: "Picture | None") -> str:
    from markupsafe import Markup

    from decoder.answer.drawing import svg
    from stimulus_app.reports.page import render

    drawing = Markup(svg(picture))
    return render("reports/recording.html", name=name, summary=summary, picture=drawing)
