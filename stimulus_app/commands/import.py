"""`flickerlab import`"""

from contextlib import closing
from pathlib import Path

import click

from logger.formats import ReadOptions
from logger.formats.recording import listed
from logger.store.database import Database
from stimulus_app.files.command_options import (
    analyse_pending,
    counted,
    opened,
    progress_bar,
    read_options,
)
from stimulus_app.settings import Settings, store_options

_SESSIONS_NAMED = 3


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@read_options
@store_options
def command(files: tuple[Path, ...], options: ReadOptions, settings: Settings) -> None:
    """Put recordings, or archives of sessions, into the store. Importing twice adds nothing."""
    from logger.store.archive.unpacking import is_archive

    refused = False
    with closing(settings.open_database()) as database:
        for file in files:
            try:
                if is_archive(file):
                    click.echo(f"{file.name}: {_import_archive(database, file)}")
                else:
                    click.echo(f"{file.name}: {_import_recording(database, file, options)}")
            except click.ClickException as error:
                error.show()  # One bad file must not hold up the others.
                refused = True
        analyse_pending(database)
    if refused:
        raise SystemExit(1)


def _import_archive(database: Database, file: Path) -> str:
    import msgspec

    from logger.store.archive.merging import merge
    from logger.store.archive.tables import ArchiveError
    from logger.store.archive.unpacking import Checks
    from stimulus_app.crowd.game import State
    from stimulus_app.experiments.design import parse_design

    checks: Checks = {
        "experiments": lambda row: parse_design(row["design"]),
        "games": lambda row: msgspec.convert(row["state"], State),
    }
    try:
        with progress_bar(f"Storing {file.name}") as progress:
            merged = merge(database, file, checks, progress)
    except ArchiveError as error:
        raise click.ClickException(f"{file.name}: {error}") from error
    where = f"session {merged.session!r}"
    if not merged.added.total():
        return f"already in {where}; nothing was added."
    counts = [counted(merged.added[f"{noun}s"], noun) for noun in ("packet", "trial")]
    said = f"added {', '.join(counts)} and {counted(merged.added['participants'], 'participant')}"
    said += f" to {where}."
    if merged.renamed_from is not None:
        said += f" {merged.renamed_from!r} is another session here."
    if renamed := list(merged.renamed_headbands.values()):
        said += f" Headbands whose names were taken here are kept apart, as {listed(renamed)}."
    return said


def _import_recording(database: Database, file: Path, options: ReadOptions) -> str:
    from stimulus_app.files.importing import import_recording
    from stimulus_app.files.packets import name_for

    with opened(file, options) as recording, progress_bar(f"Storing {file.name}") as progress:
        name, saved_at = name_for(file.name), file.stat().st_mtime
        result = import_recording(database, recording, name, saved_at, progress)
    names = [f'"{session}"' for session in result.sessions]
    where = f"{len(names)} sessions"
    if len(names) <= _SESSIONS_NAMED:
        where = f"session{'s' if len(names) > 1 else ''} {', '.join(names)}"
    if not (result.new_packets or result.new_trials):
        return f"already in {where}; nothing was added."
    added = counted(result.new_packets, "packet")
    if result.new_trials:
        added += f" and {counted(result.new_trials, 'trial')}"
    unused = bool(recording.markers) and not recording.trials
    return f"added {added} to {where}." + (" Its markers need --markers to become trials." * unused)
