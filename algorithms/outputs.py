"""The outputs of one run. Files are staged, and appear together when the run has succeeded."""

from __future__ import annotations

import re
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Callable, NamedTuple

from qgis.core import (
    QgsFeatureRequest,
    QgsFeatureSink,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
)

from ..core.support.errors import InputError, MissingLibraryError
from ..core.support.monitor import checkpoint
from ..core.support.threads import abandonable
from ..core.support.translation import tr
from ..layers.geopackage import GeoPackage, refuse_losing_tables
from ..layers.places import Place, place_of_output
from ..layers.raster_formats import convert_to_cog, refuse_for_surfaces, wants_cog
from ..layers.staging import Staging, write_failure
from ..layers.vectors import Features
from ..reports.look import Picture
from ..reports.page import Page
from .input_places import InputPlaces, refuse_overwriting
from .parameters import Parameters
from .stand_ins import raster_to_load
from .styles import apply_style, write_side_car

Styler = Callable[[QgsMapLayer], None]


class Destination(NamedTuple):
    final: str
    staged: str


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    # QGIS owns the C++ half only, so the Python half must be kept alive until it has run.
    waiting: set[_PostProcessor] = set()  # noqa: RUF012

    def __init__(self, styler: Styler) -> None:
        super().__init__()
        self._styler = styler
        self.waiting.add(self)

    def postProcessLayer(self, layer: QgsMapLayer, context: Any, feedback: Any) -> None:
        try:
            self._styler(layer)
            layer.triggerRepaint()
        except Exception as error:  # the result itself is sound
            feedback.pushWarning(tr("Could not style {name}: {problem}").format(name=layer.name(), problem=error))
        self.waiting.discard(self)


