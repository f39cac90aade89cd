"""When to decode: every step, and whenever a window in phase with the stimulus is complete."""

# A calibration is a waveform that began at a trial's onset, so it only fits windows that do too.


class Cadence:
    """All in samples of the stream."""

    def __init__(self, step: int) -> None:
        self.step = step
        self.decoded = 0
        #: Where windows in phase with the stimulus begin, in order.
        self.starts: list[int] = []

    def is_due(self, end: int, window: int) -> bool:
        """Whether to decode the `window` samples before `end`. Steps count on from a yes."""
        while self.starts and self.starts[0] + window < end:
            self.starts.pop(0)
        # No step is longer than the window, or some samples would never be sent.
        step = min(self.step, window)
        due = end - self.decoded >= step
        if self.starts:
            aligned = self.starts[0] + window
            if aligned - end < step // 2 and aligned - self.decoded <= window:
                # Wait for it, and skip it if a clock correction makes it a near repeat.
                due = end == aligned and end - self.decoded > 2
        if due:
            self.decoded = end
        return due
