"""Streams a raster to a file, tile by tile."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ..core.data.affine_grid import AffineGrid
from ..core.data.grid import TILE_SIZE, Grid, Tile
from ..core.support.errors import InputError
from ..core.support.monitor import Monitor, checkpoint
from ..core.support.settings import Settings, choice, number
from ..core.support.translation import tr
from .gdal_errors import reported_failures
from .plane import Crs
from .raster_formats import file_format
from .staging import write_failure

_PREVIEW_SIDE = 900


@dataclass(frozen=True)
class RasterFormat(Settings):
    data_type: str = choice(
        tr("Data type"), tr("float32 keeps about seven digits, float64 sixteen."), ["float32", "float64"]
    )
    nodata: float = number(
        tr("Nodata value"),
        tr("Marks cells with no estimate. A Surfer grid has its own."),
        -9999,
        minimum=-3.4028235e38,
        maximum=3.4028235e38,
    )


class _Tally:
    """A band's statistics, gathered tile by tile."""

    def __init__(self) -> None:
        self.count, self._mean, self._squares, self.low, self.high = 0, 0.0, 0.0, math.inf, -math.inf

    def add(self, values: np.ndarray) -> None:
        if len(values):
            total, shift = self.count + len(values), values.mean() - self._mean
            self._squares += values.var() * len(values) + shift**2 * self.count * len(values) / total
            self.count, self._mean = total, self._mean + shift * len(values) / total
            self.low, self.high = min(self.low, values.min()), max(self.high, values.max())

    @property
    def statistics(self) -> list[float]:
        return [float(value) for value in (self.low, self.high, self._mean, math.sqrt(self._squares / self.count))]


