"""Speaking to a flickerlab server over HTTP, as a headband or as the researcher."""

import http.client
import re
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

import click
import msgspec

from logger.packet import Packet
from logger.wire.dialects import as_native

_TIMEOUT_SECONDS = 15


class SendError(click.ClickException):
    """The server did not take a request. The message is one sentence for a user."""

    def __init__(self, message: str, *, temporary: bool = False) -> None:
        super().__init__(message)
        #: Whether the same request may succeed later.
        self.temporary = temporary


class Sender:
    """A server's address. A query in it, such as `?key=…`, goes with every request."""

    def __init__(self, url: str, *, patience: float = 30, token: str | None = None) -> None:
        """`patience` is how many seconds to keep trying a server that is busy or has gone away.

        With the researcher's `token`, every route is open.
        """
        try:
            self._url = urlsplit(url if "//" in url else f"http://{url}")
            valid = self._url.scheme in ("http", "https") and self._url.port != 0
        except ValueError:
            valid = False
        if not valid or not self._url.hostname or " " in url:
            raise SendError("--url must be a server's address, such as http://127.0.0.1:5001.")
        self._headers = {"Content-Type": "application/json"}
        if token is not None:
            if not re.fullmatch("[ -~]+", token):
                raise SendError("--token must be plain ASCII: copy it from the server's link.")
            self._headers["Authorization"] = f"Bearer {token}"
        self._patience = patience
        self._reached = False

    def __str__(self) -> str:
        return f"{self._url.scheme}://{self._url.netloc.rpartition('@')[2]}"

    def address(self, path: str) -> str:
        """The whole address of a `path` on the server, without any key."""
        return f"{self}{self._url.path.rstrip('/')}{path}"

    def send(self, packets: Sequence[Packet]) -> None:
        """Post packets natively, and return once they are durable."""
        self.post("/api/v1/packets", [as_native(packet) for packet in packets])

    def get(self, path: str) -> Any:
        """The server's JSON reply, at the first try."""
        return self._request("GET", path, None, {})

    def post(self, path: str, body: object, query: Mapping[str, Any] | None = None) -> Any:
        """The server's JSON reply to `body`, which is bytes or a value to write as JSON.

        A server that was never reached fails at once.
        """
        if not isinstance(body, bytes):
            body = msgspec.json.encode(body, enc_hook=lambda array: array.tolist())
        deadline = time.monotonic() + self._patience
        while True:
            try:
                return self._request("POST", path, body, query or {})
            except SendError as error:
                if not (error.temporary and self._reached and time.monotonic() < deadline):
                    raise
            time.sleep(0.5)

    def server_time(self) -> float:
        """The server's clock in Unix seconds, as it stood at some moment during this call."""
        return self.get("/api/v1/time")["time"]

    def _request(self, method: str, path: str, body: bytes | None, query: Mapping[str, Any]) -> Any:
        url = self._url
        parameters = urlencode({**query, **dict(parse_qsl(url.query))})
        target = url.path.rstrip("/") + path + (f"?{parameters}" if parameters else "")
        kind = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        try:
            with closing(
                kind(url.hostname or "", url.port, timeout=_TIMEOUT_SECONDS)
            ) as connection:
                connection.request(method, target, body, self._headers)
                response = connection.getresponse()
                content = response.read()
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            raise SendError(
                f"No server answers at {self} ({cause}): start `flickerlab serve`, or check --url.",
                temporary=True,
            ) from None
        self._reached = True
        return self._reply(response, content)

    def _reply(self, response: http.client.HTTPResponse, content: bytes) -> Any:
        try:
            reply = msgspec.json.decode(content, type=dict)
        except msgspec.DecodeError:
            reply = None
        if response.status < 300 and reply is not None:
            return reply
        if response.status == http.HTTPStatus.UNAUTHORIZED and "Authorization" in self._headers:
            raise SendError("The server refuses that --token: copy it from the server's link.")
        sentence = (reply or {}).get("error", "check that --url is a flickerlab server's address.")
        busy = response.status in (502, 503, 504) or "Retry-After" in response.headers
        raise SendError(f"{self} answered {response.status}: {sentence}", temporary=busy)
