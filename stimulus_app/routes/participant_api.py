"""What a participant may call: joining by code, and their own screen's socket."""

import math
import time
from typing import Any

import gevent
from flask import Blueprint, abort, request
from flask.typing import ResponseReturnValue

from logger.wall_clock import precise_time
from stimulus_app.background import background
from stimulus_app.experiments import catching_up, control, labels, trial_records
from stimulus_app.experiments.control import ControlError
from stimulus_app.experiments.forms import Joining, body
from stimulus_app.experiments.guided import running
from stimulus_app.experiments.screens import Screens
from stimulus_app.experiments.trial_records import ReportError, StatusMessage, TrialRecord
from stimulus_app.runtime.services import services
from stimulus_app.web.access import public
from stimulus_app.web.rate_limit import RateLimit
from stimulus_app.web.sockets import LiveSocket, socket_route

blueprint = Blueprint("participant_api", __name__)

_SILENCE_SECONDS = 30
#: A socket has this long to say whose it is.
_HELLO_SECONDS = 30
_LONGEST_KEY = 64
#: A whole hall may share one address, so a right code costs far less than a wrong one.
_WRONG_CODE_COST = 10
#: These messages write to the store, so each counts as this many against a screen's pace.
_STEERING, _STEERING_COST = ("ready", "enough", "next"), 25


@blueprint.post("/api/v1/join")
@public
def join() -> ResponseReturnValue:
    attempts, address = background().screens.join_attempts, request.remote_addr or ""
    if wait := attempts.wait(address):
        abort(429, "Too many tries; wait a moment and check the code.", retry_after=math.ceil(wait))
    attempts.spend(address)
    form, now = body(Joining), time.time()
    try:
        if form.label is None:
            person = services().write(control.join, form.code, form.name, form.headband, now)
        else:
            person = control.announced(labels.join, services().secret, form, now)
    except ControlError:
        attempts.spend(address, _WRONG_CODE_COST)
        raise
    return {"key": person.key, "name": person.name, "url": f"/screen#{person.key}"}, 201


@socket_route(blueprint, "/api/v1/screen")
@public
def screen(socket: LiveSocket) -> None:
    screens = background().screens
    pace = RateLimit(per_second=50, burst=500)
    key, deadline = None, time.monotonic() + _HELLO_SECONDS
    try:
        while (message := socket.receive(_SILENCE_SECONDS)) is not None:
            if message.get("type") == "ping":
                sent = _number(message.get("sent"))
                socket.send({"type": "pong", "sent": sent, "time": precise_time()})
            elif key is None:
                if not screens.admit(socket, key := _key(message)):
                    return
            elif message.get("type") in _STEERING:
                _steer(key, message)
                pace.spend("", _STEERING_COST)
            else:
                _take(screens, socket, key, message)
            if key is None and time.monotonic() > deadline:
                return
            pace.spend("")
            gevent.sleep(pace.wait(""))
    finally:
        screens.leave(socket)
        background().own_views.leave(socket)


def _number(value: object) -> object:
    """A value to send back, if it is a number: nobody gets a large reply for the asking."""
    return value if isinstance(value, int | float) and abs(value) < 2**63 else None


def _key(hello: dict[str, Any]) -> str:
    key = hello.get("key") if hello.get("type") == "hello" else None
    return key[:_LONGEST_KEY] if isinstance(key, str) and key.isprintable() else ""


def _steer(key: str, message: dict[str, Any]) -> None:
    """What someone who is alone in a session may ask for. Anything that is not due is ignored."""
    write, now = services().write, time.time()
    if message["type"] == "ready":
        # A hall's screens all say so at once, and need not queue for the writer.
        alone = services().read(catching_up.alone, key)
        changed = alone is not None and write(catching_up.screen_is_ready, key, now)
    elif message["type"] == "enough":
        changed = write(running.finish, key, now)
    else:
        changed = write(running.go_on, key, message.get("step"), now)
    if changed:
        services().events.publish("experiment", {})


def _take(screens: Screens, socket: LiveSocket, key: str, message: dict[str, Any]) -> None:
    try:
        if message.get("type") == "status":
            screens.report(socket, trial_records.parse(message, StatusMessage))
            if isinstance(wants_signal := message.get("signal"), bool):
                background().own_views.watch(socket, key, wants_signal)
        elif message.get("type") == "trial":
            record = trial_records.parse(message, TrialRecord)
            if error := screens.record(socket, record):
                raise ReportError(error)
            socket.send({"type": "ack", "run": record.run, "index": record.index})
    except ReportError as error:
        trial = {name: _number(message.get(name)) for name in ("run", "index")}
        socket.send({"type": "rejected", **trial, "error": str(error)})
