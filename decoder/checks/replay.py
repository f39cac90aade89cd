"""Replay: do a headband's scores follow from its own samples, by its own method?"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from decoder.checks.continuity import Joint
from decoder.checks.gate import uncalibrated
from decoder.checks.observation import Observation, Replay
from decoder.filters import STOCK_RATE
from decoder.model import Model
from decoder.registry import create
from decoder.validation import Floats

# Headbands compute in 32-bit floats. Naming a fault takes a closer fit than clearing a headband,
# since many faults are tried and one might fit by chance.
_MATCH, _FAULT_FITS = 1e-3, 2e-4
_MISTAKEN_RATES = (32.0, 64.0, 100.0, 125.0, 128.0, 200.0, 250.0, 256.0, 512.0)
_CALIBRATED_METHODS = ("msetcca", "gcca")
# Samples times targets; far beyond any headband's memory, and it bounds ours.
_MOST_VALUES = 1 << 17
# How far, in standard deviations, an unseen second may plausibly move a score.
_UNSEEN_SECOND_Z = 4.0


class Outcome(NamedTuple):
    """A replay's result, with a sentence where one helps."""

    replay: Replay
    reason: str | None = None


MATCHED, UNAVAILABLE = Outcome("match"), Outcome("unavailable")
_MAY_BE_OLDER = Outcome(
    "unavailable",
    "The scores may be a second older than these samples, and that second was not sent; "
    "log every 4 s or more often to have them checked.",
)


def replay(packet: Observation, eeg: Floats, joint: Joint) -> Outcome:
    """Recompute the packet's scores from `eeg` (channels, samples).

    Scores can be one second older than the samples beside them. `joint` may hold that second, but
    only an overlap proves that it is the right one.
    """
    if not packet.scores or not packet.fs or eeg.size * len(packet.scores) > _MOST_VALUES:
        return UNAVAILABLE
    method = packet.method.lower() if packet.method else None
    frequencies, claimed = tuple(packet.scores), np.array(list(packet.scores.values()), dtype=float)
    try:
        if method in _CALIBRATED_METHODS:
            return _replay_calibrated(packet, method, eeg, joint)
        if method not in (None, "cca"):
            return Outcome("unavailable", "The method that the headband declares is not replayed.")
        windows = _versions(eeg, packet.fs, joint.second_before)
        return _replay_cca(packet, packet.fs, windows, frequencies, claimed, not joint.overlaps)
    except ValueError as error:
        return Outcome("unavailable", f"The scores cannot be replayed. {error}")


def plainly_match(packets: Sequence[Observation], eeg: Floats) -> list[bool]:
    """The usual case, in one batch: which packets carry stock CCA's scores of their own samples.

    The packets share a set-up; `eeg` is (packets, channels, samples). The rest need `replay`.
    """
    frequencies, fs = tuple(packets[0].frequencies), packets[0].fs
    if not fs or eeg.shape[1] > 1 or not 0 < len(frequencies) * eeg.shape[2] <= _MOST_VALUES:
        return [False] * len(packets)
    claimed = np.full((len(packets), len(frequencies)), np.nan)
    for row, packet in zip(claimed, packets, strict=True):
        if packet.scores and len(packet.scores) == len(row) and packet.method in (None, "cca"):
            row[:] = [packet.scores.get(frequency, np.nan) for frequency in frequencies]
    close = np.abs(stock_cca(eeg[:, 0], frequencies, fs) - claimed) <= _MATCH
    return (close.all(axis=1) & eeg[:, 0].any(axis=1)).tolist()


def stock_cca(windows: Floats, frequencies: tuple[float, ...], fs: float) -> Floats:
    """The stock firmware's scores, (windows, targets): one channel, one harmonic, no centring."""
    projections = windows @ _stock_basis(frequencies, fs, windows.shape[-1])
    explained = projections[:, ::2] ** 2 + projections[:, 1::2] ** 2
    return np.sqrt(explained / ((windows**2).sum(axis=1, keepdims=True) + 1e-300))


@lru_cache(maxsize=64)
def _stock_basis(frequencies: tuple[float, ...], fs: float, samples: int) -> Floats:
    """(samples, 2 × targets): an orthonormal sine and cosine for each target."""
    angle = 2 * np.pi * np.outer(frequencies, np.arange(1, samples + 1)) / fs
    vectors, sizes, _ = np.linalg.svd(np.stack([np.sin(angle), np.cos(angle)], -1), False)
    vectors *= (sizes > 1e-6)[:, None, :]
    return np.ascontiguousarray(vectors.transpose(1, 0, 2).reshape(samples, -1))


def _fits(scores: Floats, claimed: Floats, tolerance: float) -> bool:
    """Whether any row of `scores` equals the claimed ones; NaN equals nothing."""
    return bool(np.abs(scores - claimed).max(axis=1).min() <= tolerance)


def _versions(eeg: Floats, fs: float, second_before: Floats | None) -> Floats:
    """(versions, channels, samples): the buffer now, and as it may have been a second earlier."""
    second = round(fs)
    if len(eeg) > 1 or not 0 < second <= eeg.shape[1]:
        return eeg[None]
    # A buffer starts as zeros, so early in a run the second before is known without being sent.
    openings = [np.zeros(second)] + ([] if second_before is None else [second_before])
    older = [np.concatenate([opening, eeg[0, :-second]]) for opening in openings]
    return np.array([eeg[0], *older])[:, None]


