"""A window of an amplifier's samples as a native packet."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from logger.packet import Samples
from stimulus_app.bridge.amplifier import Amplifier
from stimulus_app.bridge.stream import Window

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
    buffer_megabytes: float = 200.0
    simulated: bool = False


def packet_of(window: Window, amplifier: Amplifier, options: Options) -> dict[str, Any]:
    """All but `boot`, `seq` and `lost_samples`. The window's time must be the server's."""
    rows = window.rows.round(_DECIMALS)
    sampled_at = window.time - (options.delay or 0.0)
    unseen = amplifier.unseen_delay if options.delay is None else _MEASURED_DELAY_ERROR
    # Slices are copied, so that a packet in the buffer takes no more room than is counted.
    packet = {
        "device": options.name,
        "session": options.session,
        "fs": window.fs,
        "eeg": rows[: len(amplifier.channels)].copy(),
        "channels": amplifier.channels,
        "unit": "uV",
        "frequencies": options.frequencies,
        "sampled_at": sampled_at,
        "time_error": window.error + unseen,
        "simulated": options.simulated or amplifier.simulated,
    }
    if amplifier.has_marker:
        old = rows.shape[1] - window.new
        rises = _rises(rows[-1])
        packet["marker"] = rows[-1, old:].copy()
        packet["marker_onsets"] = (sampled_at + rises[rises >= old] / window.fs).round(4)
    return packet


def _rises(marker: Samples) -> Any:
    """The samples at which a marker has gone from its lower level to its upper."""
    present = marker[np.isfinite(marker)]
    if len(present) < 2 or np.ptp(present) <= _LEVELS_OVER_NOISE * np.median(abs(np.diff(present))):
        return np.empty(0, int)
    middle = (present.min() + present.max()) / 2
    return np.flatnonzero((marker[:-1] < middle) & (marker[1:] >= middle)) + 1
