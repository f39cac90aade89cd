"""A real server in a process of its own, and a plain HTTP client for it."""

import http.client
import json
import os
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import websocket

from tests.support.ports import free_port

TOKEN = "token-for-the-tests"
FLICKERLAB = [sys.executable, "-m", "stimulus_app"]


def wait_for(condition, what="the condition", seconds=90):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def _not_json(word):
    raise AssertionError(f"{word} is not JSON")


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    def json(self):
        return json.loads(self.body, parse_constant=_not_json)


class Server:
    """`flickerlab serve *args`, or `command`, which is told the port by the environment."""

    def __init__(self, folder, *args, command=(*FLICKERLAB, "serve"), env=None, port=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data = self.folder / "data"
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.token = TOKEN
        self.command = [*map(str, command), *map(str, args)]
        self.env = {
            **os.environ,
            "FLICKERLAB_HOST": "127.0.0.1",
            "FLICKERLAB_PORT": str(self.port),
            "FLICKERLAB_DATA": str(self.data),
            "FLICKERLAB_TOKEN": TOKEN,
            **(env or {}),
        }
        self.process = None
        self._sockets = []

    def start(self):
        """Start, or start again on the same port and store."""
        with open(self.folder / "server.log", "ab") as log:
            if self._may_start_warm():
                from tests.support.warm_start import WarmProcess

                self.process = WarmProcess(self.command, self.env, log, self.folder)
            else:
                self.process = subprocess.Popen(
                    self.command, env=self.env, stdout=log, stderr=log, cwd=self.folder
                )
        wait_for(self._answers, "the server to start")
        return self

    def stop(self):
        """SIGTERM, and the exit code."""
        if self.process is None:
            return None
        self.process.terminate()
        try:
            return self.process.wait(40)
        finally:
            self.kill()

    def kill(self):
        """End the process, and close our ends of its sockets, which no test may leave open."""
        self.process.kill()
        self.process.wait()
        while self._sockets:
            self._sockets.pop().shutdown()

    @property
    def log(self):
        return (self.folder / "server.log").read_text()

    def request(self, method, path, body=None, *, token=True, headers=None):
        """Bytes are sent as they are, and anything else as JSON."""
        sent = {"Content-Type": "application/json"} if body is not None else {}
        if token:
            sent["Authorization"] = f"Bearer {self.token}"
        if body is not None and not isinstance(body, bytes):
            body = json.dumps(body, default=lambda array: array.tolist()).encode()
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=90)) as connection:
            connection.request(method, path, body, sent | (headers or {}))
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, path, body=None, **options):
        return self.request("POST", path, body, **options)

    def socket(self, path, *, token=True, **options):
        header = [f"Authorization: Bearer {self.token}"] if token else []
        url = f"ws://127.0.0.1:{self.port}{path}"
        self._sockets.append(websocket.create_connection(url, header=header, timeout=60, **options))
        return self._sockets[-1]

    def sign_in(self, page):
        page.goto(f"{self.url}/dashboard?token={self.token}")

    def summary(self):
        return self.get("/api/v1/summary").json()

    def metric(self, name):
        """The value of `flickerlab_NAME`, labels included, or None."""
        lines = self.get("/metrics").text.splitlines()
        found = (line for line in lines if line.startswith(f"flickerlab_{name} "))
        return next((float(line.split()[-1]) for line in found), None)

    def wait_analysed(self, packets=0):
        """Wait until at least `packets` are stored and none is pending."""

        def done():
            summary = self.summary()
            return summary.get("packets", -1) >= packets and not summary["pending"] and summary

        return wait_for(done, f"{packets} analysed packets")

    def packets(self, query=""):
        """Every packet that matches, across pages."""
        found, after = [], 0
        while after is not None:
            page = self.get(f"/api/v1/packets?limit=1000&after={after}&{query}").json()
            found += page["packets"]
            after = page["next"]
        return found

    def _may_start_warm(self):
        """In a test, unless its command or its environment could change what is imported."""
        changed = [name for name, value in self.env.items() if os.environ.get(name) != value]
        plain = all(name.startswith(("FLICKERLAB_", "PYTEST_")) for name in changed)
        ours = self.command[: len(FLICKERLAB)] == FLICKERLAB
        return plain and ours and sys.platform == "linux" and "PYTEST_CURRENT_TEST" in os.environ

    def _answers(self):
        assert self.process.poll() is None, f"the server ended:\n{self.log}"
        try:
            return self.get("/healthz").status == 200
        except (OSError, http.client.HTTPException):
            return False
