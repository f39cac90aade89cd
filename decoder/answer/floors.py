"""How far a line stands above its floor in a long-run spectrum, and what that is worth.

A line's power is compared with that of its neighbours by an F test, as is usual for steady-state
responses (Dobie and Wilson 1996). No spectrum is quite flat, so the neighbours never tell the
floor exactly, however long the recording. They tell it least on the hump of a rhythm. Both are
allowed for by limiting the floor's degrees of freedom. Evidence is a log likelihood ratio.

Most of the cost of one spectrum is NumPy's, call by call, so many headbands' go side by side.
"""

import numpy as np

from decoder.answer.long_run import BINS_PER_HZ, Powers
from decoder.spectrum import RHYTHMS_BELOW_HZ, peak_offset
from decoder.validation import Floats, Indices

# Steps of a window's resolution on each side: the neighbours, then the wider background.
_STEPS = np.arange(-10, 11)
_NEAR = 3
# The floor's relative error: anywhere, and for each factor of e by which a hump stands.
_FLOOR_ERROR, _ERROR_ON_HUMP = 0.1, 0.4
# Windows under 3 s do not resolve alpha, so a hump is assumed wherever alpha may be.
COARSEST_STEP, ALPHA_FROM_HZ, _ASSUMED_HUMP = BINS_PER_HZ / 3, 7.5, 4.0
# Power over the floor that a response may have.
HEIGHTS = np.array([2.0, 2.0, 4.0, 4.0, 10.0, 40.0])
# Against a window's own level. Below it lie only stop bands, and the rounding of made-up signals.
_LOWEST_FLOOR = 1e-3
# The share of the highest line that the taper lets through, far from it.
_LEAKED = 1e-4
_TEETH = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
#: Under this power over the floor, nothing is called a peak.
PEAK_HEIGHT = 2.0


