"""Installing our firmware on a headband, and calibrating it.

mpremote cannot sign in, so the researcher makes a link that stands in for the token for half an
hour. It delivers a key with which that headband can read its own calibration and trial times.
"""

import json
import secrets
import time

from flask import Blueprint, Response, abort, render_template, request
from flask.typing import ResponseReturnValue

from logger.store import device_calibrations, installations, names
from stimulus_app.provisioning import alignment, headband_calibration, package
from stimulus_app.provisioning.order import headband_settings
from stimulus_app.runtime.services import services
from stimulus_app.web.access import bearer, public
from stimulus_app.web.addresses import is_local, public_url
from stimulus_app.web.arguments import ID

blueprint = Blueprint("firmware", __name__)

_LINK_SECONDS = 30 * 60
_CALIBRATION = f"/api/v1/firmware/headbands/<{ID}:device_id>/calibration"


@blueprint.get("/dashboard/firmware")
def page() -> ResponseReturnValue:
    address = public_url(services().settings)
    return render_template(
        "firmware.html",
        unused_name=services().read(names.unused, 1)[0],
        address=address,
        loopback=is_local(address),
        minutes=_LINK_SECONDS // 60,
    )


@blueprint.post("/api/v1/firmware/links")
def make_link() -> ResponseReturnValue:
    """Make the command that installs the firmware with one headband's settings."""
    ours = services().settings
    try:
        settings = headband_settings(request.get_json(), public_url(ours), ours.ingest_key)
    except ValueError as error:
        abort(400, str(error))
    link, expires_at = secrets.token_hex(16), time.time() + _LINK_SECONDS
    services().write(installations.add_link, link, settings, expires_at)
    base = _link_url(link)
    return {
        "command": package.command(base),
        "url": f"{base}/package.json",
        "device": settings["device"],
        "expires_at": expires_at,
    }, 201


@blueprint.get("/api/v1/firmware/links/<link>/<name>")
@public
def download(link: str, name: str) -> ResponseReturnValue:
    """One file of the package, for whoever holds the link."""
    settings = services().read(installations.link_settings, link, time.time())
    if settings is None:
        abort(404, "This link is unknown or has expired: make another on the Firmware page.")
    if name == "package.json":
        return package.manifest(_link_url(link))
    if name == package.SETTINGS_FILE:
        # Only now does the key change, so a link that is never used cuts no headband off.
        device, key = settings["device"], settings["headband_key"]
        services().write(installations.record, device, key, time.time())
        # MicroPython's JSON reader does not join escaped surrogate pairs.
        text = json.dumps(settings, indent=2, ensure_ascii=False)
        return Response(text, mimetype="application/json")
    source = package.sources().get(name)
    if source is None:
        abort(404, "The package has no such file: see its package.json.")
    return Response(source.read_bytes(), mimetype="text/plain")


@blueprint.get("/api/v1/firmware/calibration")
@public
def own_calibration() -> ResponseReturnValue:
    """A headband's calibration file: 204 if it should have none, 304 if it has it already."""
    headband, held = _caller(), request.args.get("have", "")
    if len(held) > 16 or not all(digit in "0123456789abcdef" for digit in held):
        abort(400, '"have" must be the id of a calibration, or empty.')
    if held != headband.holds:
        services().write(installations.note_held, headband.device_id, held)
    offered = services().read(device_calibrations.offered, headband.device_id)
    if offered is None:
        return Response(status=204)
    identity, content = offered
    if identity == held:
        return Response(status=304)
    return Response(content, mimetype="application/octet-stream")


@blueprint.get("/api/v1/firmware/windows")
@public
def own_windows() -> ResponseReturnValue:
    """When the headband's next windows should start, in whole microseconds. No cue is told."""
    starts = services().read(alignment.window_starts, _caller().paired_session_id, time.time())
    return {"starts": [round(start * 1e6) for start in starts]}


@blueprint.get("/api/v1/firmware/headbands")
def headbands() -> ResponseReturnValue:
    """Those that the firmware was installed on, each with the calibration on offer to it."""
    reports = services().read(device_calibrations.reports)
    return {
        "headbands": [
            _view(headband, reports.get(headband.device_id))
            for headband in services().read(installations.every)
        ]
    }


@blueprint.post(_CALIBRATION)
def calibrate(device_id: int) -> ResponseReturnValue:
    """Make a calibration from the headband's newest cued trials, and offer it."""
    shared, body = services(), request.get_json()
    _require_installed(device_id)
    method = body.get("method") if isinstance(body, dict) else None
    if method not in headband_calibration.METHODS:
        abort(400, f'Set "method" to {" or ".join(headband_calibration.METHODS)}.')
    try:
        made = shared.offload(headband_calibration.make, shared.database, device_id, method)
    except ValueError as error:
        abort(409, str(error))
    shared.write(
        device_calibrations.offer,
        device_id,
        made.content,
        session_id=made.session_id,
        participant_id=made.participant_id,
        report=made.report,
    )
    return made.report, 201


@blueprint.delete(_CALIBRATION)
def withdraw(device_id: int) -> ResponseReturnValue:
    """Have the headband erase its calibration and go back to CCA."""
    _require_installed(device_id)
    services().write(device_calibrations.withdraw, device_id)
    return Response(status=204)


def _caller() -> installations.Installation:
    headband = services().read(installations.with_key, bearer() or "")
    if headband is None:
        abort(401, "This needs a headband's own key: install its firmware again.")
    return headband


def _link_url(link: str) -> str:
    # mpremote runs on the computer that asks, so the address that it used will serve.
    return f"{request.host_url}api/v1/firmware/links/{link}"


def _require_installed(device_id: int) -> None:
    if services().read(installations.get, device_id) is None:
        abort(404, "That headband does not have our firmware: install it first.")


def _view(
    headband: installations.Installation, report: device_calibrations.DeviceCalibrationReport | None
) -> dict[str, object]:
    return {
        "id": headband.device_id,
        "device": headband.device,
        "installed_at": headband.installed_at,
        "contacted": headband.holds is not None,
        "up_to_date": headband.holds == (report["id"] if report else ""),
        "calibration": report,
    }
