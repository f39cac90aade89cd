"""Starting a server in a fraction of a second, from the Pythons of `warm_python`."""

import atexit
import functools
import os
import select
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.support import warm_python


@functools.cache
def _folder():
    """Holds the sockets of two warm Pythons, which end with this process, and a stand-in."""
    folder = Path(tempfile.mkdtemp(prefix="flickerlab-warm-"))
    atexit.register(shutil.rmtree, folder)
    for kind in ("plain", "gevent"):
        with socket.create_server(str(folder / kind), family=socket.AF_UNIX) as listener:
            command = [sys.executable, "-P", warm_python.__file__, "serve", str(listener.fileno())]
            python = subprocess.Popen(
                [*command, kind], stdin=subprocess.PIPE, pass_fds=[listener.fileno()]
            )
        atexit.register(python.communicate)
    ask = shlex.join([sys.executable, "-IS", warm_python.__file__, "ask", str(folder / "plain")])
    (folder / "python").write_text(f'#!/bin/sh\nexec {ask} "$@"\n')
    (folder / "python").chmod(0o700)
    return folder


def stand_in():
    """A program that does `python -c …` in a copy of the plain warm Python."""
    return str(_folder() / "python")


class WarmProcess:
    """As much of `subprocess.Popen` as the tests use, for `python -m stimulus_app serve …`."""

    def __init__(self, command, env, log, cwd):
        env = env | {"WARM_PYTHON": stand_in()}
        encoded = {os.fsencode(name): os.fsencode(value) for name, value in env.items()}
        with open(os.devnull) as nothing:
            streams = [nothing.fileno(), log.fileno(), log.fileno()]
            self._connection = warm_python.ask(
                str(_folder() / "gevent"), command[1:], encoded, str(cwd), streams
            )
        self.args, self.returncode = command, None
        self.pid = warm_python.next_number(self._connection)
        assert self.pid, "the warm Python has ended"

    def poll(self, timeout=0):
        if self.returncode is None:
            waiting = select.poll()
            waiting.register(self._connection, select.POLLIN)
            if waiting.poll(None if timeout is None else 1000 * timeout):
                self.returncode = warm_python.next_number(self._connection)
                self._connection.close()
        return self.returncode

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)
