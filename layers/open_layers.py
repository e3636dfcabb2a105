"""The project's layers that show an older output. They let go of its file while it is replaced, then read it afresh.

They let go only for that moment, so the older map stays in view during the run, and a project that is saved meanwhile
keeps its sources.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Callable, NamedTuple

from qgis.core import QgsDataProvider, QgsMapLayer, QgsProject, QgsVectorLayer

from ..core.support.errors import InputError
from ..core.support.translation import tr
from .main_thread import on_main_thread
from .places import Place, places_of_layer
from .plane import Crs

_READ_FILES = ("gdal", "ogr", "delimitedtext", "spatialite")


class _Released(NamedTuple):
    id: str
    source: str
    provider: str
    crs: Crs
    is_expanded: bool  # its legend


def _set_source(layer: QgsMapLayer, source: str, provider: str) -> None:
    layer.setDataSource(source, layer.name(), provider, QgsDataProvider.ProviderOptions())


def show_legend(project: QgsProject, layer: QgsMapLayer, is_expanded: bool) -> None:
    if (node := project.layerTreeRoot().findLayer(layer.id())) is not None:
        node.setExpanded(False)  # the panel opens a legend only on a change
        node.setExpanded(is_expanded)


class OpenLayers:
    def __init__(self, project: QgsProject) -> None:
        self._project = project

    def _showing(self, places: Sequence[Place]) -> list[QgsMapLayer]:
        layers = [
            layer
            for layer in self._project.mapLayers().values()
            if layer.providerType() in _READ_FILES
            and any(place.overlaps(held) for held in places_of_layer(layer) for place in places)
        ]
        for layer in layers:
            if isinstance(layer, QgsVectorLayer) and layer.isEditable():
                message = tr("The layer {name} is being edited, and this run would replace it. Stop editing it first.")
                raise InputError(message.format(name=layer.name()))
        return layers

    def _may_show(self, places: Sequence[Place]) -> bool:
        return bool(self._project.count()) and any(place.path and place.path.is_file() for place in places)

    def refuse_losing_edits(self, places: Sequence[Place]) -> None:
        def look() -> None:
            self._showing(places)

        if self._may_show(places):
            on_main_thread(look, or_never=True)

    @contextmanager
    def released(self, places: Sequence[Place], renew: Callable[[QgsMapLayer], None] | None = None) -> Iterator[bool]:
        """Tells whether any layer let go. `renew` is for a block that replaces the data, and runs if it succeeds."""
        released: list[_Released] = []
        on_return = None
        try:
            if self._may_show(places):
                on_main_thread(partial(self._let_go, places, released), or_never=True)
            yield bool(released)
            on_return = renew
        finally:
            if released:
                on_main_thread(partial(self._take_back, released, on_return))

    def _let_go(self, places: Sequence[Place], released: list[_Released]) -> None:
        for layer in self._showing(places):
            node = self._project.layerTreeRoot().findLayer(layer.id())
            is_expanded = node is not None and node.isExpanded()
            released.append(_Released(layer.id(), layer.source(), layer.providerType(), layer.crs(), is_expanded))
            if layer.providerType() == "ogr" and layer.isValid():
                layer.dataProvider().reloadData()  # closes its idle connections, which would outlive it
            _set_source(layer, "", layer.providerType())

    def _take_back(self, released: list[_Released], renew: Callable[[QgsMapLayer], None] | None) -> None:
        layers = [(layer, was) for was in released if (layer := self._project.mapLayer(was.id)) is not None]
        for layer, was in layers:
            _set_source(layer, was.source, was.provider)
            if renew is None or not layer.crs().isValid():  # the user may have assigned it
                layer.setCrs(was.crs)
        for layer, was in layers:
            if renew is not None and layer.isValid():
                renew(layer)
            show_legend(self._project, layer, was.is_expanded)
            layer.triggerRepaint()
