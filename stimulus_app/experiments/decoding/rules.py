"""All that decoding knows of an experiment's design."""

from typing import Literal, NamedTuple, TypeAlias

from stimulus_app.stimulus.targets import Stimulus

#: One repeat to fit a model on, and one to test it on.
LEAST_CALIBRATION = 2
#: Published methods that a design may name in place of "auto". The first kind needs no calibration.
FREQUENCY_METHODS = ("cca", "fbcca", "psda", "averaged-power")
CODE_METHODS = ("template", "reconvolution")

Commands: TypeAlias = Literal["early", "paced", "self-paced", "bursts"]


class DecodingRules(NamedTuple):
    """Fields that a design has too mean the same there."""

    #: None for the check with the eyes open and closed.
    stimulus: Stimulus | None
    #: How many seconds of a trial are decoded, and how many pass between two bursts.
    seconds: float
    pause: float
    window: float | None
    method: str
    adapt: bool
    commands: Commands

    @property
    def labels(self) -> tuple[str, ...]:
        return self.stimulus.labels if self.stimulus else ()
