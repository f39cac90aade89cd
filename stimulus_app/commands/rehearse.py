"""`flickerlab rehearse`"""

import re

import click

_LONGEST_MESSAGE = 100


@click.command()
@click.argument("setup", type=click.Choice(["waheed-periods", "waheed-codes", "xue"]))
@click.option(
    "--url",
    default="http://127.0.0.1:5001",
    show_default=True,
    help="The server; add ?key=… if it has an ingest key.",
)
@click.option("--token", envvar="FLICKERLAB_TOKEN", required=True, help="The researcher's token.")
@click.option("--message", default="CRL", show_default=True, help="To spell, in Waheed's set-ups.")
def command(setup: str, url: str, token: str, message: str) -> None:
    """Run a published set-up through the bridge, with a simulated person and amplifier.

    It makes a session on the server, which you can watch on the dashboard. It fails if what
    the server decodes is not what the person looked at.
    """
    from stimulus_app.simulation.rehearsal.script import Rehearsal
    from stimulus_app.simulation.rehearsal.setups import SETUPS

    if not re.fullmatch(f"[LCR]{{1,{_LONGEST_MESSAGE}}}", message.upper()):
        raise click.ClickException(f"--message must be 1 to {_LONGEST_MESSAGE} of L, C and R.")
    rehearsal = Rehearsal(SETUPS[setup], url, token, lambda text: click.echo(text, err=True))
    meant, decoded = rehearsal.run(message.upper())
    click.echo(f"Meant:   {meant}\nDecoded: {decoded}")
    if decoded != meant:
        raise click.ClickException("They differ: the session's page shows what went wrong.")
