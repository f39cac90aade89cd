"""The options and the progress bar that every command which reads files shares."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from logger.formats import ReadOptions, Recording, RecordingError, open_recording
from logger.formats.options import OPTIONS, parse_options

if TYPE_CHECKING:
    from logger.store.database import Database

_FLAGS = (
    click.option("--frequencies", metavar="7,10,12", help="The targets, in Hz."),
    click.option("--fs", type=float, metavar="HZ", help="The sample rate, if the file lacks it."),
    click.option("--channels", metavar="A,B", help="Use only these channels."),
    click.option("--markers", metavar="1=30,2=20", help="The frequency (or rest) of each marker."),
    click.option(
        "--trial-length",
        type=float,
        metavar="S",
        help="Seconds from each marker.  [default: until the next]",
    ),
    click.option(
        "--events", type=click.Path(path_type=Path), help="A separate table of times and markers."
    ),
    click.option("--only-session", metavar="NAME", help="Read one session of a log."),
    click.option(
        "--variable", metavar="NAME", help="The array, stream, sheet or archived file to read."
    ),
    click.option(
        "--axes",
        metavar="A,B",
        help="An array's axes, in order: channel, sample, trial, target or block.",
    ),
    click.option("--marker-column", metavar="NAME", help="What holds the labels."),
)


def read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a click command the options about files, as one argument called `options`."""

    @functools.wraps(command)
    def with_options(**values: Any) -> None:
        try:
            options = parse_options(**{name: values.pop(name) for name in OPTIONS})
        except RecordingError as error:
            raise click.ClickException(str(error)) from error
        command(options=options, **values)

    decorated: Callable[..., None] = with_options
    for option in reversed(_FLAGS):
        decorated = option(decorated)
    return decorated


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Show the share of some work that is done, if standard error is a terminal."""
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(title, total=1)
        yield lambda share: bar.update(task, completed=share)


def analyse_pending(database: "Database") -> None:
    """Give every stored packet its verdict, showing the progress."""
    from logger.store import packet_queue
    from stimulus_app.analysis.offline import catch_up

    total = max(1, database.read(packet_queue.waiting))
    with progress_bar("Analysing") as progress:
        catch_up(database, lambda left: progress(1 - left / total))


@contextmanager
def opened(path: Path, options: ReadOptions) -> Iterator[Recording]:
    """Open a recording for a command: notes go to standard error, and refusals end it."""
    try:
        with ExitStack() as stack:
            with progress_bar(f"Reading {path.name}") as progress:
                recording = stack.enter_context(open_recording(path, options, progress))
            for note in recording.notes:
                click.echo(f"{path.name}: {note}", err=True)
            yield recording
    except RecordingError as error:
        raise click.ClickException(f"{path.name}: {error}") from error


def report_option(contents: str) -> Callable[..., Any]:
    """`--report`, whose help ends with what the report has in it."""
    return click.option(
        "--report",
        type=click.Path(path_type=Path, dir_okay=False),
        metavar="OUT.html",
        help=f"Also write a self-contained report{contents}.",
    )


def check_report_path(report: Path, recordings: Sequence[Path]) -> None:
    """Refuse now what would otherwise fail after the work, or destroy a recording."""
    if not report.parent.is_dir():
        raise click.ClickException(f"There is no folder {report.parent} for the report; make it.")
    is_input = report.resolve() in [path.resolve() for path in recordings]
    if is_input or (report.is_file() and report.suffix.lower() not in (".html", ".htm")):
        raise click.ClickException(f"The report would overwrite {report}; name an .html file.")


def write_report(path: Path, page: str) -> None:
    """The page may hold a file's name, which need not be valid Unicode."""
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise click.ClickException(f"Cannot write {path}: {error.strerror}.") from error
    click.echo(f"Wrote {path}.", err=True)


def counted(count: int, noun: str) -> str:
    """Such as "1 packet" or "1,200 packets"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
