"""A Python that has already imported flickerlab, and forks a copy of itself for each request.

Importing takes a server and its analyser three seconds, and the tests start hundreds. Run as a
script, this is either end: `serve SOCKET plain|gevent`, or `ask SOCKET ARGUMENTS…`, which stands in
for `python ARGUMENTS…`. Only the C modules are used, since gevent leaves those alone.
"""

import _signal
import _socket
import marshal
import posix
import sys
from select import select

_STREAMS = 3


def ask(address, arguments, environment, folder, streams):
    """Have `-m MODULE …` or `-c CODE` run. The connection gives its pid and then its exit code.

    Closing the connection kills it.
    """
    connection = _socket.socket(_socket.AF_UNIX)
    connection.connect(address)
    descriptors = b"".join(each.to_bytes(4, sys.byteorder) for each in streams)
    request = marshal.dumps((arguments, environment, folder))
    rights = [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, descriptors)]
    connection.sendmsg([len(request).to_bytes(4)], rights)
    connection.sendall(request)
    return connection


def next_number(connection):
    return int.from_bytes(connection.recv(4, _socket.MSG_WAITALL), signed=True)


def _load(kind):
    from stimulus_app.settings import single_threaded_numerics

    single_threaded_numerics()
    if kind == "gevent":
        from gevent import get_hub, monkey

        monkey.patch_all()
        from stimulus_app.app import routed_app

        routed_app()
        get_hub().destroy(destroy_loop=True)  # or the copies would share its epoll descriptor
    else:
        import h5py  # noqa: F401
        import mne.io.brainvision
        import mne.io.edf
        import mne.io.fiff  # noqa: F401
        import pyxdf  # noqa: F401
        import scipy.io

        import logger.formats  # noqa: F401
    import gc

    import alembic.command  # noqa: F401
    import psycopg  # noqa: F401
    import scipy.signal  # noqa: F401
    import sqlalchemy.dialects.postgresql
    import sqlalchemy.dialects.sqlite  # noqa: F401

    import stimulus_app.analysis.worker
    import stimulus_app.cli  # noqa: F401

    gc.freeze()


def _fork_for_each_request(listener):
    """Returns only in a process that is to run something, with the request for it."""
    _signal.signal(_signal.SIGCHLD, _signal.SIG_IGN)
    while listener in select([listener, 0], [], [])[0]:
        connection = _socket.socket(fileno=listener._accept()[0])
        if not posix.fork():
            listener.close()
            return _supervise(connection)
        connection.close()
    posix._exit(0)


def _supervise(connection):
    _signal.signal(_signal.SIGCHLD, _signal.SIG_DFL)
    length, [(_, _, rights)], _, _ = connection.recvmsg(4, _socket.CMSG_SPACE(4 * _STREAMS))
    request = marshal.loads(connection.recv(int.from_bytes(length), _socket.MSG_WAITALL))
    streams = list(memoryview(rights).cast("i"))
    ended, alive = posix.pipe()
    if not (pid := posix.fork()):
        for number, stream in enumerate(streams):
            posix.dup2(stream, number)
        connection.close()
    for descriptor in [*streams, alive if pid else ended]:
        posix.close(descriptor)
    if not pid:
        return request
    try:
        connection.sendall(pid.to_bytes(4))
        if connection in select([connection, ended], [], [])[0]:
            posix.kill(pid, _signal.SIGKILL)
        code = posix.waitstatus_to_exitcode(posix.waitpid(pid, 0)[1])
        connection.sendall(code.to_bytes(4, signed=True))
    finally:
        posix._exit(0)


def _run(arguments, environment, folder):
    import os
    import runpy
    import time

    os.environb.clear()
    os.environb.update(environment)
    os.chdir(folder)
    time.tzset()
    sys.executable = os.environ.get("WARM_PYTHON", sys.executable)
    option, target, *rest = [each for each in arguments if each != "-P"]
    sys.argv = [option, *rest]
    if option == "-m":
        runpy.run_module(target, run_name="__main__", alter_sys=True)
    else:
        exec(target, {"__name__": "__main__"})


def main(role, address, *arguments):
    if role == "ask":
        connection = ask(address, arguments, posix.environ, posix.getcwd(), range(_STREAMS))
        for number in (_signal.SIGINT, _signal.SIGTERM):
            _signal.signal(number, _signal.SIG_IGN)  # as the analyser does
        posix.closerange(0, 2)
        next_number(connection)
        posix._exit(next_number(connection) % 256)
    listener = _socket.socket(fileno=int(address))
    _load(*arguments)
    _run(*_fork_for_each_request(listener))


if __name__ == "__main__":
    main(*sys.argv[1:])
