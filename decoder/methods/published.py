"""What the published frequency methods share."""

from dataclasses import dataclass
from functools import cached_property

from decoder.model import Evidence, FrequencyModel
from decoder.reference import Reference
from decoder.validation import Floats


@dataclass(kw_only=True, eq=False)
class PublishedModel(FrequencyModel):
    """A method that was published with scores but no test.

    It names the target, and `reference` tests whether there is a response at that target.
    """

    @cached_property
    def _tester(self) -> Reference:
        return Reference(frequencies=self.frequencies, phases=self.phases, fs=self.fs)

    def _evidence(self, eeg: Floats) -> Evidence:
        return Evidence.from_targets(self._scores(eeg), self._tester.evidence(eeg).target_p)
