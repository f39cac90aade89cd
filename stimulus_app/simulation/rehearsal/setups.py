"""The presets that can be rehearsed, with their authors' methods and fewer trials."""

from typing import NamedTuple

from msgspec.structs import replace

from stimulus_app.experiments.design import Design
from stimulus_app.experiments.presets import PRESETS


class PublishedSetup(NamedTuple):
    design: Design
    #: The BrainFlow board whose recording is played; None for an ADS1299 on a pseudo-terminal.
    board: str | None = None


def _codes() -> Design:
    design = PRESETS["waheed-codes"].design
    assert design.stimulus is not None
    return replace(
        design,
        stimulus=replace(design.stimulus, bit_rate=100),
        method="template",
        cue=0.5,
        flicker=1.05,
        rest=0,
        window=1.05,
        repeats=3,
        calibration=None,
    )


SETUPS = {
    "waheed-periods": PublishedSetup(
        replace(PRESETS["waheed-periods"].design, mode="free", method="averaged-power", window=3.12)
    ),
    "waheed-codes": PublishedSetup(_codes()),
    "xue": PublishedSetup(
        replace(PRESETS["xue"].design, method="fbcca", rest=0, repeats=2), "neuropawn-knight"
    ),
}
