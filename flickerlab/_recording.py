"""A recording in memory, for notebooks."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from itertools import accumulate
from typing import Any

import numpy as np

import decoder
from logger import formats
from logger.extras import missing_extra
from logger.formats.recording import Marker
from logger.formats.through_mne import is_in_volts
from stimulus_app.files.labelled import labelled_trials


class Recording:
    """What `flickerlab.read` gives.

    `eeg` is (channels, samples) at `fs` Hz, with NaN for missing values, and `channels` names its
    rows. Trials, and stretches with a break between them, lie end to end: `breaks` has the sample
    at which each but the first begins. `markers` are (sample, label, length in samples or None).
    `unit` is "uV", "counts" or None. `left_out` has the (name, reason) of each signal not read.
    """

    def __init__(self, opened: formats.Recording) -> None:
        firsts = [0, *accumulate(segment.length for segment in opened.segments)]
        self.eeg = eeg = np.empty((len(opened.channels), firsts[-1]))
        for first, segment in zip(firsts, opened.segments, strict=False):
            eeg[:, first : first + segment.length] = opened.read(segment.first, segment.length)

        def moved(sample: int) -> int:
            """A file may keep padding between its segments, and `eeg` has none."""
            place = opened.segment_of(sample)
            return firsts[place] + sample - opened.segments[place].first

        packets = list(opened.packets()) if opened.packets else None
        self.fs, self.unit = float(opened.fs), opened.unit
        self.channels = list(opened.channels)
        self.markers = [mark._replace(sample=moved(mark.sample)) for mark in opened.markers]
        self.breaks = firsts[1:-1]
        self.frequencies = list(opened.frequencies)
        self.left_out, self.notes = list(opened.left_out), list(opened.notes)
        self._whole = replace(
            opened,
            read=lambda first, count: self.eeg[:, first : first + count].copy(),
            segments=[part._replace(first=moved(part.first)) for part in opened.segments],
            markers=self.markers,
            trials=[trial._replace(first=moved(trial.first)) for trial in opened.trials],
            packets=None if packets is None else lambda: iter(packets),
        )

    def __repr__(self) -> str:
        kind = f"simulated {self._whole.format}" if self._whole.simulated else self._whole.format
        return (
            f"<Recording: {kind}, {len(self.channels)} channels, "
            f"{self.eeg.shape[1] / self.fs:.1f} s at {self.fs:g} Hz, "
            f"{len(self.markers)} markers, {len(self._whole.trials)} trials>"
        )

    def trials(self) -> decoder.Trials:
        """The labelled trials, cut to one length, for `evaluate`, `compare` or a model's `fit`."""
        return labelled_trials(self._whole, self._whole.format)

    def to_mne(self) -> Any:
        """MNE's Raw, with the markers as annotations; or Epochs, if it came cut into equal trials.

        Values become volts. Those of unknown unit are taken for microvolts, unless they are as
        small as volts would be.
        """
        if find_spec("mne") is None:
            raise ImportError(missing_extra("mne", "to_mne"))
        import mne

        if not self.eeg.size:
            raise ValueError("The recording has scores but no samples, so MNE cannot hold it.")
        volts = self.eeg * (1 if self.unit is None and is_in_volts(self.eeg) else 1e-6)
        info = mne.create_info(self.channels, self.fs, "eeg")
        whole = self._whole
        marks = self.markers or [
            Marker(trial.first, whole.label_of(trial.target), trial.length)
            for trial in whole.trials
        ]
        if whole.is_epoched and len({segment.length for segment in whole.segments}) == 1:
            labels = {whole.segment_of(mark.sample): mark.label for mark in reversed(marks)}
            names = [labels.get(n, "unlabelled") for n in range(len(whole.segments))]
            codes = {name: code for code, name in enumerate(sorted(set(names)), start=1)}
            events = [(at, 0, codes[n]) for at, n in zip([0, *self.breaks], names, strict=True)]
            epochs = np.stack(np.split(volts, self.breaks, axis=1))
            return mne.EpochsArray(epochs, info, np.array(events), event_id=codes, verbose="error")
        edges = [Marker(at, f"{kind} boundary") for at in self.breaks for kind in ("BAD", "EDGE")]
        raw = mne.io.RawArray(volts, info, verbose="error")
        notes = _annotations([*marks, *edges], self.fs) + mne.preprocessing.annotate_nan(raw)
        return raw.set_annotations(notes, verbose="error")


def _annotations(marks: Sequence[Marker], fs: float) -> Any:
    import mne

    onsets, lengths = [m.sample / fs for m in marks], [(m.length or 0) / fs for m in marks]
    return mne.Annotations(onsets, lengths, [mark.label for mark in marks])
