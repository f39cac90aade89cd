"""A throw-away Mosquitto broker on loopback."""

import getpass
import socket
import subprocess

from paho.mqtt import client as paho

from tests.support.needs import program
from tests.support.ports import free_port
from tests.support.server import wait_for


class Mosquitto:
    """A broker that keeps its sessions through a restart. `settings` are further lines for it."""

    def __init__(self, folder, *settings):
        self.program = program("mosquitto")
        self.folder, self.port = folder, free_port()
        lines = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {folder}/",
            "max_queued_messages 0",
            f"listener {self.port} 127.0.0.1",
            *(settings or ["allow_anonymous true"]),
        ]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self.process = None
        self._clients = []

    def url(self, topic_filter="eeg/#"):
        return f"mqtt://127.0.0.1:{self.port}/{topic_filter}"

    def start(self):
        with open(self.folder / "mosquitto.log", "ab") as log:
            command = [self.program, "-c", self.folder / "mosquitto.conf"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_for(self._listens, "Mosquitto to start")
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def close(self):
        for client in self._clients:
            client.disconnect()
            client.loop_stop()
        self.stop()

    def client(self, prepare=lambda client: None):
        """A connected MQTT 3.1.1 client, as a stock headband is, which reconnects by itself."""
        name = f"eeg-esp32-{len(self._clients)}"
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, name, clean_session=False)
        client.reconnect_delay_set(1, 1)
        prepare(client)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        self._clients.append(client)
        wait_for(client.is_connected, "the client to connect")
        return client

    def _listens(self):
        assert self.process.poll() is None, (self.folder / "mosquitto.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


def subscribed(server):
    """Wait until `server` has its subscription."""
    wait_for(lambda: server.metric("mqtt_connected"), "MQTT")
    return server
