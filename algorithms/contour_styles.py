"""Styles for contour lines, and for the bands between them."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsLabeling,
    QgsLineSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRendererCategory,
    QgsRendererRange,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..core.support.translation import tr
from ..reports.colours import VALUES, colour_scale, tidy

_INK = "#000000"
_FEWEST_LABELLED = 3  # levels: with fewer, a reader cannot tell the interval or which way is up


def _numbers(layer: QgsVectorLayer, field: str) -> list[float]:
    values = layer.uniqueValues(layer.fields().lookupField(field))
    return sorted(value for value in values if isinstance(value, (int, float)))


def style_contours(layer: QgsVectorLayer) -> None:
    """For lines with a `level`, and an `index` of 0 or 1."""
    if layer.fields().lookupField("level") < 0:  # a DXF drawing, which has a style of its own
        return
    categories = []
    for index, width, label in (1, 0.6, tr("Index contour")), (0, 0.26, tr("Contour")):
        symbol = QgsLineSymbol.createSimple({"color": _INK, "width": str(width), "joinstyle": "round"})
        categories.append(QgsRendererCategory(index, symbol, label))
    layer.setRenderer(QgsCategorizedSymbolRenderer("index", categories))
    layer.setLabeling(QgsVectorLayerSimpleLabeling(_labels(layer)))
    layer.setLabelsEnabled(True)


def _labels(layer: QgsVectorLayer) -> QgsPalLayerSettings:
    """On the index lines, or on all where those are too few."""
    halo, text, labels = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
    halo.setEnabled(True)
    halo.setSize(0.5)
    halo.setColor(QColor("white"))
    text.setSize(8)
    text.setColor(QColor(_INK))
    text.setBuffer(halo)
    labels.setFormat(text)
    decimals = max((len(tidy(level).partition(".")[2]) for level in _numbers(layer, "level")), default=0)
    labels.fieldName, labels.isExpression = f'round("level", {decimals})', True
    labels.placement = QgsPalLayerSettings.Placement.Line
    labels.lineSettings().setPlacementFlags(QgsLabeling.LinePlacementFlag.OnLine)
    labels.repeatDistance = 150  # millimetres
    labels.thinningSettings().setMinimumFeatureSize(35)  # a label would cover a smaller ring, and the well in it
    labels.obstacleSettings().setIsObstacle(False)
    if len({each["level"] for each in layer.getFeatures('"index" = 1')}) >= _FEWEST_LABELLED:
        labels.dataDefinedProperties().setProperty(QgsPalLayerSettings.Property.Show, QgsProperty.fromField("index"))
    return labels


def style_bands(layer: QgsVectorLayer, cells: np.ndarray) -> None:
    """For polygons with a `lower` and an `upper` level. Each has the colour of its middle on the map of `cells`."""
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
    bands = sorted({(each["lower"], each["upper"]) for each in layer.getFeatures(request)}, reverse=True)
    scale, ranges = colour_scale(cells, VALUES), []
    for lower, upper in bands:
        colour = scale.colour((lower + upper) / 2)
        # Smoothed edges let the background through between neighbours, unless a hairline of the fill covers it.
        symbol = QgsFillSymbol.createSimple({"color": colour, "outline_color": colour, "outline_width": "0"})
        label = f"{tidy(lower)} … {tidy(upper)}"
        if len(bands) > 1 and lower == bands[-1][0]:  # the outer ends may be the surface's own, which are not round
            label = f"< {tidy(upper)}"
        elif len(bands) > 1 and upper == bands[0][1]:
            label = f"> {tidy(lower)}"
        ranges.append(QgsRendererRange(lower, upper, symbol, label))
    # A band is found by its middle, since a level that has been through text may differ in its last digit.
    layer.setRenderer(QgsGraduatedSymbolRenderer('("lower" + "upper") / 2', ranges))
