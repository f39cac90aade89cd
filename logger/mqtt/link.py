"""One persistent session with a broker, whose messages are acknowledged by hand."""

import selectors
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, cast

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from logger.mqtt.address import BrokerUrl

#: How long the broker keeps messages for a server that is away, in seconds.
SESSION_SECONDS = 7 * 24 * 3600
#: Messages that may await their commit. Mosquitto would otherwise allow 20.
IN_FLIGHT = 1000
_UNSENT_PUBLICATIONS = 5000
_KEEPALIVE_SECONDS = 15
_TICK_SECONDS = 0.1
_UNSUPPORTED_VERSION = 132


class LinkError(Exception):
    """The connection failed or ended. The message says why, and holds no password."""


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    #: The broker's number for the message, which a redelivery keeps.
    number: int
    acknowledge: Callable[[], None]


class Link:
    def __init__(
        self,
        address: BrokerUrl,
        tls: ssl.SSLContext | None,
        client_id: str,
        subscription: str,
        deliver: Callable[[Delivery], None],
    ) -> None:
        """`deliver` is called from `run`, and while it waits no more is read from the broker."""
        self.client_id = client_id
        #: The broker has confirmed the subscription (or its end, when leaving).
        self.ready = False
        #: When the subscription was last confirmed, or a message last acknowledged.
        self.heard_at = time.monotonic()
        self.unacknowledged = 0
        self._address, self._tls, self._subscription = address, tls, subscription
        self._deliver = deliver
        self._version = paho.MQTTv5
        self._client: paho.Client | None = None
        self._failure: str | None = None

    def run(self, done: Callable[[], bool], *, leave: bool = False) -> None:
        """Connect, and take messages until `done()`. Raises `LinkError` if it ends before.

        With `leave`, end the subscription, so that only what the broker had queued comes.
        """
        self._failure, self.unacknowledged = None, 0
        client = self._client = self._new_client(leave)
        try:
            self._connect(client)
            self._pump(client, done)
            client.disconnect()
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "verify_message", None) or getattr(error, "strerror", None)
            raise LinkError(f"The broker cannot be reached ({cause or error}).") from None
        finally:
            self.ready, self._client = False, None
            if (connection := client.socket()) is not None:
                with suppress(OSError):
                    connection.close()

    def publish(self, topic: str, payload: bytes) -> None:
        """Publish while connected; otherwise, or when the broker is far behind, do nothing."""
        if self._client is not None and self.ready:
            self._client.publish(topic, payload, qos=1)

    def _new_client(self, leave: bool) -> paho.Client:
        client = paho.Client(
            CallbackAPIVersion.VERSION2,
            self.client_id,
            clean_session=None if self._version == paho.MQTTv5 else False,
            protocol=self._version,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.max_queued_messages_set(_UNSENT_PUBLICATIONS)
        if self._address.user:
            client.username_pw_set(self._address.user, self._address.password)
        if self._tls is not None:
            client.tls_set_context(self._tls)
        client.on_connect = partial(self._on_connect, leave)
        client.on_subscribe = client.on_unsubscribe = self._on_confirmation
        client.on_message = self._on_message
        return client

    def _connect(self, client: paho.Client) -> None:
        options: dict[str, Any] = {}
        if self._version == paho.MQTTv5:
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval = SESSION_SECONDS
            properties.ReceiveMaximum = IN_FLIGHT
            options = {"clean_start": False, "properties": properties}
        client.connect(self._address.host, self._address.port, _KEEPALIVE_SECONDS, **options)

    def _pump(self, client: paho.Client, done: Callable[[], bool]) -> None:
        """paho's own loop uses `select`, which fails once a descriptor is 1024 or more."""
        connection = cast(ssl.SSLSocket | None, client.socket())  # a plain one, without TLS
        with selectors.DefaultSelector() as selector:
            if connection is not None:
                selector.register(connection, selectors.EVENT_READ)
            while client.socket() is not None and self._failure is None:
                if done():
                    return
                buffered = self._tls and connection and connection.pending()
                if buffered or selector.select(_TICK_SECONDS):
                    client.loop_read()
                if client.want_write():
                    client.loop_write()
                client.loop_misc()
        raise LinkError(self._failure or "The broker closed the connection.")

    def _on_connect(
        self, leave: bool, client: paho.Client, _data: Any, _flags: Any, reason: Any, _: Any
    ) -> None:
        if reason.is_failure:
            self._failure = f"The broker refused the connection ({reason})."
            if reason.value == _UNSUPPORTED_VERSION:
                self._version = paho.MQTTv311
        elif leave:
            client.unsubscribe(self._subscription)
        else:
            client.subscribe(self._subscription, qos=1)

    def _on_confirmation(self, _client: Any, _data: Any, _mid: int, reasons: Any, _: Any) -> None:
        self.heard_at = time.monotonic()
        if refusals := [reason for reason in reasons if reason.is_failure]:
            self._failure = f"The broker refused the topic filter ({refusals[0]})."
        self.ready = not refusals

    def _on_message(self, client: paho.Client, _data: Any, message: paho.MQTTMessage) -> None:
        def acknowledge() -> None:
            # After a reconnection the broker sends the message again, and that one is answered.
            if client is self._client:
                client.ack(message.mid, message.qos)
                self.unacknowledged -= 1
                self.heard_at = time.monotonic()

        self.unacknowledged += 1
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        self._deliver(Delivery(topic, bytes(message.payload), message.mid, acknowledge))
