"""NPZ: each person's labelled trials as `evaluate` reads them, or else their continuous signal."""

import io
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from logger.store.imports import TrialFile
from stimulus_app.exports import epochs
from stimulus_app.exports.files import File, safe_name, zipped
from stimulus_app.exports.recordings import PlacedTrial, WearerSignal, recordings
from stimulus_app.exports.runs import SampleForm, SignalRun
from stimulus_app.exports.source import SessionSource

VERSION = 1

_Arrays = dict[str, ArrayLike | None]  # by name; those that are None are not written


def files(source: SessionSource) -> Iterator[File]:
    """People never share a file, since `evaluate` calibrates each file by itself."""
    taken: set[str] = set()
    for recording in recordings(source):
        archives = _trial_files(source, recording)
        kind = "trials" if archives else "continuous"
        stem = f"{safe_name(recording.headband.name, 'headband')}-{kind}"
        for archive in archives or _continuous_files(source, recording):
            names = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
            name = next(name for name in names if name.lower() not in taken)
            taken.add(name.lower())
            yield File(f"{name}.npz", archive)


def _trial_files(source: SessionSource, recording: WearerSignal) -> list[Iterator[bytes]]:
    design, file = source.design, source.trial_file
    labelled = [e for e in recording.events if epochs.is_labelled(e.trial, design, file)]
    # An experiment's own trials go before those that its headband cued meanwhile.
    labelled = [event for event in labelled if event.trial.id] or labelled
    by_form: dict[SampleForm, list[PlacedTrial]] = defaultdict(list)
    for event in labelled:
        by_form[event.run.form].append(event)
    cuts = [epochs.cut(events, design, _file_of(source, events)) for events in by_form.values()]
    cuts = [cut for cut in cuts if any(event.trial.kind == "target" for event in cut.events)]
    if cuts:
        source.notes.append(_account(recording, cuts))
    return [_trial_file(source, recording, cut) for cut in cuts]


def _file_of(source: SessionSource, events: list[PlacedTrial]) -> TrialFile | None:
    """The file that these trials came from. A headband may have cued others in its session."""
    return source.trial_file if events[0].trial.id else None


def _account(recording: WearerSignal, cuts: list[epochs.Epochs]) -> str:
    kept = sum(len(cut.events) for cut in cuts)
    sentence = f'"{recording.headband.name}": {kept} labelled trials'
    judgements = (event.trial.judgement for cut in cuts for event in cut.events)
    if refused := sum(bool(each and each.refused) for each in judgements):
        sentence += f", {refused} of them refused for a bad signal"
    if left_out := len(recording.events) - kept:
        sentence += f"; {left_out} more were invalid, short or had gaps"
    if shortened := next((cut for cut in cuts if cut.shortened), None):
        seconds = shortened.length / shortened.events[0].run.form.fs
        sentence += f". Many have gaps, so each is cut to an unbroken {seconds:.3g} s"
    return f"{sentence}."


def _trial_file(
    source: SessionSource, recording: WearerSignal, cut: epochs.Epochs
) -> Iterator[bytes]:
    form, shown = cut.events[0].run.form, [event.trial for event in cut.events]
    named = recording.frequencies or source.session.frequencies or ()
    targets, facts = epochs.labels(cut, source.design, _file_of(source, cut.events), named)
    arrays: _Arrays = {
        "target": targets,
        "block": facts.blocks,
        "frequencies": facts.frequencies or None,
        "phases": facts.phases or None,
        "codes": facts.codes,
        "bit_rate": facts.bit_rate,
        "start": facts.start,
        "phase_locked": facts.phase_locked,
        "onset": [trial.onset for trial in shown],
    }
    # All that is missing now is a channel that never had a sample, which counts as a flat one.
    samples = (
        np.nan_to_num(event.run.read(first, cut.length)).tobytes()
        for event, first in zip(cut.events, cut.firsts, strict=True)
    )
    eeg = _streamed_array((len(shown), len(form.channels), cut.length), samples)
    return _archive(eeg, arrays | _about(recording, form))


def _continuous_files(source: SessionSource, recording: WearerSignal) -> list[Iterator[bytes]]:
    source.notes.append(
        f'"{recording.headband.name}" has no usable labelled trials, so its continuous signal '
        "is exported instead: `flickerlab decode` reads that, and `evaluate` does not."
    )
    # A design knows what was shown; firmware may score other targets, or ones that never were.
    frequencies = (not source.design and recording.frequencies) or source.session.frequencies
    return [_continuous_file(recording, run, frequencies or None) for run in recording.runs]


def _continuous_file(
    recording: WearerSignal, run: SignalRun, frequencies: Sequence[float] | None
) -> Iterator[bytes]:
    samples = (block.tobytes("F") for _, block in run.blocks())
    eeg = _streamed_array((len(run.form.channels), run.length), samples, fortran_order=True)
    breaks = np.array(run.breaks, np.int64)
    arrays: _Arrays = {"frequencies": frequencies, "onset": run.start, "breaks": breaks}
    return _archive(eeg, arrays | _about(recording, run.form))


def _about(recording: WearerSignal, form: SampleForm) -> _Arrays:
    return {
        "fs": float(form.fs),
        "channels": form.channels,
        "unit": form.unit or "unknown",
        "simulated": recording.simulated,
        "headband": recording.headband.name,
        "version": VERSION,
    }


def _streamed_array(
    shape: tuple[int, ...], values: Iterable[bytes], fortran_order: bool = False
) -> Iterator[bytes]:
    header = io.BytesIO()
    fields = {"descr": np.dtype(np.float64).str, "fortran_order": fortran_order, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    yield header.getvalue()
    yield from values


def _archive(eeg: Iterable[bytes], arrays: _Arrays) -> Iterator[bytes]:
    members = [File("eeg.npy", eeg)]
    for name, value in arrays.items():
        if value is None:
            continue
        saved = io.BytesIO()
        np.save(saved, value, allow_pickle=False)
        members.append(File(f"{name}.npy", [saved.getvalue()]))
    return zipped(members)
