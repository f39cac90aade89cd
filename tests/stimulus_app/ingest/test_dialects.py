"""Every HTTP dialect, byte for byte over a raw socket."""

import json
import re
import socket

import pytest


def exchange(server, target, body=b"", kind="application/json", method="POST", length=None):
    """Speak as MicroPython's `urequests` does, and read until the server closes."""
    head = f"{method} {target} HTTP/1.0\r\nHost: lab\r\n"
    if body or length:
        head += f"Content-Type: {kind}\r\nContent-Length: {length or len(body)}\r\n"
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(head.encode() + b"\r\n" + body)
        if length:
            connection.shutdown(socket.SHUT_WR)
        reply = connection.makefile("rb").read()
    header, _, content = reply.partition(b"\r\n\r\n")
    return int(header.split()[1]), json.loads(content)


def only_packet(server, device):
    server.wait_analysed()
    (listed,) = server.packets(f"device={device}")
    return server.get(f"/api/v1/packets/{listed['id']}").json()


STOCK = (
    b'"{\\"eeg_data\\": [1.5, -2.25], \\"eeg_data_len\\": 2, \\"decoded_eeg_data\\": '
    b'{\\"7\\": nan, \\"10\\": 0.5}, \\"timestamp\\": 99, \\"session_id\\": 12, \\"vbat\\": 3.7}"'
)
THESIS = (
    b'{"client_id": "c", "timestamp": 1630000000, "trial_id": 4, '
    b'"decoded_data": {"7": 0.25}, "raw_data": [[1, 2], [3, 4]]}'
)
FORM = "application/x-www-form-urlencoded"
CASES = {
    "stock": ("/", STOCK, None, {"fs": 64, "eeg": [[1.5, -2.25]], "session": "12", "ticks": 99}),
    "thesis": ("/", THESIS, None, {"fs": 64, "eeg": [[1, 2, 3, 4]], "device_scores": {"7": 0.25}}),
    "form": ("/", b"data=[1, 2.5]&timestamp=7&session_id=f", FORM, {"fs": 64, "eeg": [[1, 2.5]]}),
    "escaped-form": ("/", b"session_id=f&data=%5B1%2C+2%5D", FORM, {"eeg": [[1, 2]]}),
    "successor": ("/", b'{"raw_data": [1700, 1701]}', None, {"fs": 128, "eeg": [[1700, 1701]]}),
    "curl": ("/", b'{"raw_data": [1]}', FORM, {"fs": 128, "eeg": [[1]]}),
    "7hz": ("/7hz", b'{"7": [5, 6]}', None, {"fs": 256, "eeg": [[5, 6]], "cue": 7}),
    "8.57hz": ("/8.57hz", b'{"8.57": [5]}', None, {"cue": 8.57}),
    "collect": ("/collect", b'{"raw_data": [5]}', None, {"fs": 256, "unit": "counts"}),
    "decode": ("/decode", b'{"raw_data": [5]}', None, {"fs": 256, "eeg": [[5]]}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_dialect_is_acknowledged_and_stored(shared_server, name):
    path, body, kind, expected = CASES[name]
    reply = exchange(shared_server, f"{path}?device={name}", body, kind or "application/json")
    assert reply == (200, {"msg": "data stored successfully"})
    packet = only_packet(shared_server, name)
    assert {key: packet[key] for key in expected} == expected


def test_nan_scores_are_null_and_unknown_fields_are_kept(shared_server):
    exchange(shared_server, "/?device=extras", STOCK)
    packet = only_packet(shared_server, "extras")
    assert packet["device_scores"] == {"7": None, "10": 0.5}
    assert packet["extra"] == {"vbat": 3.7}


def test_the_url_may_give_the_sample_rate(shared_server):
    exchange(shared_server, "/collect?device=rate&fs=200", b'{"raw_data": [1, 2]}')
    assert only_packet(shared_server, "rate")["fs"] == 200


def test_frequencies_come_from_the_packet_then_the_session_and_are_otherwise_assumed(shared_server):
    def tested(device, **fields):
        shared_server.post("/api/v1/packets", {"device": device, **fields})
        packet = only_packet(shared_server, device)
        return packet["frequencies"], packet["assumed"]

    assert tested("f1", session="named", scores={"13": 1, "17": 2}) == ([13, 17], False)
    assert tested("f2", session="named") == ([13, 17], False)
    assert tested("f3", session="named", frequencies=[8, 9]) == ([8, 9], False)
    assert tested("f4", session="bare") == ([7, 10, 12], True)


def test_messages_and_marks_are_acknowledged_but_are_not_packets(shared_server):
    assert exchange(shared_server, "/message?device=m", b'{"message": "hello"}')[0] == 200
    assert exchange(shared_server, "/save?device=m", method="GET")[0] == 200
    assert exchange(shared_server, "/isCalibrated?device=m", method="GET")[0] == 200
    assert shared_server.packets("device=m") == []
    assert shared_server.get("/api/v1/packets?device=m").json() == {"packets": [], "next": None}


def test_a_nameless_headband_gets_a_stable_pseudonym_that_hides_its_address(shared_server):
    for _ in range(2):
        exchange(shared_server, "/?session=nameless", b'{"raw_data": [1]}')
    first, second = (packet["device"] for packet in shared_server.packets("session=nameless"))
    assert first == second
    assert re.fullmatch("headband-[0-9a-f]{8}", first)


@pytest.mark.parametrize(
    ("target", "body", "length", "status", "named"),
    [
        ("/", b"{oops", None, 400, "not valid JSON"),
        ("/", b"[" * 1_000_000, None, 400, "nested"),
        ("/", b"{", 2**31, 413, "4 MB"),
        ("/", b'{"raw_data": [1', 500, 400, "Content-Length"),
        ("/?fs=fast", b'{"raw_data": [1]}', None, 400, "?fs="),
        ("/sevenhz", b'{"7": [1]}', None, 400, "frequency"),
        ("/7hz", b'{"10": [1]}', None, 400, '"7"'),
        ("/api/v1/packets", b'{"fs": 64}', None, 400, '"device"'),
        ("/api/v1/packets", b"[" + b"{}," * 1000 + b"{}]", None, 413, "1000 packets"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_bad_request_is_refused_with_its_cause(
    shared_server, target, body, length, status, named
):
    answered, reply = exchange(shared_server, target, body, length=length)
    assert answered == status
    assert named in reply["error"]


def test_refusals_are_counted(server):
    for _ in range(3):
        exchange(server, "/?device=clumsy", b"{oops")
    assert server.metric('refusals_total{cause="malformed"}') == 3
    assert "not valid JSON" in server.get("/dashboard").text
