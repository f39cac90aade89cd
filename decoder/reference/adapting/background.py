"""What a wearer has at the targets' lines that is no response to them.

A response is narrow, and is there only while its target is looked at. So two things count against
a line: power in the bins beside it, as under an alpha peak, and power in the line itself while
the wearer clearly looks elsewhere, or rests. Someone who looks at one target for an hour shows
neither, and their response is never learned away.

Both are kept for the window's own sources and for the learned ones, whose tests err differently.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from decoder.reference.adapting.grid import Grid
from decoder.reference.adapting.sums import FADING, Sums, TallyPlace
from decoder.validation import Floats, Indices

# An excess counts only beyond this many standard errors.
_STANDING_ERRORS, _HUMP_ERRORS = 2.0, 0.7
# Noise makes the gaze seem to be elsewhere in up to this share of windows. On so few, a line may
# be a steady response, and only so much is held against it.
_CHANCE_ELSEWHERE, _MOST_ON_CHANCE = 0.06, 0.7


class Excess(NamedTuple):
    """The noise to expect over what a window's own spectrum suggests."""

    rows: Floats
    """(wearers, sources, lines), for the window's own sources and then the learned ones."""
    standing: Floats
    """(wearers, orders, targets, 1), for the learned ones, with no regard to what lies beside."""


def standing(sums: Sums) -> Floats:
    """(wearers, 2, orders × targets): how far a line stands out when it should not, over noise."""
    totals = sums.standing.astype(float)
    count = totals[:, :1] + 1
    mean = np.maximum(totals[:, 1:] - _STANDING_ERRORS * np.sqrt(count), 0) / count
    windows = (1 - FADING ** sums.tally[:, TallyPlace.WINDOWS, None, None].astype(float)) / (
        1 - FADING
    )
    credible = np.minimum(np.maximum(totals[:, :1] / (_CHANCE_ELSEWHERE * windows + 1) - 1, 0), 1)
    return np.maximum(np.minimum(mean, _MOST_ON_CHANCE), credible * mean)


def may_stand(sums: Sums, height: float) -> bool:
    """False if `standing` is surely within `height` for the first wearer's own sources."""
    counts, totals, _ = sums.standing[0].tolist()
    return any(total > height * (count + 1) for count, total in zip(counts, totals, strict=True))


def excess(sums: Sums, grid: Grid, blind_sources: int) -> Excess:
    """What to divide the power of each line by."""
    totals, lines = sums.humps.astype(float), 1 + standing(sums)
    count, groups = totals[:, :1], sums.strength.shape[-1]
    humps = 1 + (totals[:, 1:] - _HUMP_ERRORS * np.sqrt(count)) / (count + 0.5)
    both = np.maximum(humps, lines.repeat(groups, axis=1))
    rows = both.take(_places(blind_sources, groups), axis=1).take(grid.slots, axis=2)
    return Excess(rows, lines[:, 1].reshape(-1, *grid.seen.shape))


def learn_standing(
    sums: Sums, grid: Grid, elsewhere: Floats, surprise: Floats, shares: Floats
) -> None:
    """Add each line's `surprise` above its mean on noise, as far as the gaze was `elsewhere`.

    `surprise` is (wearers, sources, lines), and the window's own sources have these `shares`.
    """
    own, added = shares.shape[1], np.ones((len(shares), 3, len(grid.slots)))
    added[:, 1:2], added[:, 2] = shares[:, None] @ surprise[:, :own], surprise[:, own]
    sums.standing[..., grid.slots] += added * elsewhere[:, None]


def learn_humps(sums: Sums, grid: Grid, surprise: Floats, blind_sources: int) -> None:
    """Add the `surprise` beside each line, above its mean on noise: (wearers, sources, lines)."""
    added = _means(blind_sources, sums.strength.shape[-1]) @ surprise
    added[:, 0] = 1
    sums.humps[..., grid.slots] += added


@lru_cache(maxsize=32)
def _places(blind_sources: int, groups: int) -> Indices:
    """Each source's sum. A window's own are pooled as the first, the next two, and the rest."""
    pooled = np.minimum((np.arange(blind_sources) + 1) // 2, groups - 1)
    return np.concatenate([pooled, groups + np.arange(groups)])


@lru_cache(maxsize=32)
def _means(blind_sources: int, groups: int) -> Floats:
    """(1 + sums, sources), with a first row of zeros for the count."""
    members = _places(blind_sources, groups) == np.arange(-1, 2 * groups)[:, None]
    return members / np.maximum(members.sum(axis=1, keepdims=True), 1)
