"""The researcher's API for designs and experiments."""

import time

import msgspec
from flask import Blueprint, Response, abort, request
from flask.typing import ResponseReturnValue

from logger.store import participants
from logger.store.database import Connection
from stimulus_app.experiments import control, forms, views
from stimulus_app.experiments.design import DesignError, parse_design, warnings
from stimulus_app.experiments.presets import PRESETS
from stimulus_app.experiments.results import results
from stimulus_app.runtime.services import services
from stimulus_app.simulation import participants as simulated
from stimulus_app.web.arguments import ID, checked_number

blueprint = Blueprint("experiment_api", __name__, url_prefix="/api/v1")

_EXPERIMENT = f"/experiments/<{ID}:session_id>"
_PARTICIPANT = f"{_EXPERIMENT}/participants/<{ID}:participant_id>"


@blueprint.errorhandler(DesignError)
def _bad_design(error: DesignError) -> ResponseReturnValue:
    return {"error": str(error)}, 400


@blueprint.get("/presets")
def presets() -> ResponseReturnValue:
    return {
        "presets": [
            {"id": key, "name": design.name, "summary": summary, "design": design}
            for key, (summary, design) in PRESETS.items()
        ]
    }


@blueprint.post("/designs/check")
def check_design() -> ResponseReturnValue:
    design = parse_design(request.get_json(force=True))
    return {
        "design": design,
        "warnings": warnings(design),
        "trials": design.trials,
        "duration": design.trials * design.period or None,
    }


@blueprint.get("/experiments")
def listing() -> ResponseReturnValue:
    return {"experiments": services().read(views.listing, time.time())}


@blueprint.post("/experiments")
def create() -> ResponseReturnValue:
    form = forms.body(forms.NewExperiment)
    if form.preset is not None and form.preset not in PRESETS:
        abort(400, f"preset must be one of {', '.join(PRESETS)}.")
    design = parse_design(form.design) if form.preset is None else PRESETS[form.preset].design
    made = control.announced(control.create, design, form.name, time.time(), form.follows)
    return views.made(made, "/dashboard/experiments"), 201


@blueprint.get(_EXPERIMENT)
def overview(session_id: int) -> ResponseReturnValue:
    return services().read(views.overview, session_id, time.time())


@blueprint.get(f"{_EXPERIMENT}/design")
def design_file(session_id: int) -> ResponseReturnValue:
    text = services().read(control.find, session_id).design
    disposition = {"Content-Disposition": f'attachment; filename="design-{session_id}.json"'}
    return Response(msgspec.json.format(text) + "\n", 200, disposition, "application/json")


@blueprint.get(f"{_EXPERIMENT}/results")
def get_results(session_id: int) -> ResponseReturnValue:
    return services().read(results, session_id, checked_number("participant"), time.time())


@blueprint.post(f"{_EXPERIMENT}/control")
def act(session_id: int) -> ResponseReturnValue:
    control.announced(control.act, session_id, forms.body(forms.Action).action, time.time())
    return views.heading(services().read(control.find, session_id), time.time())


@blueprint.post(f"{_EXPERIMENT}/participants")
def add_participants(session_id: int) -> ResponseReturnValue:
    form = forms.body(forms.NewParticipants)
    if form.simulated:
        people = control.announced(simulated.enrol, session_id, form.simulated, time.time())
    else:
        people = [control.announced(control.enrol, session_id, form.name, time.time())]
    return {"participants": [{"id": p.id, "name": p.name, "key": p.key} for p in people]}, 201


@blueprint.patch(_PARTICIPANT)
def change_participant(session_id: int, participant_id: int) -> ResponseReturnValue:
    form = forms.body(forms.ParticipantChange)

    def change(connection: Connection) -> None:
        person = control.member(connection, session_id, participant_id)
        if form.headband is not msgspec.UNSET:
            control.pair(connection, person, form.headband, time.time())
        if form.swap_with is not None:
            control.exchange(connection, session_id, person.id, form.swap_with)
        if form.came_before is not None:
            control.recognise(connection, person, form.came_before)
        if form.name:
            participants.change(connection, person.id, name=form.name)

    control.announced(change)
    return {}


@blueprint.delete(_PARTICIPANT)
def remove_participant(session_id: int, participant_id: int) -> ResponseReturnValue:
    control.announced(control.turn_away, session_id, participant_id, time.time())
    return {}