def _replay_cca(
    packet: Observation,
    fs: float,
    windows: Floats,
    frequencies: tuple[float, ...],
    claimed: Floats,
    past_unseen: bool,
) -> Outcome:
    declared = packet.method is not None
    if not np.ptp(windows[0]):
        return Outcome("unavailable", "The samples are constant, so they imply no scores.")
    candidates = []
    for scores in _cca_variants(windows, frequencies, fs, declared):
        if _fits(scores, claimed, _MATCH):
            return MATCHED
        candidates.append(scores)
    for scores in candidates:
        if _fits(np.sort(scores), np.sort(claimed), _FAULT_FITS):
            return _wrong_keys(scores, claimed, frequencies)
    if windows.shape[1] == 1 and (rate := _mistaken_rate(windows[:, 0], frequencies, claimed)):
        return Outcome(
            "mismatch",
            f"The headband scores its samples as if they were taken at {rate:g} Hz, "
            f"but they are declared at {fs:g} Hz.",
        )
    if packet.stock_chain and past_unseen and _could_be_older(windows[0], frequencies, claimed):
        return _MAY_BE_OLDER
    if not declared:
        return Outcome(
            "unavailable",
            "CCA on these samples does not give the headband's scores, which may come from a "
            "calibrated method.",
        )
    return Outcome("mismatch", "The headband declares CCA, but its scores are not CCA's.")


def _cca_variants(
    windows: Floats, frequencies: tuple[float, ...], fs: float, declared: bool
) -> Iterator[Floats]:
    """Scores by each CCA that the packet may mean: the stock one, then the textbook ones."""
    if windows.shape[1] == 1:
        yield stock_cca(windows[:, 0], frequencies, fs)
    if declared:
        yield uncalibrated("cca", frequencies, fs).decision_function(windows)
        for harmonics in (2, 1):
            model = create("cca", frequencies=frequencies, fs=fs, harmonics=harmonics)
            yield model.decision_function(windows)


def _wrong_keys(scores: Floats, claimed: Floats, frequencies: tuple[float, ...]) -> Outcome:
    row = scores[np.abs(np.sort(scores) - np.sort(claimed)).max(axis=1).argmin()]
    # Name the highest score that is out of place.
    pairs = zip(row.argsort()[::-1], claimed.argsort()[::-1], strict=True)
    owner, key = next((owner, key) for owner, key in pairs if owner != key)
    return Outcome(
        "mismatch",
        "The headband's scores are under the wrong keys: the score for "
        f"{frequencies[owner]:g} Hz is reported as {frequencies[key]:g} Hz.",
    )


def _mistaken_rate(windows: Floats, frequencies: tuple[float, ...], claimed: Floats) -> float:
    """The rate at which stock CCA gives the claimed scores, or zero."""
    # A lone score would fit one of so many rates by chance.
    if len(claimed) > 1 and claimed.max() > 10 * _FAULT_FITS:
        for rate in _MISTAKEN_RATES:
            if _fits(stock_cca(windows, frequencies, rate), claimed, _FAULT_FITS):
                return rate
    return 0.0


def _could_be_older(eeg: Floats, frequencies: tuple[float, ...], claimed: Floats) -> bool:
    """Whether one unseen second like the others, ahead of these samples, could give the scores."""
    if len(eeg) > 1 or eeg.shape[1] % STOCK_RATE or eeg.shape[1] < 2 * STOCK_RATE:
        return False
    seconds = eeg.reshape(-1, STOCK_RATE)
    shared = stock_cca(eeg[:, :-STOCK_RATE], frequencies, STOCK_RATE)[0]
    noise = np.maximum(np.median(stock_cca(seconds, frequencies, STOCK_RATE), axis=0), 0.15)
    return bool((np.abs(claimed - shared) <= _UNSEEN_SECOND_Z * noise / len(seconds)).all())


def _replay_calibrated(packet: Observation, method: str, eeg: Floats, joint: Joint) -> Outcome:
    if packet.calibration is None or not packet.scores or not packet.fs:
        return Outcome(
            "unavailable", f"Replaying {method} needs the headband's own calibration trials."
        )
    frequencies = packet.frequencies
    if set(frequencies) != set(packet.scores):
        return Outcome("unavailable", "The scores are for other targets than the calibration.")
    claimed = np.array([packet.scores[frequency] for frequency in frequencies], dtype=float)
    trials, target = packet.calibration
    model = _fitted(method, frequencies, packet.fs, trials.astype(float).tobytes(), tuple(target))
    scores = model.decision_function(_versions(eeg, packet.fs, joint.second_before))
    # The stock firmware's GCCA reports half the published score.
    if _fits(scores, claimed, _MATCH) or (method == "gcca" and _fits(scores / 2, claimed, _MATCH)):
        return MATCHED
    if _fits(np.sort(scores), np.sort(claimed), _FAULT_FITS):
        return _wrong_keys(scores, claimed, frequencies)
    return Outcome(
        "mismatch", f"The headband declares {method}, but its calibration gives other scores."
    )


@lru_cache(maxsize=256)
def _fitted(
    method: str, frequencies: tuple[float, ...], fs: float, trials: bytes, target: tuple[int, ...]
) -> Model:
    """The model for a calibration, fitted once however many packets refer to it."""
    eeg = np.frombuffer(trials).reshape(len(target), 1, -1)
    return create(method, frequencies=frequencies, fs=fs).fit(eeg, target)
