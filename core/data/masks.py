"""Which cells of a tile lie inside polygons, or are touched by lines.

Both are scan-line fills: each edge leaves +1 or −1 in the rows that it crosses, and a running total along a row gives
the answer. For polygons that total is the winding number of the cell's centre, and inside is where it is not 0.
For lines it counts the edges whose stretch in that row meets the cell.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.vectors import cross
from ..support.ragged import expand, slices
from .affine_grid import AffineGrid
from .grid import Grid, Tile


class _Edges:
    def __init__(self, grid: Grid | AffineGrid, parts: Sequence[np.ndarray]) -> None:
        self._grid = grid
        self._start = grid.in_cells(np.concatenate([part[:-1, :2] for part in parts]))
        self._end = grid.in_cells(np.concatenate([part[1:, :2] for part in parts]))
        self._top = np.minimum(self._start[:, 1], self._end[:, 1])
        self._bottom = np.maximum(self._start[:, 1], self._end[:, 1])

    def _by_row(self, first: np.ndarray, stop: np.ndarray, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
        first, stop = (np.clip(rows, tile.row, tile.row + tile.rows).astype(np.intp) for rows in (first, stop))
        return expand(first, np.maximum(stop - first, 0))

    def _column_at(self, edge: np.ndarray, row: np.ndarray, level: float) -> np.ndarray:
        """`level` is the fraction to use on an edge that runs along the rows."""
        start, along = self._start[edge], self._end[edge] - self._start[edge]
        fraction = np.divide(
            row - start[:, 1], along[:, 1], out=np.full(len(edge), float(level)), where=along[:, 1] != 0
        )
        return start[:, 0] + np.clip(fraction, 0, 1) * along[:, 0]

    @staticmethod
    def _running_total(tile: Tile, row: np.ndarray, column: np.ndarray, change: np.ndarray) -> np.ndarray:
        slot = (row - tile.row) * (tile.columns + 1) + np.clip(column - tile.column, 0, tile.columns).astype(np.intp)
        return np.bincount(slot, change, tile.rows * (tile.columns + 1)).reshape(tile.rows, -1).cumsum(1)[:, :-1]


class Polygons(_Edges):
    """Each polygon is its outer ring, then its holes. They may overlap."""

    def __init__(self, grid: Grid | AffineGrid, polygons: Sequence[Sequence[np.ndarray]]) -> None:
        self.polygons, rings = polygons, []
        for polygon in polygons:
            for position, ring in enumerate(polygon):
                xy = ring[:, :2] - ring[0, :2]
                counter_clockwise = cross(xy[:-1], xy[1:]).sum() >= 0
                rings.append(ring if counter_clockwise == (position == 0) else ring[::-1])
        super().__init__(grid, rings)

    def hold(self, tile: Tile) -> np.ndarray:
        """[row, column], for the cells' centres."""
        edge, row = self._by_row(np.ceil(self._top - 0.5), np.ceil(self._bottom - 0.5), tile)
        winding = np.sign(self._end[edge, 1] - self._start[edge, 1])
        return self._running_total(tile, row, np.ceil(self._column_at(edge, row + 0.5, 0) - 0.5), winding) != 0

    def contain(self, xy: np.ndarray) -> np.ndarray:
        """For any points."""
        column, row = self._grid.in_cells(xy).T
        order, winding = np.argsort(row), np.zeros(len(xy))
        first, stop = np.searchsorted(row[order], [self._top, self._bottom])
        for part in slices(len(first), 1e6 * len(first) / (np.sum(stop - first) + 1)):
            edge, slot = expand(first[part], (stop - first)[part])
            edge, point = edge + part.start, order[slot]
            is_before = self._column_at(edge, row[point], 0) <= column[point]
            winding += np.bincount(point, is_before * np.sign(self._end[edge, 1] - self._start[edge, 1]), len(xy))
        return winding != 0


class Strokes(_Edges):
    def __init__(self, grid: Grid | AffineGrid, parts: Sequence[np.ndarray], slack: float = 1e-9) -> None:
        """`slack` is how near a line must come to a cell, in cells."""
        super().__init__(grid, parts)
        self._slack = slack

    def touch(self, tile: Tile) -> np.ndarray:
        """[row, column]. A line along a border or through a corner touches the cells on both sides."""
        slack = self._slack
        edge, row = self._by_row(np.floor(self._top - slack), np.floor(self._bottom + slack) + 1, tile)
        ends = self._column_at(edge, row - slack, 0.0), self._column_at(edge, row + 1 + slack, 1.0)
        columns = np.concatenate([np.floor(np.minimum(*ends) - slack), np.floor(np.maximum(*ends) + slack) + 1])
        return self._running_total(tile, np.tile(row, 2), columns, np.repeat([1, -1], len(row))) > 0
