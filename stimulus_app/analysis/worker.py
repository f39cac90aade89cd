"""A second process for the maths, so that it uses another core and a crash in it costs nothing.

The server writes a pickled job to the worker's standard input and reads the result from
its standard output. The worker ends when that input does, however the server went.
"""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

_LENGTH_BYTES = 8
#: A job that takes this long is taken to hang.
_JOB_SECONDS = 120


class AnalysisError(Exception):
    """A job raised an exception, or took the worker down."""


class Worker:
    """The server's end. One greenlet at a time may use it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> subprocess.Popen[bytes]:
        """The running process, started if need be. Raises `OSError` if it cannot get ready."""
        if self._process is None or self._process.poll() is not None:
            self.close()
            # The worker must load this very copy of flickerlab, and nothing from its folder.
            root = str(Path(__file__).parents[2])
            code = f"import sys; sys.path.append({root!r}); from {__name__} import work; work()"
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
            try:
                _receive(self._process.stdout)
            except EOFError:
                raise OSError("The analysis process could not start.") from None
        return self._process

    def run(self, job: str, *args: Any) -> Any:
        """Return `job(*args)`, where `job` names a function of the `batch` module."""
        from gevent import Timeout  # not at the top, since the worker loads this module too

        process = self.start()
        try:
            with Timeout(_JOB_SECONDS, TimeoutError):
                _send(process.stdin, (job, args))
                result, failure = _receive(process.stdout)
        except (OSError, EOFError):
            self.close()
            raise AnalysisError("the analysis process crashed or hung") from None
        if failure is not None:
            raise AnalysisError(failure)
        return result

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()


def work() -> None:
    """The worker's end."""
    # Ctrl-C and systemd signal the whole group, and the server needs the worker while it drains.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    results = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    from stimulus_app.analysis import batch

    with suppress(EOFError, BrokenPipeError), results:
        _send(results, "ready")
        while True:
            job, args = _receive(sys.stdin.buffer)
            try:
                reply = getattr(batch, job)(*args), None
            except Exception as error:
                reply = None, f"{type(error).__name__}: {error}"
            _send(results, reply)


def _send(pipe: IO[bytes] | None, value: Any) -> None:
    assert pipe is not None
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(data).to_bytes(_LENGTH_BYTES) + data)
    pipe.flush()


def _receive(pipe: IO[bytes] | None) -> Any:
    assert pipe is not None
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    data = pipe.read(length)
    if not length or len(data) < length:
        raise EOFError
    return pickle.loads(data)