class RasterWriter:
    """Always writes a GeoTIFF first. Other formats are copied from it."""

    def __init__(
        self,
        path: str,
        shown_path: str,
        grid: Grid | AffineGrid,
        crs: Crs,
        kind: RasterFormat,
        tile_size: int = TILE_SIZE,
        bands: Sequence[str] = (),
    ) -> None:
        """`bands` are their names, if there are several."""
        self._tile_size, self._names = tile_size, bands
        self._path, self._shown_path, self._grid = path, shown_path, AffineGrid.of(grid)
        self._type, self._nodata = np.dtype(kind.data_type), kind.nodata
        self._format = file_format(path, self._grid, len(bands) or 1, self._type)
        self._tiff = path if self._format.is_geotiff else path + ".tif"
        self._type, self._nodata = self._format.storage(self._type, self._nodata)
        self._wkt = crs.toWkt(Crs.WktVariant.WKT_PREFERRED_GDAL) if crs.isValid() else ""
        self._dataset: Any = None
        self._tallies, self._moved = [_Tally() for _ in bands or [""]], 0
        self._spans = np.tile([math.inf, -math.inf], (len(self._tallies), 1))  # of each band, before rounding

    def __enter__(self) -> RasterWriter:
        blocks = [f"BLOCKXSIZE={self._tile_size}", f"BLOCKYSIZE={self._tile_size}"]
        options = ["TILED=YES", *blocks, "COMPRESS=DEFLATE", "ZLEVEL=1", "PREDICTOR=3", "BIGTIFF=IF_SAFER"]
        options += ["INTERLEAVE=BAND"] * (len(self._tallies) > 1)
        with self._failures():
            self._dataset = self._create(options)
        return self

    def __exit__(self, *_: object) -> None:
        gdal.PushErrorHandler("CPLQuietErrorHandler")  # after a failure, closing can only fail again
        self._dataset = None
        gdal.PopErrorHandler()

    @contextmanager
    def _failures(self) -> Iterator[None]:
        with reported_failures() as reported:
            yield
        checkpoint()
        if reported:
            raise write_failure(self._shown_path, reported[0])

    def _create(self, options: list[str]) -> Any:
        kind = gdal.GDT_Float32 if self._type == np.float32 else gdal.GDT_Float64
        dataset = gdal.GetDriverByName("GTiff").Create(
            self._tiff, self._grid.columns, self._grid.rows, len(self._tallies), kind, options
        )
        dataset.SetGeoTransform(self._grid.geotransform)
        if self._wkt:
            dataset.SetProjection(self._wkt)
        for index in range(len(self._tallies)):
            band = dataset.GetRasterBand(index + 1)
            band.SetNoDataValue(self._nodata)
            if self._names:
                band.SetDescription(self._names[index])
        return dataset

    def write(self, tile: Tile, values: np.ndarray) -> None:
        """Of [cell] or [cell, band]. NaN is nodata."""
        for index, band in enumerate(values.reshape(tile.rows * tile.columns, -1).T):
            self._write_band(index, tile, band)

    def _write_band(self, index: int, tile: Tile, values: np.ndarray) -> None:
        with np.errstate(over="ignore"):
            cells = values.astype(self._type)
        if np.isinf(cells).any():
            raise InputError(
                tr("Some estimates are too large for {type}. Clamp them, or set DATA_TYPE to float64.").format(
                    type=self._type.name
                )
            )
        margin = max(2e-6 * abs(self._nodata), 1e-30)  # GDAL takes near values for nodata too
        clashes = np.abs(cells - self._nodata) < margin
        self._moved += int(clashes.sum())
        cells[clashes] = self._nodata + 1.5 * margin * (-1 if self._nodata > 0 else 1)
        blank = np.isnan(cells)
        self._tallies[index].add(cells[~blank].astype(float))
        low, high = self._spans[index]
        self._spans[index] = values[~blank].min(initial=low), values[~blank].max(initial=high)
        cells[blank] = self._nodata
        with self._failures():
            band = self._dataset.GetRasterBand(index + 1)
            band.WriteRaster(tile.column, tile.row, tile.columns, tile.rows, cells.tobytes())
            band.FlushCache()  # GDAL would otherwise hoard tiles, up to a share of all memory

    def finish(self, metadata: Mapping[str, str], monitor: Monitor, needs_relief: bool = True) -> None:
        """`needs_relief` is false where the last digits mean nothing, as in a probability."""
        name = Path(self._shown_path).name
        if self._moved:
            message = tr("{count:,} values in {name} equalled NODATA and were moved off it by a hair.")
            monitor.info(message.format(count=self._moved, name=name))
        if not any(tally.count for tally in self._tallies):
            monitor.warn(
                tr("Every cell of {name} is nodata. Check the search, the masks and the extent.").format(name=name)
            )
        elif self._type == np.float32 and needs_relief:
            self._warn_of_lost_relief(name, monitor)
        with self._failures():
            self._dataset.SetMetadata(dict(metadata))
            for index, tally in enumerate(self._tallies):
                if tally.count:
                    self._dataset.GetRasterBand(index + 1).SetStatistics(*tally.statistics)
            self._dataset.FlushCache()
            if not self._format.is_geotiff:
                self._format.export(self._dataset, self._path, monitor)
            self._dataset = None
            if not self._format.is_geotiff:
                gdal.Unlink(self._tiff)

    def _warn_of_lost_relief(self, name: str, monitor: Monitor) -> None:
        for low, high in self._spans[np.isfinite(self._spans[:, 0])]:
            size = max(-low, high)
            step = float(np.spacing(np.float32(size)))
            if 5e-13 * size < high - low < 1000 * step:  # less is the rounding noise of a flat surface
                message = tr(
                    "The values of {name} span only {relief:.3g} near {size:.7g}, where float32 moves in steps of "
                    "{step:.3g}. Set DATA_TYPE to float64."
                )
                monitor.warn(message.format(name=name, relief=high - low, size=high, step=step))
                return


class Preview:
    """Every n-th cell, for a style's range and a report's map."""

    def __init__(self, grid: Grid | AffineGrid) -> None:
        self._grid, self._step = AffineGrid.of(grid), math.ceil(max(grid.rows, grid.columns) / _PREVIEW_SIDE)
        self.cells = np.full((-(-grid.rows // self._step), -(-grid.columns // self._step)), np.nan)

    def add(self, tile: Tile, values: np.ndarray) -> None:
        step = self._step
        part = values.reshape(tile.rows, tile.columns)[-tile.row % step :: step, -tile.column % step :: step]
        row, column = -(-tile.row // step), -(-tile.column // step)
        self.cells[row : row + part.shape[0], column : column + part.shape[1]] = part

    def filled_places(self, most: int = 5000) -> np.ndarray:
        """The centres of a random few of the cells that have a value."""
        cells = np.argwhere(np.isfinite(self.cells)) * self._step + 0.5
        cells = np.random.default_rng(0).choice(cells, min(most, len(cells)), replace=False)
        return self._grid.at(cells[:, ::-1])
