"""Which decoder a window gets: the person's calibrated one where it applies, or the plain one."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import decoder
from decoder.checks import gate
from decoder.model import Model
from logger.packet import digest
from logger.store import calibrations
from logger.store.calibrations import Calibration
from logger.store.database import Database
from logger.store.participants import Participant
from stimulus_app.experiments.decoding.rules import FREQUENCY_METHODS
from stimulus_app.experiments.decoding.windows import Window
from stimulus_app.stimulus.targets import Stimulus

#: Sample rates closer than this share are one rate, seen through a clock's drift.
_SAME_RATE = 0.002
NOT_CALIBRATED = "Codes are decoded only once calibration trials have given a model that works."


class Calibrated(NamedTuple):
    """A stored model, with the conditions that it was fitted under."""

    id: int
    model: Model
    valid_from: float
    channels: int
    phase_locked: bool

    def suits(self, window: Window) -> bool:
        return (
            len(window.eeg) == self.channels
            and abs(window.fs / self.model.fs - 1) < _SAME_RATE
            and (window.phase_locked or not self.phase_locked)
        )


@lru_cache(maxsize=64)
def targets_digest(stimulus: Stimulus) -> str:
    """Equal for two stimuli whose targets flicker alike, whatever their labels and layout."""
    numbers = [*stimulus.frequencies, *stimulus.phases, stimulus.bit_rate or 0]
    flicker = [f"{number:.6f}" for number in numbers]
    # Stored calibrations were made before there was any pattern but the flash.
    pattern = [] if stimulus.pattern == "flash" else [stimulus.pattern]
    return digest(" ".join([*flicker, *stimulus.codes, stimulus.waveform, *pattern]).encode()).hex()


def in_force(
    candidates: Iterable[Calibration],
    person: Participant,
    device_id: int | None,
    stimulus: Stimulus | None,
    time: float,
) -> Calibration | None:
    """A person's newest tested calibration that was complete by `time`, if it helped.

    A newer one that did not help ends an older one's use: the electrode has probably moved.
    People are known by their link. A name counts only on the researcher's word.
    """
    if stimulus is None:
        return None
    tested = [
        each
        for each in candidates
        if each.device_id == device_id
        and each.targets == targets_digest(stimulus)
        and (each.key == person.key or (person.came_before and each.person == person.name))
        and each.valid_from <= time
        and each.helps is not None
    ]
    return tested[-1] if tested and tested[-1].helps else None


def load(database: Database, calibration: Calibration | None) -> Calibrated | None:
    """The model of a calibration; None if there is none, or it has just been replaced."""
    model = None if calibration is None else _stored_model(database, calibration.id)
    if calibration is None or model is None:
        return None
    conditions = calibration.report["channels"], calibration.report["phase_locked"]
    return Calibrated(calibration.id, model, calibration.valid_from, *conditions)


def choose(
    stimulus: Stimulus, calibrated: Calibrated | None, window: Window, method: str = "auto"
) -> Model:
    """The decoder for a window. Raises ValueError, with a sentence, where there is none."""
    if method in FREQUENCY_METHODS:
        fs = round(window.fs, 1)
        return gate.uncalibrated(method, stimulus.frequencies, fs, phases=stimulus.phases)
    if calibrated is not None and method not in ("auto", calibrated.model.name):
        calibrated = None
    if calibrated is not None and calibrated.suits(window):
        return calibrated.model
    if not stimulus.codes:
        return uncalibrated(stimulus, round(window.fs, 1), window.refresh_rate)
    if calibrated is None:
        raise ValueError(NOT_CALIBRATED)
    raise ValueError("Codes need a whole window, synchronised time and the calibrated channels.")


def uncalibrated(stimulus: Stimulus, fs: float, refresh_rate: int) -> Model:
    """The shared `reference` for a stimulus on a screen."""
    return gate.uncalibrated(
        "reference", stimulus.frequencies, fs, phases=stimulus.phases, refresh_rate=refresh_rate
    )


def warm_up() -> None:
    """Decode something, so that the parts of SciPy that are imported on first use are loaded."""
    noise = np.random.default_rng(0).standard_normal((1, 1, 128))
    model = gate.uncalibrated("reference", (7, 10), 64).for_wearer()
    gate.gate(noise, 64, (7, 10), model).teach(model)


@lru_cache(maxsize=512)
def _stored_model(database: Database, calibration_id: int) -> Model | None:
    stored = database.read(calibrations.model, calibration_id)
    return None if stored is None else decoder.load(stored)
