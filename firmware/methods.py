"""CCA, MsetCCA and GCCA for one channel."""

# Each class scores one target. It is made from the frequency and the calibration trials, and takes
# windows that are `standardised`. With one channel the published eigenproblems collapse to the
# whitening of a small Gram matrix; the scores are those of the full forms.

from array import array
from math import sqrt

from .algebra import centred, dot, standardised, transform, unit, whitener
from .sinusoids import Sinusoids

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .algebra import Vector


class CCA:
    """The canonical correlation of one channel is the length of its projection."""

    def __init__(self, frequency: float, samples: int) -> None:
        self._sinusoids = Sinusoids(frequency, samples)

    def score(self, window: Vector) -> float:
        coordinates = self._sinusoids.coordinates(window)
        return sqrt(dot(coordinates, coordinates))


class MsetCCA:
    """CCA with the trials in place of sinusoids.

    The spatial filter of a one-channel trial only scales it, which CCA does not notice.
    """

    def __init__(self, _frequency: float, trials: Sequence[Vector]) -> None:
        self._trials = trials
        self._whitener = whitener([transform(trials, centred(trial)) for trial in trials])

    def score(self, window: Vector) -> float:
        coordinates = transform(self._whitener, transform(self._trials, window))
        return sqrt(dot(coordinates, coordinates))


class GCCA:
    """Signed squared correlations with the mean trial, and with its part in the sinusoids.

    The trials and their mean have the same products with the sinusoids, so the top eigenvector
    weighs the sinusoids as the mean's projection does. What remains is a 3 × 3 problem without
    negative entries, whose filters share one sign, and correlations ignore their size.
    """

    def __init__(self, frequency: float, trials: Sequence[Vector]) -> None:
        samples = len(trials[0])
        total = array("f", bytes(4 * samples))
        for trial in trials:
            for index in range(samples):
                total[index] += trial[index]
        self._template = standardised(total)
        self._sinusoids = Sinusoids(frequency, samples)
        self._direction = unit(array("f", self._sinusoids.coordinates(self._template)))

    def score(self, window: Vector) -> float:
        first = dot(window, self._template)
        second = dot(self._sinusoids.coordinates(window), self._direction)
        return first * abs(first) + second * abs(second)


CALIBRATED: dict[str, type[MsetCCA | GCCA]] = {"msetcca": MsetCCA, "gcca": GCCA}
