"""`flickerlab simulate`."""

import math
import threading
from contextlib import suppress

import click

from stimulus_app.client import Sender


@click.command()
@click.option("--url", required=True, help="The server, with ?key=KEY if it has an ingest key.")
@click.option("--devices", type=click.IntRange(1, 2000), default=6, show_default=True, metavar="N")
@click.option(
    "--seconds",
    type=click.FloatRange(0, min_open=True),
    metavar="S",
    help="How long to run.  [default: until Ctrl-C]",
)
@click.option("--session", default="simulated", show_default=True, help="The session's name.")
@click.option("--seed", type=click.IntRange(0, 2**31), default=0, help="Seed of the simulated EEG.")
def command(url: str, devices: int, seconds: float | None, session: str, seed: int) -> None:
    """Send simulated stock headbands' packets to a server, one a second from each.

    Of every twelve, one has a weak response, one is off the head, one has its scores under the
    wrong keys, and one loses readings. The server labels them all as simulated.
    """
    from stimulus_app.simulation.headbands import StockHeadband, run

    sender = Sender(url)
    sender.server_time()  # fail before the announcement, if there is no server
    click.echo(f"Sending from {devices} simulated headband(s) to {sender}. Ctrl-C stops.")
    headbands = [StockHeadband(number, seed) for number in range(devices)]
    with suppress(KeyboardInterrupt):
        run(headbands, sender, session, threading.Event(), seconds or math.inf)
