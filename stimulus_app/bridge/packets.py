"""An amplifier's samples as native packets."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from logger.packet import Packet, Samples
from stimulus_app.bridge.amplifier import Amplifier, Block
from stimulus_app.bridge.stream import PacketSamples, Stream

#: Enough for an ADS1299's step to stay exact, and shorter than a float's 17 digits.
_DECIMALS = 5
#: The error of a delay that the user has measured, in seconds.
_MEASURED_DELAY_ERROR = 0.0005
#: A marker has levels if it spans this many times its usual change from sample to sample.
_LEVELS_OVER_NOISE = 50


@dataclass(frozen=True, kw_only=True)
class Options:
    """How the amplifier appears as a headband. Times are in seconds."""

    name: str
    session: str | None = None
    frequencies: tuple[float, ...] = ()
    window: float = 4.0
    every: float = 1.0
    #: From the taking of a sample to its earliest arrival, where that has been measured.
    delay: float | None = None
    #: How long to run, from the first sample.
    seconds: float | None = None
    buffer_megabytes: float = 200.0
    simulated: bool = False


class Outgoing(NamedTuple):
    #: All but its `lost_samples`, which depend on what gets through.
    packet: Packet
    #: The numbers of its first sample, and of the one after its last.
    first: int
    end: int

    @property
    def values(self) -> int:
        eeg = self.packet.eeg
        return (0 if eeg is None else eeg.size) + len(self.packet.extra.get("marker", ()))


class Packer:
    """Turns an amplifier's reads into numbered packets."""

    def __init__(
        self,
        amplifier: Amplifier,
        options: Options,
        to_server: Callable[[float], tuple[float, float]],
        say: Callable[[str], None],
    ) -> None:
        """`to_server` puts a read's time on the server's clock, with a bound on its error (s)."""
        self._amplifier, self._options, self._to_server = amplifier, options, to_server
        self._stream = Stream(amplifier.fs, options.window, options.every, say, live=amplifier.live)
        self._boot = secrets.token_hex(6)
        self.made = 0

    @property
    def lost(self) -> int:
        """How many samples never came from the amplifier."""
        return self._stream.lost

    def push(self, block: Block) -> list[Outgoing]:
        """Take a read that has samples, and return the packets that it completes."""
        return [self._pack(window) for window in self._stream.push(block)]

    def interrupt(self) -> list[Outgoing]:
        """The stream has stopped: return what is left."""
        return [self._pack(window) for window in self._stream.interrupt()]

    def _pack(self, window: PacketSamples) -> Outgoing:
        amplifier, options = self._amplifier, self._options
        moment, clock_error = self._to_server(window.time)
        sampled_at = moment - (options.delay or 0.0)
        unseen = amplifier.unseen_delay if options.delay is None else _MEASURED_DELAY_ERROR
        rows = window.rows.round(_DECIMALS) if amplifier.unit else window.rows
        # Slices are copied, so that a packet in the buffer takes no more room than is counted.
        extra = {}
        if amplifier.has_marker:
            old, rises = rows.shape[1] - window.new, _rises(rows[-1])
            extra["marker"] = rows[-1, old:].copy()
            extra["marker_onsets"] = (sampled_at + rises[rises >= old] / window.fs).round(4)
        packet = Packet(
            device=options.name,
            session=options.session,
            received_at=0.0,  # for the server to say
            boot=self._boot,
            seq=self.made,
            fs=window.fs,
            eeg=rows[: len(amplifier.channels)].copy(),
            channels=amplifier.channels,
            unit=amplifier.unit,
            frequencies=options.frequencies,
            sampled_at=sampled_at,
            time_error=window.error + clock_error + unseen,
            simulated=options.simulated or amplifier.simulated,
            extra=extra,
        )
        self.made += 1
        return Outgoing(packet, window.first, window.end)


def _rises(marker: Samples) -> NDArray[np.intp]:
    """The samples at which a marker has gone from its lower level to its upper."""
    present = marker[np.isfinite(marker)]
    if len(present) < 2 or np.ptp(present) <= _LEVELS_OVER_NOISE * np.median(abs(np.diff(present))):
        return np.empty(0, int)
    middle = (present.min() + present.max()) / 2
    return np.flatnonzero((marker[:-1] < middle) & (marker[1:] >= middle)) + 1
