"""The upload page, and the route that examines a file and reports progress as it goes.

Nothing is kept between requests: the page sends the file again with each answer. So any server of
a store can take any request, and no copy of a recording is left behind.
"""

import logging
from collections.abc import Iterator

import gevent
import msgspec
from flask import Blueprint, Response, abort, render_template, request
from gevent.lock import BoundedSemaphore

from logger.formats import RecordingError
from logger.store.database import StoreError
from stimulus_app.files.received import Received
from stimulus_app.files.upload import Reply, Upload, examine, parse_upload
from stimulus_app.runtime.services import Services, services
from stimulus_app.runtime.threads import event_loop_caller

blueprint = Blueprint("upload", __name__)

_LARGEST_UPLOAD = 2 * 2**30
_PROGRESS_SECONDS = 0.25
_log = logging.getLogger("flickerlab")
# Files take turns, which leaves the other worker threads to live headbands.
_turn = BoundedSemaphore(1)


@blueprint.get("/dashboard/upload")
def page() -> str:
    return render_template("upload.html", largest=_LARGEST_UPLOAD)


@blueprint.post("/dashboard/upload")
def receive() -> Response:
    """The body is one file or a form of many. The reply is JSON Lines: progress and a result."""
    try:
        upload = parse_upload(request.args)
    except RecordingError as error:
        abort(400, str(error))
    if (request.content_length or 0) > _LARGEST_UPLOAD:
        abort(413, "The file is larger than 2 GB: use flickerlab decode or flickerlab import.")
    request.max_content_length = _LARGEST_UPLOAD
    job = _Job(services(), upload, _received())
    response = Response(job.lines(), mimetype="application/jsonl")
    response.headers["X-Accel-Buffering"] = "no"
    response.call_on_close(job.abandon)
    return response


def _received() -> Received:
    def chunks() -> Iterator[bytes]:
        while chunk := request.stream.read(2**20):
            yield chunk
            gevent.sleep(0)

    try:
        return Received(chunks(), request.mimetype_params.get("boundary"))
    except RecordingError as error:
        abort(400, str(error))
    except OSError as error:
        abort(503, f"The upload could not be kept ({error.strerror}): free some disk space.")


class _AbandonedError(Exception):
    """Nobody is waiting for the result any more."""


class _Job:
    """One file on a worker thread, which deletes it when done."""

    def __init__(self, shared: Services, upload: Upload, received: Received) -> None:
        self._progress = {"stage": "Waiting", "share": 0.0}
        self._abandoned = False
        self._services = shared
        self._worker = gevent.spawn(self._run, upload, received)

    def lines(self) -> Iterator[bytes]:
        while not self._worker.ready():
            yield msgspec.json.encode(self._progress) + b"\n"
            self._worker.join(_PROGRESS_SECONDS)
        yield msgspec.json.encode(self._worker.value) + b"\n"

    def abandon(self) -> None:
        self._abandoned = True

    def _report(self, stage: str, share: float) -> None:
        # Saving runs on without the page, so that no session is left half stored.
        if (self._abandoned and stage != "Saving") or self._services.stopping.is_set():
            raise _AbandonedError
        self._progress = {"stage": stage, "share": share}

    def _run(self, upload: Upload, received: Received) -> Reply:
        try:
            with _turn:
                work = (received.path, upload, self._services.database, self._report)
                return self._services.offload(examine, *work, event_loop_caller())
        except _AbandonedError:
            return {"error": "The server is stopping: send the file again once it is back."}
        except StoreError as error:
            return {"error": str(error)}
        except Exception:
            _log.exception("An upload could not be examined.")
            return {"error": "The file could not be examined: the server's log has the cause."}
        finally:
            received.delete()
