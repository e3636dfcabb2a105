"""A raster as grid formats want it: rows from the north and columns from the west, before any rotation."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from osgeo import gdal

from ..core.data.affine_grid import AffineGrid
from ..core.data.grid import TILE_SIZE
from ..core.formats.grid_nodes import Lattice
from ..core.support.monitor import Monitor, checkpoint
from ..core.support.ragged import slices


def _directions(grid: AffineGrid) -> tuple[int, int]:
    """−1 where the columns, and where the rows, must be taken backwards."""
    (a, b), (c, d) = grid.steps.tolist()
    across = -1 if a < 0 and not grid.is_rotated else 1
    return across, 1 if across * (a * d - b * c) < 0 else -1


def lattice_of(grid: AffineGrid) -> Lattice:
    directions = np.array(_directions(grid))
    left, top = grid.at((directions < 0) * [grid.columns, grid.rows]).tolist()
    (a, b), (c, d) = (grid.steps * directions[:, None]).tolist()
    return Lattice.of_cells((left, a, c, top, b, d), grid.columns, grid.rows)


class UprightRaster:
    """Streams a GDAL dataset line by line, with NaN for nodata."""

    def __init__(self, dataset: Any, monitor: Monitor) -> None:
        self.dataset, self.monitor = dataset, monitor
        grid = AffineGrid(dataset.GetGeoTransform(), dataset.RasterXSize, dataset.RasterYSize)
        self.lattice, (self._across, self._down) = lattice_of(grid), _directions(grid)
        nodata = dataset.GetRasterBand(1).GetNoDataValue()
        # For formats that let us choose. No raster without a code has values this low.
        self.nodata = float(np.finfo(np.float32).min if nodata is None or math.isnan(nodata) else nodata)
        self.is_integer = "Float" not in gdal.GetDataTypeName(dataset.GetRasterBand(1).DataType)

    def rows_from_north(self, band: int = 1) -> Iterator[np.ndarray]:
        return self._lines(band, False, self._down, self._across)

    def rows_from_south(self, band: int = 1) -> Iterator[np.ndarray]:
        return self._lines(band, False, -self._down, self._across)

    def columns_from_north(self) -> Iterator[np.ndarray]:
        return self._lines(1, True, self._across, self._down)

    def _lines(self, number: int, are_columns: bool, order: int, within: int) -> Iterator[np.ndarray]:
        band, (columns, rows) = self.dataset.GetRasterBand(number), self.lattice[:2]
        strips = list(slices(columns if are_columns else rows, TILE_SIZE))[::order]
        for done, strip in enumerate(strips):
            self.monitor.progress((number - 1 + done / len(strips)) / self.dataset.RasterCount)
            start, count = strip.start, strip.stop - strip.start
            cells = (
                band.ReadAsArray(start, 0, count, rows).T if are_columns else band.ReadAsArray(0, start, columns, count)
            )
            band.FlushCache()  # GDAL would otherwise hoard tiles
            for line in cells[::order, ::within]:
                checkpoint()
                values = line.astype(float)
                if band.GetNoDataValue() is not None:
                    values[values == self.nodata] = np.nan
                yield values
