"""A game's state and the rules that change it. Each change is one transaction."""

import msgspec
from msgspec.structs import asdict, replace

from logger import rounds
from logger.rounds import Round
from logger.store import experiments, games
from logger.store.database import Connection
from logger.store.experiments import Experiment
from logger.store.games import Game
from stimulus_app.crowd import maze
from stimulus_app.crowd.counting import CountSoFar, RoundCount
from stimulus_app.crowd.maze import Cell, Maze
from stimulus_app.experiments import control
from stimulus_app.experiments.presets import PRESETS

DESIGN = replace(PRESETS["free"].design, name="Crowd game")
#: A game pauses after this many rounds in a row with no move, so no hall is left flickering.
MOST_IDLE_ROUNDS = 20


class State(msgspec.Struct, frozen=True, kw_only=True):
    version: int = 1
    seed: int
    maze: Maze
    #: The cells that the avatar has stood on in this maze, in order.
    trail: tuple[Cell, ...]
    #: Rounds played in the session, and how many of them came before this maze.
    played: int = 0
    played_before: int = 0
    idle_rounds: int = 0
    #: The deadline of the last round that was played.
    settled_until: float = 0.0

    @property
    def position(self) -> Cell:
        return self.trail[-1]

    @property
    def solved(self) -> bool:
        return self.position == self.maze.goal


class RoundResult(CountSoFar, frozen=True, kw_only=True, rename={"from_cell": "from"}):
    session: str
    session_id: int
    round: int
    closes: float
    outcome: str
    from_cell: Cell
    to: Cell


def state_of(game: Game) -> State:
    return msgspec.convert(game.state, State)


def next_round(game: Game) -> Round | None:
    """The first round that has not been played."""
    return rounds.first_after(game, state_of(game).settled_until)


def last_results(connection: Connection, game: Game, most: int) -> list[RoundResult]:
    """Those of the last few rounds in the present maze, oldest first."""
    state = state_of(game)
    after = max(state.played - most, state.played_before)
    found = games.results(connection, game.experiment.session_id, after, most)
    return msgspec.convert(found, list[RoundResult])


def create(
    connection: Connection,
    size: tuple[int, int],
    seed: int,
    round_seconds: float,
    now: float,
    follows: int | None = None,
) -> Experiment:
    """Make a session whose free use steers through a maze of (columns, rows)."""
    experiment = control.create(connection, DESIGN, None, now, follows)
    first = maze.make(*size, seed)
    state = State(seed=seed, maze=first, trail=(first.start,))
    games.create(connection, experiment.session_id, round_seconds, state)
    return experiment


def deal_new_maze(connection: Connection, session_id: int) -> None:
    """Replace a solved maze, if the game has been started again."""
    game = _held(connection, session_id)
    if game is None or not (state := state_of(game)).solved or next_round(game) is None:
        return
    new = maze.make(state.maze.columns, state.maze.rows, state.seed + state.played)
    state = replace(state, maze=new, trail=(new.start,), played_before=state.played)
    games.change(connection, session_id, state=state)


def play(
    connection: Connection, session_id: int, round_: Round, count: RoundCount
) -> RoundResult | None:
    """Make a round's move and return its result; None if another server already has."""
    game = _held(connection, session_id)
    if game is None or next_round(game) != round_:
        return None
    before = state_of(game)
    after = _advanced(before, round_, count.direction)
    if after.solved or after.idle_rounds == MOST_IDLE_ROUNDS:
        experiments.end_run(connection, session_id, _end_of_play(game, round_))
        after = replace(after, idle_rounds=0)
    result = RoundResult(
        **asdict(count),
        **round_._asdict(),
        session=game.experiment.name,
        session_id=session_id,
        round=after.played,
        outcome=_outcome(before, after, count),
        from_cell=before.position,
        to=after.position,
    )
    games.add_round(connection, session_id, after.played, result)
    games.change(connection, session_id, state=after)
    return result


def _held(connection: Connection, session_id: int) -> Game | None:
    return games.get(connection, session_id) if experiments.hold(connection, session_id) else None


def _advanced(state: State, round_: Round, direction: str | None) -> State:
    cell = state.maze.step(state.position, direction) if direction else state.position
    moved = cell != state.position
    return replace(
        state,
        trail=(*state.trail, cell) if moved else state.trail,
        played=state.played + 1,
        idle_rounds=0 if moved else state.idle_rounds + 1,
        settled_until=round_.deadline,
    )


def _end_of_play(game: Game, round_: Round) -> float:
    """Not the present: after an outage that would leave more rounds to play."""
    return max(round_.deadline, game.experiment.runs[-1].start)


def _outcome(before: State, after: State, count: RoundCount) -> str:
    if after.position != before.position:
        return "goal" if after.solved else "moved"
    if count.direction is not None:
        return "wall"
    return "undecided" if count.counted else "silent"
