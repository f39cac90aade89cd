"""A stand-in for the server whose clock and answers a firmware test dictates."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

HANG_UP = "hang up"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        if self.path == "/api/v1/time":
            seconds, microseconds = divmod(round(server.microseconds()), 1_000_000)
            self._answer(
                200, json.dumps({"seconds": seconds, "microseconds": microseconds}).encode()
            )
        elif self.path == "/api/v1/firmware/windows":
            self._answer(200, json.dumps({"starts": server.starts}).encode())
        elif server.refusal:
            self._answer(server.refusal, b"x" * 400)
        elif server.calibration is None:
            self._answer(204)
        elif self.path.endswith(server.calibration[:16].decode()):
            self._answer(304)
        else:
            server.downloads += 1
            self._answer(200, server.calibration)

    def do_POST(self):
        packet = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.packets.append(packet)
        answer = self.server.answers.pop(0) if self.server.answers else 200
        if answer != HANG_UP:
            self._answer(answer, b"{}")

    def _answer(self, status, body=b""):
        self.send_response(status)
        if status == 429:
            self.send_header("Retry-After", "6")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class ScriptedServer(ThreadingHTTPServer):
    """Keeps every packet posted, and answers each with the next of `answers`, or else 200."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.packets = []
        self.answers = []
        self.calibration = None
        self.refusal = None
        self.downloads = 0
        self.starts = []
        self.microseconds = lambda: 1_800_000_000_000_000
        self.settings = {
            "wifi": {"ssid": "lab", "password": "secret"},
            "server": {"host": "127.0.0.1", "port": self.server_port},
            "headband_key": "key",
        }
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
