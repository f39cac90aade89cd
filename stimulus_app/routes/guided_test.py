"""“Test my headband”: choosing which, where there is a choice, and beginning."""

import time

from flask import Blueprint, redirect, render_template
from flask.typing import ResponseReturnValue

from logger.store import headbands
from logger.store.headbands import Headband
from stimulus_app.experiments.control import ControlError, announced
from stimulus_app.experiments.guided import running
from stimulus_app.runtime.services import services
from stimulus_app.web.arguments import ID

blueprint = Blueprint("guided_test", __name__, url_prefix="/dashboard")


@blueprint.get("/test")
def choice() -> ResponseReturnValue:
    return render_template("guided_test.html", headbands=_sending())


@blueprint.post("/test")
def begin_with_the_only_one() -> ResponseReturnValue:
    sending = _sending()
    return begin(sending[0].id) if len(sending) == 1 else redirect("/dashboard/test", 303)


@blueprint.post(f"/headbands/<{ID}:device_id>/test")
def begin(device_id: int) -> ResponseReturnValue:
    try:
        person = announced(running.begin, device_id, time.time())
    except ControlError as error:
        if error.code == 404:
            raise
        page = render_template("guided_test.html", headbands=_sending(), problem=error.description)
        return page, 409
    return redirect(f"/screen#{person.key}", 303)


def _sending() -> list[Headband]:
    listed, now = services().read(headbands.in_brief), time.time()
    sending = [
        each.headband for each in listed if each.brief.packets and now < each.brief.silent_at
    ]
    return sorted(sending, key=lambda headband: headband.name)
