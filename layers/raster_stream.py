"""Reads a whole raster in bounded memory: in the order of its file's blocks, and leaving none in GDAL's cache."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable

import numpy as np

from ..core.data.grid import Tile
from ..core.support.monitor import checkpoint
from ..core.support.ragged import slices, split_by
from .gdal_errors import reported_failures
from .input_raster import InputRaster

_TILE_CELLS = 2**18
_CACHED_CELLS = 2**22  # over all bands, where a file interleaves them so that reading one decodes all


class RasterStream:
    """A chunk is a rectangle of whole blocks. It is one tile, unless a single block is larger than that."""

    def __init__(self, raster: InputRaster) -> None:
        self.raster, self._grid = raster, raster.grid
        columns, rows = raster.dataset.GetRasterBand(1).GetBlockSize()
        is_interleaved = raster.dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") != "BAND"
        cells = min(_TILE_CELLS, _CACHED_CELLS // len(raster.bands)) if is_interleaved else _TILE_CELLS
        self._columns = min(self._grid.columns, columns * max(1, cells // (columns * rows)))
        self._rows = rows * max(1, cells // (self._columns * rows))
        self._tile_rows = min(self._rows, max(1, _TILE_CELLS // self._columns))
        self._chunk = 0, 0
        self._cached: set[int] = set()
        if not is_interleaved and len(raster.bands) > 1:
            self._set_up_bands()

    def _set_up_bands(self) -> None:
        """By a read that bypasses the cache. Set up between cached reads, each band pins a block's worth of heap."""
        for band in self.raster.bands:
            checkpoint()
            with reported_failures():  # the real read tells of them
                self.raster.dataset.GetRasterBand(band).ReadBlock(0, 0)
                self.raster.dataset.GetRasterBand(band).GetMaskBand()

    def windows(self, within: Tile | None = None) -> Iterator[Tile]:
        """Its tiles, or their parts in a rectangle."""
        row, column, rows, columns = within or (0, 0, self._grid.rows, self._grid.columns)
        for top, bottom in _spans(row, row + rows, self._rows):
            for left, right in _spans(column, column + columns, self._columns):
                for part in slices(bottom - top, self._tile_rows):
                    yield Tile(top + part.start, left, part.stop - part.start, right - left)

    def read(self, band: int, window: Tile) -> np.ndarray:
        """As `InputRaster.read`, of a window within one tile."""
        chunk = window.row // self._rows, window.column // self._columns
        if chunk != self._chunk:
            for each in list(self._cached):
                self._release(each)
            self._chunk = chunk
        values = self.raster.read(band, window)
        self._cached.add(band)
        if self._tile_rows == self._rows:  # or the next tile needs the same block
            self._release(band)
        return values

    def _release(self, band: int) -> None:
        source = self.raster.dataset.GetRasterBand(band)
        source.FlushCache()
        source.GetMaskBand().FlushCache()
        self._cached.remove(band)

    def picker(self, rows: np.ndarray, columns: np.ndarray) -> Callable[[int], np.ndarray]:
        """Gives, for a band, the values of these cells, which may lie anywhere."""
        row, column, visits = rows.ravel(), columns.ravel(), []
        chunk_row, within = np.divmod(row, self._rows)
        tile = (chunk_row * self._grid.columns + column // self._columns) * self._rows + within // self._tile_rows
        for some in split_by(tile):
            down, across = row[some], column[some]
            top, left = int(down.min()), int(across.min())
            window = Tile(top, left, int(down.max()) - top + 1, int(across.max()) - left + 1)
            visits.append((window, some, (down - top) * window.columns + across - left))

        def read(band: int) -> np.ndarray:
            values = np.empty(rows.size)
            for window, some, pick in visits:
                values[some] = self.read(band, window).take(pick)
            return values.reshape(rows.shape)

        return read


def _spans(start: int, stop: int, step: int) -> Iterator[tuple[int, int]]:
    """Cut at the multiples of `step`."""
    return ((max(each, start), min(each + step, stop)) for each in range(start - start % step, stop, step))
