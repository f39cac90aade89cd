"""The analysis process. It has a core to itself, and a crash in it takes nothing else down.

It reads the store but leaves the writing to the server, with which it trades pickles over its
standard input and output. It ends when that input does, however the server went.
"""

import gc
import os
import pickle
import signal
import sys
from contextlib import suppress
from typing import IO, Any

from logger.store import work
from logger.store.database import Database, StoreError

_LENGTH_BYTES = 8


def main() -> None:
    """Take the store's URL, then answer each (limit, fatal ids) with two messages.

    The first is the ids that were claimed, or a `StoreError`. If there are any, the second is
    their `Outcome`. A lone packet whose id is among the fatal ones is not tried again.
    """
    # Ctrl-C and systemd signal the whole group, and the server needs this while it drains.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    from stimulus_app.analysis import batch

    gc.freeze()
    with suppress(EOFError, BrokenPipeError), answers:
        database = Database(receive(sys.stdin.buffer), migrate=False)
        while True:
            limit, fatal = receive(sys.stdin.buffer)
            try:
                claim = database.read(work.claim, limit)
            except StoreError as error:
                send(answers, error)
                continue
            ids = [] if claim is None else [record.id for record in claim.records]
            send(answers, ids)
            if claim is not None and ids:
                cause = "the analysis process crashed or hung"
                send(answers, batch.give_up(claim, cause) if ids == fatal else batch.analyse(claim))


def send(pipe: IO[bytes] | None, value: Any) -> None:
    assert pipe is not None
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(data).to_bytes(_LENGTH_BYTES) + data)
    pipe.flush()


def receive(pipe: IO[bytes] | None) -> Any:
    assert pipe is not None
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    data = pipe.read(length)
    if not length or len(data) < length:
        raise EOFError
    return pickle.loads(data)
