"""What the methods for code-modulated stimuli share, their test for a response included."""

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from decoder.algebra import centred, unit
from decoder.filters import band_pass, zero_phase
from decoder.model import CalibrationWarning, Evidence, Learned, Model
from decoder.validation import (
    MAX_TARGETS,
    Floats,
    Indices,
    check_calibrated_channels,
    check_number,
    check_numbers,
)

MAX_BITS = 8192
# The noise spectrum is taken to be smooth over this many bins.
_SMOOTHING = 9
# Whitening stops at this share of the mean power, or it would undo the band-pass.
_FLOOR = 0.03
_TAPERED = 0.3
_CHECK_FOLDS = 3
_CHECK_LEVEL = 0.01


def check_codes(codes: Any) -> tuple[tuple[int, ...], ...]:
    """Return rows of 0 and 1, from such rows or from strings like "100110"."""
    try:
        bits = np.array([list(code) if isinstance(code, str) else code for code in codes], float)
    except (TypeError, ValueError):
        bits = np.empty(0)
    fits = bits.ndim == 2 and len(bits) <= MAX_TARGETS and 2 <= bits.shape[1] <= MAX_BITS
    if not fits or not np.isin(bits, (0, 1)).all():
        raise ValueError(
            f"codes must be (targets, bits) of 0 and 1, with at most {MAX_TARGETS} targets "
            f"and 2 to {MAX_BITS} bits."
        )
    if not np.ptp(bits, axis=1).all() or len(np.unique(bits, axis=0)) < len(bits):
        raise ValueError("Each code must hold both 0 and 1, and differ from the other codes.")
    return tuple(map(tuple, bits.astype(int).tolist()))


@dataclass(kw_only=True, eq=False)
class CodeModel(Model):
    """Targets repeat `codes` (targets, bits) at `bit_rate` Hz. Windows start at the first bit.

    A subclass learns one spatial "filter", and predicts each target's response through it.
    """

    needs_calibration = True
    needs_phase_lock = True

    codes: Sequence[Sequence[int]]
    bit_rate: float
    band: Sequence[float] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self.codes = check_codes(self.codes)
        self.bit_rate = check_number("bit_rate (in Hz)", self.bit_rate, 0, 4 * self.fs)
        self.band = check_numbers("band", self.band)
        if len(self.band) != 2 or not 0 < self.band[0] < min(self.band[1], self.fs / 2):
            raise ValueError(f"band must be (low, high) in Hz, with low below {self.fs / 2:g}.")

    @property
    def targets(self) -> int:
        """How many targets there are."""
        return len(self.codes)

    @abstractmethod
    def _learn(self, eeg: Floats, target: Indices) -> Learned:
        """Learn from band-passed trials, or raise ValueError if they are too few."""

    @abstractmethod
    def _responses(self, learned: Learned, samples: int) -> Floats:
        """The expected response to each target: (targets, samples)."""

    def _fit(self, eeg: Floats, target: Indices) -> Learned:
        usable = (target >= 0) & centred(eeg).any(axis=(1, 2))
        if not usable.any():
            raise ValueError(f"{self.name} needs a calibration trial that is not rest or flat.")
        trials, target = self._band_passed(eeg[usable]), target[usable]
        learned = self._learn(trials, target)
        if not self._predicts_held_out(trials, target):
            warnings.warn(
                "The trials show no phase-locked response, which code methods need: either they "
                "do not start at the code's first bit, or codes, bit_rate or fs is wrong, or the "
                "response is too weak.",
                CalibrationWarning,
                stacklevel=3,
            )
        return learned

    def _scores(self, eeg: Floats) -> Floats:
        return self._correlations(*self._pair(eeg))

    def _evidence(self, eeg: Floats) -> Evidence:
        pair = self._pair(eeg)
        return Evidence.from_targets(self._correlations(*pair), response_p_values(*pair))

    def _correlations(self, signal: Floats, responses: Floats) -> Floats:
        return unit(centred(signal)) @ unit(centred(responses)).T

    def _pair(self, eeg: Floats) -> tuple[Floats, Floats]:
        """The filtered windows, (windows, samples), and what each target would make of them."""
        check_calibrated_channels(eeg, len(self.learned["filter"]))
        signal = self._band_passed(self.learned["filter"] @ centred(eeg))
        return signal, self._responses(self.learned, eeg.shape[-1])

    def _band_passed(self, eeg: Floats) -> Floats:
        return centred(zero_phase(band_pass(self.band[0], self.band[1], self.fs), centred(eeg)))

    def _predicts_held_out(self, trials: Floats, target: Indices) -> bool:
        """Whether some trials predict the others. With too few to tell, the answer is yes."""
        from scipy.special import ndtr, ndtri

        z_scores = []
        for fold in range(min(_CHECK_FOLDS, len(trials)) if len(trials) > 1 else 0):
            held = np.arange(len(trials)) % _CHECK_FOLDS == fold
            try:
                learned = self._learn(trials[~held], target[~held])
            except ValueError:
                return True
            responses = self._responses(learned, trials.shape[-1])
            for trial, k in zip(trials[held], target[held], strict=True):
                p_value = response_p_values((learned["filter"] @ trial)[None], responses[[k]])
                z_scores.append(ndtri(np.clip(p_value.item(), 1e-12, 1 - 1e-12)))
        # Each pair of trials counts twice, once in either role, which doubles the variance.
        return not z_scores or ndtr(sum(z_scores) / np.sqrt(2 * len(z_scores))) <= _CHECK_LEVEL


def response_p_values(signal: Floats, responses: Floats) -> Floats:
    """A one-sided t-test of each response (targets, samples) in each window (windows, samples).

    EEG is far from white, so both are first divided by the window's smoothed spectrum, which
    also keeps alpha or mains from passing for a code that has a line there. The slope's variance
    then comes from the residual: from its bins as they are, or smoothed if that gives more.
    """
    from scipy.signal.windows import tukey
    from scipy.special import stdtr

    # Untapered, the jump at the window's ends would line up in every bin and pass for a response.
    taper = tukey(signal.shape[-1], _TAPERED)
    spectra = np.fft.rfft(unit(centred(signal)) * taper)[:, 1:]
    live = spectra.any(axis=1)
    power = np.abs(spectra[live]) ** 2
    gain = (_smoothed(power) + _FLOOR * power.mean(axis=1, keepdims=True)) ** -0.5
    white = spectra[live] * gain
    p_values = np.ones((len(signal), len(responses)))
    for k, spectrum in enumerate(np.fft.rfft(unit(centred(responses)) * taper)[:, 1:]):
        if not spectrum.any():
            continue
        response = unit(spectrum * gain)
        weight = np.abs(response) ** 2
        slope = (white * response.conj()).real.sum(axis=1)
        # Fitting the slope takes some noise out of the bins that the response leans on.
        noise = np.abs(white - slope[:, None] * response) ** 2 / (2 - weight) + 1e-30
        spread = _smoothed(weight)
        variance = np.maximum((noise * weight).sum(axis=1), (noise * spread).sum(axis=1))
        variance *= np.mean(taper**4) / np.mean(taper**2) ** 2
        # Half the usual count, since the whitening came from the same few bins.
        freedom = 1 / (spread**2).sum(axis=1)
        p_values[live, k] = stdtr(freedom, -slope / np.sqrt(variance))
    return p_values


def _smoothed(power: Floats) -> Floats:
    from scipy.ndimage import convolve1d

    return convolve1d(power, np.full(_SMOOTHING, 1 / _SMOOTHING), mode="reflect")
