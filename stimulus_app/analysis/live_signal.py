"""A headband's last seconds, for static/shared/live_signal.js to draw on any page."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from decoder.checks.contact import contacts
from decoder.overview import envelope, readable
from decoder.spectrum import spectrum
from logger import timeline
from logger.store import headbands
from logger.store.database import Connection
from logger.store.records import Record
from logger.timeline import Stretch
from stimulus_app.analysis.channels import channel_names, unit_name

#: The page shows half of this, and scrolls through the rest while the next packet is on its way.
_SECONDS = 10.0
#: Read too but not sent, so that the filter has settled.
_SETTLING_SECONDS = 2.0
_JUDGED_SECONDS = 4.0
_MOST_PACKETS, _MOST_SAMPLES = 300, 1_000_000
#: Shared out among the channels.
_POINTS, _MOST_POINTS_EACH = 16_000, 1280
_HERTZ = (1.0, 65.0)
#: A trace's usual swing is this many steps either way, and it is cut off at the second figure.
_USUAL_STEPS, _MOST_STEPS = 50, 100


class Channel(msgspec.Struct, frozen=True):
    """One channel: its contact as `decoder.checks.contact` gives it, its trace and its spectrum."""

    name: str
    contact: str
    kind: str
    advice: str
    #: Evenly spaced over the signal's `seconds`, from -100 to 100; None where nothing was measured.
    trace: list[int | None]
    #: What 100 stands for, in the signal's unit.
    scale: float
    #: Amplitude at each of the signal's `hertz`, unfiltered, so that hum shows.
    decibels: list[float]


class LiveSignal(msgspec.Struct, frozen=True):
    """The `seconds` up to the server time `end`."""

    end: float
    seconds: float
    unit: str
    hertz: list[float]
    targets: Sequence[float]
    channels: list[Channel]


def live_signal(
    connection: Connection, session_id: int, device_id: int, since: float = -math.inf
) -> LiveSignal | None:
    """The end of what a headband has sent to a session; None if that holds no samples.

    Packets that ended before the server time `since` are left out, as another wearer's may be.
    """
    recent = _last_packets(connection, session_id, device_id)
    verdicts = [record.verdict for record in reversed(recent) if record.verdict]
    targets = next((each.frequencies for each in verdicts if each.frequencies), ())
    packets = [r.packet for r in recent if r.packet.duration and r.packet.ends_at > since]
    stretches = list(timeline.stitch(packets))
    if not stretches:
        return None
    last, newest = stretches[-1], packets[-1]
    judged = last.eeg[:, -max(1, round(_JUDGED_SECONDS * last.fs)) :]
    stale = bool(verdicts) and "stale" in verdicts[0].findings
    found = contacts(
        judged,
        last.fs,
        targets,
        stock_chain=newest.stock_chain,
        clipped=newest.clipped,
        stale=stale,
    )
    hertz, amplitude = spectrum(judged, last.fs, _HERTZ[1])
    shown = hertz >= _HERTZ[0]
    decibels = 20 * np.log10(np.where(amplitude > 0, amplitude, np.nan)[:, shown])
    alike = [each for each in stretches if (each.fs, len(each.eeg)) == (last.fs, len(last.eeg))]
    points = min(_MOST_POINTS_EACH, _POINTS // len(found))
    rows = zip(channel_names(newest), found, _joined(alike), decibels.round(1), strict=True)
    channels = [
        Channel(name, *contact, *_trace(samples, points), levels.tolist())
        for name, contact, samples, levels in rows
    ]
    listed = hertz[shown].round(3).tolist()
    return LiveSignal(last.end, _SECONDS, unit_name(newest), listed, targets, channels)


def _last_packets(connection: Connection, session_id: int, device_id: int) -> list[Record]:
    """In the order of time."""
    newest = headbands.newest_packet(connection, session_id, device_id)
    reach = _SECONDS + _SETTLING_SECONDS
    found = headbands.records_near(connection, newest or 0, reach, _MOST_PACKETS, backwards=True)
    return list(headbands.at_most(_MOST_SAMPLES, found))[::-1]


def _joined(stretches: Sequence[Stretch]) -> np.ndarray:
    """The last `_SECONDS` as (channels, samples), filtered, with NaN between the stretches."""
    last = stretches[-1]
    length = math.ceil(_SECONDS * last.fs)
    joined = np.full((len(last.eeg), length), np.nan, np.float32)
    for stretch in stretches:
        end = min(length, length - round((last.end - stretch.end) * last.fs))
        if (count := min(end, stretch.eeg.shape[1])) > 0:
            needed = stretch.eeg[:, -(count + round(_SETTLING_SECONDS * last.fs)) :]
            joined[:, end - count : end] = readable(needed, last.fs)[:, -count:]
    return joined


def _trace(samples: np.ndarray, points: int) -> tuple[list[int | None], float]:
    _, values = envelope(samples.astype(float), points)
    known = np.abs(values[np.isfinite(values)])
    usual = float(np.quantile(known, 0.95)) if known.size else 0.0
    # A power of two, so that the scale holds still from one packet to the next.
    scale = 2.0 ** round(math.log2(usual * _MOST_STEPS / _USUAL_STEPS)) if usual > 1e-12 else 1.0
    steps = np.clip(values / scale * _MOST_STEPS, -_MOST_STEPS, _MOST_STEPS).tolist()
    return [None if math.isnan(step) else round(step) for step in steps], scale
