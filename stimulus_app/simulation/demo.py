"""What `flickerlab demo` adds to a server."""

import threading
from contextlib import suppress
from urllib.parse import urlencode

import gevent
from flask import Flask

from stimulus_app.client import Sender, SendError
from stimulus_app.runtime.services import Services
from stimulus_app.simulation import headbands
from stimulus_app.simulation.following import Following
from stimulus_app.web import addresses

SESSION = "demo"


def start(app: Flask, devices: int) -> None:
    """Switch on simulated headbands, which reach the server over HTTP as real ones do."""
    app.config["DEMO"] = True
    services: Services = app.extensions["flickerlab"]
    fleet = [headbands.StockHeadband(number) for number in range(devices)]
    query = urlencode({"key": services.settings.ingest_key or ""})

    def wear() -> None:
        attention, head_start = Following(services).attention, 120
        # After an outage, as when the disk was full, they come back as real ones would.
        while not services.stopping.is_set():
            stop = threading.Event()
            services.stopping.rawlink(lambda _, stop=stop: stop.set())
            with suppress(SendError):
                sender = Sender(f"{addresses.local_url(services.settings)}?{query}", patience=5)
                headbands.run(
                    fleet, sender, SESSION, stop, head_start=head_start, attention=attention
                )
            head_start = 0
            services.stopping.wait(1)

    gevent.spawn(wear)
