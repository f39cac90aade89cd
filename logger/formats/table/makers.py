"""The makers' own layouts. Where one is recognised, it says what the columns hold.

Each entry names the manual or the source that it follows. Every other table is worked out from
its names and values, in `columns.py`.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

from logger.formats.channels import name_words
from logger.formats.table import dialects
from logger.formats.table.cells import holds_clock_times
from logger.formats.table.layout import Layout
from logger.packet import Unit

Names = Sequence[str]

_MOST_ADDED = 3  # columns


@dataclass(frozen=True)
class Maker:
    """One program's way of saving a recording."""

    name: str
    names: Callable[[Layout], Names | None]  # every column's name; None if it is not this maker's
    electrodes: str = ".*"  # a pattern for the names of the only columns that can be EEG
    rates: tuple[float, ...] = ()  # Hz, the usual one first; the timestamps choose among several
    unit: Unit | None = "uV"
    scale: float = 1.0  # from the file's numbers to `unit`
    joins_events: bool = False  # a colon separates two events on one sample
    too_slow: str = ""  # the remedy for a file with only a few rows a second


def find_maker(layout: Layout) -> tuple[Maker, Names]:
    """The maker whose layout this is, and the columns' names. The last one takes any table."""
    return next((maker, names) for maker in _MAKERS if (names := maker.names(layout)))


def _headed(pattern: str) -> Callable[[Layout], Names | None]:
    """Recognise a maker by the words of the header."""
    return lambda layout: (
        layout.names if re.search(pattern, name_words(" ".join(layout.names))) else None
    )


def _respelled(dialect: str) -> Callable[[Layout], Names | None]:
    return lambda layout: layout.names if layout.dialect == dialect else None


def _spelled_out(columns: str) -> list[str]:
    """`counter ch*2` is counter, ch1, ch2. A `?` is a column that its values have to explain."""
    names: list[str] = []
    for word in columns.split():
        name, _, count = word.strip("?").partition("*")
        names += [f"{name}{n + 1}" for n in range(int(count))] if count else [name]
    return names


def _is_dated(layout: Layout, column: int) -> bool:
    """Whether the column holds Unix time, in any unit."""
    values = layout.numbers(column)
    return bool(values) and sorted(values)[len(values) // 2] > 1e9


def _is_lively(layout: Layout, column: int) -> bool:
    """Whether the column changes from row to row, as EEG does."""
    values = layout.numbers(column)
    return 2 * sum(before != after for before, after in pairwise(values)) > len(values)


def _counts(layout: Layout, column: int) -> bool:
    values = layout.numbers(column)
    return 2 * sum(after == before + 1 for before, after in pairwise(values)) > len(values)


def _openbci(layout: Layout) -> Names | None:
    """Before version 5 the GUI wrote no header: a counter, 4, 8 or 16 channels, then the rest."""
    if not re.search("%openbci|%obci", layout.preamble[:200], re.IGNORECASE):
        return None
    if layout.has_header:
        return layout.names
    width = end = len(layout.names)
    while end > 2 and (holds_clock_times(layout.sample[end - 1]) or _is_dated(layout, end - 1)):
        end -= 1
    declared = re.search(r"Number of channels\W+(\d{1,2})\b", layout.preamble, re.IGNORECASE)
    count = int(declared[1]) if declared else next((n for n in (16, 8, 4) if n < end), end)
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(count))][:end]
    others = [f"Other {n + 1}" for n in range(end - len(names))]
    return (*names, *others, *["Timestamp"] * (width - end))


def _emotiv(layout: Layout) -> Names | None:
    """TestBench and the first EmotivPRO put the names in the title, after `labels:`."""
    labels = re.search(r"^\W*title:.*\blabels: ?([^,\n]*)", layout.preamble)
    if labels:
        return (*labels[1].split(), *[""] * len(layout.names))[: len(layout.names)]
    return _headed(r"\beeg counter eeg interpolated\b")(layout)


# The rows of BoardShim.get_board_descr, which a test compares these with. Boards that have only a
# counter, electrodes, a time and a marker need no entry. Of two as wide, fewer electrodes go first.
BRAINFLOW_BOARDS = (
    "counter ch*8 accel*3 other*7 analog*3 timestamp marker",  # Cyton
    "counter ch*16 accel*3 other*7 analog*3 timestamp marker",  # Cyton with Daisy; synthetic
    "counter ch*4 accel*3 resistance*5 timestamp marker",  # Ganglion
    "counter ch*4 accel*3 other*7 analog*3 resistance*5 timestamp marker",  # Ganglion on Wi-Fi
    "ch*8 accel*3 gyro*3 battery counter validation timestamp marker",  # Unicorn
    "counter ch*4 resistance*4 battery timestamp marker",  # BrainBit
    "counter ch*8 reserved timestamp marker",  # Notion, Crown, Explore
    "counter ch*4 ? timestamp marker",  # Muse 2 and S, whose fifth electrode is optional
    "counter ch*8 reserved*2 timestamp marker",  # Knight
    "counter ch*8 reserved*2 imu*9 timestamp marker",  # Knight with motion sensors
    "counter emg*8 ch*16 other*2 timestamp marker",  # Galea
    "counter ch*8 accel*3 other*7 analog*3 battery timestamp marker",  # NTL
    "counter ch*8 accel*3 gyro*3 marker timestamp",  # BrainAlive
    "counter ch*8 gyro*3 battery other*2 timestamp marker",  # AAVAA
    "counter ch*32 reserved timestamp marker",  # Explore+
    "counter ch*23 ecg timestamp marker",  # OYMotion's OB3000
    *(  # ANT Neuro
        f"counter ch*{eeg} {f'emg*{emg}' if emg else ''} resistance*2 trigger timestamp marker"
        for eeg, emg in ((8, 0), (16, 0), (32, 0), (64, 0), (24, 4), (32, 24), (64, 24))
    ),
    # Before BrainFlow 4 there was no marker.
    "counter ch*8 accel*3 other*7 analog*3 timestamp",
    "counter ch*16 accel*3 other*7 analog*3 timestamp",
    "counter ch*4 accel*3 resistance*5 timestamp",
)


