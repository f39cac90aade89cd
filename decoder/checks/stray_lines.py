"""Lines that persist and are no response to a target: mains, a device's own, or other flicker."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from decoder.checks.mains import (
    SLIGHT_RATE_ERROR,
    Hum,
    find_hum,
    is_multiple,
    line_at,
    misplaced_mains,
)
from decoder.spectrum import REACH, RHYTHMS_BELOW_HZ
from decoder.validation import Floats

_SAME_HZ = 0.12
_HIGHEST_RESPONSE_HZ = 45.0
# A Muse sends 12 samples at a time, at 256 Hz, over a radio with a 15 ms beat. That makes lines
# at 21.33 Hz and at half of it; when those are strong, at every multiple of an eighth of it too.
_MUSE_RATE = 256
_MUSE_LINES = (256 / 24, 256 / 12, 256 / 6)
_MUSE_COMB = tuple(order * 256 / 96 for order in range(2, 18))
# A Cyton has one at an eighth of its rate.
_CYTON_RATE, _CYTON_LINE = 250, 250 / 8
# A second harmonic this far above its floor, with no line at its target, is other flicker.
_BEYOND_DOUBT = 6.0
_BESIDE_RESPONSES = 4.0
_CROWDED_HZ = 1.5
# Little flicker is faster than this, while muscles and equipment often make faint lines there.
_USUAL_FLICKER_HZ = 25.0
_CONFIRMING_HEIGHT = 2.5


class StrayLines(NamedTuple):
    """What a long-run spectrum shows beside the targets. Frequencies are at the declared rate."""

    other: tuple[float, ...] = ()
    """Hz; clear lines that nothing explains."""
    foreign: tuple[float, ...] = ()
    """Hz; where a line is no response: mains, a device's own, the others and their harmonics."""
    mains: tuple[float, ...] = ()
    """Hz; where mains has a clear line in the EEG's band, or its own line above that."""
    imitated: tuple[int, ...] = ()
    """The targets that have no line of their own, but mains at, above or all over them."""
    own: bool = False
    """Whether the device shows lines of its own."""
    swamped: bool = False
    """Whether hum that cannot be removed dwarfs whatever else is there."""
    mains_at: float | None = None
    """Hz; where mains appears, if that is the wrong place."""
    likely_fs: float | None = None
    """The rate that would put it in the right place."""
    may_be_flicker: bool = False
    """Whether that line could as well be a response, at the declared rate."""

    def corrected(self, fs: float) -> float:
        """The rate to decode at: a drifting clock is corrected, a gross error only reported."""
        if self.likely_fs and abs(self.likely_fs / fs - 1) <= SLIGHT_RATE_ERROR:
            return self.likely_fs
        return fs

    def refutes(self, fs: float) -> bool:
        """Whether the declared rate `fs` is too far off for any decision to stand."""
        return self.likely_fs is not None and self.corrected(fs) == fs

    def withholds(self, fs: float, target: int) -> str | None:
        """The finding for which a decision for that target cannot stand, if there is one."""
        return "sample-rate" if self.refutes(fs) else "mains" if target in self.imitated else None


def explain_lines(
    peaks: Mapping[float, float],
    hertz: Floats,
    power: Floats,
    fs: float,
    frequencies: Sequence[float],
    *,
    low_passed: bool,
    rate_known: bool,
    drowned: bool,
) -> StrayLines:
    """Give each of the narrow `peaks` (Hz, lowest first, to height over the floor) its cause.

    `power` is a mean Hann spectrum, (channels, bins) at `hertz`, of samples at the declared `fs`.
    A `low_passed` signal holds no mains. With `rate_known`, timestamps have borne `fs` out.
    `drowned` says that loud hum hides no EEG.
    """
    lines, hum = StrayLines(), Hum()
    if not low_passed and len(hertz) > 24 and hertz[1] <= 1.5:
        if not rate_known:
            lines = _rate(peaks, hertz, power, fs, frequencies)
        hum = find_hum(hertz, power, fs)
        if lines.mains_at and not lines.may_be_flicker:
            hum = Hum((lines.mains_at,))
    targets = [each * fs / lines.corrected(fs) for each in frequencies]
    own = _devices_own(peaks, fs, targets)
    mains = [peak for peak in peaks if _among(peak, hum.at, 0.25)]
    left = {at: peaks[at] for at in peaks if at not in mains and not _among(at, own)}
    if len(own) > len(_MUSE_LINES):
        # Such a device has lesser lines all over, which differ from one to the next.
        loudest = max(peaks[at] for at in peaks if _among(at, own))
        left = {at: left[at] for at in left if left[at] > loudest or _near(at, targets)}
    other = _unexplained(left, targets, fs) if targets else []
    if lines.refutes(fs) and not lines.may_be_flicker:
        other = []  # Every frequency is off until the rate is mended.
    echoes = [
        at for at in left if is_multiple(at, other, fs) and left[at] < _source(at, other, left, fs)
    ]
    swamped = drowned or hum.swamps
    imitated = [
        index
        for index, target in enumerate(targets)
        if (swamped or any(is_multiple(at, [target], fs, range(1, 5)) for at in mains))
        and not any(_near(at, [target]) for at in left)
    ]
    above = [at for at in hum.at[:1] if at > _HIGHEST_RESPONSE_HZ]
    return lines._replace(
        other=tuple(other),
        foreign=(*hum.at, *own, *other, *echoes),
        mains=(*mains, *above),
        imitated=tuple(imitated),
        own=any(_among(peak, own) for peak in peaks),
        swamped=swamped,
    )


