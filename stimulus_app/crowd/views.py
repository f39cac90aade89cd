"""Games as the API and the projector show them."""

import msgspec

from logger.store import games, participants
from logger.store.database import Connection
from logger.store.games import Game
from stimulus_app.crowd import game as rules
from stimulus_app.crowd.counting import CountSoFar
from stimulus_app.crowd.maze import Cell, Maze
from stimulus_app.experiments import pairing
from stimulus_app.experiments.views import SessionHeading, session_heading

_LISTED = 20


class GameView(SessionHeading):
    round_seconds: float
    maze: Maze
    trail: tuple[Cell, ...]
    rounds: int
    #: When the next round `opens` and `closes`.
    round: dict[str, float] | None
    so_far: CountSoFar | None
    last: rules.RoundResult | None
    people: int
    headbands: int
    to_pair: int
    simulated: int


def listing(connection: Connection, now: float) -> list[SessionHeading]:
    return [_heading(game, now) for game in games.newest(connection, _LISTED)]


def overview(connection: Connection, session_id: int, now: float) -> GameView | None:
    game = games.get(connection, session_id)
    if game is None:
        return None
    state, round_ = rules.state_of(game), rules.next_round(game)
    so_far = msgspec.convert(game.count_so_far, CountSoFar) if game.count_so_far else None
    people = participants.in_session(connection, session_id)
    return {
        **_heading(game, now),
        "round_seconds": game.round_seconds,
        "maze": state.maze,
        "trail": state.trail,
        "rounds": state.played - state.played_before,
        "round": round_ and round_._asdict(),
        "so_far": so_far if round_ and so_far and so_far.opens == round_.opens else None,
        "last": next(iter(rules.last_results(connection, game, 1)), None),
        "people": len(people),
        "headbands": sum(person.device_id is not None for person in people),
        "to_pair": len(pairing.sound_claims(connection, people)),
        "simulated": sum(person.has_simulated_signal for person in people),
    }


def _heading(game: Game, now: float) -> SessionHeading:
    heading = session_heading(game.experiment, now)
    if heading["status"] == "paused" and rules.state_of(game).solved:
        heading["status"] = "finished"
    return heading
