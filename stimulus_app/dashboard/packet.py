"""One packet, ready to draw."""

import msgspec
import numpy as np

from decoder.overview import envelope
from decoder.spectrum import spectrum
from decoder.validation import Floats
from logger.packet import Packet
from logger.store.records import NO_VERDICT, Record, Verdict
from stimulus_app.analysis import findings
from stimulus_app.analysis.channels import channel_names, unit_name
from stimulus_app.web.live_views import View

_WAVEFORM_POINTS = 2000


class Scores(msgspec.Struct, frozen=True):
    """Both decoders' scores for the target at `frequency` Hz."""

    frequency: float
    device: float | None
    reference: float | None


class PacketSignal(msgspec.Struct, frozen=True):
    """One of `channels`: (seconds, values) and (hertz, amplitudes)."""

    fs: float
    unit: str
    channels: tuple[str, ...]
    waveform: tuple[Floats, Floats]
    spectrum: tuple[Floats, Floats]


def packet_view(record: Record, channel: int) -> View:
    """The packet with its verdict, both sets of scores, and one channel's waveform and spectrum."""
    verdict = record.verdict or NO_VERDICT
    return {
        **record.view(),
        "time": record.packet.ends_at,
        "findings": [findings.plain(code) for code in verdict.findings],
        "scores": _scores(record.packet, verdict),
        "signal": _signal(record.packet, channel),
    }


def _scores(packet: Packet, verdict: Verdict) -> list[Scores]:
    device = packet.scores or {}
    reference = dict(zip(verdict.frequencies, verdict.reference_scores, strict=False))
    return [
        Scores(target, device.get(target), reference.get(target))
        for target in sorted({*device, *reference})
    ]


def _signal(packet: Packet, channel: int) -> PacketSignal | None:
    if packet.eeg is None or not packet.eeg.size or not packet.fs:
        return None
    samples = packet.eeg[min(channel, len(packet.eeg) - 1)]
    places, values = envelope(samples, _WAVEFORM_POINTS)
    hertz, amplitude = spectrum(samples[np.newaxis], packet.fs)
    waveform = (places / packet.fs, values)
    return PacketSignal(
        packet.fs, unit_name(packet), channel_names(packet), waveform, (hertz, amplitude[0])
    )