def _rate(
    peaks: Mapping[float, float], hertz: Floats, power: Floats, fs: float, targets: Sequence[float]
) -> StrayLines:
    """What mains says of the rate, unless its line is a response's or a device's own."""
    found = misplaced_mains(hertz, power, fs)
    if found is None:
        return StrayLines()
    line, likely_fs = found
    lower = [peak for peak in peaks if peak < line - 1]
    slight = abs(likely_fs / fs - 1) <= SLIGHT_RATE_ERROR
    # At the true rate, a response falls onto its target. Over a few percent that proves nothing:
    # a line at 13 Hz, with its harmonic taken for mains, would land on a target at 12.5 Hz.
    moved = [at for each in targets if not _near(at := each * fs / likely_fs, targets)]
    confirmed = not slight and any(
        line_at(hertz, power, at, 0)[1] >= _CONFIRMING_HEIGHT
        for at in moved
        if at < hertz[-2] and abs(at - line) > 1
    )
    responses = [peak for peak in lower if _near(peak, targets)]
    echo = is_multiple(line, [*lower, *(targets if slight else ())], fs) or _near(line, targets)
    own = _among(line, _devices_own(peaks, fs, targets))
    if own or is_multiple(line, responses, fs, range(2, 9)) or (echo and not confirmed):
        return StrayLines()
    may_be_flicker = line <= _HIGHEST_RESPONSE_HZ and not confirmed
    return StrayLines(mains_at=round(line, 1), likely_fs=likely_fs, may_be_flicker=may_be_flicker)


def _devices_own(peaks: Mapping[float, float], fs: float, targets: Sequence[float]) -> list[float]:
    if round(fs) == _CYTON_RATE and not _among(_CYTON_LINE, targets):
        return [_CYTON_LINE]
    if round(fs) != _MUSE_RATE:
        return []
    on_comb = [peak for peak in peaks if _among(peak, _MUSE_COMB, 0.08)]
    if len(on_comb) >= 3 and any(_among(peak, _MUSE_LINES[1:2], 0.08) for peak in on_comb):
        return [line for line in _MUSE_COMB if _among(line, on_comb) or line in _MUSE_LINES]
    seen = any(
        _among(peak, _MUSE_LINES, 0.08) and not _among(peak, targets, 0.04) for peak in peaks
    )
    return list(_MUSE_LINES) if seen else []


def _unexplained(peaks: Mapping[float, float], targets: Sequence[float], fs: float) -> list[float]:
    """The peaks that are not at a target, nor a harmonic of a line that is really there."""
    responses = [peak for peak in peaks if _near(peak, targets)]
    # Close-packed targets hide each other's lines, so their absence says nothing.
    crowded = bool((np.diff(sorted(targets)) <= _CROWDED_HZ).any())
    bases = [*responses, *targets] if responses or crowded else []
    other: list[float] = []
    for peak in peaks:
        # A screen lights its target once a frame, which mirrors each line about its 60 Hz.
        mirrored = is_multiple(60 - peak, bases, 1e6, range(1, 5))
        # Beside responses, lesser lines are what the screen and the cortex make of them.
        above = RHYTHMS_BELOW_HZ if bases else _USUAL_FLICKER_HZ
        lesser = peaks[peak] < _BESIDE_RESPONSES and peak > above
        explained = peak in responses or mirrored or is_multiple(peak, [*other, *bases], fs)
        if not (explained or lesser):
            other.append(peak)
    # Some people answer a target mostly at twice its frequency.
    doubled = (
        peaks[peak] < _BEYOND_DOUBT and is_multiple(peak, targets, fs, range(2, 3))
        for peak in other
    )
    return [] if all(doubled) else other


def _source(line: float, other: Sequence[float], peaks: Mapping[float, float], fs: float) -> float:
    """How high a harmonic of the `other` lines may stand at `line`."""
    return 3 * max(peaks[base] for base in other if is_multiple(line, [base], fs))


def _near(line: float, targets: Sequence[float]) -> bool:
    return any(abs(line - target) <= REACH * target + 0.01 for target in targets)


def _among(line: float, places: Sequence[float], within: float = _SAME_HZ) -> bool:
    return any(abs(line - place) <= within for place in places)
