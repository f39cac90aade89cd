"""A file's labelled trials, as the decoder takes them."""

import decoder
from logger.formats import LabelledTrials, Recording


def trials_of(recording: Recording, found: LabelledTrials, name: str) -> decoder.Trials:
    """The trials `found` in a recording, checked. Raises `ValueError`."""
    return decoder.Trials(
        found.eeg,
        found.target,
        recording.fs,
        frequencies=recording.frequencies,
        phases=recording.phases,
        codes=recording.codes,
        bit_rate=recording.bit_rate,
        block=found.block,
        start=recording.skip,
        phase_locked=recording.phase_locked,
        channels=recording.channels,
        name=name,
        onset=found.onset,
        numbers=found.numbers,
    )
