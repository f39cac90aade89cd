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
# The noise spectrum is taken to be smooth over this many bins on either side.
_NEIGHBOURS = 4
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
                f"The trials show no phase-locked response, which {self.name} needs: either they "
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

    EEG is far from white, so the slope's variance comes from the residual's spectrum, weighted
    by the response's. The larger of a smoothed and a raw estimate is used: the smoothed one has
    more degrees of freedom, and only the raw one sees narrow lines such as mains.
    """
    from scipy.ndimage import uniform_filter1d
    from scipy.special import stdtr

    samples = signal.shape[-1]
    signal, responses = unit(centred(signal)), unit(centred(responses))
    slopes = signal @ responses.T
    spectra = np.fft.rfft(signal)[:, 1:]
    p_values = np.ones_like(slopes)
    for k, response in enumerate(np.fft.rfft(responses)[:, 1:]):
        weight = np.abs(response) ** 2 * 2 / samples
        spread = uniform_filter1d(weight, 2 * _NEIGHBOURS + 1, mode="reflect")
        # Fitting the slope takes some noise out of the bins that the response leans on.
        noise = np.abs(spectra - slopes[:, [k]] * response) ** 2 / samples / (1 - weight / 2)
        variance = np.maximum(noise @ weight, noise @ spread)
        live = (variance > 0) & (slopes[:, k] != 0)
        level = uniform_filter1d(noise[live], 2 * _NEIGHBOURS + 1, mode="reflect") * spread
        freedom = 2 * level.sum(axis=1) ** 2 / (level**2).sum(axis=1) - 1
        p_values[live, k] = stdtr(freedom, -slopes[live, k] / np.sqrt(variance[live]))
        p_values[~live & (slopes[:, k] > 0), k] = 0.0
    return p_values
