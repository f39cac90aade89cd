"""Giving a history its headband's trials, each cut out of the packets that hold it."""

import math
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from decoder.crosscheck import History
from decoder.validation import is_same_target
from logger import timeline
from logger.store import clock_steps, headbands, trials
from logger.store.database import Connection
from logger.store.records import Record
from logger.store.schema import Key
from logger.store.tallies import Cued
from logger.store.trials import NO_TARGET, Cue
from logger.timeline import Stretch

#: A file's last trial may end a rounding error after its last sample.
_SLACK_SECONDS = 0.05
#: Of a longer trial only the start is used, which bounds memory.
_LONGEST_SECONDS, _MOST_SAMPLES, _MOST_PACKETS = 60.0, 2_000_000, 3000


def follow_trials(
    connection: Connection, key: Key, history: History, frequencies: Sequence[float], cued: Cued
) -> Iterator[Cued]:
    """Bring `history` from `cued` up to date, and yield how far it has got after each step.

    The result is that of taking all trials by onset with all their packets, in whatever order
    they arrived: when one turns up among those already taken, the history goes through them anew.
    """
    shown = trials.cues(connection, key[1], key[0]) if frequencies else []
    checksum = _checksum(frequencies, *shown[: cued.trials])
    if cued.trials and cued.checksum != checksum:
        history.forget_trials()
        cued, checksum = Cued(), _checksum(frequencies)
        yield cued
    sides = clock_steps.sides(connection, key[1], key[0]) if shown[cued.trials :] else []
    for cue in shown[cued.trials :]:
        ids = next(side.packets for side in sides if cue.trial_id in side.trials)
        end = cue.onset + min(cue.duration, _LONGEST_SECONDS) - _SLACK_SECONDS
        found = _packets(connection, key, cue.onset, max(end, cue.onset), ids)
        if not found or any(record.verdict is None for record in found):
            yield Cued(cued.trials, cued.checksum, cued.until, cue.onset if found else end)
            return
        _add(history, cue, found, frequencies)
        checksum = _checksum(cue, so_far=checksum)
        until = max(found[-1].packet.ends_at, cued.until or -math.inf)
        cued = Cued(cued.trials + 1, checksum, until)
        yield cued
    if cued.awaits is not None:
        yield Cued(cued.trials, cued.checksum, cued.until)


def _checksum(*parts: object, so_far: int = 0) -> int:
    for part in parts:
        so_far = zlib.crc32(repr(part).encode(), so_far)
    return so_far


def _packets(
    connection: Connection, key: Key, start: float, end: float, ids: range
) -> list[Record]:
    """From `start` to the first packet that ends at `end` or later; none until that is there."""
    device_id, session_id = key
    found = headbands.through(connection, session_id, device_id, start, end, _MOST_PACKETS, ids)
    return list(headbands.at_most(_MOST_SAMPLES, found))


def _add(history: History, cue: Cue, found: Sequence[Record], frequencies: Sequence[float]) -> None:
    target = NO_TARGET
    if cue.frequency is not None:
        same = [k for k, each in enumerate(frequencies) if is_same_target(each, cue.frequency)]
        if not same:
            return
        target = same[0]
    kept = [record for record in found if not record.is_stale]
    seconds = min(cue.duration, _LONGEST_SECONDS)
    stock = seconds >= 2 and all(record.packet.stock_chain for record in kept)
    if not stock:
        # What the stock filter hides shows only in whole seconds, so the packet's check stands.
        kept = [each for each in kept if not (each.packet.stock_chain and _is_undecoded(each))]
    fresh = [record.packet for record in kept]
    if stretches := list(timeline.stitch(fresh)):
        eeg = _cut(stretches, cue.onset, seconds, stock)
        clipped = any(packet.clipped for packet in fresh)
        with suppress(ValueError):  # such as targets that this sample rate cannot hold
            history.add_trial(eeg, stretches[-1].fs, frequencies, target, stock, clipped)


def _is_undecoded(record: Record) -> bool:
    return record.verdict is None or record.verdict.reference_best is None


def _cut(stretches: Sequence[Stretch], start: float, seconds: float, stock: bool) -> np.ndarray:
    """(channels, samples) from `start`, with NaN where no stretch like the last has any."""
    fs, channels = stretches[-1].fs, len(stretches[-1].eeg)
    # The stock filter restarts each second, and a stretch of it begins with one.
    grain = max(1, round(fs)) if stock else 1
    length = (round(seconds * fs) + grain // 4) // grain * grain
    eeg = np.full((channels, min(length, _MOST_SAMPLES // channels)), np.nan)
    for stretch in stretches:
        if (stretch.fs, len(stretch.eeg)) == (fs, channels):
            place = grain * round((stretch.start - start) * fs / grain)
            part = stretch.eeg[:, max(-place, 0) : max(eeg.shape[1] - place, 0)]
            eeg[:, max(place, 0) : max(place, 0) + part.shape[1]] = part
    return eeg
