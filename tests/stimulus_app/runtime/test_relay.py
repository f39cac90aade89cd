from contextlib import suppress

import msgspec
import pytest

from logger.store.database import StoreError
from logger.store.notifications import Notifications
from stimulus_app.runtime.events import Events
from stimulus_app.runtime.relay import Relay


def flood(events):
    for _ in range(5000):
        events.publish("verdicts", [])


def lose_the_connection(_events):
    raise StoreError("lost")


@pytest.mark.parametrize("mishap", [flood, lose_the_connection])
def test_the_other_servers_hear_once_that_events_were_lost_during_a_send(monkeypatch, mishap):
    events, mishaps, said_missed = Events(), [mishap], []

    def send(_self, message):
        said_missed.append(msgspec.json.decode(message)[0])
        if mishaps:
            mishaps.pop()(events)

    monkeypatch.setattr(Notifications, "send", send)
    relay = Relay(None, events)
    for _ in range(3):
        events.publish("verdicts", [])
        with suppress(StoreError):
            relay.send()
    assert said_missed == [False, True, False]
