"""What a screen shows: the targets and their appearance, checked once for pages and designs."""

import math
import re

import msgspec

MAX_TARGETS = 40
MAX_LABEL = 24
MAX_CODE_BITS = 2048
FREQUENCY_RANGE = (0.1, 250.0)
BIT_RATE_RANGE = (1.0, 500.0)
SIZE_RANGE = (0.1, 1.0)
USUAL_SIZE = 0.8
WAVEFORMS = ("square", "sine")
PATTERNS = ("flash", "checkerboard")
# How many targets each layout of static/stimulus/layouts.js has room for.
LAYOUTS = {"cross": 5, "corners": 4, "row": MAX_TARGETS, "ring": MAX_TARGETS, "grid": MAX_TARGETS}

# Full-intensity colours, since a stimulus wants contrast: CSS's "green" is half as bright.
_COLOUR_NAMES = {
    "white": "#ffffff",
    "black": "#000000",
    "grey": "#808080",
    "gray": "#808080",
    "red": "#ff0000",
    "green": "#00ff00",
    "lime": "#00ff00",
    "blue": "#0000ff",
    "yellow": "#ffff00",
    "cyan": "#00ffff",
    "magenta": "#ff00ff",
    "orange": "#ffa500",
    "purple": "#a000ff",
}


class Target(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """One flickering square: a `frequency` (Hz) and `phase` (radians), or a `code` of 0s and 1s."""

    label: str = ""
    frequency: float | None = None
    phase: float = 0.0
    code: str | None = None
    colour: str | None = None

    def __post_init__(self) -> None:
        if len(self.label) > MAX_LABEL or not self.label.isprintable():
            raise ValueError(f"label must be at most {MAX_LABEL} printable characters")
        if (self.frequency is None) == (self.code is None):
            raise ValueError("a target needs either a frequency or a code, and not both")
        if self.frequency is not None:
            check_range("frequency", self.frequency, FREQUENCY_RANGE, " Hz")
        if not math.isfinite(self.phase):
            raise ValueError("phase must be a finite number of radians")
        if self.code is not None and (
            set(self.code) != {"0", "1"} or len(self.code) > MAX_CODE_BITS
        ):
            raise ValueError(
                f"code must be 0s and 1s, with some of each and at most {MAX_CODE_BITS} bits"
            )
        if self.colour is not None:
            msgspec.structs.force_setattr(self, "colour", parse_colour("colour", self.colour))

    @property
    def bits(self) -> list[int]:
        return [int(bit) for bit in self.code or ""]

    @property
    def name(self) -> str:
        """What to call the target in a sentence."""
        if self.frequency is not None:
            return self.label or f"{self.frequency:g} Hz"
        return self.label or f"code {(self.code or '')[:8]}…"


class Stimulus(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Targets with their appearance. `size` is a target's share of the room its layout gives it.

    Colours are held as `#rrggbb`, whichever way they were written. A checkerboard's frequency
    counts its reversals, which is where the response to it lies.
    """

    targets: tuple[Target, ...]
    bit_rate: float | None = None
    layout: str = "grid"
    colour: str = "#ffffff"
    background: str = "#000000"
    size: float = USUAL_SIZE
    waveform: str = "square"
    photodiode: bool = False
    pattern: str = "flash"

    def __post_init__(self) -> None:
        self._check_targets()
        self._check_layout()
        check_range("size", self.size, SIZE_RANGE)
        if self.waveform not in WAVEFORMS:
            raise ValueError(f"waveform must be square or sine, not {quoted(self.waveform)}")
        if self.pattern not in PATTERNS:
            raise ValueError(f"pattern must be flash or checkerboard, not {quoted(self.pattern)}")
        for field in ("colour", "background"):
            msgspec.structs.force_setattr(self, field, parse_colour(field, getattr(self, field)))
        if self.background in self.colours:
            raise ValueError(
                f"colour and background are both {self.background}, so nothing would flicker; "
                "change one of them"
            )

    @property
    def frequencies(self) -> tuple[float, ...]:
        """Each target's frequency in Hz; empty for a code-modulated stimulus."""
        return tuple(target.frequency for target in self.targets if target.frequency is not None)

    @property
    def phases(self) -> tuple[float, ...]:
        """Each target's phase at the onset, in radians."""
        return tuple(target.phase for target in self.targets)

    @property
    def codes(self) -> tuple[str, ...]:
        """Each target's code; empty unless the stimulus is code-modulated."""
        return tuple(target.code for target in self.targets if target.code is not None)

    @property
    def labels(self) -> tuple[str, ...]:
        """Each target's label, or its frequency or code where it has none."""
        return tuple(target.name for target in self.targets)

    @property
    def colours(self) -> tuple[str, ...]:
        """Each target's colour when fully lit."""
        return tuple(target.colour or self.colour for target in self.targets)

    def _check_targets(self) -> None:
        if not 1 <= len(self.targets) <= MAX_TARGETS:
            raise ValueError(f"give 1 to {MAX_TARGETS} targets, not {len(self.targets)}")
        if not self.codes:
            if self.bit_rate is not None:
                raise ValueError("bit_rate goes with codes; leave it out for frequencies")
            return
        if self.frequencies:
            raise ValueError("targets must all have frequencies or all have codes, not a mixture")
        if len({len(code) for code in self.codes}) > 1:
            raise ValueError("codes must all have the same number of bits")
        if self.bit_rate is None:
            raise ValueError("codes need a bit_rate, in bits a second")
        check_range("bit_rate", self.bit_rate, BIT_RATE_RANGE, " bits a second")

    def _check_layout(self) -> None:
        if self.layout not in LAYOUTS:
            raise ValueError(
                f"layout must be one of {', '.join(LAYOUTS)}, not {quoted(self.layout)}"
            )
        if len(self.targets) > LAYOUTS[self.layout]:
            raise ValueError(
                f"layout {self.layout} has room for {LAYOUTS[self.layout]} targets, "
                f"not {len(self.targets)}; use ring or grid"
            )


def check_range(field: str, value: float, bounds: tuple[float, float], unit: str = "") -> None:
    """Raise ValueError, naming the field, unless the value lies within the bounds."""
    low, high = bounds
    if not low <= value <= high:
        raise ValueError(f"{field} must be between {low:g} and {high:g}{unit}, not {value:g}")


def parse_colour(field: str, text: str) -> str:
    """Turn a name, or 3 or 6 hex digits with or without `#`, into `#rrggbb`."""
    spelling = text.strip().lower()
    if spelling in _COLOUR_NAMES:
        return _COLOUR_NAMES[spelling]
    digits = spelling.removeprefix("#")
    if not re.fullmatch(r"[0-9a-f]{3}|[0-9a-f]{6}", digits):
        raise ValueError(
            f"{field} must be hex digits such as 00ff00 or a name such as white or green, "
            f"not {quoted(text)}"
        )
    return "#" + (digits if len(digits) == 6 else "".join(2 * digit for digit in digits))


def quoted(text: str) -> str:
    """A user's text, short enough to repeat in a message."""
    return f"“{text[:40]}…”" if len(text) > 40 else f"“{text}”"
