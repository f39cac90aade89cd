"""An ADS1299 amplifier on a serial port."""

import errno
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from stimulus_app.bridge import ads1299
from stimulus_app.bridge.amplifier import (
    Amplifier,
    Block,
    BridgeError,
    check_port,
    from_extra,
    now,
    pick_channels,
)

#: A thousand samples of twelve numbers take up to 480,000 bits a second.
USUAL_BAUD = 921_600
_MOST_BYTES = 65_536
_UNKNOWN_ORDER = (
    "With no --marker, channels are numbered from the first to arrive: if the amplifier was "
    "already streaming, their names may be rotated."
)


class SerialAmplifier(Amplifier):
    name = "ads1299"
    fs = ads1299.FS
    #: A USB frame, and the time to send a sample.
    unseen_delay = 0.002

    def __init__(
        self,
        port: str,
        baud: int = USUAL_BAUD,
        marker: int | None = None,
        channels: Sequence[str] = (),
    ) -> None:
        """`marker` is the number, from 1, of the channel that carries the stimulus marker."""
        self._serial = from_extra("serial")
        self._address, self._baud = port, baud
        self._port: Any = None
        eeg = [number for number in range(1, ads1299.CHANNELS + 1) if number != marker]
        names = [f"CH{number}" for number in eeg]
        picked = pick_channels(channels or names, names)
        self.channels = tuple(names[place] for place in picked)
        self.has_marker = marker is not None
        self.caution = None if marker else _UNKNOWN_ORDER
        self._rows = [eeg[place] - 1 for place in picked] + ([marker - 1] if marker else [])
        self._parser = ads1299.Parser(marker - 1 if marker else None)

    def open(self, stop: threading.Event) -> None:
        check_port(self._address)
        try:
            self._port = self._serial.Serial(self._address, self._baud, timeout=0, exclusive=True)
        except (OSError, ValueError, OverflowError) as error:
            if getattr(error, "errno", None) in (errno.EAGAIN, errno.EBUSY):
                raise BridgeError(
                    f"{self._address} is in use: close the program that has it open."
                ) from None
            raise BridgeError(
                f"{self._address} does not open as a serial port at {self._baud} baud: check "
                "--serial and --baud, and that no other program has it open."
            ) from None
        self._parser.restart()

    def read(self) -> Block:
        try:
            text = self._port.read(_MOST_BYTES)
        except OSError:
            raise BridgeError(f"{self._address} has gone away: check the cable.") from None
        arrived = now()
        samples = self._parser.feed(text)
        return Block(samples[self._rows], arrived - self._parser.held / self.fs)

    def close(self) -> None:
        if self._port is not None:
            with suppress(OSError):
                self._port.close()
