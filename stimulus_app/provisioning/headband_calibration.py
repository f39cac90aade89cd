"""A headband's own calibration, from its cued trials, and whether it beats CCA."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import decoder
from decoder.checks.gate import uncalibrated
from logger import calibration_file
from logger.store import experiments, trials
from logger.store.database import Connection, Database
from logger.store.device_calibrations import DeviceCalibrationReport
from logger.store.trials import Trial
from stimulus_app.experiments.decoding.calibration import held_out_hits, note_of_refusals
from stimulus_app.experiments.decoding.windows import Window, cued_windows
from stimulus_app.experiments.design import stored_design
from stimulus_app.provisioning.order import check_targets

METHODS = ("msetcca", "gcca")

_FS = 64
_SHORTEST, _LONGEST = _FS // 2, 4 * _FS
_FEWEST_TRIALS, _MOST_TRIALS = 2, 4
#: What the headband has memory for, over all targets and trials.
_MOST_SAMPLES = 3 * 4 * _LONGEST
#: The newest repeats are compared with CCA, up to this many.
_MOST_REPEATS = 12

_Trials = NDArray[np.float64]


class Made(NamedTuple):
    content: bytes
    session_id: int
    participant_id: int | None
    report: DeviceCalibrationReport


def make(database: Database, device_id: int, method: str) -> Made:
    """Calibrate for whoever last did cued trials in this headband. ValueError says why not."""
    frequencies, found = database.read(_newest_windows, device_id)
    repeats = _by_target(frequencies, found)
    targets, available, samples = repeats.shape
    samples = min(samples, _MOST_SAMPLES // (targets * _FEWEST_TRIALS))
    count = min(available, _MOST_TRIALS, _MOST_SAMPLES // (targets * samples))
    repeats = repeats[..., :samples]
    report: DeviceCalibrationReport = {
        "method": method,
        "frequencies": frequencies,
        "trials": count,
        "seconds": samples / _FS,
        "held_out": _held_out(method, frequencies, repeats, count),
    }
    content = calibration_file.encode(method, frequencies, repeats[:, -count:])
    trial = found[0][0]
    return Made(content, trial.session_id, trial.participant_id, report)


def _newest_windows(
    connection: Connection, device_id: int
) -> tuple[tuple[float, ...], list[tuple[Trial, Window | None]]]:
    session_id = trials.last_cued_session(connection, device_id)
    experiment = None if session_id is None else experiments.get(connection, session_id)
    if experiment is None:
        raise ValueError("This headband has no cued trials: pair it in an experiment and run it.")
    design = stored_design(experiment.design)
    frequencies = check_targets(design.stimulus.frequencies if design.stimulus else ())
    cued = [
        trial
        for trial in trials.in_session(connection, experiment.session_id, device_id=device_id)
        if trial.cue is not None and trial.invalid is None
    ]
    own = [trial for trial in cued if trial.participant_id == cued[-1].participant_id]
    # Twice as many as are wanted, since gaps spoil some.
    newest = own[-2 * _MOST_REPEATS * len(frequencies) :]
    return frequencies, cued_windows(connection, design.decoding, newest)


def _by_target(frequencies: tuple[float, ...], found: list[tuple[Trial, Window | None]]) -> _Trials:
    """(targets, repeats, samples): each target's newest windows that the firmware can use."""
    usable: list[list[NDArray[np.float64]]] = [[] for _ in frequencies]
    checked = [(trial, each and each.for_calibrating(frequencies)) for trial, each in found]
    for trial, window in checked:
        if trial.cue is None or window is None:
            continue
        if window.fs == _FS and len(window.eeg) == 1 and window.phase_locked:
            usable[trial.cue].append(window.eeg[0, :_LONGEST])
    for frequency, windows in zip(frequencies, usable, strict=True):
        if len(windows) < _FEWEST_TRIALS:
            raise ValueError(
                f"Each target needs {_FEWEST_TRIALS} trials without gaps and on a well-set clock, "
                f"and {frequency:g} Hz has {len(windows)}: run more, with the headband connected."
                + note_of_refusals(sum(window is None for _, window in checked), len(found))
            )
    repeats = min(_MOST_REPEATS, *map(len, usable))
    stacked = np.array([windows[-repeats:] for windows in usable])
    if stacked.shape[-1] < _SHORTEST:
        raise ValueError("The firmware needs windows of 0.5 s or more: run longer trials.")
    return stacked


def _held_out(
    method: str, frequencies: tuple[float, ...], repeats: _Trials, count: int
) -> dict[str, float] | None:
    """The accuracy on each repeat when calibrated on up to `count` others, beside CCA's."""
    _, available, samples = repeats.shape
    if available <= _FEWEST_TRIALS:
        return None
    eeg = repeats.reshape(-1, 1, samples)
    cues, repeat = np.divmod(np.arange(len(eeg)), available)
    folds = [
        (np.isin(repeat, np.delete(np.arange(available), each)[-count:]), repeat == each)
        for each in range(available)
    ]
    new_model = partial(decoder.create, method, frequencies=frequencies, fs=_FS)
    # Trials with no phase-locked response draw a warning; here the accuracy tells of that.
    with warnings.catch_warnings(action="ignore"):
        hits = held_out_hits(new_model, eeg, cues, folds, [samples])
    plain = uncalibrated("cca", frequencies, _FS).predict(eeg) == cues
    return {"trials": len(eeg), "accuracy": float(hits.mean()), "cca": float(plain.mean())}
