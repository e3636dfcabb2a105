"""A raster that is to be resampled: how its cells are stored, and windows of it for any thread, in bounded memory."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Callable

import numpy as np
from osgeo import gdal
from qgis.core import QgsProcessingUtils

from ..core.data.affine_grid import AffineGrid
from ..core.data.grid import TILE_SIZE, Tile
from ..core.support.errors import CancelledError, InputError
from ..core.support.monitor import Monitor, quiet
from ..core.support.translation import tr
from .gdal_errors import reported_failures
from .input_raster import InputRaster
from .plane import Crs
from .rasters import Band, RasterFormat, RasterWriter, Storage

_CACHED_BYTES = 2**24
_MOST_CODES = 256  # distinct values are counted up to here, which covers any band of bytes
_FEW_CODES = 32


def shown_grid(raster: InputRaster, monitor: Monitor) -> AffineGrid:
    """Without georeferencing, QGIS puts the top left corner at (0, 0) with y up, where GDAL has y down."""
    if raster.dataset.GetGeoTransform(can_return_null=True) is not None:
        return raster.grid
    monitor.info(tr("INPUT is not georeferenced, so its x is the column and its y the negative row."))
    if raster.dataset.GetGCPCount():
        monitor.warn(tr("INPUT holds control points of its own, by which QGIS draws it. They are not used here."))
    return AffineGrid((0, 1, 0, 0, 0, -1), raster.grid.columns, raster.grid.rows)


class SourceImage:
    def __init__(self, raster: InputRaster, monitor: Monitor) -> None:
        """Reads a raster of whole numbers once through, to find a value that is free to mean no data."""
        self._raster, first = raster, raster.dataset.GetRasterBand(1)
        sources = [raster.dataset.GetRasterBand(band) for band in raster.bands]
        raster.read(1, Tile(0, 0, 1, 1))  # refuses what cannot be read
        self.bands = [Band.like(source) for source in sources]
        self.has_classes = any(band.palette or band.categories for band in self.bands)
        if (table := first.GetDefaultRAT()) is not None and table.GetTableType() == gdal.GRTT_THEMATIC:
            self.has_classes = True
            monitor.info(tr("The attribute table of INPUT is not copied."))
        kind = np.result_type(*(source.ReadAsArray(0, 0, 1, 1).dtype for source in sources))
        if kind.name in ("int64", "uint64"):
            monitor.warn(tr("INPUT holds 64-bit integers. They are written as float64, which keeps 15 digits."))
            kind = np.dtype("float64")
        if kind.name not in ("uint8", "uint16") and self.bands[0].palette:
            monitor.warn(tr("A palette needs unsigned cells of 8 or 16 bits, so that of INPUT is not copied."))
        self._codes: np.ndarray | None = None
        nodata = first.GetNoDataValue()
        if self.bands[-1].is_alpha and kind.name in ("uint8", "uint16") and len(self.bands) in (2, 4):
            nodata = None
        elif kind.kind == "f":
            nodata = RasterFormat().nodata if nodata is None else nodata
        else:
            nodata = self._free_value(np.iinfo(kind), nodata, monitor)
        self.storage = Storage(kind.name, nodata)

    @property
    def is_surface(self) -> bool:
        """Rather than a picture, which one band of plain bytes is taken to be."""
        is_grey = self.storage.data_type == "uint8" and not self.bands[0].is_scaled
        return len(self.bands) == 1 and not (self.has_classes or is_grey)

    @property
    def may_have_classes(self) -> bool:
        is_plain = len(self.bands) == 1 and not self.bands[0].is_scaled
        return is_plain and self._codes is not None and 1 < len(self._codes) <= _FEW_CODES

    def _free_value(self, limits: np.iinfo, own: float | None, monitor: Monitor) -> float | None:
        """Its own nodata, or else an end of the type's range. Classes are never blended, so any gap serves them."""
        ends = [limits.min, limits.max] if limits.min else [limits.max, limits.min]
        free = [own, *ends] if own is not None and limits.min <= own <= limits.max and own == int(own) else ends
        codes = np.empty(0, np.int64)
        for _, values in self._in_file_order(monitor):
            for band, cells in zip(self.bands, values):
                stored = np.rint(band.stored(cells[np.isfinite(cells)])).astype(np.int64)
                free = [value for value in free if not (stored == value).any()]
                if len(codes) < _MOST_CODES:
                    codes = np.union1d(codes, stored[~np.isin(stored, codes)])
            if not free and len(codes) >= (_MOST_CODES if self.has_classes else _FEW_CODES + 1):
                return None
        if not len(codes):
            raise InputError(tr("Every cell of INPUT is nodata."))
        self._codes = codes
        if self.has_classes and len(codes) < _MOST_CODES:
            free = [*free, *np.setdiff1d(np.arange(min(_MOST_CODES, limits.max)), codes)[::-1].tolist()]
        return float(free[0]) if free else None

    def _in_file_order(self, monitor: Monitor) -> Iterator[tuple[Tile, list[np.ndarray]]]:
        grid = self._raster.grid
        for tile in grid.tiles():
            yield tile, [self._raster.read(band, tile) for band in self._raster.bands]
            if tile.column + tile.columns == grid.columns or not self._is_in_strips:
                _drop_cache(self._raster)
                monitor.progress(tile.row / grid.rows)

    @property
    def _is_in_strips(self) -> bool:
        return bool(self._raster.dataset.GetRasterBand(1).GetBlockSize()[0] >= self._raster.grid.columns > TILE_SIZE)

    @contextmanager
    def windows(self, monitor: Monitor) -> Iterator[Callable[[int, Tile], np.ndarray]]:
        """A large file of strips, such as a JPEG, is decoded anew for each window, so a tiled copy stands in."""
        grid, cell_bytes = self._raster.grid, np.dtype(self.storage.data_type).itemsize
        is_small = grid.columns * grid.rows * len(self.bands) * cell_bytes <= _CACHED_BYTES
        path = None if is_small or not self._is_in_strips else QgsProcessingUtils.generateTempFilename("tiled.tif")
        windows = _Windows(self._raster, 0 if is_small else cell_bytes)
        try:
            if path:
                with RasterWriter(path, path, grid, Crs(), self.storage, bands=self.bands) as writer:
                    for tile, values in self._in_file_order(monitor):
                        writer.write(tile, np.stack(values, -1))
                    writer.finish({}, quiet(monitor))
                windows = _Windows(InputRaster.of_file(Path(path), "INPUT"), cell_bytes)
            yield windows.read
        finally:
            windows.close()
            if path:
                with reported_failures():  # QGIS empties its temporary folder in the end
                    gdal.GetDriverByName("GTiff").Delete(path)


class _Windows:
    def __init__(self, raster: InputRaster, cell_bytes: int) -> None:
        self._raster: InputRaster | None = raster
        self._cell_bytes, self._bytes_read, self._lock = cell_bytes, 0, threading.Lock()

    def read(self, band: int, window: Tile) -> np.ndarray:
        with self._lock:
            if self._raster is None:  # the run has ended, and left this thread behind
                raise CancelledError
            if self._bytes_read > _CACHED_BYTES:
                _drop_cache(self._raster)
                self._bytes_read = 0
            self._bytes_read += window.rows * window.columns * self._cell_bytes
            return self._raster.read(band + 1, window)

    def close(self) -> None:
        with self._lock:
            self._raster = None


def _drop_cache(raster: InputRaster) -> None:
    """GDAL would keep blocks up to a share of all memory. Flushing the dataset instead would rewind a JPEG."""
    for index in raster.bands:
        band = raster.dataset.GetRasterBand(index)
        band.FlushCache()
        band.GetMaskBand().FlushCache()
