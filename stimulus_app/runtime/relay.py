"""Carrying events between the servers that share a PostgreSQL store."""

import msgspec

from logger.store.database import Database
from logger.store.notifications import Notifications
from stimulus_app.runtime.events import Events

_WAITING_EVENTS = 4096


class Relay:
    def __init__(self, database: Database, events: Events) -> None:
        self._notifications = Notifications(database)
        self._events = events
        self._outgoing = events.outgoing = events.subscribe(limit=_WAITING_EVENTS)

    def send(self) -> None:
        """Send what was published here since the last call, in one message."""
        events = self._outgoing.take()
        missed, self._outgoing.missed = self._outgoing.missed, False
        try:
            self._notifications.send(msgspec.json.encode((missed, events)))
        except Exception:
            self._outgoing.missed = True
            raise

    def receive(self) -> None:
        """Publish here what the other servers send, until the connection is lost."""
        for message in self._notifications.listen():
            missed, events = (True, []) if message is None else msgspec.json.decode(message)
            if missed:
                self._events.mark_missed()
            for topic, payload in events:
                self._events.publish_here(topic, payload)
