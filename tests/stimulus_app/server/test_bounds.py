"""Bounds on what one client can make the server hold or do, and how failures end."""

import json
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
import websocket

from tests.support.server import Server, wait_for
from tests.support.url_map import Route

MB = 2**20
SLOW_READER = [(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)]
OPEN_SOCKETS = ["/api/v1/screen", "/api/v1/screens/report"]


@pytest.fixture(scope="module")
def rigged(tmp_path_factory):
    command = (sys.executable, "-m", "tests.support.rigged_server")
    env = {"PYTHONPATH": str(Path(__file__).parents[3])}
    server = Server(tmp_path_factory.mktemp("server"), command=command, env=env).start()
    yield server
    server.kill()


def close_code(connection):
    while (frame := connection.recv_frame()).opcode != websocket.ABNF.OPCODE_CLOSE:
        pass
    return int.from_bytes(frame.data[:2])


def wait_for_sockets(server, count):
    wait_for(lambda: server.metric("open_sockets") == count, f"{count} open sockets")


def test_a_handlers_exception_closes_its_socket_with_a_proper_frame(rigged):
    with closing(rigged.socket("/rigged/failing")) as connection:
        assert json.loads(connection.recv()) == {"before": "the failure"}
        assert close_code(connection) == 1011
        assert connection.sock.recv(1) == b""
    assert "The socket at /rigged/failing failed" in rigged.log


def test_a_failure_is_logged_without_the_url_or_the_clients_address(rigged):
    before = len(rigged.log)
    assert rigged.get("/rigged/page/hush?key=hush").status == 500
    assert rigged.post("/api/v1/packets?key=hush", {"device": "a"}).status == 500
    logged = rigged.log[before:]
    assert logged.count("RuntimeError: on purpose") == 2
    assert "hush" not in logged
    assert "127.0.0.1" not in logged


def test_a_slow_reader_gets_whole_frames_in_order(rigged):
    with closing(rigged.socket("/rigged/flood/35", sockopt=SLOW_READER)) as connection:
        heard = [json.loads(connection.recv()) for _ in range(70)]
    for voice in "ab":
        own = [message for message in heard if message["voice"] == voice]
        assert [message["number"] for message in own] == list(range(35))
        assert {message["text"] for message in own} == {voice * 50_000}


def test_a_client_that_stops_reading_is_dropped_and_what_it_got_is_whole(rigged):
    wait_for_sockets(rigged, 0)
    heard = []
    with closing(rigged.socket("/rigged/flood/400", sockopt=SLOW_READER)) as connection:
        heard.append(json.loads(connection.recv()))
        wait_for_sockets(rigged, 0)
        with pytest.raises((websocket.WebSocketConnectionClosedException, ConnectionError)):
            while True:
                heard.append(json.loads(connection.recv()))
    assert len(heard) < 800
    assert all(message["text"] == message["voice"] * 50_000 for message in heard)


def test_open_sockets_are_refused_past_their_number_but_the_researchers_are_not(rigged):
    wait_for_sockets(rigged, 0)
    with ExitStack() as held:
        for _ in range(5):
            held.enter_context(closing(rigged.socket(OPEN_SOCKETS[0], token=False)))
        wait_for_sockets(rigged, 5)
        for path in OPEN_SOCKETS:
            reply = Route("SOCKET", path).call(rigged, {}, token=False)
            assert (reply.status, reply.headers["Retry-After"]) == (503, "5")
        assert Route("SOCKET", "/dashboard/live").call(rigged, {}).status == 101
    wait_for_sockets(rigged, 0)
    assert Route("SOCKET", OPEN_SOCKETS[0]).call(rigged, {}, token=False).status == 101


@pytest.mark.parametrize("path", OPEN_SOCKETS)
@pytest.mark.parametrize(
    ("message", "code"),
    [(" " * (128 * 1024 + 1), 1009), ("[" * 1000, 1003), ("7", 1003), (b"\xff", 1007)],
    ids=["too large", "too deep", "not an object", "not text"],
)
def test_a_bad_message_closes_the_socket_with_its_code(shared_server, path, message, code):
    with closing(shared_server.socket(path, token=False)) as connection:
        connection.send(message)
        assert close_code(connection) == code


