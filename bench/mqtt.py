"""How fast the server empties a broker's queue, beside a subscriber that only counts.

    python -m bench.mqtt

The messages are simulated stock packets from 1,000 headbands. Mosquitto must be installed.
"""

import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from stimulus_app.simulation.headbands import StockHeadband
from tests.support.mosquitto import Mosquitto, subscribed
from tests.support.server import Server, wait_for

HEADBANDS, SECONDS = 1000, 20
MESSAGES = HEADBANDS * SECONDS


def fill(broker: Mosquitto) -> None:
    publisher, wearer = broker.client(), StockHeadband(0)
    for _ in range(SECONDS):
        stock = json.loads(json.loads(wearer.next_body()))
        for number in range(HEADBANDS):
            sent = publisher.publish("eeg", json.dumps(stock | {"user_id": f"sim-{number}"}), qos=1)
        sent.wait_for_publish()


def rate(done: Callable[[], int]) -> float:
    """Messages a second, from the first that `done` counts to the last."""
    first, started = wait_for(done), time.time()
    wait_for(lambda: done() >= MESSAGES, seconds=600)
    return (MESSAGES - first) / (time.time() - started)


def main() -> None:
    with tempfile.TemporaryDirectory(dir=".", prefix=".bench-") as name:
        folder = Path(name).resolve()
        broker = Mosquitto(folder).start()
        server = Server(folder, "--mqtt", broker.url("eeg"))
        try:
            subscribed(server.start()).stop()
            counter, counted = broker.client(), []
            counter.on_subscribe = lambda *_: counter.disconnect()
            counter.on_message = lambda *_: counted.append(None)
            counter.subscribe("eeg", qos=1)
            wait_for(lambda: not counter.is_connected())
            counter.loop_stop()
            fill(broker)
            counter.reconnect()
            counter.loop_start()
            bare = rate(lambda: len(counted))
            server.start()
            ours = rate(lambda: sum(server.summary()["verdicts"].values()))
        finally:
            server.stop()
            broker.close()
    print(f"paho, counting          {bare:6.0f} messages/s")
    print(f"durable and analysed    {ours:6.0f} messages/s   {ours / bare:.0%} of paho alone")


if __name__ == "__main__":
    main()