class Floors:
    """Reads the power in some bins, beside them, and further off, clear of the `taken` bins."""

    def __init__(self, centres: Indices, step: int, bins: int, taken: Floats | None = None) -> None:
        around = centres[:, None] + step * _STEPS
        inside = (around >= 2 * BINS_PER_HZ) & (around < bins)
        free = inside
        if taken is not None:
            # A centre's own target is not avoided, or the skirt of a line there would be a peak.
            apart = np.abs(centres[:, None] - taken)
            others = np.where(apart == apart.min(axis=1, keepdims=True), np.inf, taken)
            free = inside & (np.abs(around[..., None] - others[:, None]).min(axis=-1) > 0.6 * step)
        near = np.abs(_STEPS) <= _NEAR
        groups = [_STEPS == 0, near & (_STEPS < 0), near & (_STEPS > 0), ~near]
        chosen = np.stack([inside & groups[0], *(free & group for group in groups[1:])], axis=-1)
        # Close-packed targets leave nothing free, and are then each other's floor.
        fallback = np.stack([inside & group for group in groups], axis=-1)
        chosen = np.where(chosen.any(axis=1, keepdims=True), chosen, fallback)
        sizes = chosen.sum(axis=1)
        self._around = around.clip(0, bins - 1)
        self._kernels = (chosen / np.maximum(sizes, 1)[:, None]).astype(np.float32)
        self.hertz, self.step = centres / BINS_PER_HZ, step
        self.seen = sizes[:, :3].all(axis=1)
        self.neighbours = np.maximum(sizes[:, 1] + sizes[:, 2], 1)
        self.rhythmic = self.hertz < RHYTHMS_BELOW_HZ
        unresolved = self.rhythmic & (self.hertz > ALPHA_FROM_HZ) & (step > COARSEST_STEP)
        self._least_hump = np.where(unresolved, _ASSUMED_HUMP, 1.0)
        whole, self._nearest_whole = np.unique(np.rint(self.hertz).astype(int), return_inverse=True)
        self._on_tooth = (np.abs(self.hertz - np.rint(self.hertz)) < 0.2) & (step < BINS_PER_HZ)
        self._teeth = (whole[:, None] + _TEETH).clip(3, max(bins // BINS_PER_HZ - 2, 3)) - 3

    def read(self, power: Powers) -> tuple[Floats, Floats, Floats]:
        """(spectra, channels, centres) each: the height over the floor, the floor, and its hump."""
        parts = power.take(self._around, axis=2).swapaxes(1, 2) @ self._kernels
        own, below, above, far = parts.transpose(3, 0, 2, 1).astype(float, order="C")
        # At a filter's edge, the higher side is nearer the truth than the mean of both.
        lowest = _LOWEST_FLOOR + _LEAKED * power.max(axis=2, keepdims=True)
        floor = np.maximum((below + above) / 2, 0.75 * np.maximum(below, above)) + lowest
        hump = np.maximum(floor / (far + lowest), self._least_hump)
        # A rhythm that is plain on one channel is on the others too.
        hump = np.where(self.rhythmic, hump.max(axis=1, keepdims=True), 1.0)
        return own / floor * self.seen, floor, hump

    def comb(self, teeth: Floats, windows: Floats) -> Floats:
        """(spectra, channels, centres): how far the whole frequencies around each stand, or 1."""
        if not teeth.size:
            return np.ones((*teeth.shape[:2], len(self.hertz)))
        usual = np.sort(teeth.take(self._teeth, axis=2))[..., len(_TEETH) // 2 - 1]
        standing = np.maximum(usual / (1 + 0.4 / np.sqrt(windows)), 1)
        return np.where(self._on_tooth, standing.take(self._nearest_whole, axis=2), 1)

    def evidence(self, height: Floats, windows: Floats, hump: Floats, heights: Floats) -> Floats:
        """The log likelihood ratio of a line of one of those `heights` against none."""
        heights = heights[:, None, None, None]
        return _evidence(height, windows, hump, self.neighbours, heights)

    def peak_evidence(self, height: Floats, windows: Floats, hump: Floats) -> Floats:
        """As `evidence` of the usual heights, for the few places that are peaks; elsewhere 0."""
        spectrum, _, place = asked = (height > PEAK_HEIGHT).nonzero()
        found, worth = np.zeros(height.shape), windows[*asked[:2], 0]
        humps, neighbours = hump[spectrum, 0, place], self.neighbours[place]
        found[asked] = _evidence(height[asked], worth, humps, neighbours, HEIGHTS[:, None])
        return found


def _evidence(
    height: Floats, windows: Floats, hump: Floats, neighbours: Indices, heights: Floats
) -> Floats:
    error = _FLOOR_ERROR + _ERROR_ON_HUMP * np.log(hump)
    freedom = 1 / (1 / (neighbours * windows) + error**2)
    scaled = windows * height / freedom
    gains = (windows + freedom) * (np.log1p(scaled) - np.log1p(scaled / heights))
    return log_mean(gains - windows * np.log(heights))


def step_for(seconds: float) -> int:
    """Bins between independent values in the spectrum of windows of that length."""
    return round(BINS_PER_HZ / max(seconds, 0.25))


def teeth(power: Powers) -> Floats:
    """(..., whole frequencies from 3 Hz): their power over that halfway to the next.

    Anything that restarts each second makes a comb, whose teeth are no response.
    """
    halves = power[..., 5 * BINS_PER_HZ // 2 :: BINS_PER_HZ // 2].astype(float) + 1e-12
    return 2 * halves[..., 1:-1:2] / (halves[..., :-2:2] + halves[..., 2::2])


def centre(power: Powers, near: int) -> float:
    """Hz; the top of the peak beside bin `near`."""
    first = min(max(near - 2, 1), len(power) - 6)
    peak = first + int(power[first : first + 5].argmax())
    return (peak + peak_offset(*power[peak - 1 : peak + 2].tolist())) / BINS_PER_HZ


def log_mean(values: Floats) -> Floats:
    """The logarithm of the mean of the exponentials along the first axis."""
    top = values.max(axis=0)
    return top + np.log(np.exp(values - top).sum(axis=0) / len(values))
