"""`flickerlab replay`"""

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import click

from logger.formats import MissingOption, ReadOptions, Recording
from stimulus_app.client import Sender
from stimulus_app.files.command_options import counted, opened, progress_bar, read_options
from stimulus_app.files.packets import name_for
from stimulus_app.files.replaying import replay

_SHORTEST_WINDOW, _LONGEST_WINDOW = 0.25, 60.0


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--url", required=True, help="The server; add ?key=… if it has an ingest key.")
@click.option(
    "--speed",
    type=float,
    default=1.0,
    show_default=True,
    help="Times the recorded pace; 0 is as fast as possible.",
)
@click.option(
    "--window",
    type=float,
    default=4.0,
    show_default=True,
    metavar="S",
    help="Seconds in a packet. Trials and logged packets go as they are.",
)
@click.option("--name", help="For the headband and session.  [default: the file's]")
@read_options
def command(
    file: Path, url: str, speed: float, window: float, name: str | None, options: ReadOptions
) -> None:
    """Play a recording to a server as a live headband."""
    if not (speed == 0 or 0.001 <= speed < math.inf):
        raise click.ClickException("--speed must be 0, or a factor such as 0.5 or 10.")
    if not _SHORTEST_WINDOW <= window <= _LONGEST_WINDOW:
        raise click.ClickException(
            f"--window must be from {_SHORTEST_WINDOW:g} to {_LONGEST_WINDOW:g} seconds."
        )
    sender = Sender(url)
    with ExitStack() as stack:
        recording = _open(stack, file, options)
        progress = stack.enter_context(progress_bar(f"Playing {file.name}"))
        sent = replay(recording, sender, name or name_for(file.name), window, speed, progress)
    click.echo(f"{file.name}: sent {counted(sent, 'packet')} to {sender}.")


def _open(stack: ExitStack, file: Path, options: ReadOptions) -> Recording:
    """Bodies that were logged without a rate get the one that a server would give them live."""
    try:
        return stack.enter_context(opened(file, options))
    except click.ClickException as error:
        cause = error.__cause__
        if not isinstance(cause, MissingOption) or cause.usual is None:
            raise
        click.echo(
            f"{file.name}: The log has no sample rates, so it goes at its firmware's usual "
            f"{cause.usual:g} Hz; give another with --fs.",
            err=True,
        )
        return stack.enter_context(opened(file, replace(options, fs=cause.usual)))
