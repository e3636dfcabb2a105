"""A raster read at the samples: bilinearly, from those of the four nearest centres that lie on their own side."""

from __future__ import annotations

import copy
from typing import Callable

import numpy as np

from ..data.affine_grid import AffineGrid
from ..data.grid import Grid, Tile
from ..data.samples import Places
from ..geometry.ordering import probes
from ..geometry.vectors import length
from ..lines.problem import Problem

CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
_HAIR = 1e-3  # of a cell


class Readings:
    """The arrays have a row for each of the problem's samples that lies on the raster."""

    def __init__(
        self,
        problem: Problem,
        grid: Grid | AffineGrid,
        xy: np.ndarray,
        to_plane: Callable[[np.ndarray], np.ndarray],
        observed: np.ndarray | None = None,
    ) -> None:
        """`xy` are the problem's samples in the raster's coordinates, and `to_plane` leads back from those.

        `observed` is what the raster estimates, if that is not the samples' values.
        """
        self._observed = problem.samples.values if observed is None else observed
        self.problem, self.grid, self._to_plane = problem, AffineGrid.of(grid), to_plane
        self.size = np.array([grid.columns, grid.rows])
        position = self.grid.in_cells(xy)
        column, row = position.T
        on_raster = np.flatnonzero((column >= 0) & (column <= grid.columns) & (row >= 0) & (row <= grid.rows))
        self.samples = on_raster[np.argsort(row[on_raster], kind="stable")]
        self.position = position[self.samples]
        self._first = np.floor(self.position - 0.5).astype(np.intp)
        self._rows = self._first[:, 1].copy()
        self.is_hidden = np.zeros((len(self.samples), 4), bool)
        self.cell_diagonal = 0.0
        if len(self.samples):
            some = probes(self._first, 1000)
            diagonals = [length(self.locate(some + CORNERS[a]) - self.locate(some + CORNERS[3 - a])) for a in (0, 1)]
            self.cell_diagonal = float(np.nanmedian(np.maximum(*diagonals)))
            self._hide_beyond_faults(float(np.nanmax(diagonals)))
        self._totals = np.zeros((2, len(self.samples)))

    def locate(self, cells: np.ndarray) -> np.ndarray:
        """The centres of [cell, (column, row)], in the problem's coordinates."""
        return self.problem.to_local(self._to_plane(self.grid.at(cells + 0.5)))

    def _hide_beyond_faults(self, reach: float) -> None:
        if (faults := self.problem.faults) is not None:
            xy = self.problem.samples.xy[self.samples]
            near = np.flatnonzero(faults.network.segments.clearance(xy, 2 * reach) <= 2 * reach)
            if len(near):
                ends = np.repeat(xy[near], 4, 0)
                centres = self.locate(self.corners(near)[0].reshape(-1, 2))
                centres = np.where(np.isfinite(centres), centres, ends)
                self.is_hidden[near] = faults.separate(ends, centres).reshape(-1, 4)

    def corners(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[sample, corner, (column, row)] and their weights, which are 0 beyond a fault or the raster."""
        cells = self._first[rows, None] + CORNERS
        x, y = (self.position[rows] - 0.5 - self._first[rows]).T
        # Never quite 0, so that a sample on a row of centres is still read where a fault hides that row.
        weights = np.column_stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y]) + 1e-13
        column, row = cells[..., 0], cells[..., 1]
        is_inside = (column >= 0) & (column < self.grid.columns) & (row >= 0) & (row < self.grid.rows)
        return cells, weights * (is_inside & ~self.is_hidden[rows])

    def add(self, tile: Tile, values: np.ndarray) -> None:
        """Each tile once. NaN is no data."""
        start, stop = np.searchsorted(self._rows, [tile.row - 1, tile.row + tile.rows])
        column = self._first[start:stop, 0] - tile.column
        rows = start + np.flatnonzero((column >= -1) & (column < tile.columns))
        cells, weights = self.corners(rows)
        column, row = cells[..., 0] - tile.column, cells[..., 1] - tile.row
        found = values.take(row * tile.columns + column, mode="clip")
        is_used = (column >= 0) & (column < tile.columns) & (row >= 0) & (row < tile.rows) & np.isfinite(found)
        weights *= is_used
        self._totals[:, rows] += np.einsum("sc,sc->s", weights, np.where(is_used, found, 0)), weights @ np.ones(4)

    def beside_centres(self) -> tuple[np.ndarray, Places]:
        """The cells whose centre is a sample, and a place a hair from each, on its own side of any fault."""
        rows = np.flatnonzero((np.abs(self.position % 1 - 0.5) < _HAIR / 2).all(1))
        cells, samples = self.position[rows].astype(np.intp), self.problem.samples.take(self.samples[rows])
        if not len(rows):
            return cells, Places(samples.xy)
        xy, other = (self.locate(cells + sign * _HAIR * np.array([np.cos(1), np.sin(1)])) for sign in (1, -1))
        if self.problem.faults is not None:
            xy = np.where(self.problem.faults.separate(samples.xy, xy)[:, None], other, xy)
        return cells, Places(self.problem.to_plane(xy))

    def errors(self) -> np.ndarray:
        """Map − sample, for all of the problem's samples. NaN where the map has no value."""
        errors = np.full(len(self.problem.samples), np.nan)
        with np.errstate(invalid="ignore"):
            errors[self.samples] = self._totals[0] / self._totals[1] - self._observed[self.samples]
        return errors

    def unread(self) -> Readings:
        """For another raster on the same grid."""
        fresh = copy.copy(self)
        fresh._totals = np.zeros_like(self._totals)
        return fresh
