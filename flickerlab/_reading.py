"""`read` and `diagnose`: the command line's readers and its answer, for whatever a notebook has."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import decoder
from decoder.answer.result import Answer
from flickerlab._recording import Recording
from logger import formats
from logger.formats import RecordingError
from logger.formats.arrays.reader import read_array
from logger.formats.opening import opened_by
from logger.formats.options import OPTIONS, parse_options
from logger.formats.recognising import read_any
from logger.formats.recording import Marker, Trial
from logger.formats.source import Source
from logger.formats.through_mne import read_mne, variables_of
from stimulus_app.files import diagnosis


def read(data: Any, **options: Any) -> Recording:
    """Read `data`: a path that `flickerlab decode` reads, an MNE Raw or Epochs, or an array.

    An array is (channels, samples), (samples,) or (trials, channels, samples), unless `axes` says
    otherwise, and `channels` gives its channels' names. The options are the command's: `fs` (Hz),
    `frequencies` (Hz), `channels`, `markers` ({label: Hz, or None for rest}), `trial_length` (s),
    `events`, `only_session`, `variable`, `axes` and `marker_column`.
    Raises `ValueError` with the cause; whatever was repaired or taken on trust is a warning.
    """
    with _opened(data, options) as recording:
        return Recording(recording)


def diagnose(
    eeg: Any,
    fs: float | None = None,
    frequencies: Sequence[float] | None = None,
    cues: ArrayLike | None = None,
    stock_chain: bool = False,
    **options: Any,
) -> Answer:
    """Is there a response, and if not, why not?

    `eeg` is a `Recording`, an array of (channels, samples) in any unit, or anything else that
    `read` takes, with the same `options`. `fs` (Hz) and the targets' `frequencies` (Hz) are needed
    where it does not say them. `cues` are rows of (onset in seconds, duration, index into
    `frequencies` or -1 for rest); `markers` can give them instead. `stock_chain` says that the
    samples came through a stock headband's filter.
    """
    is_plain = _is_array(eeg) and np.ndim(eeg) <= 2 and options.keys() <= {"channels"}
    if is_plain and fs is not None and frequencies is not None:
        return decoder.diagnose(eeg, fs, frequencies, cues, stock_chain, **options)
    with _opened(eeg, options | {"fs": fs, "frequencies": frequencies}) as recording:
        if not recording.frequencies and recording.codes is None:
            raise RecordingError("Give the targets in Hz, as in frequencies=[7, 10, 12].")
        recording = replace(recording, stock_chain=stock_chain or recording.stock_chain)
        if cues is not None:
            recording = _with_cues(recording, cues)
        return diagnosis.diagnose(recording).answer


def _is_mne(data: Any) -> bool:
    return hasattr(data, "get_data") and hasattr(data, "ch_names")


def _is_array(data: Any) -> bool:
    return not (isinstance(data, str | os.PathLike | Recording) or _is_mne(data))


@contextmanager
def _opened(data: Any, given: Mapping[str, Any]) -> Iterator[formats.Recording]:
    if unknown := [name for name in given if name not in OPTIONS]:
        raise TypeError(f"There is no option {unknown[0]!r}; see help(flickerlab.read).")
    try:
        options, path = parse_options(**given), Path()
        if isinstance(data, str | os.PathLike):
            reader, path = read_any, Path(data).expanduser()
        elif isinstance(data, Recording):
            reader = partial(_again, data)
        elif _is_mne(data):
            reader = partial(_from_mne, data)
        else:
            reader = partial(read_array, values=data, names=options.channels)
            options = replace(options, channels=())
        with opened_by(reader, path, options) as recording:
            for note in recording.notes:
                warnings.warn(_in_python_terms(note), stacklevel=4)
            yield recording
    except RecordingError as error:
        error.args = (_in_python_terms(str(error)),)
        raise


def _again(recording: Recording, source: Source) -> formats.Recording:
    given = source.options
    reads_anew = given.session or given.variable or given.axes or given.own_marker_column
    if reads_anew or given.fs not in (None, recording.fs):
        raise RecordingError(
            "The recording has been read already; give --fs, --variable, --axes, "
            "--marker-column and --only-session to flickerlab.read."
        )
    return recording._whole


def _from_mne(data: Any, source: Source) -> formats.Recording:
    if not hasattr(data, "annotations"):
        raise RecordingError(f"Give MNE's Raw or Epochs, not {type(data).__name__}.")
    return replace(read_mne(source, variables_of(data)), format="MNE")


def _in_python_terms(sentence: str) -> str:
    """The readers' sentences name the command line's options."""

    def keyword(flag: re.Match[str]) -> str:
        name, example = flag[1].replace("-", "_"), flag[2]
        return f"{name}={example.strip()!r}" if example else f"{name}="

    return re.sub(r"--([a-z]+(?:-[a-z]+)?)( \w+[,=][\w,=]*\w)?", keyword, sentence)


def _with_cues(recording: formats.Recording, cues: ArrayLike) -> formats.Recording:
    """Cues as trials. Their onsets count the samples of `Recording.eeg`, with no breaks."""
    rows = np.asarray(cues, dtype=np.float64)
    if rows.size == 0:
        return recording
    is_sound = rows.ndim == 2 and rows.shape[1] == 3 and np.isfinite(rows).all()
    if not is_sound or not np.isin(rows[:, 2], range(-1, len(recording.frequencies))).all():
        raise RecordingError(
            "cues should be rows of (onset in seconds, duration, index of the target or -1)."
        )
    ends = np.cumsum([segment.length for segment in recording.segments])
    trials = []
    for onset, seconds, target in sorted(rows.tolist()):
        sample = round(onset * recording.fs)
        if 0 <= sample < recording.samples and seconds > 0:
            place = int(np.searchsorted(ends, sample, side="right"))
            segment, left = recording.segments[place], int(ends[place]) - sample
            first, length = segment.first + segment.length - left, round(seconds * recording.fs)
            trials.append(Trial(first, min(length, left), int(target), 0))
    if not trials:
        raise RecordingError("No cue lies within the recording; give their onsets in seconds.")
    markers = [Marker(trial.first, str(trial.target), trial.length) for trial in trials]
    return replace(recording, trials=trials, markers=markers)
