"""The work of `answer_queue`, in turns short enough that no live packet waits long behind one."""

import logging
import time
from typing import NamedTuple

import msgspec

from decoder.crosscheck import History
from logger.store import answer_queue, headbands, packet_queue, tallies
from logger.store.answer_queue import AnswerTask
from logger.store.database import Connection, Database, StoreError
from logger.store.schema import Key
from logger.store.tallies import Change, Cued, Tally
from stimulus_app.analysis import cued_evidence
from stimulus_app.analysis.histories import Histories, go_through, sum_up

_TASKS, _PACKETS = 100, 64
_TURN_SECONDS = 0.02
_log = logging.getLogger("flickerlab")


class Turn(NamedTuple):
    """What `store` stores."""

    changes: list[Change]
    #: The ids of the queue's rows that are done with.
    done: list[int]


def take_turn(database: Database, held: Histories) -> Turn | None:
    """Do some of what is queued; None if there is nothing that another server does not hold."""
    tasks = database.read(answer_queue.claim, _TASKS)
    turn, deadline = Turn([], []), time.monotonic() + _TURN_SECONDS
    for task in tasks:
        try:
            change, finished = database.read(_work, task, held, deadline)
        except StoreError:
            raise
        except Exception:
            _log.exception("An answer could not be worked out again.")
            change, finished = None, True
        if change:
            turn.changes.append(change)
        turn.done.extend(task.ids if finished else ())
        if time.monotonic() > deadline:
            break
    return turn if tasks else None


def store(connection: Connection, turn: Turn) -> None:
    """Store all of a turn's work, or raise `tallies.SupersededError`."""
    tallies.save(connection, turn.changes)
    answer_queue.finish(connection, turn.done)


def _work(
    connection: Connection, task: AnswerTask, held: Histories, deadline: float
) -> tuple[Change | None, bool]:
    """The change to a tally, and whether that finishes the task."""
    key = task.key
    stored = tallies.several(connection, [key])[key]
    tally = stored.tally
    if not tally.packets:
        return None, True  # its first packets will queue it again
    history = held.take(connection, {key: stored}).get(key)
    if history is None:
        history, tally.rebuilt_to, tally.cued = History(), 0, Cued()
    before = msgspec.structs.replace(tally)
    finished = _rebuild(connection, key, tally, history, deadline) and _follow_trials(
        connection, key, tally, history, deadline
    )
    tally.behind = not finished
    if afresh := task.afresh and finished:
        history.forget_wearer()
    elif tally == before:
        held.keep(key, history, stored.revision)
        return None, finished
    same_trials = msgspec.structs.replace(before.cued, awaits=tally.cued.awaits) == tally.cued
    changed = afresh or before.rebuilt_to is not None or not same_trials
    change = sum_up(key, stored, history, saved=changed)
    held.keep(key, history, change.revision, change.history)
    return change, finished


def _rebuild(
    connection: Connection, key: Key, tally: Tally, history: History, deadline: float
) -> bool:
    """Go on through the packets that were analysed before; True once there are no more."""
    device_id, session_id = key
    while tally.rebuilt_to is not None:
        page = headbands.page_by_arrival(
            connection, session_id, device_id, tally.rebuilt_to, _PACKETS
        )
        past = [record for record in page if record.verdict]
        go_through(connection, {key: history}, past)
        tally.rebuilt_to = past[-1].id if past else None
        if past and time.monotonic() > deadline:
            return False
    return True


def _follow_trials(
    connection: Connection, key: Key, tally: Tally, history: History, deadline: float
) -> bool:
    """Go on through the trials; True once the next has to wait for packets, or there is none."""
    setup = packet_queue.setup_of(connection, key[1])
    targets = tuple(setup.frequencies or tally.latest.frequencies)
    for cued in cued_evidence.follow_trials(connection, key, history, targets, tally.cued):
        tally.cued = cued
        if cued.awaits is None and time.monotonic() > deadline:
            return False
    return True
