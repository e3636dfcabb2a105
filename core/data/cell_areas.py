"""The areas of a raster's cells, in its plane or on the ellipsoid. Positions are fractional (column, row)."""

from __future__ import annotations

import numpy as np

from ..geometry.ellipsoid import Ellipsoid
from .affine_grid import AffineGrid
from .grid import Tile


class CellAreas:
    """In the units of the coordinates, squared."""

    def __init__(self, grid: AffineGrid) -> None:
        self.grid = grid

    def of_tile(self, tile: Tile) -> np.ndarray:
        """[row, column]."""
        return np.full((tile.rows, tile.columns), self.grid.cell_area)

    def part_of_row(self, row: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        """The share of a cell's area that lies in this first fraction of its height."""
        return fraction

    def swept(self, start: np.ndarray, end: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """Each edge's term in the signed area of its ring. A ring's `origin` is near it, to spare digits."""
        return ((start + end) / 2 - origin)[:, 0] * (end - start)[:, 1] * self.grid.cell_area


class GlobeCellAreas(CellAreas):
    """Of a lon/lat raster, whose coordinates have `turn` units to the circle."""

    def __init__(self, grid: AffineGrid, ellipsoid: Ellipsoid, turn: float) -> None:
        super().__init__(grid)
        radians = tuple(each * 2 * np.pi / turn for each in grid.geotransform)
        self._angles, self._ellipsoid = AffineGrid(radians, grid.columns, grid.rows), ellipsoid

    def _belt(self, row: np.ndarray, to_row: np.ndarray) -> np.ndarray:
        """Of one column of a raster that is not rotated."""
        _, width, _, top, _, height = self._angles.geotransform
        return np.abs(self._ellipsoid.swept(width, top + row * height, width, top + to_row * height))

    def of_tile(self, tile: Tile) -> np.ndarray:
        if self.grid.is_rotated:
            areas = self._ellipsoid.density(self._angles.centres(tile)[:, 1]) * self._angles.cell_area
            return areas.reshape(tile.rows, tile.columns)
        rows = tile.row + np.arange(tile.rows)[:, None]
        return np.repeat(self._belt(rows, rows + 1), tile.columns, 1)

    def part_of_row(self, row: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        if self.grid.is_rotated:
            return fraction
        inner, parts = (fraction > 0) & (fraction < 1), fraction.copy()
        row = row[inner]
        whole = self._belt(row, row + 1)
        parts[inner] = self._belt(row, row + fraction[inner]) / np.where(whole > 0, whole, 1)
        return parts

    def swept(self, start: np.ndarray, end: np.ndarray, origin: np.ndarray) -> np.ndarray:
        lon, to_lon = ((each - origin) @ self._angles.steps[:, 0] for each in (start, end))
        areas = self._ellipsoid.swept(lon, self._angles.at(start)[:, 1], to_lon, self._angles.at(end)[:, 1])
        return areas * np.sign(np.linalg.det(self.grid.steps))
