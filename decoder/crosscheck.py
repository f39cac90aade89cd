"""The cross-check: which of a headband's decisions its signal supports, and why not the rest."""

import logging
import math
from collections.abc import Hashable, MutableMapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from decoder.answer.accumulator import Ready, SignalSetup, weigh
from decoder.answer.history import History
from decoder.answer.result import Answer
from decoder.answer.words import NO_SAMPLES, NO_TARGETS, with_screen
from decoder.batching import batches, turns
from decoder.checks.continuity import Joint
from decoder.checks.findings import FINDINGS, in_order
from decoder.checks.gate import (
    SHORTEST_SECONDS,
    Checked,
    Reading,
    fewest_samples,
    gate,
    uncalibrated,
)
from decoder.checks.learning import Visit, read_and_learn
from decoder.checks.observation import Check, Observation, Verdict
from decoder.checks.replay import MATCHED, UNAVAILABLE, Outcome, plainly_match, replay
from decoder.checks.stray_lines import StrayLines
from decoder.filters import STOCK_RATE
from decoder.validation import MIN_SAMPLES, check_rate, check_windows, is_same_target

__all__ = ["Answer", "Check", "History", "Observation", "cross_check", "with_screen"]

_log = logging.getLogger(__name__)

# A decision is about the present, so a longer packet is decoded from its end.
_LONGEST_SECONDS = 30.0
_TOO_SHORT = f"The packets are too short to decode; send at least {SHORTEST_SECONDS:g} s in each."


class _Screened(NamedTuple):
    """One packet's share of a screened batch."""

    window: Checked
    fs: float
    plain_match: bool
    obstacle: str | None


class _Begun(NamedTuple):
    """A packet's check, but for what its wearer's model makes of it."""

    screened: _Screened
    declared: float
    lines: StrayLines
    outcome: Outcome
    visit: Visit | None


def cross_check(
    observations: Sequence[Observation],
    histories: MutableMapping[Hashable, History],
    method: str = "reference",
) -> list[Check]:
    """Check packets in the order given, creating and updating each headband's history.

    The result does not depend on how the packets are split into calls. A packet that cannot be
    analysed is `unverifiable`, with the reason, and affects no other.
    """
    ahead = _screen_ahead(observations, histories, method)
    checks: dict[int, Check] = {}
    for turn in turns(packet.key for packet in observations):
        ready: list[Ready] = []
        begun: dict[int, _Begun] = {}
        for index in turn:
            packet = observations[index]
            if (history := histories.get(packet.key)) is None:
                history = histories[packet.key] = History()
            try:
                if packet.eeg is None or not np.size(packet.eeg):
                    checks[index] = _without_samples(packet, history)
                else:
                    begun[index] = _begin(packet, history, ahead.get(index), method, ready)
            except Exception as error:
                checks[index] = _failed(packet, history, error)
        read = read_and_learn({index: each.visit for index, each in begun.items() if each.visit})
        for index, each in begun.items():
            packet, reading = observations[index], read.get(index, each.screened.window.reading)
            if isinstance(reading, Exception):
                checks[index] = _failed(packet, histories[packet.key], reading)
            else:
                checks[index] = _conclude(packet, each, reading)
        weigh(ready)
    return [checks[index] for index in range(len(observations))]


def _screen_ahead(
    observations: Sequence[Observation], histories: MutableMapping[Hashable, History], method: str
) -> dict[int, _Screened]:
    """Screen packets of one shape and set-up together, which is where the speed comes from."""
    rates, shapes = {}, {}
    for index, packet in enumerate(observations):
        if isinstance(packet.eeg, np.ndarray) and packet.eeg.size and packet.fs:
            history = histories.get(packet.key)
            lines = history.lines(packet.fs, packet.frequencies) if history else StrayLines()
            rates[index], shapes[index] = lines.corrected(packet.fs), packet.eeg.shape

    def setup(index: int) -> Hashable:
        packet = observations[index]
        said = packet.fs, tuple(packet.frequencies), packet.stock_chain, packet.clipped
        return rates[index], shapes[index], said

    screened: dict[int, _Screened] = {}
    for batch in batches(rates, setup, lambda index: math.prod(shapes[index])):
        with suppress(Exception):  # each is tried again alone, so that only the culprit fails
            results = _screen([observations[index] for index in batch], rates[batch[0]], method)
            screened.update(zip(batch, results, strict=True))
    return screened


