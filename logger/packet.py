"""The one form that every dialect and file is parsed into."""

import hashlib
from typing import Any, Literal, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

Samples: TypeAlias = NDArray[np.float64]
Unit: TypeAlias = Literal["uV", "counts"]

#: Stock firmware counts microseconds since boot, modulo this.
TICKS_PERIOD = 2**30

#: The key in `Packet.extra` of how many of its samples were lost, and filled in by the sender.
BRIDGED = "bridged_samples"

#: Dialects whose samples went through the stock once-a-second filter.
STOCK_CHAIN_DIALECTS = frozenset({"stock", "thesis", "form"})


class Packet(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """One report from a headband. Times are Unix seconds on the server's clock unless noted."""

    device: str
    received_at: float
    dialect: str = "native"
    session: str | None = None
    boot: str | None = None
    seq: int | None = None
    fs: float | None = None
    #: (channels, samples). NaN marks a missing sample.
    eeg: Samples | None = None
    channels: tuple[str, ...] | None = None
    unit: Unit | None = None
    frequencies: tuple[float, ...] | None = None
    #: The device's score for each frequency. Values may be NaN or infinite.
    scores: dict[float, float] | None = None
    method: str | None = None
    decision: float | None = None
    abstained: bool = False
    #: When the first sample was taken, and the sender's bound on the error of that.
    sampled_at: float | None = None
    time_error: float | None = None
    #: The device's microsecond counter just after the last sample.
    ticks: int | None = None
    #: The device's own unsynchronised calendar clock.
    device_time: float | None = None
    #: Samples that the device dropped just before this packet.
    lost_samples: int = 0
    #: The device saw its converter at a rail, which its filter may have hidden.
    clipped: bool = False
    #: The frequency that the device says was being looked at, while it calibrates.
    cue: float | None = None
    calibration_id: str | None = None
    simulated: bool = False
    #: Fields that flickerlab has no use for, as they were sent.
    extra: dict[str, Any] = {}
    #: Tells repeats apart where there is no (boot, seq). Equal keys are stored once.
    fingerprint: bytes | None = None
    #: The pseudonym of the address or topic that it came from. It is not read back from the log.
    origin: str | None = None

    @property
    def duration(self) -> float:
        """Seconds of signal in the packet."""
        return self.eeg.shape[1] / self.fs if self.eeg is not None and self.fs else 0.0

    @property
    def ends_at(self) -> float:
        """When the last sample was taken, or failing that when the packet arrived."""
        return self.received_at if self.sampled_at is None else self.sampled_at + self.duration

    @property
    def stock_chain(self) -> bool:
        return self.dialect in STOCK_CHAIN_DIALECTS and self.fs == 64

    @property
    def bridged_samples(self) -> int:
        """Unlike `lost_samples`, these lie within the packet, and leave no break before it."""
        count = self.extra.get(BRIDGED)
        return count if type(count) is int and count > 0 else 0

    @property
    def own_frequencies(self) -> tuple[float, ...] | None:
        """The targets that the packet itself names, outright or as the keys of its scores."""
        return self.frequencies or tuple(sorted(self.scores or ())) or None

    @property
    def repeat_key(self) -> bytes | None:
        """Equal for two packets of one headband when the second is a resend of the first."""
        if self.boot is not None and self.seq is not None:
            # The sequence number comes last so that the store's index grows at its end.
            return digest(self.boot.encode())[:8] + self.seq.to_bytes(8, "big")
        return self.fingerprint


class Message(msgspec.Struct, frozen=True, kw_only=True):
    """Something a headband says that holds neither samples nor scores."""

    device: str
    received_at: float
    text: str
    session: str | None = None
    extra: dict[str, Any] = {}
    fingerprint: bytes | None = None
    origin: str | None = None


Entry: TypeAlias = Packet | Message


def digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=16).digest()


def frequency_key(frequency: float) -> str:
    """A frequency as it is written in JSON keys: "7", "8.57"."""
    return repr(float(frequency)).removesuffix(".0")