def test_a_bad_query_closes_a_socket_with_the_reason(shared_server):
    path = "/dashboard/experiments/1/live?participant=me"
    with closing(shared_server.socket(path)) as connection:
        assert connection.recv_frame().data.startswith(b'\x03\xf0"participant" must be')


def test_compression_is_declined(shared_server):
    offer = {"Sec-WebSocket-Extensions": "permessage-deflate"}
    reply = Route("SOCKET", OPEN_SOCKETS[0]).call(shared_server, {}, token=False, headers=offer)
    assert reply.status == 101
    assert "Sec-WebSocket-Extensions" not in reply.headers


def test_a_socket_is_read_no_faster_than_its_rate(shared_server):
    """1 MB passes at once, then 64 KB a second. A loaded machine only adds to the wait."""
    with closing(shared_server.socket(OPEN_SOCKETS[0], token=False)) as connection:
        connection.send('{"type": "ping"}')
        started = json.loads(connection.recv())["time"]
        for _ in range(18):
            connection.send('{"type": "ping"}'.ljust(64 * 1024))
            ended = json.loads(connection.recv())["time"]
    assert ended - started > 1


@pytest.mark.parametrize("path", ["/api/v1/join", "/sign-in"])
def test_open_forms_take_only_small_bodies(shared_server, path):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    reply = shared_server.post(path, b" " * 20_000, token=False, headers=form)
    assert reply.status == 413
    assert "send less" in reply.json()["error"]


def test_guessing_join_codes_is_slowed_down(server):
    replies = [server.post("/api/v1/join", {"code": "WRONG"}, token=False) for _ in range(90)]
    assert replies[0].status == 404
    assert any(reply.status == 429 and reply.headers["Retry-After"] for reply in replies)


def filled(start, item, end):
    return start + item * ((4 * MB - len(start) - len(end)) // len(item)) + end


@pytest.mark.parametrize(
    ("body", "named"),
    [
        (lambda: filled(b'{"raw_data": [', b"[[[]]],", b"nan]}"), "200,000 lists"),
        (lambda: filled(b"[", b'"",', b"nan]"), "200,000 lists"),
        (lambda: filled(b"data=[", b"%", b"]"), "256 KB"),
        (lambda: b'{"raw_data": [' + b"0," * 100_000 + b"0]}", "100,001 samples"),
        (lambda: b" " * (4 * MB + 1), "4 MB"),
    ],
    ids=["lists", "strings", "form", "samples", "one byte too many"],
)
def test_a_body_that_would_be_slow_to_build_is_refused_by_its_size(shared_server, body, named):
    reply = shared_server.post("/", body(), token=False)
    assert reply.status == 413
    assert named in reply.json()["error"]


def test_a_chunked_body_has_the_same_limit(shared_server):
    def status(body):
        head = b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n" % len(body)
        with socket.create_connection(("127.0.0.1", shared_server.port), timeout=60) as connection:
            connection.sendall(head + body + b"\r\n0\r\n\r\n")
            return int(connection.makefile("rb").readline().split()[1])

    packet = b'{"device": "chunked"}'
    sizes = (0, 128 * 1024, 4 * MB, 4 * MB + 1)
    assert [status(packet.rjust(size)) for size in sizes] == [200, 200, 200, 413]


def test_large_bodies_take_turns_and_small_ones_never_wait_for_them(shared_server):
    large = b'{"device": "large"}'.rjust(200_000)
    head = b"POST / HTTP/1.0\r\nContent-Length: %d\r\n\r\n" % len(large)
    with ExitStack() as held, ThreadPoolExecutor(12) as pool:
        address = ("127.0.0.1", shared_server.port)
        slow = [held.enter_context(socket.create_connection(address, 60)) for _ in range(12)]
        list(pool.map(lambda connection: connection.sendall(head + large[:-1]), slow))
        assert shared_server.post("/", {"device": "small"}).status == 200
        for connection in slow:
            connection.sendall(large[-1:])
        assert all(b" 200 " in connection.makefile("rb").readline() for connection in slow)
