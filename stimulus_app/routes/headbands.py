"""The routes that headbands call. They take data in and give none out."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import gevent
from flask import Blueprint, Response, abort, redirect, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import ClientDisconnected, RequestEntityTooLarge

from logger import wire
from logger.packet import Entry, Message
from logger.refusal import RefusalError
from logger.store.database import StoreError
from logger.wire import Envelope, fields, limits
from stimulus_app.access import bearer, public, signed_in
from stimulus_app.services import services
from stimulus_app.token import matches

blueprint = Blueprint("headbands", __name__)

#: Stock firmware needs a 2xx with a JSON body, and was written against this one.
_STORED = b'{"msg": "data stored successfully"}'
_STATUS = {
    "malformed": 400,
    "wrong-key": 401,
    "too-large": 413,
    "too-fast": 429,
    "too-many-names": 429,
}
_BODY_SECONDS = 30


@blueprint.get("/")
@public
def home() -> ResponseReturnValue:
    return redirect("/dashboard")


@blueprint.get("/healthz")
@public
def health() -> ResponseReturnValue:
    return {"status": "ok"}


@blueprint.get("/api/v1/time")
@public
def clock() -> ResponseReturnValue:
    """The server's clock, also as two integers, since 32-bit floats cannot hold it."""
    seconds, microseconds = divmod(time.time_ns() // 1000, 10**6)
    return {"time": seconds + microseconds / 1e6, "seconds": seconds, "microseconds": microseconds}


@blueprint.post("/")
@public
def any_dialect() -> ResponseReturnValue:
    form = request.mimetype == "application/x-www-form-urlencoded"
    return _take(lambda envelope: wire.parse(_body(), envelope, form=form))


@blueprint.post("/api/v1/packets")
@public
def native() -> ResponseReturnValue:
    return _take(lambda envelope: wire.parse_native(_body(), envelope))


@blueprint.post("/collect")
@blueprint.post("/decode")
@public
def raw() -> ResponseReturnValue:
    return _take(lambda envelope: [wire.parse_raw(_body(), envelope)])


@blueprint.post("/<frequency>hz")
@public
def cued(frequency: str) -> ResponseReturnValue:
    def parse(envelope: Envelope) -> list[Entry]:
        return [wire.parse_raw(_body(), envelope, fields.as_frequency(frequency, "/<f>hz"))]

    return _take(parse)


@blueprint.post("/message")
@public
def message() -> ResponseReturnValue:
    return _take(lambda envelope: [wire.parse_message(_body(), envelope)])


@blueprint.get("/save")
@public
def recording_ended() -> ResponseReturnValue:
    return _take(lambda envelope: [_mark(envelope, "End of a recording")])


@blueprint.get("/isCalibrated")
@public
def calibration_ended() -> ResponseReturnValue:
    return _take(lambda envelope: [_mark(envelope, "End of calibration")])


def _take(parse: Callable[[Envelope], Sequence[Entry]]) -> ResponseReturnValue:
    """Parse the request, and answer once it is durable or with the reason that it is not."""
    ingest = services().ingest
    sender = anonymous = ingest.pseudonym(request.remote_addr or "")
    try:
        envelope = _envelope(anonymous)
        sender = envelope.device or anonymous
        _check_key()
        entries = parse(envelope)
        sender = entries[0].device if entries else sender
        ingest.admit(entries)
        ingest.submit(entries).get()
    except RefusalError as refusal:
        ingest.count_refusal(sender, refusal.cause, str(refusal))
        retry = {"Retry-After": "1"} if refusal.cause == "too-fast" else {}
        return {"error": str(refusal)}, _STATUS[refusal.cause], retry
    except StoreError as error:
        ingest.count_refusal(sender, "unavailable", str(error))
        abort(
            503, "The store is unavailable, so this was not stored: send it again.", retry_after=1
        )
    return Response(_STORED, mimetype="application/json")


def _envelope(anonymous: str) -> Envelope:
    query = request.args
    fs: object = query.get("fs")
    with suppress(TypeError, ValueError):
        fs = float(fs)  # type: ignore[arg-type]
    return Envelope(
        received_at=time.time(),
        anonymous=anonymous,
        device=fields.as_name(query.get("device"), "?device="),
        session=fields.as_name(query.get("session"), "?session="),
        fs=fields.as_number(fs, "?fs=", *limits.SAMPLE_RATES),
        simulated=query.get("simulated") == "1",
    )


def _check_key() -> None:
    key = services().settings.ingest_key
    if key and not (matches(request.args.get("key"), key) or matches(bearer(), key) or signed_in()):
        raise RefusalError(
            "The ingest key is missing or wrong: add ?key=KEY to the headband's URL.", "wrong-key"
        )


def _body() -> bytes:
    try:
        with gevent.Timeout(_BODY_SECONDS, TimeoutError):
            # One byte more, since a chunked body is otherwise cut at the limit in silence.
            request.max_content_length = limits.BODY_BYTES + 1
            return request.get_data(cache=False)
    except RequestEntityTooLarge:
        raise wire.too_large() from None
    except (ClientDisconnected, OSError):
        raise RefusalError(
            "The body stopped short of its Content-Length: check the Wi-Fi, and send it again."
        ) from None


def _mark(envelope: Envelope, text: str) -> Message:
    return Message(
        device=envelope.device or envelope.anonymous,
        session=envelope.session,
        received_at=envelope.received_at,
        text=text,
    )
