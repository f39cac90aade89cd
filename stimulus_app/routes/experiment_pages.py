"""The researcher's pages for choosing, designing, running and reading experiments."""

import time

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from logger.store.database import Connection
from stimulus_app.experiments import views
from stimulus_app.experiments.control import ControlError, find, member
from stimulus_app.experiments.design import stored_design, warnings
from stimulus_app.experiments.presets import PRESETS
from stimulus_app.experiments.results import results
from stimulus_app.runtime.services import services
from stimulus_app.stimulus.targets import LAYOUTS, MAX_LABEL, MAX_TARGETS, PATTERNS, WAVEFORMS
from stimulus_app.web import addresses, live_views
from stimulus_app.web.arguments import ID, checked_number
from stimulus_app.web.qr import qr_code
from stimulus_app.web.sockets import LiveSocket, socket_route

blueprint = Blueprint("experiment_pages", __name__, url_prefix="/dashboard/experiments")

_ONE = f"/<{ID}:session_id>"


@blueprint.get("")
def listing() -> ResponseReturnValue:
    found = services().read(views.listing, time.time())
    return render_template("experiments/list.html", presets=PRESETS, experiments=found)


@blueprint.get("/new")
def editor_page() -> str:
    limits = {"layouts": LAYOUTS, "targets": MAX_TARGETS, "label": MAX_LABEL}
    return render_template(
        "design_editor.html", limits=limits, waveforms=WAVEFORMS, patterns=PATTERNS
    )


@blueprint.get(_ONE)
def control(session_id: int) -> ResponseReturnValue:
    experiment, chosen = services().read(find, session_id), checked_number("participant")
    design, address = stored_design(experiment.design), addresses.public_url(services().settings)
    query = f"?participant={chosen}" if chosen else ""
    path = f"{blueprint.url_prefix}/{session_id}/live{query}"
    return render_template(
        "experiments/control.html",
        experiment=experiment,
        design=design,
        warnings=warnings(design),
        presets=PRESETS,
        address=address,
        loopback=addresses.is_local(address),
        live=live_views.opening(path, services().read(_view, session_id, chosen)),
    )


@socket_route(blueprint, f"{_ONE}/live")
def follow(socket: LiveSocket, session_id: int) -> None:
    chosen = checked_number("participant")
    name = ("experiment", session_id, chosen)
    live_views.stream(
        socket, live_views.shared(name, lambda: services().read(_view, session_id, chosen))
    )


@blueprint.get(f"{_ONE}/qr.svg")
def invitation(session_id: int) -> ResponseReturnValue:
    """The QR code to join by, or with `?participant=` that of one person's own screen."""
    path = f"/join/{services().read(find, session_id).code}"
    if (chosen := checked_number("participant")) is not None:
        path = f"/screen#{services().read(member, session_id, chosen).key}"
    return qr_code(addresses.public_url(services().settings) + path)


def _view(connection: Connection, session_id: int, chosen: int | None) -> live_views.View:
    """Each participant has a key of their own, so that a change to one sends only that one."""
    now = time.time()
    try:
        overview = views.overview(connection, session_id, now)
        scored = results(connection, session_id, chosen, now)
    except ControlError:
        return {}
    return {f"participant-{person['id']}": person for person in overview["participants"]} | {
        "headbands": overview["headbands"],
        "experiment": {k: v for k, v in overview.items() if k not in ("participants", "headbands")},
        "chosen": chosen,
        "results": scored,
    }
