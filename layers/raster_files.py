"""Opens the file behind a raster layer as QGIS did."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsProviderRegistry, QgsRasterLayer

from ..core.support.errors import InputError
from ..core.support.translation import tr
from .gdal_errors import reported_failures


def open_raster(layer: QgsRasterLayer) -> Any:
    """A GDAL dataset, or None."""
    if layer.providerType() != "gdal":
        return None
    registry = QgsProviderRegistry.instance()
    parts = registry.decodeUri("gdal", layer.source())
    options = list(parts.pop("openOptions", None) or [])
    name = registry.encodeUri("gdal", parts) if options else layer.source()
    try:
        return gdal.OpenEx(name, gdal.OF_RASTER, open_options=options)
    except RuntimeError:  # GDAL raises in some QGIS builds
        return None


def open_raster_file(path: Path) -> Any:
    """A GDAL dataset, for a file that is no layer."""
    dataset = None
    with reported_failures() as reported:
        dataset = gdal.OpenEx(str(path), gdal.OF_RASTER)
    if dataset is None:
        message = tr("Cannot read {file} as a raster: {reason}")
        raise InputError(message.format(file=path.name, reason="".join(reported[:1])))
    return dataset
