"""How the lines and values of one set-up map on to sums that hold for any length of window."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoder.algebra import times
from decoder.filters import STOCK_RATE
from decoder.reference.band import WindowSetup
from decoder.reference.line_tests import ORDERS, TargetLines, lines_for
from decoder.validation import Floats, Indices

# The noise is kept at nodes 0.9 Hz apart around alpha, and 2 Hz apart at 30 Hz.
_NODE_OFFSET_HZ, _NODE_STEP = 5.0, 0.06
_LOWEST_HZ, _HIGHEST_HZ = 4.0, 70.0
# Lines closer than this many bins, plus a share of their frequency, leak into each other.
_LEAK_BINS, _LEAK_SHARE = 1.5, 0.01
_RIDGE = 0.01


def node_place(hertz: Floats | float) -> Floats:
    """Where frequencies lie among the nodes, of which the first is at 0."""
    return (
        np.log((np.asarray(hertz) + _NODE_OFFSET_HZ) / (_LOWEST_HZ + _NODE_OFFSET_HZ)) / _NODE_STEP
    )


@lru_cache(maxsize=64)
def count_nodes(fs: float) -> int:
    """How many nodes span the band at the sample rate `fs` (Hz)."""
    return max(int(node_place(min(_HIGHEST_HZ, 0.42 * fs))), 0) + 2


class Grid:
    """Everything that adapting needs of a set-up alone; get one from `grid_for`."""

    def __init__(self, setup: WindowSetup) -> None:
        self.lines = lines = lines_for(setup)
        self.band = band = lines.band
        self.seconds = setup.samples / setup.fs
        self.targets = len(setup.frequencies)
        self.slots = lines.order * self.targets + lines.target
        """(lines,): each line's place in a flat (orders, targets) array."""
        self.seen = self.by_order(np.ones((1, len(lines.hertz))))
        """(orders, targets, 1): one where there is such a line."""

        nodes = np.arange(count_nodes(setup.fs))[:, None]
        at_values, at_lines = (
            np.clip(node_place(f), 0, nodes[-1]) for f in (band.hertz, lines.hertz)
        )
        self.to_values = np.maximum(1 - abs(at_values - nodes), 0)
        """(nodes, values): linear interpolation."""
        self.to_lines = np.maximum(1 - abs(at_lines - nodes), 0)
        """(nodes, lines)"""
        by_order = self.by_order(self.to_lines).sum(axis=1)
        self.to_orders = by_order / np.maximum(by_order.sum(axis=1, keepdims=True), 1)
        """(orders, nodes): the mean over each order's lines."""
        bin_width = node_place(band.hertz + band.resolution) - node_place(band.hertz)
        kernel = np.exp(-2 * ((at_values - nodes) / np.maximum(bin_width, 1)) ** 2)
        self.from_values = kernel / kernel.sum(axis=0)
        """(nodes, values): how each value's noise is shared out."""

        reach = _LEAK_BINS * band.resolution + _LEAK_SHARE * lines.hertz
        near = abs(lines.hertz[:, None] - lines.hertz) < reach
        self.apart = 1.0 - (near @ (lines.weights > 0))
        """(lines, targets): one where a response to the target leaves the line alone."""
        self._beside = _probes_beside(lines)
        self._probes = lines.probes.reshape(-1, len(band.hertz))
        self._members = np.repeat(lines.target, 2) == np.arange(self.targets)[:, None]
        self._duals = np.zeros_like(self._probes)
        for own in self._members:
            probes = self._probes[own]
            self._duals[own] = np.linalg.solve(
                probes @ probes.T + _RIDGE * np.eye(own.sum()), probes
            )
        self._taken = self._members @ (self._probes * self._duals)
        self.noise = 2 / band.left.sum()
        """The power of a line of white noise, in a row of length one."""

    def by_order(self, lines: NDArray[Any]) -> NDArray[Any]:
        """(..., rows, lines) to (..., orders, targets, rows), with zeros for absent lines."""
        *first, rows, _ = lines.shape
        dense = np.zeros((*first, len(ORDERS) * self.targets, rows), lines.dtype)
        dense[..., self.slots, :] = lines.mT
        return dense.reshape(*first, len(ORDERS), self.targets, rows)

    def amplitudes(self, rows: Floats) -> NDArray[np.complex128]:
        """(..., values) to each line's complex amplitude, (..., lines)."""
        return times(rows, self._probes.T).view(np.complex128)

    def power_beside(self, rows: Floats) -> Floats:
        """(..., lines): the mean power one bin below and one bin above each line."""
        parts = np.square(times(rows, self._beside))
        return parts.reshape(*rows.shape[:-1], 4, len(self.slots)).sum(axis=-2)

    def without(
        self, rows: Floats, lines: NDArray[np.complex128], target: Indices, share: Floats
    ) -> tuple[Floats, Floats]:
        """Take a `share` of each window's `target` out of its `rows`, whose amplitudes are `lines`.

        Also the share of each value's noise that is left, (windows, values).
        """
        share = share[:, None]
        taken = lines.view(float) * (share * self._members[target])[:, None]
        left = np.maximum(self.band.left - share * (2 - share) * self._taken[target], 0.02)
        return rows - times(taken, self._duals), left


def _probes_beside(lines: TargetLines) -> Floats:
    """(values, 4 × lines), blind to the line itself, and scaled to give the mean of two bins."""
    band, probes = lines.band, lines.probes[:, None]
    hertz = lines.hertz[:, None] + np.array([-1, 1]) * band.resolution
    waves = band.sinusoids(hertz) * band.covers(hertz)[..., None, None]
    waves = (waves - waves @ probes.mT @ probes).reshape(len(hertz), 4, len(band.hertz))
    waves /= np.sqrt(np.maximum((waves**2).sum(axis=(1, 2), keepdims=True), 1) / 2)
    return waves.swapaxes(0, 1).reshape(-1, len(band.hertz)).T.copy()


_small_grids, _large_grids = lru_cache(maxsize=192)(Grid), lru_cache(maxsize=16)(Grid)
# Early stopping on stock headbands needs five lengths at 64 places, of about 0.2 MB each.
_stock_grids = lru_cache(maxsize=384)(Grid)


def grid_for(setup: WindowSetup) -> Grid:
    """The shared `Grid` of a set-up. Few are kept of the large ones."""
    target_seconds = len(setup.frequencies) * setup.samples / setup.fs
    if target_seconds > 16:
        return _large_grids(setup)
    is_stock = setup.restart is not None and setup.samples <= 4 * STOCK_RATE
    return _stock_grids(setup) if is_stock else _small_grids(setup)
