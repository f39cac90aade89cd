"""A Lab Streaming Layer stream as an amplifier."""

import threading
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from logger.formats.channels import MICROVOLTS_IN, Role, distinct_names, role_of
from logger.packet import Samples
from stimulus_app.bridge.amplifier import Amplifier, Block, BridgeError, now, pick_channels
from stimulus_app.bridge.counter import spread
from stimulus_app.bridge.lsl import load_lsl
from stimulus_app.bridge.sample_clock import LEAST_LATE
from stimulus_app.bridge.stamps import StampCounter

_SEARCHES, _SEARCH_SECONDS = 3, 1.0
_ANSWER_SECONDS = 5.0
_BUFFER_SECONDS = 60
_MOST_LISTED = 20
#: A first stamp that is further than this from now, in seconds, is on some other clock.
_OTHER_CLOCK = 10.0
#: MNE-LSL names a unit by its power of ten, in volts.
_MICROVOLTS_IN = MICROVOLTS_IN | {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}


class _LslChannel(NamedTuple):
    label: str
    kind: str
    unit: str

    @property
    def is_eeg(self) -> bool:
        """Many programs call every channel EEG, so the label counts too."""
        by_label = role_of(self.label) in (Role.EEG, Role.UNKNOWN)
        return by_label and self.kind.casefold() in ("", "eeg", "exg")


class LslAmplifier(Amplifier):
    """The stream with this name or source id, timed by its own stamps and LSL's time correction."""

    def __init__(self, name: str, channels: Sequence[str] = ()) -> None:
        """Raises BridgeError, which lists the streams, if there is no one such stream."""
        self._lsl, self._wanted = load_lsl(), name
        self._inlet: Any = None
        self._blocks: deque[Block] = deque()
        self.name, self.fs, self._offered = self._connect()
        labels = distinct_names([each.label for each in self._offered])
        eeg = [label for label, each in zip(labels, self._offered, strict=True) if each.is_eeg]
        if not (channels or eeg):
            raise BridgeError(
                f"{self.name} has no channel that is called EEG: choose --channels from "
                f"{', '.join(labels)}."
            )
        self._rows = pick_channels(channels or eeg, labels)
        self.channels = tuple(labels[row] for row in self._rows)
        scales = [_MICROVOLTS_IN.get(self._offered[row].unit.casefold()) for row in self._rows]
        self.unit = "uV" if all(scales) else None
        self._scales = np.array(scales if self.unit else [1.0])[:, None]
        if not channels and (others := [label for label in labels if label not in eeg]):
            self.caution = f"Left out, as not EEG: {', '.join(others)}. --channels can name them."

    def open(self, stop: threading.Event) -> None:
        if self._inlet is None and self._connect()[1:] != (self.fs, self._offered):
            raise BridgeError(f"{self.name} has other channels or another rate now.")
        self._counter = StampCounter(self.fs)
        self._on_lsl_clock: bool | None = None
        try:
            self._inlet.time_correction(_ANSWER_SECONDS)
            self._inlet.open_stream(_ANSWER_SECONDS)
        except RuntimeError:
            raise self._no_answer() from None

    def read(self) -> Block:
        if not self._blocks:
            try:
                samples, stamps = self._inlet.pull_chunk(0.0, max(1024, round(self.fs)))
                correction = self._inlet.time_correction(_ANSWER_SECONDS)
            except RuntimeError:
                raise BridgeError(f"The stream {self.name} has ended.") from None
            if not len(stamps):
                return Block(np.empty((len(self._rows), 0)), now())
            rows = np.array(samples, float).T[self._rows] * self._scales
            self._blocks.extend(self._timed(rows, np.array(stamps), correction))
        return self._blocks.popleft()

    def close(self) -> None:
        # An inlet disconnects when its last reference goes.
        self._inlet = None
        self._blocks.clear()

    def _timed(self, rows: Samples, stamps: Samples, correction: float) -> list[Block]:
        """The samples of one read, parted wherever their stamps leap for no known reason."""
        there, arrived = self._lsl.local_clock(), now()
        ages = there - (stamps + correction)
        if self._on_lsl_clock is None:
            self._on_lsl_clock = bool(abs(ages[-1]) < _OTHER_CLOCK)
            if not self._on_lsl_clock:
                warning = "Its stamps are not on LSL's clock, so it is timed by its arrival."
                self.caution = f"{self.caution or ''} {warning}".strip()
        times = arrived - (np.fmax(ages, 0) if self._on_lsl_clock else np.zeros(len(ages)))
        skips = self._counter.skips(stamps)
        leaps = np.flatnonzero(np.diff(times) > (skips[1:] + 1) / self.fs + LEAST_LATE) + 1
        return [
            Block(spread(rows[:, part], skips[part]), float(times[part[-1]]))
            for part in np.split(np.arange(len(stamps)), leaps)
        ]

    def _connect(self) -> tuple[str, float, list[_LslChannel]]:
        """Make an inlet, and return the stream's name, rate and channels."""
        found = _find(self._lsl, self._wanted)
        self.name = name = distinct_names([found.name()])[0]
        if found.channel_format() == self._lsl.cf_string or found.nominal_srate() <= 0:
            raise BridgeError(
                f"{name} holds markers, or has no regular rate: give --lsl a stream of EEG."
            )
        # LSL's own recovery would hide a break, so the bridge reconnects by itself.
        inlet = self._lsl.StreamInlet(found, max_buflen=_BUFFER_SECONDS, recover=False)
        try:
            described = inlet.info(_ANSWER_SECONDS)
        except RuntimeError:
            raise self._no_answer() from None
        self._inlet = inlet
        return name, found.nominal_srate(), _channels(described)

    def _no_answer(self) -> BridgeError:
        return BridgeError(
            f"The stream {self.name} was found but does not answer: let its program through the "
            "firewall of its computer, for TCP and UDP."
        )


