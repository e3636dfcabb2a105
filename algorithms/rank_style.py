"""The style of ranked places."""

from __future__ import annotations

from qgis.core import (
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)


def style_by_rank(layer: QgsVectorLayer) -> None:
    """White outlines and halos keep the points legible on any colour of a map."""
    look = {"name": "diamond", "color": "#d55e00", "size": "3.6", "outline_color": "white", "outline_width": "0.3"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(look)))
    text, labels = QgsTextFormat(), QgsPalLayerSettings()
    text.buffer().setEnabled(True)
    labels.setFormat(text)
    labels.fieldName, labels.dist, labels.displayAll = "rank", 1.8, True
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
