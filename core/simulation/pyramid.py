"""The order in which a grid is simulated: from a coarse lattice to ever finer ones, in blocks.

Each level has twice the density of the one before, whose nodes are those of its even rows and columns. Its other nodes
are drawn a block at a time, row by row, given the coarser nodes round the block and the finer ones above and to the
left. A level runs only a little ahead of the next, so none is ever whole in memory.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

BLOCK = 8  # nodes a side
_COARSE_HALO, _FINE_HALO = 3, 3  # in the nodes of their own levels
MARGIN = 2 * _COARSE_HALO
_MOST_AT_THE_TOP = 18**2  # with these margins, a level of 18 nodes a side has another as large above it


def _nodes(rows: range, columns: range) -> np.ndarray:
    return np.array([(column, row) for row in rows for column in columns], np.intp).reshape(-1, 2)


def _fine(nodes: np.ndarray) -> np.ndarray:
    return nodes[(nodes % 2).any(1)]


NEW = _fine(_nodes(range(BLOCK), range(BLOCK)))  # as (column, row) from the block's first node


def stencil(is_first_row: bool, is_first: bool, is_last: bool, is_shared: bool) -> np.ndarray:
    """The nodes that a block is drawn from, likewise. One that is solved for each block anew is smaller."""
    margin = MARGIN if is_shared else MARGIN - 2
    coarse = range(-margin, BLOCK + margin, 2)
    left, right = -_FINE_HALO * (not is_first), BLOCK + _FINE_HALO * (not is_last)
    above = _nodes(range(-_FINE_HALO * (not is_first_row), 0), range(left, right))
    return np.concatenate([_nodes(coarse, coarse), _fine(above), _fine(_nodes(range(BLOCK), range(left, 0)))])


class Level(NamedTuple):
    step: int  # cells from one node to the next
    first: int  # the cell of its first node, in both directions. All but the finest begin outside the grid
    rows: int
    columns: int

    @property
    def blocks(self) -> tuple[int, int]:
        """Down and across."""
        return -(-self.rows // BLOCK), -(-self.columns // BLOCK)

    def cells(self, nodes: np.ndarray) -> np.ndarray:
        return self.first + self.step * nodes

    @property
    def nodes(self) -> np.ndarray:
        return _nodes(range(self.rows), range(self.columns))


def levels_of(rows: int, columns: int) -> list[Level]:
    """The grid first. The last is small enough to be drawn at once."""
    levels = [Level(1, 0, rows, columns)]
    while (level := levels[-1]).rows * level.columns > _MOST_AT_THE_TOP:
        down, across = (count * BLOCK // 2 + MARGIN for count in level.blocks)
        levels.append(Level(2 * level.step, level.first - MARGIN * level.step, down, across))
    return levels


def schedule(levels: list[Level]) -> Iterator[tuple[int, int]]:
    """Each level's rows of blocks, as late as they can come."""
    done = [0] * len(levels)

    def up_to(level: int, rows: int) -> Iterator[tuple[int, int]]:
        while level < len(levels) - 1 and done[level] * BLOCK < rows:
            yield from up_to(level + 1, (done[level] + 1) * BLOCK // 2 + MARGIN)
            yield level, done[level]
            done[level] += 1

    return up_to(0, levels[0].rows)


class Strip:
    """The nodes about one row of blocks, with a margin all round: [row, column, realisation]."""

    def __init__(self, level: Level, realisations: int) -> None:
        self.width = level.blocks[1] * BLOCK + 2 * MARGIN
        self.values = np.zeros((BLOCK + 2 * MARGIN, self.width, realisations))
        self._coarse: list[np.ndarray] = []  # the rows of the coarser level that are still needed

    def feed(self, rows: np.ndarray) -> None:
        self._coarse += list(rows[:, : self.width // 2].copy())

    def advance(self) -> None:
        self.values[:MARGIN] = self.values[BLOCK : BLOCK + MARGIN]
        for target, row in zip(self.values[::2], self._coarse):
            target[::2] = row
        del self._coarse[: BLOCK // 2]

    def slots(self, nodes: np.ndarray) -> np.ndarray:
        """Of these nodes of the first block, in `values` with its first two axes as one."""
        return (nodes + MARGIN) @ [1, self.width]

    @property
    def rows(self) -> np.ndarray:
        return self.values[MARGIN:-MARGIN, MARGIN:-MARGIN]