def _find(lsl: Any, wanted: str) -> Any:
    seen: dict[str, Any] = {}
    for _ in range(_SEARCHES):
        seen |= {stream.uid(): stream for stream in lsl.resolve_streams(_SEARCH_SECONDS)}
        streams = list(seen.values())
        matches = [each for each in streams if wanted in (each.name(), each.source_id() or None)]
        matches = matches or [s for s in streams if s.name().casefold() == wanted.casefold()]
        # muse-lsl gives the same name to its EEG, its pulse and its motion.
        matches = [each for each in matches if each.type().casefold() == "eeg"] or matches
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise BridgeError(
                f"More than one stream is called {wanted!r}: give --lsl the source id of one of "
                f"{_listed(matches)}."
            )
    if seen:
        raise BridgeError(f"No LSL stream is called {wanted!r}: there is {_listed(streams)}.")
    raise BridgeError(
        f"No LSL stream is called {wanted!r}, and there is no other: start the amplifier's "
        "program, on this network, and check the firewalls."
    )


def _listed(streams: list[Any]) -> str:
    def describe(stream: Any) -> str:
        rate = f"{stream.nominal_srate():g} Hz" if stream.nominal_srate() else "no regular rate"
        facts = [stream.type(), f"{stream.channel_count()} channel(s)", rate]
        facts += [f"source id {stream.source_id()}"] if stream.source_id() else []
        text = f"'{stream.name()}' ({', '.join(filter(None, facts))})"
        return "".join(filter(str.isprintable, text))

    more = f"; and {len(streams) - _MOST_LISTED} more" if len(streams) > _MOST_LISTED else ""
    return "; ".join(sorted(map(describe, streams))[:_MOST_LISTED]) + more


def _channels(stream: Any) -> list[_LslChannel]:
    """By XDF's convention for a stream's description, of which any part may be missing."""
    node, channels = stream.desc().child("channels").first_child(), []
    for number in range(1, stream.channel_count() + 1):
        label, name, kind, unit = (
            node.child_value(field).strip() for field in ("label", "name", "type", "unit")
        )
        channels.append(_LslChannel(label or name or f"CH{number}", kind, unit))
        node = node.next_sibling()
    return channels
