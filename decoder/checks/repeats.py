"""A frozen headband, as a single window shows it: the same samples come round again."""

import numpy as np

from decoder.spectrum import EEG_BAND
from decoder.validation import Floats, Mask

# So long a stretch, with so many different values, does not come twice by chance.
_STRETCH_SECONDS, _FEWEST_SAMPLES, _FEWEST_VALUES = 0.25, 16, 8
# A made-up signal has next to no power outside a few lines, each three bins wide.
_TONE_BINS, _BESIDE_TONES = 12, 1e-5


def repeats_itself(eeg: Floats, fs: float) -> Mask:
    """Of (windows, channels, samples), the windows whose last stretch came earlier in them too."""
    length = max(_FEWEST_SAMPLES, round(_STRETCH_SECONDS * fs))

    def repeats(trace: Floats) -> bool:
        earlier, last = trace[:-length], trace[-length:]
        return last.tobytes() in earlier.tobytes() and len(np.unique(last)) >= _FEWEST_VALUES

    # The sum changes whenever any channel does.
    return np.fromiter(map(repeats, eeg.sum(axis=1)), bool, len(eeg))


def is_pure_tone(hertz: Floats, power: Floats) -> bool:
    """Whether (channels, bins) are of a noiseless test signal, which rightly repeats itself."""
    in_band = np.sort(power[:, (hertz >= EEG_BAND[0]) & (hertz <= EEG_BAND[1])])
    beside = in_band[:, : in_band.shape[1] - min(_TONE_BINS, in_band.shape[1] // 3)]
    return bool(beside.size and (beside.sum(axis=1) < _BESIDE_TONES * in_band.sum(axis=1)).all())
