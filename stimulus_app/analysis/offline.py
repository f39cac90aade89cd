"""Analysis with no server running, for commands that work on the store directly."""

import time
from collections.abc import Callable
from contextlib import suppress

from logger.store import work
from logger.store.database import Database
from stimulus_app.analysis import batch

_BATCH = 200


def catch_up(database: Database, progress: Callable[[int], object] = lambda left: None) -> None:
    """Analyse as many packets as are pending now, telling `progress` how many are left.

    A server may be at work on the same store: each packet still gets one verdict.
    """
    left = database.read(work.waiting)
    while left > 0:
        progress(left)
        left = min(left - _step(database, _BATCH), database.read(work.waiting))
    progress(0)


def _step(database: Database, limit: int) -> int:
    """Analyse up to `limit` packets, and return how many were stored."""
    try:
        claim = database.read(work.claim, limit)
        if claim is None:
            time.sleep(0.1)  # a server holds them
            return 0
        try:
            outcome = batch.analyse(claim)
        except Exception as error:
            if len(claim.rows) > 1:
                return sum(_step(database, 1) for _ in claim.rows)
            outcome = batch.give_up(claim, f"{type(error).__name__}: {error}")
        with suppress(work.SupersededError):
            database.write(work.finish, outcome.verdict_rows, outcome.tally_rows)
            return len(claim.rows)
        return 0
    finally:
        database.read(work.release)
