"""Work in a process of its own, which shares no interpreter lock and takes nothing down with it.

A job is a generator function. It and its answers travel as pickles over the child's standard
input and output. The child ends when that input does, however its parent went.
"""

import enum
import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_LENGTH_BYTES = 8
_POLL_SECONDS = 0.2
_ENDING_SECONDS = 5
#: Or glibc hands NumPy's passing arrays back to the system after each job, and maps them afresh.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(32 * 2**20), "MALLOC_MMAP_THRESHOLD_": str(8 * 2**20)}
#: Each further thread would count against a limit on memory.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}


class ChildError(Exception):
    """The process crashed or hung. It has been ended, and the next job starts another."""


class HungError(ChildError):
    """The process gave no answer in time."""


class _End(enum.Enum):
    OF_JOB = enum.auto()
    OF_PROCESS = enum.auto()


class Child:
    """A process that starts with its first job, and again after a failure or `close`."""

    def __init__(
        self,
        name: str,
        expected: type[Exception],
        *,
        patience: float = 120,
        meanwhile: Callable[[], None] = lambda: None,
        quiet: bool = False,
    ) -> None:
        """`name` is for messages. A job's `expected` errors are raised here; others are crashes.

        Each answer may take `patience` seconds, in which `meanwhile` is called now and then, and
        may raise to end the job. What a `quiet` child prints is thrown away.
        """
        self._name, self._expected = name, expected
        self._patience, self._meanwhile = patience, meanwhile
        self._stderr = subprocess.DEVNULL if quiet else None
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: queue.Queue[Any] = queue.Queue()

    def run(
        self, job: Callable[P, Iterator[T]], /, *args: P.args, **kwargs: P.kwargs
    ) -> Iterator[T]:
        """What `job(...)` yields there. Under gevent, only the calling greenlet waits.

        Raises `ChildError`. A job that is left before its end takes the process with it.
        """
        try:
            process = self._process or self._start()
            with suppress(OSError):  # It has died, which the end of its output will tell.
                _send(process.stdin, (job, args, kwargs, self._expected))
            while not isinstance(answer := self._next_answer(), (_End, self._expected)):
                yield answer
            if answer is _End.OF_PROCESS:
                raise ChildError(f"The {self._name} process crashed, and will be started again.")
        except BaseException:
            self.close()
            raise
        if isinstance(answer, Exception):
            raise answer

    def close(self) -> None:
        """End the process, and return once it has let go of its files."""
        process, self._process = self._process, None
        if process is None:
            return
        assert process.stdin
        process.kill()
        # In a virtual environment on Windows that was only a launcher, and Python outlives it.
        with suppress(OSError):
            process.stdin.close()
        with suppress(queue.Empty):
            while self._answers.get(timeout=_ENDING_SECONDS) is not _End.OF_PROCESS:
                pass
        process.wait()

    def _start(self) -> subprocess.Popen[bytes]:
        # It must load this very copy of flickerlab and its libraries, and none in this folder.
        root, paths = str(Path(__file__).parents[1]), list(filter(os.path.isabs, sys.path))
        paths = paths if root in paths else [root, *paths]
        code = f"import sys; sys.path[:] = {paths!a}; from {__name__} import main; main()"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._stderr,
            env=_KEEP_MEMORY | dict(os.environ) | _ONE_THREAD,
        )
        # A pipe cannot be read with a time limit on Windows, but a queue can.
        self._answers = queue.Queue(1)
        ends = (self._process.stdout, self._answers)
        threading.Thread(target=_pass_on, args=ends, daemon=True).start()
        return self._process

    def _next_answer(self) -> Any:
        deadline = time.monotonic() + self._patience
        while time.monotonic() < deadline:
            self._meanwhile()
            with suppress(queue.Empty):
                answer = self._answers.get(timeout=_POLL_SECONDS)
                if answer is _End.OF_PROCESS:
                    self._answers.put(answer)  # for `close`
                return answer
        raise HungError(f"The {self._name} process hung, and will be started again.")


def _pass_on(pipe: IO[bytes], answers: queue.Queue[Any]) -> None:
    try:
        with pipe, suppress(OSError, EOFError):
            while True:
                answers.put(_receive(pipe))
    finally:
        answers.put(_End.OF_PROCESS)


def main() -> None:
    """The child's side: do one job after another."""
    # Ctrl-C and systemd signal the whole group, and a server needs its children while it drains.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Nothing that a job prints may reach the pipe, which closes only when the process ends.
    answers = os.fdopen(os.dup(1), "wb", closefd=False)
    os.dup2(2, 1)
    with suppress(EOFError, BrokenPipeError), answers:
        _do_next_job(answers)
        # What the first job imported stays for good, so the collector need not look through it.
        gc.freeze()
        gc.set_threshold(50_000)
        while True:
            _do_next_job(answers)


def _do_next_job(answers: IO[bytes]) -> None:
    job, args, kwargs, expected = _receive(sys.stdin.buffer)
    try:
        for answer in job(*args, **kwargs):
            _send(answers, answer)
    except expected as error:
        _send(answers, error)
    else:
        _send(answers, _End.OF_JOB)


def _send(pipe: IO[bytes] | None, value: Any) -> None:
    assert pipe is not None
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(data).to_bytes(_LENGTH_BYTES) + data)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    data = pipe.read(length)
    if not length or len(data) < length:
        raise EOFError
    return pickle.loads(data)
