"""Level lines as a CAD drawing, which has heights and layers but no fields."""

from __future__ import annotations

from collections.abc import Iterable

from osgeo import gdal, ogr
from qgis.core import QgsGeometry

from ..core.support.monitor import checkpoint
from .staging import write_failure


def write_dxf(path: str, shown_path: str, lines: Iterable[tuple[QgsGeometry, float, str]]) -> int:
    """Each line comes with its height and the name of its layer. Returns how many there were."""
    count = 0
    try:
        drawing = ogr.GetDriverByName("DXF").CreateDataSource(path)
        if drawing is None:
            raise write_failure(shown_path, gdal.GetLastErrorMsg())
        entities = drawing.CreateLayer("entities")
        for line, height, layer in lines:
            checkpoint()
            raised, entity = line.constGet().clone(), ogr.Feature(entities.GetLayerDefn())
            raised.addZValue(height)
            entity.SetGeometry(ogr.CreateGeometryFromWkb(bytes(raised.asWkb())))
            entity.SetField("Layer", layer)
            if entities.CreateFeature(entity):
                raise write_failure(shown_path, gdal.GetLastErrorMsg())
            count += 1
    except RuntimeError as error:
        raise write_failure(shown_path, error) from error
    finally:
        entities = drawing = None  # closes the file, which a traceback would hold open
    return count
