"""The filter bank of `fbcca` and `etrca`: zero-phase sub-bands with falling weights."""

from collections.abc import Iterator, Sequence

import numpy as np

from decoder.algebra import centred
from decoder.filters import band_pass, zero_phase
from decoder.validation import MAX_RATE, Floats, check_number, check_numbers

_RIPPLE_DB = 0.5


def check_bands(bands: Sequence[float], high: float, fs: float) -> tuple[float, ...]:
    """Return the lower edges (Hz) that leave a band below `high` and half the sample rate."""
    top = min(check_number("high", high, 0, MAX_RATE), fs / 2)
    edges = check_numbers("bands", bands)
    usable = tuple(edge for edge in edges if edge < 0.9 * top)
    if not usable or min(edges) <= 0:
        raise ValueError(f"bands must start above 0 and below {0.9 * top:g} Hz, not at {edges}.")
    return usable


def sub_bands(eeg: Floats, bands: Sequence[float], high: float, fs: float) -> Iterator[Floats]:
    """`eeg` through each Chebyshev band-pass in turn, centred."""
    # Centring first keeps a railed channel at exactly zero, where filtering would leave rounding.
    signal = centred(eeg)
    for low in bands:
        yield centred(zero_phase(band_pass(low, high, fs, _RIPPLE_DB), signal))


def weighted_sum(scores: Sequence[Floats]) -> Floats:
    """Combine the sub-bands' scores with the weights w(n) = n^−1.25 + 0.25."""
    return np.tensordot(np.arange(1, len(scores) + 1) ** -1.25 + 0.25, scores, axes=1)
