"""Whether a window holds a response at all, so that the headband can abstain."""

from array import array
from math import exp, log

from micropython import const

from .sinusoids import fourier
from .stream import FS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .algebra import Vector

_PASS_BAND = const(26)
# In Fourier bins. The nearest are left out because a real response is not a perfect line.
_NEIGHBOURS = (-7, -6, -5, -4, -3, -2, 2, 3, 4, 5, 6, 7)


def p_value(window: Vector, frequency: float) -> float:
    """How often noise would stand out this much at `frequency` and its second harmonic."""
    # Differencing flattens the EEG's falling spectrum and keeps drift from leaking in.
    slopes = array("f", window[1:])
    for index in range(len(slopes)):
        slopes[index] -= window[index]
    surprise = _surprise(slopes, frequency)
    if 2 * frequency > _PASS_BAND:
        return exp(-surprise)
    # Fisher's combination of two independent tests.
    surprise += _surprise(slopes, 2 * frequency)
    return (1 + surprise) * exp(-surprise)


def _surprise(slopes: Vector, line: float) -> float:
    """−log p of the F-test of the power at `line` against that of its neighbours."""
    spacing = FS / len(slopes)
    neighbours = [line + k * spacing for k in _NEIGHBOURS if 1 < line + k * spacing <= _PASS_BAND]
    noise = sum(_power(slopes, neighbour) for neighbour in neighbours)
    return len(neighbours) * log(1 + _power(slopes, line) / noise) if noise else 0.0


def _power(slopes: Vector, line: float) -> float:
    even, odd = fourier(slopes, line)
    return even * even + odd * odd
