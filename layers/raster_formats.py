"""The formats in which a raster can be written. Each is exported from a GeoTIFF."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterFileWriter

from ..core.data.affine_grid import AffineGrid
from ..core.data.grid import TILE_SIZE
from ..core.support.errors import InputError
from ..core.support.monitor import Monitor, checkpoint, current_cancel_test
from ..core.support.ragged import slices
from ..core.support.translation import tr
from .gdal_errors import reported_failures
from .staging import write_failure

_SURFER_BLANK = float(np.float32(1.70141e38))  # as Surfer and GDAL store it, even among doubles


class FileFormat(NamedTuple):
    driver: str

    @property
    def is_geotiff(self) -> bool:
        return self.driver == "GTiff"

    def storage(self, cell_type: np.dtype, nodata: float) -> tuple[np.dtype, float]:
        """What the GeoTIFF should have, given what was asked for."""
        if self.driver == "GS7BG":
            return np.dtype("float64"), _SURFER_BLANK
        return cell_type, float(cell_type.type(nodata))

    def export(self, source: Any, path: str, monitor: Monitor) -> None:
        driver = gdal.GetDriverByName(self.driver)
        if self.driver != "GS7BG":
            is_cancelled = current_cancel_test()
            driver.CreateCopy(path, source, callback=lambda *_: not is_cancelled()).FlushCache()
            return
        columns = source.RasterXSize
        copy = driver.Create(path, columns, source.RasterYSize, 1, gdal.GDT_Float64)  # 3.12's CreateCopy cuts it square
        copy.SetGeoTransform(source.GetGeoTransform())
        if source.GetProjection():
            copy.SetProjection(source.GetProjection())
        copy.SetMetadata(source.GetMetadata())
        for rows in slices(source.RasterYSize, TILE_SIZE):
            checkpoint()
            window = 0, rows.start, columns, rows.stop - rows.start
            copy.GetRasterBand(1).WriteRaster(*window, source.GetRasterBand(1).ReadRaster(*window))
            copy.GetRasterBand(1).FlushCache()
            source.GetRasterBand(1).FlushCache()


def file_format(path: str, grid: AffineGrid, bands: int, cell_type: np.dtype) -> FileFormat:
    """By the suffix. Refuses one that cannot hold this raster."""
    suffix = Path(path).suffix.lower()
    name = {".tif": "GTiff", ".tiff": "GTiff", ".grd": "GS7BG"}.get(suffix) or QgsRasterFileWriter.driverForExtension(
        suffix
    )
    if not name or name == "VRT" or gdal.GetDriverByName(name) is None:
        raise InputError(
            tr("Cannot write a raster that ends in “{suffix}”. Use .tif, or .grd for Surfer.").format(suffix=suffix)
        )
    if name == "GS7BG" and (grid.columns * grid.rows >= 2**28 or min(grid.columns, grid.rows) < 2):
        message = tr("A Surfer grid holds from 2 × 2 to 268 million cells, not {columns:,} × {rows:,}. Write a .tif.")
        raise InputError(message.format(columns=grid.columns, rows=grid.rows))
    if name == "GS7BG" and bands > 1:
        raise InputError(tr("A Surfer grid holds one band, not {count:,}. Write a .tif.").format(count=bands))
    return FileFormat(str(name))


def wants_cog(parameter: str, path: str, chosen: str) -> bool:
    """Refuses any other choice that differs from what the suffix gives."""
    suffix = Path(path).suffix.lower()
    usual = {".tif": "GTiff", ".tiff": "GTiff", ".grd": "GS7BG"}.get(suffix)
    if chosen.casefold() in ("", (usual or QgsRasterFileWriter.driverForExtension(suffix)).casefold()):
        return False
    if chosen.upper() == "COG" and usual == "GTiff":
        return True
    message = tr(
        "{name} asks for the format {format}, which Variogrid does not write to a “{suffix}” file. "
        "Use GeoTIFF or COG with .tif, or Surfer 7 with .grd, and convert that with Translate."
    )
    raise InputError(message.format(name=parameter, format=chosen, suffix=suffix))


def convert_to_cog(path: str, shown_path: str) -> None:
    copied, is_cancelled = f"{path}.cog", current_cancel_test()
    options = ["COMPRESS=DEFLATE", "PREDICTOR=YES", "BIGTIFF=IF_SAFER", "RESAMPLING=AVERAGE"]
    with reported_failures() as reported:
        source = gdal.Open(path)
        copy = gdal.GetDriverByName("COG").CreateCopy(copied, source, 0, options, lambda *_: not is_cancelled())
        copy.FlushCache()
    source = copy = None  # closes them
    checkpoint()
    if reported:
        raise write_failure(shown_path, reported[0])
    (gdal.Rename if path.startswith("/vsi") else os.replace)(copied, path)
