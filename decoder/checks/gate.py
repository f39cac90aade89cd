"""The one way from samples to a decision: check the signal, then decode what is left of it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from decoder.checks.quality import Quality, assess, follow_swing
from decoder.checks.repeats import is_pure_tone
from decoder.model import UNDECIDED, Evidence, Model
from decoder.registry import create
from decoder.validation import MIN_SAMPLES, Floats, Mask

SHORTEST_SECONDS = 0.25
# The findings that make a channel unusable; the first that a refused window has is its cause.
_CAUSES = ("stale", "warming-up", "clipped", "flat", "mains", "gap")
_USUAL_ALPHA_HZ = (8.5, 11.5)
_ALPHA_DISCOUNT = 0.75
# Samples on each side that are used to interpolate between two.
_TAPS = 4


class Reading(NamedTuple):
    """A model's view of one window; the tuples follow the order of the targets."""

    best: int
    p_value: float
    significant: bool
    scores: tuple[float, ...]
    target_p: tuple[float, ...]

    @property
    def decision(self) -> int:
        """The best target, or -1 where the evidence is too weak."""
        return self.best if self.significant else UNDECIDED

    def for_pooling(self, frequencies: Sequence[float]) -> Self:
        """With weaker p-values near 10 Hz, where alpha errs the same way for minutes."""
        low, high = _USUAL_ALPHA_HZ
        powers = [_ALPHA_DISCOUNT if low <= each <= high else 1.0 for each in frequencies]
        target_p = tuple(map(pow, self.target_p, powers))
        return self._replace(p_value=self.p_value ** powers[self.best], target_p=target_p)


class Checked(NamedTuple):
    """What the gate made of one window, which is that `row` of `quality`."""

    quality: Quality
    row: int
    usable: Mask
    """(channels,); none, if the window is refused."""
    findings: list[str]
    reading: Reading | None

    @property
    def eeg(self) -> Floats:
        """(channels, samples), with short gaps bridged."""
        return self.quality.eeg[self.row]

    @property
    def low_passed(self) -> bool:
        """Whether the stock filter's mark is really on its samples."""
        return bool(self.quality.low_passed[self.row])

    @property
    def refusal(self) -> str | None:
        """The code of the finding for which it is refused, or None."""
        if self.usable.any():
            return None
        return next((code for code in _CAUSES if code in self.findings), "gap")

    def after(self, usual_swing: float | None, *, repeats: bool) -> tuple[Self, float | None]:
        """With the checks that need the signal's past; and the usual swing from now on.

        `repeats` says that it holds the very samples of the window before. It is then refused,
        unless it is a pure tone, whose windows are rightly all alike.
        """
        window, hertz, power = self, self.quality.hertz, self.quality.power
        if repeats and self.usable.any() and not is_pure_tone(hertz, power[self.row, self.usable]):
            nothing = np.zeros_like(self.usable)
            window = self._replace(usable=nothing, findings=[*self.findings, "stale"], reading=None)
        if "mains" not in self.findings:
            usual_swing, leapt = follow_swing(usual_swing, self.quality.swing.item(self.row))
            if leapt and "artefact" not in self.findings:
                window = window._replace(findings=[*window.findings, "artefact"])
        return window, usual_swing

    def read_by(self, model: Model) -> Reading | None:
        """What another `model` makes of it, such as its wearer's own; None if it is refused."""
        return _read(model, self.eeg[None], self.usable[None])[0]


class Gated(NamedTuple):
    """What the gate made of some windows."""

    quality: Quality
    readings: list[Reading | None]
    """For each window; None where it was refused, or no model was given."""

    def windows(self) -> list[Checked]:
        """Each by itself, in order."""
        rows = zip(self.quality.usable, self.quality.findings(), self.readings, strict=True)
        return [Checked(self.quality, row, *each) for row, each in enumerate(rows)]

    def refusals(self) -> list[str | None]:
        """For each window, the code of the finding for which it was refused, or None."""
        return [window.refusal for window in self.windows()]

    def silenced(self) -> Floats:
        """(windows, channels, samples) with the unusable channels flat, for calibrating on."""
        return np.where(self.quality.usable[..., None], self.quality.eeg, 0.0)

    def teach(self, model: Model, windows: slice = slice(None), *, in_step: bool = False) -> None:
        """Let `model` adapt to the usable channels of these `windows`, in their order.

        They must share no samples with each other, nor with any that it judges afterwards.
        """
        model.adapt(self.quality.eeg[windows], usable=self.quality.usable[windows], in_step=in_step)


