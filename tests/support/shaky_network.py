"""Bad Wi-Fi on loopback: a TCP relay that delays what it carries, and can lose it all."""

import queue
import socket
import threading
import time
from contextlib import suppress


class ShakyNetwork:
    """Reach a server through `url`. `up` and `down` give each delay in seconds."""

    def __init__(self, server_port, up=lambda: 0, down=lambda: 0):
        self._server_port, self._delays = server_port, (up, down)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._connections = []
        self.url = f"http://tablet.test:{self._listener.getsockname()[1]}"
        #: While set, what the browser sends on a WebSocket vanishes, and nothing tells it so.
        self.deaf = False
        _in_background(self._accept)

    def hang_up(self):
        """End every open connection."""
        connections, self._connections = self._connections, []
        for connection in connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            connection.close()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.hang_up()

    def _accept(self):
        while True:
            browser, _ = self._listener.accept()
            server = socket.create_connection(("127.0.0.1", self._server_port))
            self._connections += [browser, server]
            _in_background(self._carry, browser, server, self._delays[0])
            _in_background(self._carry, server, browser, self._delays[1])

    def _carry(self, source, sink, delay):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        on_the_way, is_socket = queue.SimpleQueue(), False
        _in_background(_deliver, on_the_way, sink)
        try:
            while data := source.recv(65536):
                if not (is_socket and self.deaf):
                    on_the_way.put((time.monotonic() + delay(), data))
                is_socket |= data.startswith(b"GET ") and b"Upgrade: websocket" in data
        finally:
            on_the_way.put(None)


def _deliver(on_the_way, sink):
    for due, data in iter(on_the_way.get, None):
        time.sleep(max(0, due - time.monotonic()))
        sink.sendall(data)
    sink.shutdown(socket.SHUT_WR)


def _in_background(work, *args):
    def until_closed():
        with suppress(OSError):
            work(*args)

    threading.Thread(target=until_closed, daemon=True).start()
