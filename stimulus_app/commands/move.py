"""`flickerlab move`."""

import click

from stimulus_app.settings import Settings, store_options


@click.command()
@click.option("--to", "url", required=True, metavar="URL", help="An empty PostgreSQL database.")
@store_options
def command(settings: Settings, url: str) -> None:
    """Move a SQLite store into PostgreSQL. Stop its server first; the SQLite file is kept."""
    from logger.store import copying, tallies
    from logger.store.database import Database
    from logger.store.sole_server import sole_server
    from stimulus_app.files.command_options import progress_bar

    if not url.startswith("postgres"):
        raise click.ClickException("--to must be postgresql://user:password@host/name.")
    source = settings.open_database(create=False)
    if source.is_postgres:
        raise click.ClickException("The store to move must be SQLite: name it with --data.")
    target = Database(url)
    refusal = f"A server is still using {source}: stop it first, so that no packet is left behind."
    with sole_server(source, refusal), progress_bar("Moving") as progress:
        copying.into_postgres(source, target, lambda done, total: progress(done / max(total, 1)))
    packets = target.read(tallies.summary)["packets"]
    click.echo(f"Moved {packets:,} packets to {target}. Start the server with that --database.")
