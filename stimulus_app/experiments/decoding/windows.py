"""Cutting a window out of packets that overlap, or leave gaps, and taking it to the gate."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from decoder.batching import alike
from decoder.checks.findings import FINDINGS
from decoder.checks.gate import Gated, gate
from decoder.model import Model
from decoder.validation import Floats, Mask
from logger.store import trial_queue
from logger.store.database import Connection
from logger.store.participants import Participant, ScreenStatus
from logger.store.records import Record
from logger.store.trials import Trial
from logger.timeline import Stretch, stitch
from stimulus_app.experiments.decoding.rules import DecodingRules
from stimulus_app.stimulus.targets import Stimulus

#: Seconds from light on the screen to the response in the visual cortex.
LATENCY = 0.14
#: A window that a gap has shortened is still decoded if it is this long, in seconds.
SHORTEST_PART = 1.0
#: Assumed for a screen that reported no rate, in Hz.
_USUAL_REFRESH_RATE = 60


class ScreenTiming(NamedTuple):
    """What is known of the screen. `tolerance` is the most uncertainty that keeps the phase."""

    clock_error: float
    tolerance: float
    refresh_rate: float | None = None


class ReceivedSignal(NamedTuple):
    """What some packets hold, and what the gate must know that their samples do not show."""

    stretches: list[Stretch]
    stock_chain: bool = False
    #: A finding's code with the start and the end of a packet that has it.
    faults: Sequence[tuple[str, float, float]] = ()

    def has(self, code: str, start: float, end: float) -> bool:
        return any(own == code and first < end and last > start for own, first, last in self.faults)

    def cause_of_gap(self, start: float, end: float) -> str | None:
        """The finding that explains why there is no window here, if one does."""
        return next((code for code in ("stale", "gap") if self.has(code, start, end)), None)


class Window(NamedTuple):
    #: (channels, samples), all finite.
    eeg: Floats
    fs: float
    #: Whether it has all the samples that were asked for, from the first.
    whole: bool
    #: The bound on its timing relative to the stimulus, in seconds.
    uncertainty: float
    phase_locked: bool = False
    #: The screen's nominal rate in Hz, which adds sidebands to the response.
    refresh_rate: int = _USUAL_REFRESH_RATE
    #: The fraction of a sample by which it must be moved to start exactly where it was asked to.
    advance: float = 0.0
    #: Whether the headband saw its converter at a rail.
    clipped: bool = False
    #: From stock firmware: its filter's whole seconds around `eeg`, and where `eeg` lies in them.
    stock_seconds: tuple[Floats, slice] | None = None

    @property
    def seconds(self) -> float:
        return self.eeg.shape[1] / self.fs

    def last(self, samples: int) -> Self:
        """Only its last so many samples, which keep no step with the stimulus."""
        dropped, stock = self.eeg.shape[1] - samples, self.stock_seconds
        if stock is not None:
            stock = stock[0], slice(stock[1].start + dropped, stock[1].stop)
        return self._replace(eeg=self.eeg[:, dropped:], phase_locked=False, stock_seconds=stock)

    def through_gate(
        self,
        frequencies: Sequence[float],
        model: Model | None = None,
        false_alarm: float | None = None,
    ) -> Gated:
        """Check it, and with a `model` decode it. Nothing else may hand its samples to one."""
        checked, part = self.stock_seconds or (self.eeg, None)
        return gate(
            checked[None],
            self.fs,
            frequencies,
            model,
            stock_chain=part is not None,
            clipped=self.clipped,
            false_alarm=false_alarm,
            in_step=self.phase_locked,
            advance=self.advance,
            part=part,
        )

    def for_calibrating(self, frequencies: Sequence[float]) -> Self | None:
        """With its unusable channels flat; None if the gate refuses it."""
        gated = self.through_gate(frequencies)
        if gated.refusals()[0]:
            return None
        return self._replace(eeg=gated.silenced()[0], advance=0.0, stock_seconds=None)


def check_each(
    windows: Sequence[Window], frequencies: Sequence[float]
) -> list[tuple[Floats, Mask]]:
    """Each window's samples and usable channels, as `through_gate` has them, but in batches.

    None may be phase-locked.
    """
    samples = [window.stock_seconds or (window.eeg, slice(None)) for window in windows]
    kinds = [
        (eeg.shape, window.fs, bool(window.stock_seconds), window.clipped)
        for window, (eeg, _) in zip(windows, samples, strict=True)
    ]
    checked = {}
    for indices in alike(range(len(windows)), kinds.__getitem__):
        _, fs, stock, clipped = kinds[indices[0]]
        eeg = np.array([samples[index][0] for index in indices])
        quality = gate(eeg, fs, frequencies, None, stock_chain=stock, clipped=clipped).quality
        for row, index in enumerate(indices):
            checked[index] = quality.eeg[row, :, samples[index][1]], quality.usable[row]
    return [checked[index] for index in range(len(windows))]


def what_to_fix(code: str) -> str:
    """The sentences for a window that was refused with this finding."""
    return f"{FINDINGS[code].sentence} {FINDINGS[code].advice}"


def phase_tolerance(stimulus: Stimulus | None) -> float:
    """The timing error, in seconds, that phase-locked methods bear: a quarter cycle, or a bit."""
    if stimulus is None:
        return 0.0
    return 1 / stimulus.bit_rate if stimulus.bit_rate else 0.25 / max(stimulus.frequencies)


def steady_timing(person: Participant, stimulus: Stimulus) -> ScreenTiming:
    """How well a steady run is timed on their screen. Only sines can start between two frames."""
    screen = person.screen or ScreenStatus()
    clock_error, rate = screen.get("clock_error"), screen.get("refresh_rate")
    frames = 0.0 if stimulus.waveform == "sine" and not stimulus.codes else 0.5
    error = math.inf if clock_error is None or not rate else clock_error + frames / rate
    return ScreenTiming(error, phase_tolerance(stimulus), rate)


def packets_of(
    connection: Connection, rules: DecodingRules, shown: Iterable[Trial]
) -> dict[int, list[Record]]:
    """The packets for each trial's window, by the trial's id, once the last of them is there."""
    ids = [trial.id for trial in shown]
    return trial_queue.packets_of(connection, ids, LATENCY + rules.seconds)


def signal_of(found: Iterable[Record]) -> ReceivedSignal:
    """The continuous signal in some packets. A stale packet repeats old samples, and is skipped."""
    fresh, faults = [], []
    for record in found:
        packet = record.packet
        present = {
            "stale": record.is_stale,
            "clipped": packet.clipped,
            "gap": packet.eeg is not None and not np.isfinite(packet.eeg).all(),
        }
        span = packet.ends_at - packet.duration, packet.ends_at
        faults += [(code, *span) for code in present if present[code]]
        if not present["stale"]:
            fresh.append(packet)
    stretches = [part for stretch in stitch(fresh) for part in _unbroken(stretch)]
    return ReceivedSignal(stretches, all(packet.stock_chain for packet in fresh), faults)


def cut(
    signal: ReceivedSignal, start: float, seconds: float, timing: ScreenTiming
) -> Window | None:
    """The longest unbroken part of the signal from `start`, for at most `seconds`."""
    windows = [_part(each, start, seconds, timing, signal.stock_chain) for each in signal.stretches]
    longest = max(windows, key=lambda window: window.seconds, default=None)
    if longest is None or not (longest.whole or longest.seconds >= SHORTEST_PART):
        return None
    return longest._replace(clipped=signal.has("clipped", start, start + seconds))


def window_of(rules: DecodingRules, trial: Trial, signal: ReceivedSignal) -> Window | None:
    """A trial's window, from the signal in what `packets_of` gave."""
    timing = ScreenTiming(
        trial.clock_error or 0, phase_tolerance(rules.stimulus), trial.refresh_rate
    )
    return cut(signal, trial.onset + LATENCY, rules.seconds, timing)


