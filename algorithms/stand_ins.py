"""QGIS cannot open IRAP and draws ZMAP+ out of place, so a GeoTIFF of the same nodes is loaded for them."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

from qgis.core import QgsProcessingContext, QgsProcessingUtils

from ..core.support.monitor import Monitor
from ..core.support.translation import tr
from ..layers.raster_files import write_geotiff_copy
from ..layers.raster_formats import FORMATS
from ..layers.staging import Staging


def stand_in_for(final: str) -> Path | None:
    """The same all session for one output, so that a second run replaces it and its layer is refreshed."""
    chosen = FORMATS.get(Path(final).suffix.lower())
    if chosen is None or chosen.is_drawn_in_place:
        return None
    folder = hashlib.sha256(os.fsencode(os.path.normcase(Path(final).resolve()))).hexdigest()[:16]
    return Path(QgsProcessingUtils.tempFolder(), folder, Path(final).stem + ".tif")


def raster_to_load(final: str, staged: str, context: QgsProcessingContext, monitor: Monitor, staging: Staging) -> str:
    """What the desktop will load for this output. Call it before a style is attached to that."""
    copy, name, layers = stand_in_for(final), Path(final).name, dict(context.layersToLoadOnCompletion())
    if copy is None or not (final in layers or copy.is_file()):
        return final
    details = layers.pop(final, None)
    if not (Path(staged).is_file() and write_geotiff_copy(Path(staged), staging.reserve(str(copy)))):
        monitor.warn(tr("{name} is written, but QGIS cannot show it.").format(name=name))
    elif details is not None:
        layers[str(copy)] = details
        monitor.info(tr("QGIS cannot show {name} in its place, so the layer is a temporary copy.").format(name=name))
    context.setLayersToLoadOnCompletion(layers)
    return str(copy)
