"""`flickerlab export`"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from stimulus_app.settings import Settings, store_options

if TYPE_CHECKING:
    from logger.store.catalogue import Session
    from logger.store.database import Database

_SESSIONS_NAMED = 8


@click.command()
@click.argument("session")
@click.option(
    "--format",
    "format_name",
    type=click.Choice(["csv", "npz", "bids", "archive"], case_sensitive=False),
    required=True,
    help="Decisions for a spreadsheet, trials for `evaluate`, an EEG-BIDS dataset, "
    "or the whole session for `import`.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    required=True,
    help="The file or folder to make. A name that ends in .zip gives one ZIP file.",
)
@click.option("--headband", metavar="NAME", help="Export only this headband.")
@store_options
def command(
    session: str, format_name: str, out: Path, headband: str | None, settings: Settings
) -> None:
    """Write the session named SESSION to files. The server may keep running."""
    from logger.store.database import StoreError
    from stimulus_app.exports import saving
    from stimulus_app.exports.export import exporting
    from stimulus_app.exports.source import ExportError, SessionSource
    from stimulus_app.files.command_options import analyse_pending, progress_bar

    try:
        saving.check_free(out)
        with settings.readable_database() as database:
            found = _find(database, session)
            try:
                if format_name != "archive":  # It holds no verdicts.
                    analyse_pending(database)
            except StoreError as error:
                click.echo(f"The newest packets go without their verdicts. {error}", err=True)
            with progress_bar("Exporting") as progress:
                source = SessionSource(database, found, headband, progress)
                with exporting(source, format_name) as export:
                    written = saving.save(export, out)
    except ExportError as error:
        raise click.ClickException(str(error)) from None
    for note in source.notes:
        click.echo(note, err=True)
    label = ", with simulated data" if source.simulated else ""
    click.echo(f"Wrote {', '.join(map(str, written))}{label}.")


def _find(database: "Database", name: str) -> "Session":
    from logger.formats.recording import listed
    from logger.store import catalogue

    if session := database.read(catalogue.named, name):
        return session
    newest = database.read(catalogue.search, "", skip=0, limit=_SESSIONS_NAMED)
    remedy = f"the newest are {listed([s.name for s in newest])}" if newest else "check --data"
    raise click.ClickException(f"The store has no session called {name!r}; {remedy}.")