def cued_windows(
    connection: Connection, rules: DecodingRules, chosen: Iterable[Trial]
) -> list[tuple[Trial, Window | None]]:
    """The valid trials with a cue among `chosen` that have a signal, each with its window.

    That is None where the signal is too broken or too stale to give one.
    """
    cued = [trial for trial in chosen if trial.cue is not None and trial.invalid is None]
    found, windows = packets_of(connection, rules, cued), []
    for trial in cued:
        signal, start = signal_of(found.pop(trial.id, [])), trial.onset + LATENCY
        window = window_of(rules, trial, signal)
        if window is not None or signal.cause_of_gap(start, start + rules.seconds):
            windows.append((trial, window))
    return windows


def _unbroken(stretch: Stretch) -> Iterator[Stretch]:
    """Split at missing samples. A channel that is missing throughout becomes a flat one."""
    present = np.isfinite(stretch.eeg)
    if present.all():
        yield stretch
    elif (live := present.any(axis=1)).any():
        eeg = np.where(present, stretch.eeg, 0.0)
        edges = np.flatnonzero(np.diff(present[live].all(axis=0), prepend=False, append=False))
        for first, last in edges.reshape(-1, 2).tolist():
            yield replace(stretch, start=stretch.start + first / stretch.fs, eeg=eeg[:, first:last])


def _part(
    stretch: Stretch, start: float, seconds: float, timing: ScreenTiming, stock: bool
) -> Window:
    position, wanted = (start - stretch.start) * stretch.fs, round(seconds * stretch.fs)
    first, last = max(round(position), 0), max(round(position) + wanted, 0)
    eeg = stretch.eeg[:, first:last]
    whole, uncertainty = eeg.shape[1] == wanted > 0, stretch.uncertainty + timing.clock_error
    locked = whole and uncertainty < timing.tolerance
    refresh_rate = round(timing.refresh_rate or _USUAL_REFRESH_RATE)
    advance = position - first if locked else 0.0
    window = Window(eeg, stretch.fs, whole, uncertainty, locked, refresh_rate, advance)
    if not stock:
        return window
    second = round(stretch.fs)
    opening = first // second * second
    around = stretch.eeg[:, opening : math.ceil(last / second) * second]
    return window._replace(stock_seconds=(around, slice(first - opening, last - opening)))
