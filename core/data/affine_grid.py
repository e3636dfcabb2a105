"""The cells of any raster, which need not be north-up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .grid import TILE_SIZE, Box, Grid, Tile, tiles_of


@dataclass(frozen=True)
class AffineGrid:
    geotransform: tuple[float, ...]  # as GDAL has it
    columns: int
    rows: int

    @classmethod
    def of(cls, grid: Grid | AffineGrid) -> AffineGrid:
        return cls(grid.geotransform, grid.columns, grid.rows)

    @property
    def corner(self) -> np.ndarray:
        return np.array(self.geotransform[::3])

    @property
    def steps(self) -> np.ndarray:
        """[to the next column or to the next row, xy]."""
        return np.reshape(self.geotransform, (2, 3))[:, 1:].T

    @property
    def is_rotated(self) -> bool:
        return bool(self.geotransform[2] or self.geotransform[4])

    @property
    def cell_area(self) -> float:
        (a, b), (c, d) = self.steps.tolist()
        return float(abs(a * d - b * c))

    @property
    def box(self) -> Box:
        return Box.around(self.at(Box(0, self.columns, 0, self.rows).outline()))

    def in_cells(self, xy: np.ndarray) -> np.ndarray:
        """Fractional (column, row), counted from the first cell's outer corner."""
        return (xy - self.corner) @ np.linalg.inv(self.steps)

    def at(self, cells: np.ndarray) -> np.ndarray:
        """The inverse of `in_cells`."""
        return self.corner + cells @ self.steps

    def centres(self, tile: Tile) -> np.ndarray:
        """[cell, xy], row by row."""
        return self.at(tile.cells() + 0.5)

    def tiles(self, size: int = TILE_SIZE) -> Iterator[Tile]:
        return tiles_of(self.rows, self.columns, size)
