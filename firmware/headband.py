"""The main loop: sample, filter, decode, and let the network have what time is left."""

import gc
from time import sleep_ms, ticks_diff, ticks_ms, ticks_us

from . import calibration, gain
from .backlog import Backlog
from .clock import Clock
from .decoding import Decoder
from .sampler import Sampler
from .stream import FS, Stream
from .uplink import Uplink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def _show(frequency: float | None) -> None:
    print("No decision" if frequency is None else f"{frequency} Hz")


class Headband:
    """`on_decision` gets each decision in Hz, or None for an abstention, network or not."""

    def __init__(
        self, settings: dict[str, Any], on_decision: Callable[[float | None], None] = _show
    ) -> None:
        self._settings = settings
        self._on_decision = on_decision
        self._step = round(settings["step"] * FS)
        self._decoded = 0
        self.clock = Clock()
        self.sampler = Sampler(settings["adc_pin"])
        capacity = round(settings["backlog"] * FS)
        self._stream = Stream(capacity, round(1000 * settings["max_stall_ms"]), self._on_sample)
        # The radio goes on first: the ESP32's random numbers, and so `boot`, draw on its noise.
        self._uplink = Uplink(settings, self) if settings["wifi"] else None
        self.backlog = Backlog(settings, self._stream, self.clock)
        self.load_decoder()
        if settings["gain"]:
            gain.apply(settings["gain"])

    def load_decoder(self) -> None:
        """Decode with the calibration in flash if there is one, and otherwise by CCA."""
        # The plain decoder goes in first so that two calibrations never share the heap.
        self.decoder = Decoder(self._settings["frequencies"], round(self._settings["window"] * FS))
        gc.collect()
        self.decoder = calibration.load() or self.decoder

    def run(self) -> None:
        """Run until interrupted."""
        self.sampler.start()
        try:
            while True:
                self.step()
                sleep_ms(1)
        finally:
            self.sampler.stop()

    def step(self) -> None:
        self.clock.uptime(ticks_us())
        self.sampler.drain(self._stream.add)
        if self._uplink:
            self._uplink.step()

    def _on_sample(self) -> None:
        stream = self._stream
        unbroken = stream.end - stream.start
        # A calibration may have shorter windows than the step; no sample is left out for that.
        step = min(self._step, self.decoder.samples)
        if unbroken < min(FS, self.decoder.samples) or stream.end - self._decoded < step:
            return
        began = ticks_ms()
        length = min(unbroken, self.decoder.samples)
        first = stream.end - length
        outcome = self.decoder.decode(stream.read(first, length), self._settings["false_alarm"])
        self._decoded = stream.end
        self.backlog.add(first, length, outcome)
        self.backlog.decode_ms = ticks_diff(ticks_ms(), began)
        best = outcome[2]
        self._on_decision(float(self.decoder.frequencies[best]) if best >= 0 else None)
