"""Where simulated participants look during a crowd game."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from logger.rounds import Round
from logger.store import games
from logger.store.database import Connection
from stimulus_app.crowd import game as rules
from stimulus_app.crowd.maze import DIRECTIONS

#: The share of players who see the way in a round. The others pick any direction.
_SHARP = 0.6
#: A headband's buffer can reach back into this many played rounds.
_RECENT = 2


class Question(NamedTuple):
    """A round, with the target that leads towards the goal."""

    round: Round
    answer: int
    number: int

    def choice(self, player: int) -> int:
        source = np.random.default_rng([player, self.number])
        return self.answer if source.random() < _SHARP else int(source.integers(len(DIRECTIONS)))


def questions(connection: Connection, session_ids: Collection[int]) -> dict[int, list[Question]]:
    """The present round and those just before it, for each of these sessions that is a game."""
    asked = {}
    for session_id, game in games.several(connection, session_ids).items():
        state, played = rules.state_of(game), rules.last_results(connection, game, _RECENT)
        places = [
            (Round(each.opens, each.closes), each.from_cell, each.round - 1) for each in played
        ]
        if round_ := rules.next_round(game):
            places.append((round_, state.position, state.played))
        asked[session_id] = [
            Question(when, DIRECTIONS.index(state.maze.way_on(cell)), n) for when, cell, n in places
        ]
    return asked
