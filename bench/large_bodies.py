"""How long the costliest 4 MB bodies take, and how long they hold up other requests.

    python -m bench.large_bodies

Times are also given as multiples of an ordinary 4 MB body's, measured in the same run.
"""

import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from logger.wire import limits
from tests.support.server import Server

PACKET = b'{"device": "large", "fs": 256, "frequencies": [7, 10, 12], "eeg": ['


def filled(start: bytes, item: bytes, end: bytes) -> bytes:
    return start + item * ((limits.BODY_BYTES - len(start) - len(end)) // len(item)) + end


def noise(packets: int, channels: int, samples: int, targets: int, digits: int = 0) -> bytes:
    """Each packet has targets of its own, so that nothing prepared for one serves another."""
    random = np.random.default_rng(0)
    eeg = random.uniform(0, 9, (packets, channels, samples)).round(digits)
    listed = [
        {
            "device": f"large-{packets}",
            "fs": 256,
            "frequencies": (6 + np.arange(targets) / 4 + number / 1024).tolist(),
            "eeg": (eeg[number] if digits else eeg[number].astype(int)).tolist(),
        }
        for number in range(packets)
    ]
    return json.dumps(listed, separators=(",", ":")).encode()


BODIES = {
    "ordinary: 80 packets of 8 × 1,024 samples": lambda: noise(80, 8, 1024, 3, digits=3),
    "20 packets of 100,000 samples": lambda: noise(20, 1, limits.SAMPLES, 3),
    "256 channels, 128 targets": lambda: noise(1, limits.CHANNELS, 8100, 128),
    "1 million bare nan": lambda: filled(PACKET, b"nan,", b"0]}"),
    "4,000-digit numbers": lambda: filled(PACKET, b"9" * 4000 + b",", b"nan]}"),
    "1.4 million strings": lambda: filled(b"[" + b"[]," * 20, b'"",', b"nan]"),
    "1.4 million lists": lambda: filled(PACKET, b"[],", b"[]]}"),
    "4 million levels": lambda: b"[" * limits.BODY_BYTES,
}


def measure(server: Server, body: bytes) -> tuple[int, float, float, float]:
    """The status; and seconds to the answer, of the slowest other request, and to the verdict."""
    slowest, started = 0.0, time.perf_counter()
    with ThreadPoolExecutor(1) as pool:
        reply = pool.submit(server.post, "/api/v1/packets", body)
        while not reply.done():
            asked = time.perf_counter()
            server.get("/healthz")
            slowest = max(slowest, time.perf_counter() - asked)
            time.sleep(0.005)
    answered = time.perf_counter() - started
    server.wait_analysed()
    return reply.result().status, answered, slowest, time.perf_counter() - started


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder).start()
        try:
            measure(server, noise(1, 1, 1024, 3))
            print("| Body | Status | Answer | × ordinary | Slowest other request | Verdict |")
            print("|---|---|---|---|---|---|")
            ordinary = None
            for name, make in BODIES.items():
                status, answered, slowest, analysed = measure(server, make())
                ordinary = ordinary or answered
                verdict = f"{analysed:.1f} s" if status == 200 else ""
                print(
                    f"| {name} | {status} | {answered:.2f} s | {answered / ordinary:.1f} "
                    f"| {slowest:.2f} s | {verdict} |",
                    flush=True,
                )
        finally:
            server.kill()


if __name__ == "__main__":
    main()
