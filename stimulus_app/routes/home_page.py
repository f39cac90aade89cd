"""The dashboard's home page: how to connect screens and headbands, and who has."""

import dataclasses
import time
from collections import Counter

from flask import Blueprint, abort, current_app, jsonify, render_template, request
from flask.typing import ResponseReturnValue

from logger.store import names, refusals, screens, tallies
from logger.store.database import Connection
from stimulus_app.background import background
from stimulus_app.dashboard import overview
from stimulus_app.provisioning import stock_lines
from stimulus_app.runtime.services import services
from stimulus_app.web import addresses, live_views
from stimulus_app.web.qr import qr_code
from stimulus_app.web.reach import Reach
from stimulus_app.web.sockets import LiveSocket, socket_route

blueprint = Blueprint("home_page", __name__, url_prefix="/dashboard")

_NAMED_HEADBANDS = 12
_LISTED = 20
_UNUSED_NAMES = 100
#: Screens report every two seconds.
_SCREEN_SECONDS = 10


@blueprint.get("", strict_slashes=False)
def home() -> ResponseReturnValue:
    address = addresses.public_url(services().settings)
    port = addresses.port_in_use(services().settings)
    view = _view(overview.followed(), port)
    return render_template(
        "dashboard/home.html",
        address=address,
        lines=stock_lines,
        loopback=addresses.is_local(address),
        stimulus_url=_stimulus_url(),
        ingest_key=services().settings.ingest_key,
        port=port,
        troubled=not view["reach"]["devices"],
        unused_name=view["unused_names"][0],
        live=live_views.opening("/dashboard/live", view),
    )


@socket_route(blueprint, "/live")
def follow(socket: LiveSocket) -> None:
    headbands, port = overview.followed(), addresses.port_in_use(services().settings)
    live_views.stream(socket, live_views.shared(("home", port), lambda: _view(headbands, port)))


@blueprint.put("/address")
def choose_address() -> ResponseReturnValue:
    """Have this browser's pages put another of the computer's addresses in their codes."""
    body = request.get_json(force=True)
    chosen = body.get("address") if isinstance(body, dict) else None
    if chosen not in [each.address for each in addresses.interfaces()]:
        abort(400, '"address" must be one of this computer: reload the home page to see them.')
    response = jsonify({})
    response.set_cookie(addresses.CHOICE_COOKIE, str(chosen), httponly=True, samesite="Lax")
    return response


@blueprint.get("/qr.svg")
def stimulus_code() -> ResponseReturnValue:
    return qr_code(_stimulus_url())


@blueprint.delete("/refusals")
def clear_refusals() -> ResponseReturnValue:
    services().write(refusals.clear)
    return {}


def _stimulus_url() -> str:
    return f"{addresses.public_url(services().settings)}/stimulus?frequencies=7,10,12"


def _view(headbands: live_views.LiveView, port: int) -> live_views.View:
    entries = sorted(headbands.current().values(), key=lambda entry: entry.name)
    broker = background().broker
    unsaved = background().ingest.refusals.items()
    stored = services().read(_stored_sections)
    refused = refusals.merged(stored["refusals"], unsaved)
    stored["totals"]["refused"] = sum(each.count for each in refused)
    clashing = [e for e in entries if "name-clash" in e.findings and e.shown != "silent"]
    stored |= _network(port)
    return stored | {
        "refusals": [dataclasses.asdict(each) for each in refused[:_LISTED]],
        "headbands": {
            "total": len(entries),
            "states": Counter(entry.shown for entry in entries),
            "clashing": [(each.id, each.name) for each in clashing[:_LISTED]],
            "named": entries if len(entries) <= _NAMED_HEADBANDS else [],
        },
        "mqtt": broker and broker.status(),
    }


def _network(port: int) -> live_views.View:
    reach: Reach = current_app.extensions["flickerlab.reach"]
    settings = services().settings
    return {
        # To ten seconds, so that the page is not sent a change for every packet.
        "reach": {"devices": reach.devices, "last_at": reach.last_at and reach.last_at // 10 * 10},
        "addresses": [
            each._asdict()
            | {"url": addresses.url_at(settings, each.address, port)}
            | {"reached": reach.came_by(each.address), "choosable": not settings.public_url}
            for each in addresses.interfaces()
        ],
    }


def _stored_sections(connection: Connection) -> live_views.View:
    summary = tallies.summary(connection)
    reporting = screens.recent_screens(connection, time.time() - _SCREEN_SECONDS)
    return {
        "totals": {"packets": summary["packets"], "pending": summary["pending"]},
        "unused_names": names.unused(connection, _UNUSED_NAMES),
        "refusals": refusals.every(connection),
        "screens": [screen["report"] for screen in sorted(reporting, key=lambda s: s["key"])],
    }
