"""Canonical correlation with sinusoids."""

from dataclasses import dataclass

from decoder.algebra import canonical_correlations, sinusoid_bases
from decoder.methods.published import PublishedModel
from decoder.validation import Floats, check_count


@dataclass(kw_only=True, eq=False)
class CCA(PublishedModel):
    """The largest canonical correlation of the window with each target's sines and cosines."""

    name = "cca"
    harmonics: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        self.harmonics = check_count("harmonics", self.harmonics, 1, 20)

    def _scores(self, eeg: Floats) -> Floats:
        bases = sinusoid_bases(tuple(self.frequencies), self.fs, eeg.shape[-1], self.harmonics)
        return canonical_correlations(eeg, bases)
