"""`flickerlab demo`."""

import dataclasses
import tempfile
from pathlib import Path

import click
from click.core import ParameterSource

from stimulus_app.settings import Settings, server_options


@click.command()
@server_options
@click.option(
    "--devices",
    type=click.IntRange(1, 200),
    default=6,
    show_default=True,
    metavar="N",
    help="Simulated headbands.",
)
def command(settings: Settings, devices: int) -> None:
    """Run the server with simulated headbands, in a throw-away data folder."""
    from stimulus_app.server import serve
    from stimulus_app.simulation.demo import start

    source = click.get_current_context().get_parameter_source
    with tempfile.TemporaryDirectory(
        prefix="flickerlab-demo-", ignore_cleanup_errors=True
    ) as spare:
        # A store named in the environment holds real data, and stays clear of simulated data.
        if source("data") is not ParameterSource.COMMANDLINE:
            settings = dataclasses.replace(settings, data=Path(spare))
        if source("database") is not ParameterSource.COMMANDLINE:
            settings = dataclasses.replace(settings, database=None)
        serve(settings, lambda app: start(app, devices))
