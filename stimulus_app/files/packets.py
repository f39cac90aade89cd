"""Any recording as the packets that a headband would have sent."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from pathlib import PurePath

from msgspec.structs import replace

from logger.formats import Recording
from logger.formats.packet_log import UNNAMED
from logger.formats.recording import Segment
from logger.packet import BRIDGED, Packet

_LONGEST_TRIAL_PACKET = 30.0  # seconds
# A packet may be half as long again, and that many numbers still fit in one request.
_PACKET_VALUES = 100_000
#: Seconds put between the trials of a trial file, so that nothing joins one to the next.
_PAUSE = 1.0
_LONGEST_NAME = 80


def name_for(file_name: str) -> str:
    """The name of a file's headband and session: the file's own, made fit for the store."""
    spaced = re.sub(r"\s", " ", PurePath(re.sub(r".*\\|\.(gz|bz2|xz)$", "", file_name)).stem)
    stem = "".join(filter(str.isprintable, spaced))
    return stem[:_LONGEST_NAME].strip() or "recording"


def time_of(recording: Recording, sample: int) -> float:
    """Seconds from the start of the recording's packets to one of its samples."""
    pauses = recording.segment_of(sample) if recording.is_epoched else 0
    return recording.time_of(sample) + pauses * _PAUSE


def packets_of(
    recording: Recording, name: str, began: float, window: float, boot: str
) -> Iterator[Packet]:
    """Packets of about `window` seconds from the Unix time `began`; a log gives its own.

    `name` is that of the headband and the session, where the file has none.
    """
    if recording.packets is not None:
        for packet in recording.packets():
            yield replace(
                packet,
                device=name if packet.device == UNNAMED else packet.device,
                session=packet.session or name,
                received_at=packet.received_at + (began if packet.sampled_at is None else 0),
            )
        return
    end = began
    for seq, (first, count) in enumerate(_cuts(recording, window)):
        start = began + time_of(recording, first)
        lost = 0 if recording.is_epoched else max(0, round((start - end) * recording.fs))
        end = start + count / recording.fs
        before, until = (bisect_left(recording.bridged, at) for at in (first, first + count))
        yield Packet(
            device=name,
            session=name,
            received_at=end,
            boot=boot,
            seq=seq,
            fs=recording.fs,
            eeg=recording.read(first, count),
            channels=recording.channels,
            unit=recording.unit,
            frequencies=recording.frequencies or None,
            sampled_at=start,
            lost_samples=lost,
            simulated=recording.simulated,
            extra={BRIDGED: until - before} if until > before else {},
        )


def duration_of(recording: Recording) -> float:
    """Seconds from the start of the first packet to the end of the last."""
    if recording.packets is None:
        last = recording.segments[-1]
        return time_of(recording, last.first) + last.length / recording.fs
    ends = (packet.received_at for packet in recording.packets() if packet.sampled_at is None)
    return max(ends, default=0.0)


def _cuts(recording: Recording, window: float) -> Iterator[tuple[int, int]]:
    """The first sample and the length of each packet. A trial is one packet, and shares none."""
    most = _PACKET_VALUES // len(recording.channels)
    usual = min(most, max(1, round(window * recording.fs)))
    whole = min(most, round(_LONGEST_TRIAL_PACKET * recording.fs))
    onsets = [trial.first for trial in recording.trials]
    for segment in recording.segments:
        for first, end, is_trial in _spans(recording, segment, onsets, usual):
            step = end - first if is_trial and end - first <= whole else usual
            # A remainder too short to decode goes with the packet before it.
            bounds = [*range(first, max(first + 1, end - step // 2), step), end]
            yield from ((start, stop - start) for start, stop in pairwise(bounds))


def _spans(
    recording: Recording, segment: Segment, onsets: list[int], usual: int
) -> Iterator[tuple[int, int, bool]]:
    """A segment's trials and what lies between them, as (first, end, whether it is a trial)."""
    at, end = segment.first, segment.first + segment.length
    trials = recording.trials[bisect_left(onsets, at) : bisect_left(onsets, end)]
    for trial, following in zip(trials, [*trials[1:], None], strict=False):
        if trial.first > at:
            yield at, trial.first, False
        limit = end if following is None else following.first
        at = trial.first + trial.length
        at = limit if limit - at < usual // 4 else at
        yield trial.first, at, True
    if at < end:
        yield at, end, recording.is_epoched
