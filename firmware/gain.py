"""The amplifier's gain, set once at power-up by the function that the settings name."""

from machine import SPI, Pin
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WRITE_WIPER = const(0x11)


def apply(gain: dict[str, Any]) -> None:
    """Call `gain["hook"]`, written "module.function", with the other entries as keywords."""
    options = dict(gain)
    module, function = options.pop("hook").rsplit(".", 1)
    getattr(__import__(module, None, None, (function,)), function)(**options)


def digipot(
    value: int, bus: int = 2, sck: int = 18, mosi: int = 23, miso: int = 19, select: int = 5
) -> None:
    """Write 0 to 255 to the SPI potentiometer of the published headband."""
    selected = Pin(select, Pin.OUT, value=1)
    spi = SPI(bus, 1_000_000, polarity=0, phase=0, sck=Pin(sck), mosi=Pin(mosi), miso=Pin(miso))
    selected.value(0)
    spi.write(bytes((_WRITE_WIPER, value)))
    selected.value(1)
