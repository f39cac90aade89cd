"""Scores and p-values from what calibration learned, for windows of any length."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from decoder.algebra import unit
from decoder.model import Learned
from decoder.reference.band import Band, CosineBand, WindowSetup
from decoder.reference.detection import Detection, detect
from decoder.reference.fitting import levels
from decoder.reference.noise import apply_filters
from decoder.reference.response import POWERS, line_waves
from decoder.validation import Floats

# A window's level may stray this far from the calibration's before it counts as a change of gain.
_USUAL_SPREAD = 1.5
# Noise hardly changes this much, so the unit has, and the window is brought to the usual level.
_OTHER_UNIT = 10.0
_NOISE_WIDTH_HZ = 1.5
_MOST_IMBALANCE = 10.0
_MOST_LENGTHS = 32
# A window may be out of step although the calibration trials were not.
_SLIP_LOG_ODDS = 10.0


def _filters_for(band: Band, learned: Learned, name: str) -> Floats:
    """The stored filters at another window length, where noise has another size in each bin."""
    hertz = learned["hertz"]
    nearest = abs(band.bin_hertz[:, None] - hertz).argmin(axis=1)
    return learned[name][nearest] * np.sqrt(learned["samples"] / band.setup.samples)


class CalibratedDetector:
    """Puts the arrays from `fitting.learn` to use."""

    def __init__(self, learned: Learned) -> None:
        self.learned = learned
        shares = learned["strengths"] / (1 + learned["strengths"]) + 1e-3
        self._shares = shares / shares[0]
        self._matchers: dict[WindowSetup, _Matcher] = {}

    def improve(
        self, blind: Detection, setup: WindowSetup, eeg: Floats, *, in_step: bool, test: bool
    ) -> Detection:
        """Join the learned filters' and the templates' evidence to what needed no calibration."""
        alike = self._resembles(eeg)[:, None]
        found = [blind]
        if eeg.shape[1] > 1:
            found.append(detect(setup, eeg, self._unmix, test=test))
        scores = np.mean([each.scores for each in found], axis=0)
        if in_step and "templates" in self.learned:
            samples = min(setup.samples, self.learned["templates"].shape[-1])
            matcher = self._matcher(WindowSetup(*setup[:4], samples))
            found.append(matcher.detect(eeg[..., :samples], test=test))
            scores = found[-1].scores + (1 - samples / setup.samples) * scores
        smallest = np.min([each.target_p for each in found], axis=0)
        target_p = np.clip(len(found) * smallest, 1e-300, 1.0)
        return Detection(
            np.where(alike, scores, blind.scores), np.where(alike, target_p, blind.target_p)
        )

    def _matcher(self, setup: WindowSetup) -> "_Matcher":
        if (matcher := self._matchers.get(setup)) is None:
            if len(self._matchers) >= _MOST_LENGTHS:
                self._matchers = {}
            matcher = self._matchers[setup] = _Matcher(self.learned, setup)
        return matcher

    def _resembles(self, eeg: Floats) -> NDArray[np.bool_]:
        """Whether each window's channels stand to each other about as they did in calibration.

        Learned filters cancel noise between channels, and fail when one has died or come loose.
        """
        expected = self.learned["levels"]
        if eeg.shape[1] != len(expected):
            raise ValueError(
                f"The model was calibrated on {len(expected)} channels, but eeg has "
                f"{eeg.shape[1]}; give the same channels in the same order, or calibrate again."
            )
        ratios = levels(eeg)[:, expected > 0] / expected[expected > 0]
        return ratios.max(axis=1) < _MOST_IMBALANCE * ratios.min(axis=1)

    def _unmix(self, band: Band, values: Floats) -> tuple[Floats, Floats]:
        """An `Unmix` in which sources count for the response that they held in calibration."""
        sources = unit(apply_filters(_filters_for(band, self.learned, "filters"), values))
        return sources, self._shares * sources.any(axis=2)


class _Spread:
    """Lines of unknown phase, with `variances` and `gains` of (orders, targets, sources)."""

    def __init__(self, variances: Floats, gains: Floats) -> None:
        self._weights = np.moveaxis(variances / (1 + variances * gains) / 2, 2, 0)
        self._cost = np.log1p(variances * gains).sum(axis=(0, 2))

    def log_ratio(self, lines: Floats) -> Floats:
        """Against noise alone, for lines of (windows, sources, orders, targets, 2)."""
        return np.einsum("wcjk,cjk->wk", np.vecdot(lines, lines), self._weights) - self._cost


class _Matcher:
    """Compares windows of one length, no longer than the templates, with them."""

    def __init__(self, learned: Learned, setup: WindowSetup) -> None:
        self.band = band = CosineBand(setup)
        share = setup.samples / learned["samples"]
        self._filters = _filters_for(band, learned, "template_filters")
        spectra = band.transform(learned["templates"][..., : setup.samples])
        templates = band.project(spectra / np.sqrt(share))
        self._templates = templates.reshape(len(templates), -1)
        self._energy = np.vecdot(self._templates, self._templates)

        waves = line_waves(band, np.zeros(len(templates)))
        gains = (waves**2).sum(axis=-1).mean(axis=-1)[..., None]
        self._waves = waves.reshape(-1, len(band.hertz)).T
        self._expected = np.einsum("kcd,jkpd->cjkp", templates, waves)
        self._in_step = _Spread(learned["doubts"] * share, gains)
        any_phase = POWERS[:, None, None] * learned["template_strengths"] * share
        self._out_of_step = _Spread(any_phase, gains)

        width = max(_NOISE_WIDTH_HZ, band.resolution)
        kernel = np.exp(-0.5 * ((band.hertz - band.hertz[:, None]) / width) ** 2)
        kernel /= (kernel @ band.left)[:, None]
        self._weights = (templates**2 @ kernel).reshape(len(templates), -1)
        self._left = np.tile(band.left, templates.shape[1])

    def detect(self, eeg: Floats, *, test: bool) -> Detection:
        """Log likelihood ratios against noise, and with `test` the matched filters' p-values."""
        sources = apply_filters(self._filters, self.band.values(eeg))
        flat = sources.reshape(len(eeg), -1)
        level = np.sqrt(np.vecdot(flat, flat) / (self._left.sum() + self._energy.mean()))[:, None]
        same_unit = (level > 1 / _OTHER_UNIT) & (level < _OTHER_UNIT)
        wanted = np.where(same_unit, np.clip(level, 1 / _USUAL_SPREAD, _USUAL_SPREAD), 1)
        flat *= wanted / np.maximum(level, 1e-300)
        sources = flat.reshape(sources.shape)
        match = flat @ self._templates.T
        lines = (sources.reshape(-1, len(self._waves)) @ self._waves).reshape(
            -1, *self._expected.shape
        )
        in_step = match - self._energy / 2 + self._in_step.log_ratio(lines - self._expected)
        scores = np.logaddexp(in_step, self._out_of_step.log_ratio(lines) - _SLIP_LOG_ODDS)
        return Detection(scores, self._test(flat, match) if test else np.ones_like(scores))

    def _test(self, flat: Floats, match: Floats) -> Floats:
        """A t test of each match, against what the window leaves near the template's bins."""
        energy = np.maximum(self._energy, 1e-300)
        size = match / energy
        weighted = self._weights * self._templates
        own = np.vecdot(weighted, self._templates)
        residual = flat**2 @ self._weights.T - 2 * size * (flat @ weighted.T) + size**2 * own
        total = np.maximum(self._weights @ self._left - own / energy, 1e-300)
        freedom = np.maximum(total**2 / np.maximum(self._weights**2 @ self._left, 1e-300), 1)
        variance = np.maximum(residual, 1e-12 * total) / total * energy
        return special.stdtr(freedom, -match / np.sqrt(variance + 1e-300))
