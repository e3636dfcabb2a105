"""Styles for the outputs: perceptually uniform ramps for rasters, and errors by sign and size for points."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import Callable

import numpy as np
from qgis.core import (
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsRendererRange,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtXml import QDomDocument

from ..core.support.errors import VariogridError
from ..reports.colours import DIVERGING, colour_scale, roundest, tidy

_NAMED = "map-layer-style-manager"  # as in a project file


def raster_style(
    cells: np.ndarray, ramp: tuple[str, ...], limits: tuple[float, float] | None = None, band: int = 1, beside: str = ""
) -> str:
    """QML, which needs no layer and so can be made on any thread. `beside` has any further elements."""
    scale = colour_scale(cells, ramp, limits)
    low, high = scale.levels[0], scale.levels[-1]
    # A bar is labelled at its ends alone, which describes only a linear scale. Any other lists its levels.
    levels = np.linspace(low, high, len(ramp)).tolist() if scale.is_linear else scale.levels
    items = "".join(
        f'<item alpha="255" value="{level!r}" label="{scale.label(level)}" color="{scale.colour(level)}"/>'
        for level in levels
    )
    middle = ":".join(f"{index / (len(ramp) - 1):.4f};{_channels(ramp[index])}" for index in range(1, len(ramp) - 1))
    options = {"color1": _channels(ramp[0]), "color2": _channels(ramp[-1]), "stops": middle}
    gradient = "".join(f'<Option type="QString" name="{name}" value="{value}"/>' for name, value in options.items())
    digits = int(np.clip(3 - np.floor(np.log10(high - low)), 0, 15))
    return f"""<!DOCTYPE qgis>
<qgis version="3.22.0">{beside}<pipe>
<rasterrenderer type="singlebandpseudocolor" band="{band}" opacity="1"
  classificationMin="{low!r}" classificationMax="{high!r}">
<rastershader>
<colorrampshader colorRampType="INTERPOLATED" clip="0" minimumValue="{low!r}" maximumValue="{high!r}"
  labelPrecision="{digits}">
<colorramp type="gradient" name="[source]"><Option type="Map">{gradient}</Option></colorramp>
{items}
<rampLegendSettings minimumLabel="{scale.label(low)}" maximumLabel="{scale.label(high)}"
  useContinuousLegend="{int(scale.is_linear)}" direction="0" orientation="2"/>
</colorrampshader></rastershader></rasterrenderer>
</pipe></qgis>
"""


def with_named_styles(styles: Mapping[str, str]) -> str:
    """The first QML. It carries the others, which `apply_style` puts in the layer's menu of styles."""
    (current, first), *others = styles.items()
    if not others:
        return first
    entries = "".join(
        f'<map-layer-style name="{escape(name)}">{style.removeprefix("<!DOCTYPE qgis>")}</map-layer-style>'
        for name, style in [(current, ""), *others]
    )
    return first.replace("</qgis>", f'<{_NAMED} current="{escape(current)}">{entries}</{_NAMED}></qgis>')


def _channels(colour: str) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), 255]))


def vector_style(path: str, styler: Callable[[QgsVectorLayer], None]) -> str:
    """The QML that `styler` gives to the layer in that file."""
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer, document = QgsVectorLayer(path, "", "ogr", options), QDomDocument()
    try:
        styler(layer)
        kinds = QgsMapLayer.StyleCategory
        layer.exportNamedStyle(document, categories=kinds.Symbology | kinds.Labeling | kinds.CustomProperties)
    finally:
        if layer.isValid():
            layer.dataProvider().reloadData()  # closes the connections that read features, which would outlive it
        sip.delete(layer)  # it holds the file open
    return str(document.toString())


def apply_style(layer: QgsMapLayer, style: str) -> None:
    document = QDomDocument()
    document.setContent(style)
    applied, problem = layer.importNamedStyle(document)
    if not applied:
        raise VariogridError(problem)
    if not (named := document.documentElement().firstChildElement(_NAMED)).isNull():
        layer.styleManager().readXml(named)


def style_by_error(layer: QgsVectorLayer, field: str, typical: float) -> None:
    unit = roundest(0.7 * typical, 1.4 * typical, typical) if 0 < typical < np.inf else 1.0
    edges = [-1e300, *(factor * unit for factor in (-2, -1, -0.3, 0.3, 1, 2)), 1e300]
    ranges = []
    for index, (low, high, colour) in enumerate(zip(edges, edges[1:], DIVERGING)):
        look = {
            "color": colour,
            "size": str(1.8 + 0.7 * abs(index - 3)),
            "outline_color": "#404040",
            "outline_width": "0.15",
        }
        lower, upper = tidy(low), tidy(high)
        label = f"< {upper}" if index == 0 else f"> {lower}" if high == edges[-1] else f"{lower} … {upper}"
        ranges.append(QgsRendererRange(low, high, QgsMarkerSymbol.createSimple(look), label))
    layer.setRenderer(QgsGraduatedSymbolRenderer(field, ranges))


def style_by_throw(layer: QgsVectorLayer, largest: float) -> None:
    """The greater the throw, the wider the line."""
    step = roundest(largest / 4.99, largest / 4, largest / 5) if 0 < largest < np.inf else 0.2
    edges, ranges = [index * step for index in range(6)], []
    for index, (low, high) in enumerate(zip(edges, edges[1:])):
        symbol = QgsLineSymbol.createSimple(
            {"color": DIVERGING[-1], "width": str(0.25 + 0.35 * index), "capstyle": "round"}
        )
        ranges.append(QgsRendererRange(low, high, symbol, f"{tidy(low)} … {tidy(high)}"))
    layer.setRenderer(QgsGraduatedSymbolRenderer('abs("throw")', ranges))
