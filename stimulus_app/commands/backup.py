"""`flickerlab backup`."""

from pathlib import Path

import click

from stimulus_app.settings import Settings, store_options


@click.command()
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path))
@store_options
def command(settings: Settings, out: Path) -> None:
    """Copy the SQLite store to the new file OUT. The server may keep running."""
    from logger.store import copying

    database = settings.open_database(create=False)
    if database.is_postgres:
        raise click.ClickException("This store is in PostgreSQL: back it up with pg_dump.")
    out.touch(mode=0o600, exist_ok=False)
    try:
        copying.into_file(database, out)
    except BaseException:
        out.unlink()
        raise
    click.echo(f"Copied {database} to {out}.")
