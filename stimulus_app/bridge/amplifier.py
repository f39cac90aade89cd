"""What the bridge needs from an amplifier, and the refusals that all kinds share."""

import importlib
import os
import threading
import time
from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple, Protocol

import click

from logger.extras import missing_extra
from logger.packet import Samples, Unit


def now() -> float:
    """Seconds on the bridge's own clock.

    `time.monotonic()` would do, but on Windows before Python 3.13 it moves in steps of 15.6 ms.
    """
    return time.perf_counter()


class BridgeError(click.ClickException):
    """The bridge cannot go on, or not yet. The message is one sentence for a user."""


class Block(NamedTuple):
    """The samples of one read."""

    #: (channels, samples), and then the marker's row if there is one. NaN was lost.
    rows: Samples
    #: A reading of `now()` at which the last of them had certainly been taken.
    arrived: float


class Amplifier(Protocol):
    #: For sentences, and the headband's default name.
    name: str
    #: The nominal rate in Hz.
    fs: float
    channels: tuple[str, ...]
    #: None where the amplifier does not say.
    unit: Unit | None = "uV"
    has_marker: bool = False
    simulated: bool = False
    #: False for a recording, whose pace says nothing of its sample rate.
    live: bool = True
    #: Arrival times cannot reveal the shortest delay of the link. This allows for it (s). Most
    #: boards come by radio, and most programs stamp a sample only when it reaches them.
    unseen_delay: float = 0.02
    #: Seconds without a sample after which the connection counts as lost.
    patience: float = 5.0
    #: A sentence to show when the stream starts.
    caution: str | None = None

    def open(self, stop: threading.Event) -> None:
        """Start the stream, or raise BridgeError. It may be called again after `close`.

        A slow start is given up once `stop` is set.
        """

    def read(self) -> Block:
        """What has arrived, at once. Raises BridgeError, or EOFError at a recording's end."""

    def close(self) -> None:
        """Let go of the amplifier, whatever state it is in."""


def from_extra(module: str, extra: str = "boards", purpose: str = "The bridge") -> ModuleType:
    """Import a module that one of flickerlab's extras installs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise BridgeError(missing_extra(extra, purpose)) from None


def check_port(port: str) -> None:
    """Name the two usual faults without opening the port, which resets some amplifiers."""
    if os.name != "posix":
        return
    if not os.path.exists(port):
        raise BridgeError(
            f"There is no port {port}: plug the amplifier in, or find its port with "
            "`python -m serial.tools.list_ports`."
        )
    if not os.access(port, os.R_OK | os.W_OK, effective_ids=os.access in os.supports_effective_ids):
        raise BridgeError(
            f"You have no permission to use {port}: join the group that owns it "
            "(`sudo usermod -aG dialout $USER` on Debian and Ubuntu) and log in again."
        )


def pick_channels(wanted: Sequence[str], offered: Sequence[str]) -> list[int]:
    """The places in `offered` of the wanted names, whatever their letter case."""
    places = {name.lower(): place for place, name in enumerate(offered)}
    if unknown := [name for name in wanted if name.lower() not in places]:
        raise BridgeError(
            f"There is no EEG channel {unknown[0]!r}: choose --channels from {', '.join(offered)}."
        )
    return list(dict.fromkeys(places[name.lower()] for name in wanted))
