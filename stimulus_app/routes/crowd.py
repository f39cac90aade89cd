"""The crowd game's API and pages. A game is started, paused and joined as any experiment is."""

import secrets
import time
from typing import Annotated

from flask import Blueprint, abort, render_template
from flask.typing import ResponseReturnValue
from msgspec import Meta

from logger.store import games
from stimulus_app.crowd import game as rules
from stimulus_app.crowd import views
from stimulus_app.crowd.maze import DIRECTIONS
from stimulus_app.experiments import control, forms
from stimulus_app.experiments import views as experiment_views
from stimulus_app.runtime.services import services
from stimulus_app.web import addresses, arguments, live_views
from stimulus_app.web.sockets import LiveSocket, socket_route

blueprint = Blueprint("crowd", __name__)

_API, _PAGE = (
    f"{stem}/<{arguments.ID}:session_id>" for stem in ("/api/v1/games", "/dashboard/crowd")
)
_ROUNDS_AT_ONCE = 1000
_Side = Annotated[int, Meta(ge=2, le=9)]


class NewGame(forms.RequestBody):
    round_seconds: Annotated[float, Meta(ge=2, le=30)] = 6.0
    columns: _Side = 6
    rows: _Side = 4
    seed: Annotated[int, Meta(ge=0, lt=2**32)] | None = None
    #: The id of an experiment whose participants move on to the game.
    follows: forms.Id | None = None


@blueprint.post("/api/v1/games")
def create() -> ResponseReturnValue:
    form = forms.body(NewGame)
    size, seed = (form.columns, form.rows), secrets.randbits(32) if form.seed is None else form.seed
    made = control.announced(
        rules.create, size, seed, form.round_seconds, time.time(), form.follows
    )
    return experiment_views.made(made, "/dashboard/crowd"), 201


@blueprint.get(_API)
def overview(session_id: int) -> views.GameView:
    view = services().read(views.overview, session_id, time.time())
    if view is None:
        abort(404, "There is no such game; it may have been deleted.")
    return view


@blueprint.get(f"{_API}/rounds")
def results(session_id: int) -> ResponseReturnValue:
    after = arguments.checked_number("after") or 0
    overview(session_id)
    return {"rounds": services().read(games.results, session_id, after, _ROUNDS_AT_ONCE)}


@blueprint.get("/dashboard/crowd")
def lobby() -> ResponseReturnValue:
    sessions = services().read(experiment_views.listing, time.time())
    return render_template(
        "crowd/lobby.html",
        games=services().read(views.listing, time.time()),
        with_people=[each for each in sessions if each["participants"]],
        defaults=NewGame(),
    )


@blueprint.get(_PAGE)
def projector(session_id: int) -> ResponseReturnValue:
    game, address = overview(session_id), addresses.public_url(services().settings)
    return render_template(
        "crowd/projector.html",
        game=game,
        directions=DIRECTIONS,
        address=address,
        loopback=addresses.is_local(address),
        live=live_views.opening(f"/dashboard/crowd/{session_id}/live", dict(game)),
    )


@socket_route(blueprint, f"{_PAGE}/live")
def follow(socket: LiveSocket, session_id: int) -> None:
    """Woken by events, since the hall has only a moment between a move and the next round."""
    sent = None
    with services().events.subscribe("games", "experiment", limit=1) as news:
        while view := services().read(views.overview, session_id, time.time()):
            if not socket.backlog:
                socket.send(live_views.difference(sent, dict(view)))
                sent = dict(view)
            news.take(1)
            socket.receive(timeout=0)
