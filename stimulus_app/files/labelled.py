"""A file's labelled trials, as the decoder takes them."""

from collections.abc import Callable

import numpy as np

import decoder
from logger.formats import MissingOption, Recording, RecordingError
from logger.formats.recording import common_length, listed

_MAX_TRIAL_VALUES = 2**27  # 1 GB of float64: trials are the one thing held in memory whole


def labelled_trials(
    recording: Recording, name: str = "", note: Callable[[str], None] = lambda sentence: None
) -> decoder.Trials:
    """The trials, cut to one length; `note` is told of any left out. Raises `RecordingError`."""
    if not recording.trials:
        raise _why_no_trials(recording)
    firsts, lengths, targets, blocks = np.array(recording.trials, dtype=np.int64).T
    length = common_length(lengths)
    kept = np.flatnonzero(lengths >= length)
    if len(kept) * len(recording.channels) * length > _MAX_TRIAL_VALUES:
        raise RecordingError(
            "The trials would take over 1 GB of memory; choose fewer channels with --channels."
        )
    eeg = np.stack([recording.read(first, length) for first in firsts[kept].tolist()])
    eeg[:, np.isnan(eeg).all(axis=(0, 2))] = 0  # An empty channel costs no trial: it is flat.
    whole = ~np.isnan(eeg).any(axis=(1, 2))
    if not whole.any():
        raise RecordingError(
            "Every trial has a gap in it; leave out the channel at fault with --channels."
        )
    kept = kept[whole]
    if left_out := (np.delete(np.arange(len(lengths)), kept) + 1).tolist():
        note(
            f"{len(left_out)} of {len(lengths)} trials were left out for gaps or being short: "
            f"number {', '.join(map(str, left_out[:12]))}{' and more' * (len(left_out) > 12)}."
        )
    onset = None if recording.is_epoched else [recording.time_of(at) for at in firsts[kept]]
    try:
        return decoder.Trials(
            eeg[whole],
            targets[kept],
            recording.fs,
            frequencies=recording.frequencies,
            phases=recording.phases,
            codes=recording.codes,
            bit_rate=recording.bit_rate,
            block=blocks[kept],
            start=recording.skip,
            phase_locked=recording.phase_locked,
            channels=recording.channels,
            name=name,
            onset=onset,
            numbers=kept + 1,
        )
    except ValueError as error:
        raise RecordingError(str(error)) from error


def _why_no_trials(recording: Recording) -> RecordingError:
    if not recording.markers:
        return RecordingError(
            "The file does not say what the person looked at; give a trial NPZ file, "
            "or a recording with markers (in the file, or in a table named by --events)."
        )
    return MissingOption(
        "markers",
        f"The file has the markers {listed(list(recording.marker_counts()))}; "
        "say what each means, as in --markers 1=30,2=20.",
    )
