"""`flickerlab serve`."""

import click

from stimulus_app.settings import Settings, server_options


@click.command()
@server_options
def command(settings: Settings) -> None:
    """Run the server: stimulus, packet log, cross-check and dashboard."""
    from stimulus_app.server import serve

    serve(settings)
