"""Crashes, full disks and rude clients: nothing acknowledged is lost, and nobody else suffers."""

import http.client
import itertools
import random
import signal
import socket
import threading
from collections import Counter
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest

from tests.support.needs import missing
from tests.support.server import wait_for

EEG = np.random.default_rng(0).normal(size=256).round(3).tolist()


def send(server, device, seq=None):
    packet = {"device": device, "boot": "b", "seq": seq, "fs": 64, "eeg": np.roll(EEG, seq or 0)}
    return server.post("/api/v1/packets", packet, token=False)


@contextmanager
def load(server, headbands=8):
    """Keep sending, each packet until it is acknowledged. Yields the list of those that were."""
    acknowledged, stop = [], threading.Event()

    def stream(device):
        seq = 0
        while not stop.wait(0.01):
            try:
                if send(server, device, seq).status == 200:
                    acknowledged.append((device, seq))
                    seq += 1
            except (OSError, http.client.HTTPException):
                stop.wait(0.1)

    threads = [threading.Thread(target=stream, args=(f"band-{n}",)) for n in range(headbands)]
    for thread in threads:
        thread.start()
    try:
        yield acknowledged
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def more(acknowledged, count):
    goal = len(acknowledged) + count
    wait_for(lambda: len(acknowledged) >= goal, "acknowledgements")


def assert_kept_once_and_analysed(server, acknowledged):
    server.wait_analysed()
    packets = server.packets()
    stored = Counter((packet["device"], packet["seq"]) for packet in packets)
    assert set(stored.values()) == {1}
    assert set(acknowledged) <= set(stored)
    assert {packet["verdict"] for packet in packets} == {"reference-only"}
    assert server.summary()["packets"] == len(packets)


@pytest.mark.timeout(600)
def test_twenty_kills_under_load_lose_nothing(server):
    chance = random.Random(0)
    with load(server) as acknowledged:
        for round_ in range(20):
            more(acknowledged, chance.randrange(10, 150))
            if round_ % 4 == 0:  # the analyser starts later than ingest, and must be caught too
                wait_for(lambda: server.metric("analysed_packets_total"), "analysis to begin")
            server.kill()
            server.start()
    assert_kept_once_and_analysed(server, acknowledged)


def test_the_analysis_process_is_replaced_when_it_dies_and_ends_with_its_server(server):
    with load(server) as acknowledged:
        wait_for(lambda: sum(server.summary()["verdicts"].values()), "analysis to begin")
        psutil.Process(server.process.pid).children()[0].kill()
        more(acknowledged, 50)
    server.wait_analysed(len(acknowledged))
    (worker,) = psutil.Process(server.process.pid).children()
    server.kill()
    with suppress(psutil.NoSuchProcess):
        wait_for(lambda: worker.status() == psutil.STATUS_ZOMBIE, "the analysis process to end")


def test_sigterm_finishes_open_requests_and_pending_analysis(server):
    body = b'{"device": "slow", "boot": "b", "seq": 0, "fs": 64, "eeg": %b}' % str(EEG).encode()
    head = b"POST /api/v1/packets HTTP/1.0\r\nContent-Length: %d\r\n\r\n" % len(body)
    dashboard = server.socket("/dashboard/headbands/live")
    with load(server) as acknowledged, socket.create_connection(("127.0.0.1", server.port)) as slow:
        wait_for(lambda: sum(server.summary()["verdicts"].values()), "analysis to begin")
        slow.sendall(head + body[:10])
        more(acknowledged, 20)
        server.process.send_signal(signal.SIGTERM)
        while dashboard.recv():  # until the server closes it, which it does first
            pass
        slow.sendall(body[10:])
        assert b" 200 " in slow.makefile("rb").read()
        assert server.process.wait(60) == 0
    server.start()
    assert server.metric("analysed_packets_total") == 0
    assert server.summary()["pending"] == 0
    assert_kept_once_and_analysed(server, [*acknowledged, ("slow", 0)])


def test_a_full_disk_gives_503_and_the_server_recovers(server):
    if not hasattr(psutil, "RLIMIT_FSIZE"):
        missing("limiting another process's file size needs Linux")
    process, unlimited = psutil.Process(server.process.pid), psutil.RLIM_INFINITY
    size = (server.data / "flickerlab.db-wal").stat().st_size
    process.rlimit(psutil.RLIMIT_FSIZE, (size + 300_000, unlimited))
    replies = (send(server, "band", seq) for seq in range(1000))
    # Only the first refusal is certain: a checkpoint may make room again.
    taken, refused = next((seq, reply) for seq, reply in enumerate(replies) if reply.status != 200)
    assert (refused.status, refused.headers["Retry-After"]) == (503, "1")
    assert "not stored" in refused.json()["error"]
    assert server.summary()["packets"] == taken

    process.rlimit(psutil.RLIMIT_FSIZE, (unlimited, unlimited))
    assert send(server, "band", taken).status == 200
    assert_kept_once_and_analysed(server, [("band", seq) for seq in range(taken + 1)])


def test_an_absent_database_gives_503_and_the_server_recovers(start_server, postgres):
    server = start_server("--database", postgres.new_database())
    with load(server, 3) as acknowledged:
        more(acknowledged, 30)
        postgres.stop()
        try:
            assert send(server, "other").status == 503
            assert server.get("/api/v1/summary").status == 503
            assert server.metric("store_up") == 0
        finally:
            postgres.start()
        more(acknowledged, 30)
    assert_kept_once_and_analysed(server, acknowledged)
    assert "secret-password" not in server.log


def test_stalled_clients_hold_up_nobody(server):
    tiny_buffer = [(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)]
    deaf = [server.socket("/dashboard/headbands/live", sockopt=tiny_buffer) for _ in range(3)]
    halves = [socket.create_connection(("127.0.0.1", server.port)) for _ in range(200)]
    starts = itertools.cycle([b"POST / HT", b"POST / HTTP/1.0\r\nContent-Length: 99\r\n\r\n{"])
    for half in halves:
        half.sendall(next(starts))
    listening = server.socket("/dashboard/headbands/live", skip_utf8_validation=True)
    for seq in range(5):
        packets = [{"device": f"{n}-" + "x" * 100, "seq": seq} for n in range(1000)]
        assert server.post("/api/v1/packets", packets).status == 200
    assert send(server, "last-to-come").status == 200
    while "last-to-come" not in listening.recv():
        pass
    server.wait_analysed(5001)
    for connection in halves:
        connection.close()
    for connection in deaf:
        connection.shutdown()


def test_a_flooding_headband_gets_429_while_others_at_its_address_go_on(start_server):
    server = start_server("--max-rate", 1)
    replies = (send(server, "flood", seq) for seq in range(500))
    refused = next(reply for reply in replies if reply.status != 200)
    assert (refused.status, refused.headers["Retry-After"]) == (429, "1")
    assert "flood" in refused.json()["error"]
    assert send(server, "polite").status == 200
    wait_for(lambda: send(server, "flood").status == 200, "the flooder to be let back in")


def test_new_names_are_refused_past_the_limit_and_old_ones_go_on(start_server):
    server = start_server("--max-devices", 3, "--max-sessions", 2)

    def post(device, session):
        return server.post("/api/v1/packets", {"device": device, "session": session}).status

    assert [post(f"band-{n}", "s") for n in range(5)] == [200, 200, 200, 429, 429]
    assert [post("band-0", session) for session in "tus"] == [200, 429, 200]
