"""The background work of games. Every server does it, and the store lets one make each move."""

import time

import gevent
import msgspec

from logger.rounds import Round
from logger.store import games, participants
from logger.store.games import Game
from stimulus_app.crowd import counting
from stimulus_app.crowd import game as rules
from stimulus_app.crowd.counting import Voter
from stimulus_app.runtime.services import Services

#: A packet that beat the deadline has this long to be committed, on whichever server.
_COMMIT_SECONDS = 0.1
#: A round waits this long for its packets' verdicts, and then is counted without the rest.
_ANALYSIS_SECONDS = 10.0
#: Between provisional counts: at least this long, and this many times what the last one took.
_PROVISIONAL_SECONDS, _REST_RATIO = 1.0, 6
#: By then, a headband that sends each second has sent enough to be counted.
_FIRST_COUNT_SECONDS = 2.2
_PEOPLE_AT_ONCE, _BREATH_SECONDS = 10, 0.01
_SWEEP_SECONDS, _RETRY_SECONDS = 1.0, 0.1
#: A round that closed just before a pause is still played, also after a restart within this time.
_PAUSED_SECONDS = 600


class Referee:
    """Call `step` again and again."""

    def __init__(self, services: Services) -> None:
        self._services = services
        self._news = services.events.subscribe("experiment", limit=1)
        self._started = time.time()
        self._rest_until = 0.0

    def step(self) -> None:
        playing = self._services.read(games.in_play, time.time() - _PAUSED_SECONDS)
        self._news.take(max(min([_SWEEP_SECONDS, *map(self._attend, playing)]), 0))

    def _attend(self, game: Game) -> float:
        """Do what is due, and return the seconds until there may be more."""
        round_, now = rules.next_round(game), time.time()
        if round_ is None:
            return _SWEEP_SECONDS
        if rules.state_of(game).solved:
            self._services.write(rules.deal_new_maze, game.experiment.session_id)
            self._services.events.publish("games", {})
            return 0
        due = round_.deadline + _COMMIT_SECONDS
        if now >= due:
            return 0 if self._close(game, round_) else _RETRY_SECONDS
        rested = time.monotonic() >= self._rest_until
        if rested and round_.opens + _FIRST_COUNT_SECONDS <= now < round_.closes:
            self._count_so_far(game, round_)
        return due - time.time()

    def _close(self, game: Game, round_: Round) -> bool:
        services = self._services
        patient = time.time() < max(round_.deadline, self._started) + _ANALYSIS_SECONDS
        found = self._voters(game, round_)
        if patient and not counting.all_analysed(found):
            return False
        count = services.offload(counting.count, game, round_, found)
        if result := services.write(rules.play, game.experiment.session_id, round_, count):
            services.events.publish("moves", [msgspec.to_builtins(result)])
            services.events.publish("experiment", {})  # the move may have ended the flicker
            # After the move, so that the hall does not wait for it.
            services.write(counting.remember, services.offload(counting.learn, game, round_, found))
        return True

    def _count_so_far(self, game: Game, round_: Round) -> None:
        services, started = self._services, time.monotonic()
        count = services.offload(counting.count, game, round_, self._voters(game, round_))
        so_far = counting.CountSoFar(**msgspec.structs.asdict(count), opens=round_.opens)
        services.write(games.change, game.experiment.session_id, count_so_far=so_far)
        services.events.publish("games", {})
        rest = _REST_RATIO * (time.monotonic() - started)
        self._rest_until = started + max(_PROVISIONAL_SECONDS, rest)

    def _voters(self, game: Game, round_: Round) -> list[Voter]:
        """Read in parts, so that feedback to the phones never waits behind a whole hall."""
        people = self._services.read(participants.in_session, game.experiment.session_id)
        found: list[Voter] = []
        for first in range(0, len(people), _PEOPLE_AT_ONCE):
            part = people[first : first + _PEOPLE_AT_ONCE]
            found += self._services.read(counting.voters, part, round_)
            gevent.sleep(_BREATH_SECONDS)
        return found
