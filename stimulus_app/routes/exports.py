"""Finding a session, and downloading it."""

import functools
from collections.abc import Generator, Iterator
from contextlib import suppress

from flask import Blueprint, Response, abort, request
from flask.typing import ResponseReturnValue

from logger.store import catalogue
from logger.store.database import Database
from stimulus_app.exports.export import FORMATS, exporting
from stimulus_app.exports.files import File, safe_name, zipped
from stimulus_app.exports.source import ExportError, SessionSource
from stimulus_app.runtime.services import services
from stimulus_app.runtime.threads import Threads
from stimulus_app.web.arguments import ID, whole_number

blueprint = Blueprint("exports", __name__)

_PAGE, _LONGEST_SEARCH = 100, 200
_LISTED = ("id", "name", "notes", "headbands", "packets", "began", "ended", "simulated")
_TYPES = {"csv": "text/csv", "npz": "application/octet-stream", "zip": "application/zip"}


@blueprint.get(f"/api/v1/sessions/<{ID}:session_id>/export")
def download(session_id: int) -> ResponseReturnValue:
    format_name = request.args.get("format", "").lower()
    if format_name not in FORMATS:
        abort(400, f'"format" must be one of {", ".join(FORMATS)}: add ?format=csv, for instance.')
    session = services().read(catalogue.get, session_id)
    if session is None:
        abort(404, "There is no session with this id: /api/v1/sessions lists them.")
    response = Response()
    chunks = _chunks(
        services().database, session, format_name, request.args.get("headband"), response
    )
    try:
        _threads().run(next, chunks)
    except ExportError as error:
        abort(409, str(error))
    response.response = _off_the_loop(chunks)
    response.call_on_close(lambda: _close(chunks))
    return response


@blueprint.get("/api/v1/sessions")
def sessions() -> ResponseReturnValue:
    """Where a program finds the id of the session that it wants."""
    words = request.args.get("q", "")[:_LONGEST_SEARCH].replace("\0", "")
    skip = whole_number("skip") or 0
    found = services().read(catalogue.search, words, skip=skip, limit=_PAGE + 1)
    listed = [{name: getattr(session, name) for name in _LISTED} for session in found[:_PAGE]]
    return {"sessions": listed, "next": skip + _PAGE if len(found) > _PAGE else None}


@functools.cache
def _threads() -> Threads:
    """Exports have threads of their own, so that a long one holds up no live work."""
    return Threads(2)


def _chunks(
    database: Database,
    session: catalogue.Session,
    format_name: str,
    headband: str | None,
    response: Response,
) -> Generator[bytes, None, None]:
    """The body of `response`. The first chunk is empty, and comes once the headers are set."""
    source = SessionSource(database, session, headband)
    with exporting(source, format_name) as export:
        is_one_file = export.is_one_file
        file = (
            next(export.files) if is_one_file else File(f"{format_name}.zip", zipped(export.files))
        )
        stem = safe_name(session.name, "session") + ("-simulated" if source.simulated else "")
        response.headers.set("Content-Disposition", "attachment", filename=f"{stem}-{file.path}")
        response.mimetype = _TYPES[file.path.rpartition(".")[2]]
        yield b""
        yield from file.chunks


def _off_the_loop(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The next chunk is made only when the client has taken the last."""
    while (chunk := _threads().run(lambda: next(chunks, None))) is not None:
        if chunk:
            yield chunk


def _close(chunks: Generator[bytes, None, None]) -> None:
    """Free the temporary files, even if the client left early."""
    with suppress(ValueError):  # A thread is still inside it, because the server is stopping.
        _threads().run(chunks.close)
