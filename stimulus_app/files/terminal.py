"""A file's diagnosis as `flickerlab decode` prints it."""

import shutil
import sys
import textwrap
from collections.abc import Sequence

import click

from decoder.answer.decisions import DecodedWindow
from stimulus_app.files.summary import FileSummary

_NARROWEST, _WIDEST = 60, 100  # characters
_WIDEST_LABEL = 40
_COLOURS = {"responding": "green", "weak": "yellow", "unclear": "yellow", "collecting": "reset"}


def print_summary(name: str, summary: FileSummary) -> None:
    """The answer first, then its causes, then what was read."""
    title = _printable(name) + (" (simulated)" if summary.simulated else "")
    state = click.style(summary.state, _COLOURS.get(summary.state, "red"), bold=True)
    click.echo(f"{title}: {state}\n")
    click.secho(_wrapped(summary.sentence), bold=True)
    click.echo(_wrapped(summary.advice))
    _print_rows([(f.code, f"{f.sentence} {f.advice}") for f in summary.findings], "yellow")
    _print_rows([(fact.label, fact.text) for fact in summary.facts])
    if summary.targets:
        click.secho(f"\n{'Target':>9}{'Best guess':>12}{'Decision':>10}", dim=True)
    for target in summary.targets:
        click.echo(f"{target.frequency:6g} Hz{target.best:12,}{target.decided:10,}")
    _print_rows([(s.name, ", ".join([s.state, *s.findings])) for s in summary.sessions])


def print_windows(windows: Sequence[DecodedWindow]) -> None:
    """A line for each window."""
    click.secho(f"\n{'Start (s)':>9}{'Best':>9}{'Decision':>10}{'p':>10}  Findings", dim=True)
    for window in windows:
        best, decision = (f"{hz:g}" if hz else "-" for hz in (window.best, window.decision))
        p_value = "-" if window.p_value is None else f"{window.p_value:.2g}"
        line = f"{window.start:9.2f}{best:>9}{decision:>10}{p_value:>10}"
        click.echo(f"{line}  {', '.join(window.findings)}".rstrip())


def _print_rows(rows: Sequence[tuple[str, str]], colour: str | None = None) -> None:
    if not rows:
        return
    click.echo()
    indent = min(_WIDEST_LABEL, max(len(label) for label, _ in rows)) + 2
    for label, text in rows:
        styled = click.style(f"{_printable(label)}  ".ljust(indent), colour, dim=colour is None)
        click.echo(styled + _wrapped(text, indent).lstrip())


def _wrapped(text: str, indent: int = 0) -> str:
    width = max(_NARROWEST, min(_WIDEST, shutil.get_terminal_size((_WIDEST, 0)).columns))
    margin = " " * indent
    return textwrap.fill(
        _printable(text),
        width,
        initial_indent=margin,
        subsequent_indent=margin,
        break_on_hyphens=False,
    )


def _printable(text: str) -> str:
    """Names from files must not carry escape sequences, or letters that the terminal lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    return "".join(filter(str.isprintable, text)).encode(encoding, "replace").decode(encoding)