def _screen(packets: Sequence[Observation], fs: float, method: str) -> list[_Screened]:
    first = packets[0]
    eeg = np.array([packet.eeg for packet in packets], dtype=float)
    if eeg.shape[-1] < fewest_samples(check_rate(fs)):
        raise ValueError(_TOO_SHORT)
    eeg, declared = check_windows(eeg), check_rate(first.fs)
    through_gate = partial(
        gate,
        eeg,
        declared,
        first.frequencies,
        stock_chain=first.stock_chain,
        clipped=first.clipped,
        longest=_longest(fs),
    )
    obstacle = None if first.frequencies else NO_TARGETS
    try:
        model = None if obstacle else uncalibrated(method, tuple(first.frequencies), fs)
        gated = through_gate(model)
    except ValueError as error:
        gated, obstacle = through_gate(None), str(error)
    rows = zip(gated.windows(), plainly_match(packets, gated.quality.eeg), strict=True)
    return [_Screened(window, fs, matches, obstacle) for window, matches in rows]


def _longest(fs: float) -> int:
    return max(MIN_SAMPLES, round(_LONGEST_SECONDS * fs))


def _begin(
    packet: Observation, history: History, ahead: _Screened | None, method: str, ready: list[Ready]
) -> _Begun:
    """Most of a packet's check. The windows that it fills for the answer join `ready`."""
    declared = float(packet.fs if ahead and packet.fs else check_rate(packet.fs))
    follows_on = history.continuity.follows_on(packet, np.asarray(packet.eeg).shape[-1] / declared)
    lost = history.continuity.lost_before(packet)
    lines = history.lines(declared, packet.frequencies)
    fs = lines.corrected(declared)
    screened = ahead if ahead and ahead.fs == fs else _screen([packet], fs, method)[0]

    eeg = screened.window.eeg
    joint = history.continuity.join(eeg, declared, packet.ticks if packet.stock_chain else None)
    repeats = joint.repeated or packet.stale
    window, history.usual_swing = screened.window.after(history.usual_swing, repeats=repeats)
    screened, findings = screened._replace(window=window), window.findings
    is_first = packet.stock_chain and not packet.scores and not history.packets.steps
    if is_first and "flat" in findings:
        # In its first second a stock headband has no scores, and a buffer of zeros.
        findings.append("warming-up")
    outcome = MATCHED if screened.plain_match else UNAVAILABLE
    if not screened.plain_match and "gap" not in findings:
        outcome = replay(packet, eeg, joint)
    findings += ["gap"] * lost + ["slipping"] * joint.slipping
    visit = _visit(packet, history, screened, method, joint)

    blocked = screened.obstacle if screened.obstacle != NO_TARGETS else None
    if not blocked:
        ready += _accumulate(packet, history, declared, joint, findings, follows_on and not lost)
    sentences = {"blocked": blocked} if blocked else {}
    if outcome.replay == "mismatch" and outcome.reason:
        sentences["mismatch"] = outcome.reason
    events = [outcome.replay, *["blocked"] * bool(blocked), *["slipping"] * joint.slipping]
    history.record(events, **sentences)

    if lines.other and "mains" not in findings and not joint.slipping:
        findings.append("other-frequency")
    if lines.likely_fs:
        findings.append("sample-rate")
    if history.is_off_frequency() and not joint.slipping:
        findings.append("off-frequency")
    return _Begun(screened, declared, lines, outcome, visit)


