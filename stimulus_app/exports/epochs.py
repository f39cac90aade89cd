"""Labelled trials of one length, out of a signal that may have gaps in them."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from logger.formats.recording import common_length, repeat_numbers
from logger.store.imports import TrialFile
from logger.store.trials import NO_TARGET, Trial
from stimulus_app.experiments.decoding.windows import LATENCY, SHORTEST_PART, phase_tolerance
from stimulus_app.experiments.design import Design
from stimulus_app.exports.recordings import PlacedTrial

#: With this share of its trials whole, a recording does without the others.
_ENOUGH_WHOLE = 0.75


class Epochs(NamedTuple):
    events: list[PlacedTrial]
    #: Each one's first sample in its run.
    firsts: list[int]
    length: int
    #: Seconds at the start of each that come before the response.
    start: float
    phase_locked: bool | None
    #: Whether they are only the longest unbroken parts of their trials.
    shortened: bool


def is_labelled(trial: Trial, design: Design | None, file: TrialFile | None) -> bool:
    """Whether a trial is valid, and its target is one that `evaluate` can be told of."""
    known = trial.frequency is not None or (bool(design or file) and trial.cue is not None)
    return trial.invalid is None and (known or trial.kind == "blank")


def cut(events: Sequence[PlacedTrial], design: Design | None, file: TrialFile | None) -> Epochs:
    """Whole trials if most are whole. Otherwise parts, of the length that keeps most signal."""
    fs = events[0].run.form.fs
    on_screen = all(event.trial.participant_id is not None for event in events)
    skip = round(LATENCY * fs) if on_screen else 0
    # A screen's onset is the flicker's, and a file's was stored with its `start` skipped.
    lead = round(file.start * fs) if file else 0
    lengths = [round(event.trial.duration * fs) for event in events]
    usual = common_length(lengths)

    span = lead + skip + usual
    whole = [
        event
        for event, length in zip(events, lengths, strict=True)
        if length >= usual
        and event.run.longest_unbroken(round(event.position) - lead, span)[1] == span
    ]
    if len(whole) >= _ENOUGH_WHOLE * len(events):
        firsts = [round(event.position) - lead for event in whole]
        if file:
            return Epochs(whole, firsts, span, file.start, file.phase_locked, shortened=False)
        tolerance = phase_tolerance(design.stimulus) if design and on_screen else 0
        locked = all(event.uncertainty + 0.5 / fs < tolerance for event in whole)
        return Epochs(whole, firsts, span, skip / fs, locked, shortened=False)

    parts = [
        event.run.longest_unbroken(round(event.position) + skip, length)
        for event, length in zip(events, lengths, strict=True)
    ]
    shortest = min(usual, round(SHORTEST_PART * fs))
    sizes = sorted((size for _, size in parts if size >= shortest), reverse=True)
    _, length = max(enumerate(sizes, 1), key=lambda kept: kept[0] * kept[1], default=(0, usual))
    kept = [place for place, (_, size) in enumerate(parts) if size >= length]
    return Epochs(
        [events[n] for n in kept], [parts[n][0] for n in kept], length, 0, False, shortened=True
    )


def labels(
    cut: Epochs, design: Design | None, file: TrialFile | None, named: Sequence[float]
) -> tuple[list[int], TrialFile]:
    """Each trial's target, and what else a trial file says. An imported `file` says it again.

    `named` are the frequencies of the packets, which an imported trial's cue is an index into.
    """
    shown = [event.trial for event in cut.events]
    cued = [trial for trial in shown if trial.kind == "target"]
    targets = [NO_TARGET if trial.cue is None else trial.cue for trial in shown]
    facts = file or TrialFile(start=0, phase_locked=None, blocks=[])
    facts = replace(facts, start=float(cut.start), phase_locked=cut.phase_locked)
    if file:
        return targets, replace(facts, blocks=[file.blocks[trial.index] for trial in shown])
    has_cues = all(trial.cue is not None for trial in cued)
    stimulus = design.stimulus if design and has_cues else None
    if stimulus and stimulus.codes:
        codes = [[int(bit) for bit in code] for code in stimulus.codes]
        facts = replace(facts, codes=codes, bit_rate=stimulus.bit_rate)
    elif stimulus:
        facts = replace(facts, frequencies=stimulus.frequencies, phases=stimulus.phases)
    elif has_cues and all(trial.frequency in named[trial.cue :][:1] for trial in cued):
        facts = replace(facts, frequencies=tuple(named))
    else:
        hertz = sorted({*named, *(trial.frequency for trial in cued if trial.frequency)})
        targets = [hertz.index(t.frequency) if t.frequency else NO_TARGET for t in shown]
        facts = replace(facts, frequencies=tuple(hertz))
    return targets, replace(facts, blocks=repeat_numbers(targets))
