"""QGIS cannot open IRAP and draws ZMAP+ out of place, so a GeoTIFF of the same nodes is loaded for them."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingContext, QgsProcessingUtils

from ..core.support.monitor import Monitor
from ..core.support.translation import tr
from ..layers.raster_files import write_geotiff_copy
from ..layers.raster_formats import FORMATS


def raster_to_load(final: str, staged: str, context: QgsProcessingContext, monitor: Monitor) -> str:
    """What the desktop will load for this output. Call it before a style is attached to that."""
    chosen, name = FORMATS.get(Path(final).suffix.lower()), Path(final).name
    if chosen is None or chosen.is_drawn_in_place or not context.willLoadLayerOnCompletion(final):
        return final
    copy = str(QgsProcessingUtils.generateTempFilename(Path(final).stem + ".tif"))
    layers = context.layersToLoadOnCompletion()
    details = layers.pop(final)
    if Path(staged).is_file() and write_geotiff_copy(Path(staged), copy):
        layers[copy] = details
        monitor.info(tr("QGIS cannot show {name} in its place, so the layer is a temporary copy.").format(name=name))
    else:
        monitor.warn(tr("{name} is written, but QGIS cannot show it.").format(name=name))
    context.setLayersToLoadOnCompletion(layers)
    return copy
