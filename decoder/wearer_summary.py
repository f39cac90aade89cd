"""What a model has learned about its wearer, in plain values for pages and reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WearerSummary:
    """The defaults say that nothing has been learned."""

    windows: int = 0
    """How many windows of this wearer were learned from."""
    responses: int = 0
    """How many of them held a clear response."""
    clock: float = 1.0
    """The response's frequency over the stated one; 1.016 is flicker that runs 1.6% fast."""
    lost_readings: int = 0
    """How many readings a stock headband loses after each 256."""
    filters: bool = False
    """Whether it is known which mix of channels holds the response."""
    templates: bool = False
    """Whether windows clearly keep step with the stimulus, so that the response's phase counts."""
    standing_lines: tuple[float, ...] = ()
    """The frequencies (Hz) of lines that are there whatever the wearer looks at."""
