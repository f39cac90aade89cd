"""A design: the stimulus, the timing of its trials and the feedback. It is also a file format."""

from functools import lru_cache
from typing import Any, Literal

import msgspec

from stimulus_app.experiments.decoding.rules import (
    CODE_METHODS,
    FREQUENCY_METHODS,
    LEAST_CALIBRATION,
    Commands,
    DecodingRules,
)
from stimulus_app.stimulus import advice
from stimulus_app.stimulus.advice import Advice
from stimulus_app.stimulus.targets import Stimulus, check_range

VERSION = 1
MAX_TRIALS = 2000
MAX_NAME = 80
_SHORTEST_EYES_TRIAL = 2.0
_GAZE_SHIFT_SECONDS = 0.5
_STOCK_WINDOW_SECONDS = 4.0


class Feedback(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """`pitch` is in Hz. An `interval` of 0 s beeps at each decision; a longer one keeps time."""

    mark: bool = True
    beep: bool = False
    pitch: float = 880.0
    volume: float = 0.3
    interval: float = 0.0

    def __post_init__(self) -> None:
        check_range("pitch", self.pitch, (100, 4000), " Hz")
        check_range("volume", self.volume, (0, 1))
        check_range("interval", self.interval, (0, 60), " s")


class Design(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What a session shows and when. Times are in seconds; docs/experiments.md has each field."""

    version: int = VERSION
    name: str = "Untitled design"
    mode: Literal["cued", "free", "eyes"] = "cued"
    stimulus: Stimulus | None = None
    cue: float = 1.0
    flicker: float = 4.0
    rest: float = 1.0
    repeats: int = 5
    blank_trials: int = 0
    shuffle: bool = False
    seed: int = 1
    window: float | None = None
    calibration: int | None = None
    method: str = "auto"
    adapt: bool = True
    #: One person runs it alone, from their own screen.
    guided: bool = False
    commands: Commands = "early"
    feedback: Feedback = Feedback()

    def __post_init__(self) -> None:
        if self.version != VERSION:
            raise ValueError(f"version must be {VERSION}; a newer design needs a newer flickerlab")
        if not (0 < len(self.name) <= MAX_NAME and self.name.isprintable()):
            raise ValueError(f"name must be 1 to {MAX_NAME} printable characters")
        if not 0 <= self.seed < 2**32:
            raise ValueError(f"seed must be a whole number from 0 to {2**32 - 1}")
        self._check_times()
        self._check_counts()
        self._check_mode()
        self._check_method()

    @property
    def labels(self) -> tuple[str, ...]:
        return self.stimulus.labels if self.stimulus else ()

    @property
    def trials(self) -> int:
        if self.mode == "cued":
            return self.repeats * len(self.labels) + self.blank_trials
        return 2 * self.repeats if self.mode == "eyes" else 0

    @property
    def period(self) -> float:
        """Seconds from one trial's cue to the next one's."""
        return self.cue + self.flicker + self.rest

    @property
    def decoded_seconds(self) -> float:
        """How much of each trial is decoded."""
        return self.window or self.flicker

    @property
    def decoding(self) -> DecodingRules:
        times = self.decoded_seconds, self.cue + self.rest, self.window
        return DecodingRules(self.stimulus, *times, self.method, self.adapt, self.commands)

    @property
    def has_short_trials(self) -> bool:
        """Whether frequencies are cued for less time than a stock packet holds."""
        steady = self.stimulus is not None and bool(self.stimulus.frequencies)
        return self.mode == "cued" and steady and self.flicker < _STOCK_WINDOW_SECONDS

    def _check_times(self) -> None:
        check_range("cue", self.cue, (0, 30), " s")
        check_range("flicker", self.flicker, (0.2, 120), " s")
        check_range("rest", self.rest, (0, 120), " s")
        if self.window is not None:
            check_range("window", self.window, (0.2, self.flicker), " s (the flicker time)")

    def _check_counts(self) -> None:
        if not 1 <= self.repeats <= 100:
            raise ValueError("repeats must be between 1 and 100")
        if not 0 <= self.blank_trials <= 200:
            raise ValueError("blank_trials must be between 0 and 200")
        if self.trials > MAX_TRIALS:
            raise ValueError(
                f"{self.trials} trials are over the {MAX_TRIALS} allowed; lower repeats"
            )
        if not (self.calibration is None or LEAST_CALIBRATION <= self.calibration <= self.repeats):
            raise ValueError(
                f"calibration must be at least {LEAST_CALIBRATION} repeats and at most the "
                f"{self.repeats} that are run; leave it empty to use them all"
            )

    def _check_mode(self) -> None:
        if self.mode == "eyes":
            if self.decoded_seconds < _SHORTEST_EYES_TRIAL:
                raise ValueError(f"flicker must be {_SHORTEST_EYES_TRIAL:g} s or more to see alpha")
            msgspec.structs.force_setattr(self, "stimulus", None)
        elif self.guided and self.mode == "free":
            raise ValueError("a guided design needs trials, so its mode cannot be free")
        elif self.stimulus is None:
            raise ValueError("stimulus is missing; give it a list of targets")
        elif self.commands == "bursts" and not self.feedback.mark:
            raise ValueError("bursts need feedback, since the screen shows what was typed")
        elif self.commands == "bursts" and self.cue + self.rest < _GAZE_SHIFT_SECONDS:
            raise ValueError(f"bursts need {_GAZE_SHIFT_SECONDS:g} s of cue and rest between them")
        elif self.commands in ("paced", "self-paced") and len(self.labels) < 2:
            raise ValueError(f"{self.commands} commands need at least two targets")

    def _check_method(self) -> None:
        if self.stimulus is None:
            msgspec.structs.force_setattr(self, "method", "auto")
            return
        suitable = CODE_METHODS if self.stimulus.codes else FREQUENCY_METHODS
        if self.method not in ("auto", *suitable):
            raise ValueError(f"method must be auto or, for these targets, {' or '.join(suitable)}")


class DesignError(ValueError):
    """A design cannot be used. The message is one sentence."""


def parse_design(source: Any) -> Design:
    """Check a design, given as JSON text or as the value that such text holds."""
    try:
        if isinstance(source, str | bytes):
            return msgspec.json.decode(source, type=Design)
        return msgspec.convert(source, Design)
    except (msgspec.MsgspecError, RecursionError) as error:
        cause = str(error)[:300].replace("`$.", "`").replace(" - at `", " in `").replace("`", "")
        raise DesignError(f"The design cannot be used: {cause}.") from None


@lru_cache(maxsize=64)
def stored_design(text: str) -> Design:
    """The design in `Experiment.design`."""
    return parse_design(text)


def warnings(design: Design) -> list[Advice]:
    """What to know before running a design, the serious things first."""
    if design.stimulus is None:
        return []
    found = advice.warnings(design.stimulus)
    frequencies = design.stimulus.frequencies
    needs_calibration = not frequencies or len(set(frequencies)) < len(frequencies)
    if needs_calibration:
        sentence = (
            "Targets that differ only in phase or code are told apart only after calibration, "
            "and only with a headband that sends synchronised time. Stock firmware does not."
        )
        found.append(Advice("needs-phase-lock", sentence))
    if design.commands == "bursts":
        sentence = (
            "Typing in bursts needs several channels at the back of the head and synchronised "
            "time, as the bridge gives. Forty keys have run only on simulated heads."
        )
        found.append(Advice("needs-channels", sentence))
    if design.mode == "cued" and design.cue < _GAZE_SHIFT_SECONDS:
        sentence = f"The eyes need about {_GAZE_SHIFT_SECONDS:g} s to reach a cue; lengthen it."
        found.append(Advice("short-cue", sentence))
    if design.has_short_trials:
        sentence = (
            f"Stock firmware decides on its last {_STOCK_WINDOW_SECONDS:g} s and cannot time its "
            "samples, so it will do badly on shorter trials."
        )
        found.append(Advice("short-flicker", sentence))
    return found