def _brainflow(layout: Layout) -> Names | None:
    """The time's place names the board. People add columns of their own after the board's."""
    index = [name for name in layout.names[:1] if name]  # pandas' row numbers
    boards = [[*index, *_spelled_out(board)] for board in BRAINFLOW_BOARDS]
    for added, names in product(range(_MOST_ADDED + 1), () if layout.has_header else boards):
        if len(names) + added == len(layout.names) and _fits(layout, names):
            return (*names, *(name or "label" for name in layout.names[len(names) :]))
    return None


def _fits(layout: Layout, names: Names) -> bool:
    """Whether the columns that a board has for other things hold nothing like EEG."""

    def is_plausible(column: int, name: str) -> bool:
        if name == "counter":
            return all(value.is_integer() for value in layout.numbers(column))
        if name.startswith("accel") and max(map(abs, layout.numbers(column)), default=0) < 20:
            return True  # in g
        is_still = name.startswith(("accel", "resistance", "reserved", "battery", "marker"))
        return not (is_still and _is_lively(layout, column))

    return _is_dated(layout, names.index("timestamp")) and all(
        map(is_plausible, range(len(names)), names)
    )


def _enobio(layout: Layout) -> Names | None:
    """Neuroelectrics' "Files & Formats": whole nanovolts, optional sensors, a trigger, the time."""
    width = len(layout.names)
    count = next((n for n in (8, 20, 32) if width - n in (2, 3, 5, 6)), 0)
    if layout.has_header or not count or not _is_dated(layout, width - 1):
        return None
    samples = [abs(value) for column in range(count) for value in layout.numbers(column)]
    is_nanovolts = all(value.is_integer() for value in samples) and max(samples, default=0) > 2**12
    if not is_nanovolts or _counts(layout, 0) or _is_lively(layout, width - 2):
        return None
    sensors = {2: "", 3: "other", 5: "accel*3", 6: "accel*3 other"}[width - count]
    return _spelled_out(f"ch*{count} {sensors} trigger timestamp")


def _unicorn(layout: Layout) -> Names | None:
    """The Unicorn Recorder can leave out its header."""
    if layout.has_header:
        return _headed(r"\bbattery level counter validation indicator\b")(layout)
    is_valid = len(layout.names) == 17 and set(layout.numbers(16)) <= {0, 1}
    columns = "ch*8 accel*3 gyro*3 battery counter validation"
    return _spelled_out(columns) if is_valid and _counts(layout, 15) else None


_MAKERS = (
    Maker(dialects.SD_CARD, _respelled(dialects.SD_CARD), unit="counts"),
    Maker(dialects.MUSE_PLAYER, _respelled(dialects.MUSE_PLAYER), rates=(220, 256, 500)),
    Maker(dialects.SERIAL_MONITOR, _respelled(dialects.SERIAL_MONITOR), unit=None),
    # OpenBCI_GUI: DataLogging.pde until version 4, DataWriterODF.pde since.
    Maker("OpenBCI GUI text", _openbci),
    Maker("muse-lsl CSV", _headed(r"\btimestamps tp 9 af 7 af 8 tp 10\b")),
    Maker(
        "Mind Monitor CSV",
        _headed(r"^time ?stamp\b.*\braw tp 9 raw af 7\b"),
        electrodes=r"(RAW|AUX)[_ ].*",
        rates=(256, 220, 500),
        too_slow="in Mind Monitor's settings, set Recording Interval to Constant, and record again",
    ),
    Maker("Emotiv CSV", _emotiv, electrodes=r"(EEG\.)?[A-Z]{1,3}p?(\d\d?|z)h?|EEG\.[A-Z]{2}"),
    Maker("DSI-Streamer CSV", _headed(r"\btrigger time offset adc status adc sequence\b")),
    # openvibe.inria.fr, "CSV File format description", and "CSV File Reader (Deprecated)".
    Maker("OpenViBE CSV", _headed(r"\bevent id event date\b"), unit=None, joins_events=True),
    Maker("OpenViBE CSV", _headed(r"^time s\b.*\bsampling rate$"), unit=None),
    Maker("Unicorn CSV", _unicorn, rates=(250,)),
    Maker("Enobio text", _enobio, scale=1e-3),
    Maker("BrainFlow CSV", _brainflow, rates=(250, 125, 200, 256, 500, 512, 1000, 1600, 2000)),
    Maker("", lambda layout: layout.names, unit=None),
)