class Outputs:
    def __init__(self, parameters: Parameters, staging: Staging, inputs: InputPlaces) -> None:
        self._parameters, self._staging, self._inputs = parameters, staging, inputs
        self.results: dict[str, Any] = {}
        self._files: dict[str, Destination] = {}
        self._sinks: dict[str, Place | None] = {}  # None for a temporary layer
        self._packages: dict[Path, GeoPackage] = {}
        self._cogs: set[str] = set()
        self._to_databases: list[Callable[[], None]] = []
        self._places: list[Place] = []
        for definition in parameters.algorithm.destinationParameterDefinitions():
            self._reserve(definition.name(), definition.type())
        if self.wants("PLOT") and Path(self._files["PLOT"].final).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(tr("PLOT must end in .png, .svg or .pdf."))

    def _reserve(self, name: str, kind: str) -> None:
        algorithm, context = self._parameters.algorithm, self._parameters.context
        target = given = self._parameters.raw(name)
        is_defined = isinstance(given, QgsProcessingOutputLayerDefinition)
        if is_defined:
            target = given.sink.valueAsString(context.expressionContext())[0]
        if not target:
            return
        if kind == "sink" and (self._appends(name) or not _is_file(str(target))):
            self._reserve_table(name, str(target))
            return
        resolve = algorithm.parameterAsFileOutput if kind == "fileDestination" else algorithm.parameterAsOutputLayer
        path = resolve(self._parameters.values, name, context)
        self._claim(name, path, Place(Path(path)))
        refuse_losing_tables(name, Path(path))
        if kind == "rasterDestination" and algorithm.parameterDefinition("DATA_TYPE"):
            refuse_for_surfaces(path)
        has_format = is_defined and kind == "rasterDestination" and hasattr(given, "format")  # from QGIS 4
        if has_format and wants_cog(name, path, given.format() or ""):
            self._cogs.add(name)
        self._files[name] = Destination(path, self._staging.reserve(path))

    def _reserve_table(self, name: str, target: str) -> None:
        if target == QgsProcessing.TEMPORARY_OUTPUT or target.startswith("memory:"):
            self._sinks[name] = None
            return
        place = place_of_output(target)
        self._claim(name, target if place.path else str(place.table), place)  # a server's address may hold a password
        if self._appends(name) or place.path is None or place.path.suffix.lower() != ".gpkg":
            self._sinks[name] = place
            return
        path, table = place.path.resolve(), place.table or place.path.stem
        if path not in self._packages:
            self._packages[path] = GeoPackage(path, self._staging)
        location = f"{place.path}|layername={table}"
        self._files[name] = Destination(location, self._packages[path].reserve(table))
        given = self._parameters.raw(name)
        if project := getattr(given, "destinationProject", None):
            label = given.destinationName or self._parameters.algorithm.parameterDefinition(name).description()
            details = QgsProcessingContext.LayerDetails(label, project, name, QgsProcessingUtils.LayerHint.Vector)
            self._parameters.context.addLayerToLoadOnCompletion(location, details)

    def _claim(self, name: str, target: str, place: Place) -> None:
        refuse_overwriting(self._inputs, name, target, place)
        if any(place.overlaps(other) for other in self._places):
            raise InputError(tr("Two outputs are both named {path}.").format(path=target))
        self._places.append(place)

    def _appends(self, name: str) -> bool:
        given = self._parameters.raw(name)
        return isinstance(given, QgsProcessingOutputLayerDefinition) and given.useRemapping()

    def commit(self) -> None:
        """What cannot be undone comes last."""

        appended = {place.path.resolve() for place in self._sinks.values() if place and place.path}

        def last_step() -> None:
            for path in appended & self._packages.keys():  # its transaction would lock the append out
                self._packages[path].commit()
            for write in self._to_databases:
                write()
            for package in self._packages.values():
                package.commit()

        with ExitStack() as stack:
            for package in self._packages.values():
                stack.callback(package.close)
                package.fill()
            self._staging.commit(last_step)
        for package in self._packages.values():
            package.announce()

    def wants(self, *names: str) -> bool:
        return any(name in self._files or name in self._sinks for name in names)

    @property
    def is_empty(self) -> bool:
        return not (self._files or self._sinks)

    def destination(self, name: str) -> Destination:
        return self._files[name]

    def raster_done(self, name: str, title: str, style: str) -> None:
        final, staged = self._files[name]
        if name in self._cogs:
            convert_to_cog(staged, final)
        try:
            write_side_car(style, staged, final)
        except OSError as error:
            self._parameters.monitor.warn(
                tr("Could not save the style of {name}: {problem}").format(name=final, problem=error.strerror)
            )
        shown = raster_to_load(final, staged, self._parameters.context, self._parameters.monitor)
        self._loaded(name, shown, title, lambda layer: apply_style(layer, style))
        self.results[name] = final

    def layer(self, name: str, features: Features, title: str, styler: Styler | None = None) -> None:
        parameters = self._parameters
        if name in self._files:
            location, staged = self._files[name]
            features.write(staged, location, parameters.context.transformContext(), parameters.monitor)
            self._loaded(name, location, title, styler)
        elif self._sinks[name] is None:
            self._fill_sink(name, features, title, styler)
        else:
            self._to_databases.append(partial(self._fill_sink, name, features, title, styler))

    def _fill_sink(self, name: str, features: Features, title: str, styler: Styler | None) -> None:
        parameters, place = self._parameters, self._sinks[name]
        is_new_table = place is not None and not self._appends(name)
        if place is not None and is_new_table:
            reserved = {"fid", "ogc_fid", "geometry", place.geometry_column or "geom"}
            features = features.without_names(reserved, parameters.monitor)
        if place is not None and place.path is not None and place.path.suffix.lower() == ".csv":
            features = features.for_spreadsheets(parameters.monitor, headers=is_new_table)
        shape = features.fields, features.wkb_type, features.crs, QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        sink, location = parameters.algorithm.parameterAsSink(parameters.values, name, parameters.context, *shape)
        if sink is None:
            raise InputError(parameters.algorithm.invalidSinkError(parameters.values, name))
        try:
            count = features.add_to(sink, name)
            if not sink.flushBuffer():
                raise write_failure(name, sink.lastError() or tr("not all features were stored"))
        finally:
            del sink  # some store their last rows only now
        if is_new_table and count and _stored(location, parameters.context) < count:
            raise write_failure(name, tr("not all features were stored"))
        self._loaded(name, location, title, styler)

    def file(self, name: str, content: bytes) -> None:
        final, staged = self._files[name]
        try:
            Path(staged).write_bytes(content)
        except OSError as error:
            raise write_failure(final, error.strerror) from error
        self.results[name] = final

    def plot(self, picture: Picture) -> None:
        if self.wants("PLOT"):
            try:
                self.file(
                    "PLOT",
                    abandonable(lambda: picture.rendered(Path(self._files["PLOT"].final).suffix[1:].lower(), 200)),
                )
            except MissingLibraryError as error:
                self._parameters.monitor.warn(tr("PLOT was not written.") + f" {error}")

    def report(self, title: str, facts: dict[str, Any], fill: Callable[[Page], None]) -> None:
        if self.wants("REPORT"):
            page = Page(title)
            page.facts(facts)
            page.warnings(self._parameters.monitor.warnings)
            abandonable(lambda: fill(page))
            if page.missing_library:
                self._parameters.monitor.warn(tr("This report has no pictures.") + f" {page.missing_library}")
            self.file("REPORT", page.html().encode())

    def _loaded(self, name: str, location: str, title: str, styler: Styler | None) -> None:
        self.results[name] = location
        context = self._parameters.context
        if context.willLoadLayerOnCompletion(location):
            details = context.layerToLoadOnCompletionDetails(location)
            if details.name in ("", self._parameters.algorithm.parameterDefinition(name).description()):
                details.name = title
            if hasattr(details, "layerSortKey"):  # from QGIS 3.32: points on top, then the surface, then its error
                details.layerSortKey = {"OUTPUT": 1, "STD_DEV": -1, "PROBABILITY": 0}.get(name, 2)
            if styler is not None:
                details.setPostProcessor(_PostProcessor(styler))


def _stored(location: str, context: QgsProcessingContext) -> int:
    """Counted one by one, since a database may only estimate."""
    layer, count = QgsProcessingUtils.mapLayerFromString(location, context), 0
    if layer is not None:
        layer.reload()
        for _ in layer.getFeatures(QgsFeatureRequest().setNoAttributes()):
            checkpoint()
            count += 1
    return count


def _is_file(target: str) -> bool:
    """Not a temporary layer, nor a table of a database, such as `ogr:dbname=…` or `postgres://…`."""
    return target != QgsProcessing.TEMPORARY_OUTPUT and not re.match(r"\w{2,}:", target) and "|" not in target