def gate(
    eeg: Floats,
    fs: float,
    frequencies: Sequence[float],
    model: Model | None,
    *,
    stock_chain: bool = False,
    clipped: bool = False,
    false_alarm: float | None = None,
    longest: int | None = None,
    in_step: bool = False,
    advance: float = 0.0,
    part: slice | None = None,
) -> Gated:
    """Check windows, and decode each from its usable channels. One that has none is refused.

    `eeg` is (windows, channels, samples) in any unit, with NaN for missing samples, at the
    declared rate `fs` (Hz). `frequencies` (Hz) are the targets', which are not taken for hum.
    With no `model` the windows are only checked. `stock_chain` says that they are whole seconds
    from the stock firmware's filter, and `clipped` that the headband saw its converter at a rail.
    `false_alarm` replaces the model's own rate. Only the last `longest` samples are decoded.
    `in_step` says that each window starts at the same time after the flicker's onset, once it is
    moved by `advance`, a fraction of a sample. With `part`, all samples are checked but only those
    are kept: so a trial is cut from the stock filter's whole seconds.

    Whoever follows a signal from window to window then takes each through `Checked.after`.
    """
    quality = assess(eeg, fs, frequencies, stock_chain, clipped)
    if advance:
        # Only after the checks, since interpolation rounds off the rails that they look for.
        quality = replace(quality, eeg=_advanced(quality.eeg, advance))
    if part is not None:
        quality = replace(quality, eeg=quality.eeg[..., part])
    if model is None:
        return Gated(quality, [None] * len(eeg))
    kept = quality.eeg[..., -longest if longest else 0 :]
    return Gated(quality, _read(model, kept, quality.usable, false_alarm, in_step))


def _read(
    model: Model, eeg: Floats, usable: Mask, false_alarm: float | None = None, in_step: bool = False
) -> list[Reading | None]:
    readings: list[Reading | None] = [None] * len(eeg)
    passed = np.flatnonzero(usable.any(axis=1))
    if passed.size:
        evidence = model.evidence(eeg[passed], usable=usable[passed], in_step=in_step)
        for window, reading in zip(
            passed.tolist(), _readings(evidence, false_alarm or model.false_alarm), strict=True
        ):
            readings[window] = reading
    return readings


def read_each(models: Sequence[Model], eeg: Floats, usable: Mask) -> list[Reading]:
    """Decode windows that have passed the checks, each by its own wearer's model.

    `eeg` (models, channels, samples) and `usable` (models, channels) are as the gate left them.
    """
    return _readings(models[0].evidence_of_each(models, eeg, usable), models[0].false_alarm)


def _readings(evidence: Evidence, false_alarm: float) -> list[Reading]:
    decided = evidence.decisions(false_alarm) != UNDECIDED
    columns = (evidence.best, evidence.p_value, decided, evidence.scores, evidence.target_p)
    return [
        Reading(best, p_value, significant, tuple(scores), tuple(target_p))
        for best, p_value, significant, scores, target_p in zip(
            *(column.tolist() for column in columns), strict=True
        )
    ]


def fewest_samples(fs: float) -> int:
    """How many samples at `fs` Hz the shortest window has that can be decoded."""
    return max(MIN_SAMPLES, int(SHORTEST_SECONDS * fs))


@lru_cache(maxsize=256)
def uncalibrated(
    method: str, frequencies: tuple[float, ...], fs: float, **options: Hashable
) -> Model:
    """A shared model for targets at `frequencies` (Hz) and samples at `fs` (Hz).

    `options` are the `method`'s own. It must never be fitted; adapt its `for_wearer()` copy.
    """
    model = create(method, frequencies=frequencies, fs=fs, **options)
    if model.needs_calibration:
        raise ValueError(
            f"{method} needs calibration trials; choose a method that does not, such as reference."
        )
    return model


def _advanced(eeg: Floats, samples: float) -> Floats:
    """Move windows by a fraction of a sample: at 64 Hz, half of one is 42° of a 15 Hz cycle."""
    distance = np.arange(-_TAPS, _TAPS + 1) - samples
    lanczos = np.sinc(distance) * np.sinc(distance / (_TAPS + 1))
    mirrored = np.pad(eeg, [(0, 0), (0, 0), (_TAPS, _TAPS)], mode="reflect")
    return sliding_window_view(mirrored, len(lanczos), axis=-1) @ (lanczos / lanczos.sum())
