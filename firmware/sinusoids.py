"""Products of a window with sines and cosines, without storing either."""

# Time is counted from the middle of the window, which makes every sine orthogonal to every cosine.

from math import cos, pi, sin

from micropython import const

from .algebra import transform, whitener
from .stream import FS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .algebra import Vector

_HARMONICS = const(3)


def fourier(window: Vector, frequency: float) -> tuple[float, float]:
    """The products of `window` with the cosine and the sine, by Goertzel's recurrence."""
    step = 2 * pi * frequency / FS
    feedback = 2 * cos(step)
    last = before = 0.0
    for value in window:
        last, before = value + feedback * last - before, last
    angle = step * (len(window) - 1) / 2
    return (
        last * cos(angle) - before * cos(angle + step),
        last * sin(angle) - before * sin(angle + step),
    )


class Sinusoids:
    """An orthonormal basis of the centred sines and cosines at one target's harmonics."""

    def __init__(self, frequency: float, samples: int) -> None:
        lines = [h * frequency for h in range(1, _HARMONICS + 1) if h * frequency < FS / 2]

        def total(line: float) -> float:
            """The sum of a cosine over the window."""
            half_step = pi * line / FS
            return sin(samples * half_step) / sin(half_step) if line else samples

        def cosines(a: float, b: float) -> float:
            return (total(a - b) + total(a + b)) / 2 - total(a) * total(b) / samples

        self._lines = lines
        self._even = whitener([[cosines(a, b) for a in lines] for b in lines])
        self._odd = whitener([[(total(a - b) - total(a + b)) / 2 for a in lines] for b in lines])

    def coordinates(self, window: Vector) -> list[float]:
        """The projection of a centred window on the basis."""
        products = [fourier(window, line) for line in self._lines]
        even = transform(self._even, [pair[0] for pair in products])
        return even + transform(self._odd, [pair[1] for pair in products])
