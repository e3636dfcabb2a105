"""Lays out the demo's finished map in QGIS itself, with the styles that the run saved."""

from __future__ import annotations

import tempfile
from pathlib import Path

import headless
from qgis import core
from qgis.PyQt.QtCore import QSizeF
from qgis.PyQt.QtGui import QFont

_PAGE, _MAP = (215, 132), (4, 4, 165.3, 124)  # millimetres


def _layers(surface: Path, contours: Path, wells: Path, faults: Path) -> list[core.QgsMapLayer]:
    points, traces = core.QgsVectorLayer(str(wells), "Wells"), core.QgsVectorLayer(str(faults), "Faults")
    points.renderer().setSymbol(core.QgsMarkerSymbol.createSimple({"color": "white", "size": "0.9"}))
    traces.renderer().setSymbol(core.QgsLineSymbol.createSimple({"color": "#b2182b", "width": "0.7"}))
    lines = core.QgsVectorLayer(str(contours), "Contours")
    return [points, traces, lines, core.QgsRasterLayer(str(surface), "Top of the horizon (m)")]


def _draw(layers: list[core.QgsMapLayer], picture: Path) -> None:
    project = core.QgsProject.instance()
    project.addMapLayers(layers)
    layout = core.QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.pageCollection().page(0).setPageSize(core.QgsLayoutSize(*_PAGE))
    view, legend, bar = (
        core.QgsLayoutItemMap(layout),
        core.QgsLayoutItemLegend(layout),
        core.QgsLayoutItemScaleBar(layout),
    )
    view.attemptResize(core.QgsLayoutSize(*_MAP[2:]))
    view.setCrs(layers[-1].crs())
    view.setLayers(layers)
    view.zoomToExtent(layers[-1].extent())
    for item, place in ((view, _MAP[:2]), (legend, (170, 2)), (bar, (172, 116))):
        layout.addLayoutItem(item)
        item.attemptMove(core.QgsLayoutPoint(*place))
    surface = project.layerTreeRoot().findLayer(layers[-1])
    if len(legend.model().layerLegendNodes(surface)) > 1:  # the layer's name says what its band's would
        core.QgsMapLayerLegendUtils.setLegendNodeOrder(surface, [1])
    core.QgsMapLayerLegendUtils.setLegendNodeSymbolSize(surface, 1, QSizeF(7, 45))
    legend.model().refreshLayerLegend(surface)
    for style in (core.QgsLegendStyle.Subgroup, core.QgsLegendStyle.SymbolLabel):
        legend.setStyleFont(style, QFont("DejaVu Sans", 8))
    bar.setLinkedMap(view)
    bar.setUnitLabel("m")
    bar.setUnitsPerSegment(500)
    bar.setNumberOfSegments(2)
    bar.setNumberOfSegmentsLeft(0)
    bar.setHeight(1.2)
    bar.setTextFormat(core.QgsTextFormat.fromQFont(QFont("DejaVu Sans", 7)))
    core.QgsLayoutExporter(layout).renderPageToImage(0, dpi=140).save(str(picture))
    project.clear()


def write(surface: Path, contours: Path, wells: Path, faults: Path, picture: Path) -> None:
    with tempfile.TemporaryDirectory() as profile:
        application, _plugin = headless.start_qgis(Path(profile), gui=True)
        _draw(_layers(surface, contours, wells, faults), picture)
        application.exitQgis()
