"""Sums over many cells from a few: single cells near a place of interest, and ever larger squares far from it.

The squares are those of a quadtree, opened while they look large from that place, as in Barnes and Hut (1986), A
hierarchical O(N log N) force-calculation algorithm, Nature 324. Each has the whole mass of its cells, and one cell that
stands for them: a heavy one near their centre of mass.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.ordering import z_order_codes
from ..geometry.vectors import bounds, length
from ..support.monitor import checkpoint
from ..support.ragged import expand, run_starts

_BITS = 30  # of each coordinate in a code


class Nodes(NamedTuple):
    cell: np.ndarray
    mass: np.ndarray
    is_single: np.ndarray


class _Level(NamedTuple):
    side: float
    bounds: np.ndarray  # square i holds the ordered cells from bounds[i] up to bounds[i + 1]
    cell: np.ndarray
    mass: np.ndarray


class Quadtree:
    def __init__(self, xy: np.ndarray, mass: np.ndarray) -> None:
        """Every mass is above 0."""
        self._xy, self._levels = xy, []
        low, high = bounds(xy)
        side = float((high - low).max()) or 1.0
        codes = z_order_codes(xy, low, side)
        order = np.argsort(codes, kind="stable")
        codes, xy, mass = codes[order], xy[order], mass[order]
        for depth in range(_BITS + 1):
            checkpoint()
            starts = np.flatnonzero(np.diff(codes >> 2 * (_BITS - depth), prepend=-1))
            edges, total = np.append(starts, len(xy)), np.add.reduceat(mass, starts)
            counts, width = np.diff(edges), side / 2**depth
            centre = np.add.reduceat(xy * mass[:, None], starts) / total[:, None]
            # width²/6 is the mean squared distance within a square, so nearness counts no more than it should.
            merit = mass / (length(xy - np.repeat(centre, counts, 0)) ** 2 + width**2 / 6)
            self._levels.append(_Level(width, edges, order[best_of_runs(merit, starts)], total))
            if len(starts) == len(xy):
                break

    def around(self, centre: np.ndarray, radius: float, opening: float) -> Nodes:
        """They cover every cell once, and are equally fine throughout this circle.

        `opening` is the most that a square's side may be of its distance.
        """
        parts, squares = [], np.arange(len(self._levels[0].cell))
        for level, finer in zip(self._levels, [*self._levels[1:], None]):
            is_single = level.bounds[squares + 1] - level.bounds[squares] == 1
            distance = np.maximum(length(self._xy[level.cell[squares]] - centre), radius)
            is_opened = (level.side > opening * distance) & ~is_single & (finer is not None)
            kept, opened = squares[~is_opened], squares[is_opened]
            parts.append((level.cell[kept], level.mass[kept], is_single[~is_opened]))
            if finer is None or not len(opened):
                break
            first, stop = np.searchsorted(finer.bounds, [level.bounds[opened], level.bounds[opened + 1]])
            squares = expand(first, stop - first)[1]
        return Nodes(*map(np.concatenate, zip(*parts)))


def best_of_runs(merit: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The index of the first highest merit in each run."""
    run = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(merit)))
    best = np.flatnonzero(merit == np.maximum.reduceat(merit, starts)[run])
    return best[run_starts(run[best])]