def _visit(
    packet: Observation, history: History, screened: _Screened, method: str, joint: Joint
) -> Visit | None:
    """What the wearer's model is to read, unless the shared model's reading stands."""
    if not packet.adapt or screened.obstacle:
        return None
    window, fs = screened.window, screened.fs
    model = history.learning.model(method, tuple(packet.frequencies), fs)
    if not model.adapts():
        return None
    moves_on = joint.independent and "stale" not in window.findings
    eeg, fit = window.eeg[:, -_longest(fs) :], "artefact" not in window.findings
    return Visit(history.learning, model, eeg, window.usable, moves_on, fit)


def _accumulate(
    packet: Observation,
    history: History,
    fs: float,
    joint: Joint,
    findings: list[str],
    follows_on: bool,
) -> list[Ready]:
    """Feed the headband's accumulator those samples that it has not had."""
    accumulator, eeg = history.accumulator, np.atleast_2d(np.asarray(packet.eeg, dtype=float))
    stock_chain = packet.stock_chain and fs == STOCK_RATE
    shared = 0 if joint.repeated else joint.shared
    # A stock headband's packets are neighbours only where they overlap.
    joins = joint.overlaps or (follows_on and not stock_chain)
    marks = ["stale"] * ("stale" in findings) + ["clipped"] * packet.clipped
    marks += ["gap"] * ("gap" in findings and not shared)
    marks += ["warming-up"] * ("warming-up" in findings and not shared)
    accumulator.names = packet.channels
    setup = SignalSetup(fs, tuple(packet.frequencies), len(eeg), stock_chain)
    return ([] if joins else accumulator.cut()) + accumulator.feed(eeg[:, shared:], setup, marks)


def _conclude(packet: Observation, begun: _Begun, reading: Reading | None) -> Check:
    window, outcome = begun.screened.window, begun.outcome
    findings = window.findings
    if reading and (withheld := begun.lines.withholds(begun.declared, reading.best)):
        findings.append(withheld)
        reading = reading._replace(significant=False)
    device, codes = packet.device_decision(), in_order(findings) if findings else ()
    if reading is None:
        unusable = begun.screened.obstacle or FINDINGS[str(window.refusal)].sentence
        return Check("unverifiable", outcome.replay, device, findings=codes, reason=unusable)
    best = packet.frequencies[reading.best]
    decision = best if reading.significant else None
    reason = outcome.reason or ("The headband itself abstained." if packet.abstained else None)
    return Check(
        _verdict(device, decision),
        outcome.replay,
        device,
        best,
        decision,
        reading.p_value,
        reading.scores,
        reading.target_p,
        codes,
        reason,
    )


def _verdict(device: float | None, reference: float | None) -> Verdict:
    if device is None:
        return "reference-only"
    if reference is None:
        return "unsupported"
    return "agree" if is_same_target(device, reference) else "disagree"


def _without_samples(packet: Observation, history: History) -> Check:
    lost = history.continuity.lost_before(packet)
    findings = ["stale"] * history.continuity.scores_frozen(packet) + ["gap"] * lost
    history.record([*findings, "blocked"], blocked=NO_SAMPLES)
    reason = "The packet holds no samples; set send_raw=True on the headband to send them."
    device = packet.device_decision()
    return Check("unverifiable", "unavailable", device, findings=tuple(findings), reason=reason)


def _failed(packet: Observation, history: History, error: Exception) -> Check:
    reason = str(error)
    if not isinstance(error, ValueError):
        _log.error("A packet could not be analysed.", exc_info=error)
        reason = f"The analysis failed on this packet ({type(error).__name__})."
    history.record(["blocked"], blocked=reason)
    try:
        device = packet.device_decision()
    except (TypeError, AttributeError):
        device = None
    return Check("unverifiable", "unavailable", device, reason=reason)
