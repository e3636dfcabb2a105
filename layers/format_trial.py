"""Tries one of GDAL's formats on a few cells, since none declares that it would resample or round them."""

from __future__ import annotations

from typing import Any

import numpy as np
from osgeo import gdal, gdal_array
from qgis.core import QgsProcessingUtils

from ..core.data.affine_grid import AffineGrid
from .gdal_errors import reported_failures
from .raster_exports import UNNOTICED_SHIFT

_COLUMNS, _ROWS = 7, 5
_MOST_BANDS = 5  # one more than a picture has
_NODATA = -9999


def copy_options(driver: str, source: Any) -> list[str]:
    """A GeoPackage would store full tiles of bytes as JPEG, and GRIB a raster with blanks as whole numbers."""
    if driver == "GRIB":
        return ["DATA_ENCODING=IEEE_FLOATING_POINT"]
    return ["TILE_FORMAT=PNG"] * (driver == "GPKG" and source.GetRasterBand(1).DataType == gdal.GDT_Byte)


def _sample(geotransform: tuple[float, ...], bands: int, cell_type: np.dtype, wkt: str) -> Any:
    generator, shape = np.random.default_rng(0), (bands, _ROWS, _COLUMNS)
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(cell_type)
    sample = gdal.GetDriverByName("MEM").Create("", _COLUMNS, _ROWS, bands, kind)
    sample.SetGeoTransform(geotransform)
    sample.SetProjection(wkt)
    if cell_type.kind == "f":
        cells = generator.normal(0, 100, shape).astype(cell_type)
        cells[:, 0, 0] = _NODATA
        for number in range(1, bands + 1):
            sample.GetRasterBand(number).SetNoDataValue(_NODATA)
    else:
        cells = generator.integers(np.iinfo(cell_type).min + 1, np.iinfo(cell_type).max, shape, cell_type)
    sample.WriteRaster(0, 0, _COLUMNS, _ROWS, cells.tobytes())
    return sample


def _cells(dataset: Any, count: int) -> list[np.ndarray]:
    """Of the first bands, since BAG adds one. Blanks have the sample's code, whichever the format gives them."""
    bands = [dataset.GetRasterBand(number + 1) for number in range(count)]
    values = [band.ReadAsArray() for band in bands]
    blanks = [np.isnan(cells) | (cells == band.GetNoDataValue()) for band, cells in zip(bands, values)]
    return [np.where(blank, _NODATA, cells.astype(float)) for blank, cells in zip(blanks, values)]


def _is_same(sample: Any, copy: Any) -> bool:
    given, found = (AffineGrid(each.GetGeoTransform(), _COLUMNS, _ROWS) for each in (sample, copy))
    corners = np.array([[0, 0], [_COLUMNS, 0], [0, _ROWS]])
    is_in_place = np.abs(given.in_cells(found.at(corners)) - corners).max() < UNNOTICED_SHIFT
    return bool(is_in_place and np.array_equal(_cells(sample, sample.RasterCount), _cells(copy, sample.RasterCount)))


def keeps_cells(
    driver: str, suffix: str, geotransform: tuple[float, ...], bands: int, cell_type: np.dtype, wkt: str = ""
) -> bool:
    """Whether such a raster comes back with the same values in the same places. Some formats need its CRS."""
    path, is_kept = QgsProcessingUtils.generateTempFilename(f"trial{suffix}"), False  # some drivers need a real file
    with reported_failures():
        sample = _sample(geotransform, min(bands, _MOST_BANDS), cell_type, wkt)
        gdal.GetDriverByName(driver).CreateCopy(path, sample, options=copy_options(driver, sample)).FlushCache()
        is_kept = _is_same(sample, gdal.Open(path))
    return is_kept


def declares_nodata(path: str) -> bool:
    with reported_failures():
        dataset = gdal.Open(path)
        return dataset.GetRasterBand(1).GetNoDataValue() is not None
    return False
