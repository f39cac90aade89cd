"""Checks at the edge of the package, so that inner code can trust its arrays."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

MIN_SAMPLES = 8
MAX_CHANNELS = 512
MAX_TARGETS = 1024
MAX_RATE = 100_000.0
# Beyond any unit, and small enough that products of variances do not overflow.
_MAX_VALUE = 1e60
_LAYOUT = "(windows, channels, samples)"


def check_number(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float that lies strictly between `low` and `high`."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = np.nan
    if not low < number < high:
        raise ValueError(
            f"{name} must be a number above {low:g} and below {high:g}, not {value!r}."
        )
    return number


def check_count(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as a whole number from `low` to `high`."""
    if not isinstance(value, int | np.integer) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    return int(value)


def check_rate(fs: Any) -> float:
    """Return a sample rate in Hz, up to and including `MAX_RATE`."""
    return check_number("fs (the sample rate in Hz)", fs, 0, np.nextafter(MAX_RATE, np.inf))


def check_numbers(name: str, values: Any) -> tuple[float, ...]:
    """Return a flat, non-empty list of finite numbers as a tuple."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.ndim != 1 or not 0 < array.size <= MAX_TARGETS or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a list of 1 to {MAX_TARGETS} finite numbers.")
    return tuple(array.tolist())


def check_frequencies(frequencies: Any, fs: float) -> tuple[float, ...]:
    """Return target frequencies in Hz, each of which the sample rate can represent."""
    values = check_numbers("frequencies", frequencies)
    for frequency in values:
        if not 0 < frequency < fs / 2:
            raise ValueError(
                f"A target at {frequency:g} Hz cannot be seen at {fs:g} samples a second: "
                f"frequencies must lie above 0 and below {fs / 2:g} Hz, so check both."
            )
    return values


def is_same_target(one: float, other: float) -> bool:
    """In Hz. A headband that keeps its targets in 32-bit floats reports 15.8 as 15.80000019."""
    return math.isclose(one, other, rel_tol=1e-5)


def check_windows(eeg: ArrayLike) -> NDArray[Any]:
    """Return `eeg` as a real (windows, channels, samples) array, without copying it."""
    try:
        array = np.asarray(eeg)
    except ValueError:
        raise ValueError(f"eeg must be {_LAYOUT}; cut all windows to one length.") from None
    if array.dtype.kind not in "fiub":
        raise ValueError(f"eeg must hold real numbers, not {array.dtype}.")
    if array.ndim != 3:
        remedy = {
            1: "use eeg[None, None] for one window of one channel",
            2: "use eeg[None] for one window, or eeg[:, None] for one channel",
        }.get(array.ndim, "give it three axes")
        raise ValueError(f"eeg must be {_LAYOUT}, but its shape is {array.shape}; {remedy}.")
    _, channels, samples = array.shape
    if channels > samples:
        raise ValueError(
            f"eeg must be {_LAYOUT}, but its shape {array.shape} has more channels than samples; "
            "if those axes are swapped use eeg.swapaxes(1, 2), else use longer windows."
        )
    if samples < MIN_SAMPLES or not 0 < channels <= MAX_CHANNELS:
        raise ValueError(
            f"eeg must be {_LAYOUT} with 1 to {MAX_CHANNELS} channels and at least "
            f"{MIN_SAMPLES} samples, but its shape is {array.shape}."
        )
    return array


def check_finite(eeg: NDArray[Any], first: int = 0) -> Floats:
    """Return windows as float64 in C order, refusing gaps. `first` is the first window's index."""
    values = np.ascontiguousarray(eeg, dtype=np.float64)
    if not -_MAX_VALUE < values.min(initial=0) <= values.max(initial=0) < _MAX_VALUE:
        window, channel, sample = np.argwhere(~(np.abs(values) < _MAX_VALUE))[0]
        raise ValueError(
            f"eeg holds NaN, infinity or a value beyond {_MAX_VALUE:g} (window {first + window}, "
            f"channel {channel}, sample {sample}); leave out that window or that channel."
        )
    return values


def check_usable(usable: ArrayLike | None, shape: tuple[int, ...]) -> Mask:
    """Return (windows, channels) truth values for windows of `shape`; None means all true."""
    if usable is None:
        return np.ones(shape[:2], dtype=bool)
    mask = np.asarray(usable)
    if mask.shape != shape[:2] or mask.dtype != bool:
        raise ValueError(
            f"usable must hold True or False for each window and channel, {shape[:2]}, "
            f"but it is {mask.dtype} with shape {mask.shape}."
        )
    return mask


def check_target(target: ArrayLike, trials: int, targets: int) -> Indices:
    """Return one target index for each trial; -1 marks a trial with no stimulus."""
    array = np.asarray(target)
    if array.shape != (trials,) or array.dtype.kind not in "fiu":
        raise ValueError(
            f"target must hold one index for each of the {trials} trials, "
            f"but it is {array.dtype} with shape {array.shape}."
        )
    wrong = array[~np.isin(array, np.arange(-1, targets))]
    if wrong.size:
        raise ValueError(
            f"target must hold indices from 0 to {targets - 1}, or -1 for rest, not {wrong[0]:g}; "
            "give each target's position in the list, counted from 0, rather than its frequency."
        )
    return array.astype(np.intp)


def check_calibrated_channels(eeg: Floats, channels: int) -> None:
    """Refuse windows with another number of channels than the calibration trials had."""
    if eeg.shape[1] != channels:
        raise ValueError(
            f"The model was calibrated on {channels} channel(s), so eeg must be "
            f"(windows, {channels}, samples), but it has {eeg.shape[1]}."
        )
