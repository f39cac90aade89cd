"""Timing reports from stimulus pages that are open outside a session."""

import time
from typing import Annotated

import gevent
import msgspec
from flask import Blueprint
from flask.typing import ResponseReturnValue
from msgspec import Meta
from wsproto.frame_protocol import CloseReason

from logger.store.screens import recent_screens
from stimulus_app.background import background
from stimulus_app.dashboard.screen_reports import Report
from stimulus_app.runtime.services import services
from stimulus_app.web.access import public
from stimulus_app.web.sockets import LiveSocket, socket_route

blueprint = Blueprint("screen_reports", __name__)

#: A hidden tab's timers may run only once a minute.
_SILENCE_SECONDS = 90
_LISTED_SECONDS = 60
_LEAST_PAUSE_SECONDS = 0.1


class _Message(msgspec.Struct):
    key: Annotated[str, Meta(pattern=r"\A[0-9a-f]{1,32}\Z")]
    report: Report


@socket_route(blueprint, "/api/v1/screens/report")
@public
def take_reports(socket: LiveSocket) -> None:
    key = None
    while (received := socket.receive(_SILENCE_SECONDS)) is not None:
        try:
            message = msgspec.convert(received, _Message)
        except msgspec.ValidationError as error:
            socket.send({"error": f"That is not a screen's report: {error}."})
            socket.close(CloseReason.UNSUPPORTED_DATA)
            return
        key = key or message.key
        background().screen_reports.note(key, message.report)
        gevent.sleep(_LEAST_PAUSE_SECONDS)


@blueprint.get("/api/v1/screens")
def list_screens() -> ResponseReturnValue:
    now = time.time()
    return {"screens": services().read(recent_screens, now - _LISTED_SECONDS), "now": now}
