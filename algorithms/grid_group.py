"""The grid group, and the streaming of a surface into rasters."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Callable

import numpy as np
from qgis.core import QgsProcessingParameterCrs, QgsProcessingParameterExtent, QgsProcessingParameterRasterLayer

from ..core.data.grid import Box, GridSettings
from ..core.data.masks import Polygons
from ..core.data.outputs import PROBABILITY, STD_DEV, Output, Quantity
from ..core.support.errors import InputError
from ..core.support.monitor import Monitor, Stage
from ..core.support.settings import Settings, flag, number
from ..core.support.threads import abandonable
from ..core.support.translation import tr
from ..core.support.version import VERSION
from ..core.surfaces.gridding import Coverage, predict_tiles, tile_size_for
from ..core.surfaces.surface import Surface
from ..layers.covariates import warn_of_voids
from ..layers.dataset import Dataset
from ..layers.default_grid import default_grid, too_narrow
from ..layers.lines import read_polygons
from ..layers.longitudes import Polygon, box_of, gathered, repeated
from ..layers.output_grid import OutputGrid, grid_of_template
from ..layers.plane import Crs, defined, too_far, unit_name
from ..layers.rasters import Preview, RasterFormat, RasterWriter
from ..reports import colours
from .finishing import Finishing
from .form import KINDS, Form
from .outputs import Outputs
from .parameters import Parameters
from .styles import raster_style

Previews = dict[Output, Preview]


@dataclass(frozen=True)
class Limits(Settings):
    hull: bool = flag(tr("Only inside the hull"), tr("Cells outside the samples' convex hull are nodata."))
    max_distance: float | None = number(
        tr("Only this near a sample"), tr("Cells farther from every sample, around any faults, are nodata."), above=0
    )


def declare_grid(form: Form, with_format: bool = True) -> None:
    extent = QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True)
    form.add(
        extent, tr("In the output CRS, unless it names its own. Empty: the mask's, or the samples' with a margin.")
    )
    form.settings(GridSettings)
    template = QgsProcessingParameterRasterLayer("TEMPLATE", tr("Template raster"), optional=True)
    form.add(template, tr("The output gets this raster's CRS, extent and cells."), advanced=True)
    crs = QgsProcessingParameterCrs("OUTPUT_CRS", tr("Output CRS"), optional=True)
    form.add(crs, tr("Empty: the samples' own."), advanced=True)
    form.layer(
        "MASK", tr("Mask"), tr("Only cells whose centres lie in these polygons are kept."), [KINDS.TypeVectorPolygon]
    )
    form.layer(
        "MASK_OUT",
        tr("Mask out"),
        tr("Cells whose centres lie in these polygons are nodata."),
        [KINDS.TypeVectorPolygon],
    )
    form.settings(Limits)
    if with_format:
        form.settings(RasterFormat)


def read_grid(
    parameters: Parameters, dataset: Dataset, own_cell: Callable[[Crs], tuple[float, float]] | None = None
) -> OutputGrid:
    """With `own_cell`, the samples outline an image. By default the grid then fits it, with cells of that size."""
    plane, settings, crs = dataset.plane, parameters.settings(GridSettings), parameters.crs("OUTPUT_CRS")
    if crs.isValid() and not plane.crs.isValid():
        raise InputError(tr("The samples have no CRS, so they cannot be brought into OUTPUT_CRS. Give TABLE_CRS."))
    template = next(iter(parameters.rasters("TEMPLATE")), None)
    if template is None:
        crs = crs if crs.isValid() else plane.samples_crs
    else:
        has_own_cells, own = settings.but(registration="cell") != GridSettings(), defined(template.crs())
        if parameters.raw("EXTENT") or has_own_cells or (crs.isValid() and crs != own):
            message = tr("TEMPLATE sets the whole grid. Clear EXTENT, OUTPUT_CRS and the cell sizes and counts.")
            raise InputError(message)
        crs = plane.adopt(own, "TEMPLATE", parameters.monitor)
    data, turn = plane.box_in(dataset.samples.xy, crs), plane.turn_in(crs)
    if own_cell and settings.but(registration="cell") == GridSettings():
        width, height = own_cell(crs)
        settings = settings.but(cell_size=width, cell_height=height)
    masks = {name: _read_mask(parameters, name, dataset, crs, data) for name in ("MASK", "MASK_OUT")}
    if template is not None:
        grid = grid_of_template(template)
        _require_near(tr("The extent of TEMPLATE"), grid.box, data, crs, dataset)
    elif (extent := _read_extent(parameters, crs, dataset)) is not None:
        _require_near(tr("The extent"), extent, data, crs, dataset)
        grid = settings.grid(extent, data, unit_name(crs))
    elif own_cell and not masks["MASK"]:
        grid = settings.grid(data, data, unit_name(crs))
    else:
        near = [polygon for polygon in masks["MASK"] if not too_far("MASK", polygon[0], data)]
        if near and (far := len(masks["MASK"]) - len(near)):
            message = tr("{count:,} polygons of MASK lie far from the samples, and the grid leaves them out.")
            parameters.monitor.warn(message.format(count=far))
        grid = default_grid(settings, data, near or masks["MASK"], turn, unit_name(crs))
    output = OutputGrid(grid, crs, dataset, caution=too_narrow(settings, grid, data) if template is None else None)
    for name, polygons in masks.items():
        if polygons:
            setattr(output, name.lower(), Polygons(grid, repeated(polygons, grid.box, turn) if turn else polygons))
    return output


def _read_extent(parameters: Parameters, crs: Crs, dataset: Dataset) -> Box | None:
    """In `crs`. QGIS turns a projected box across the antimeridian into a belt round the globe, so that is redone."""
    turn = dataset.plane.turn_in(crs)
    raw, own = parameters.raw("EXTENT"), Crs()
    if not (isinstance(raw, str) and re.fullmatch(r"[\d\s,.eE+-]*", raw)):  # QGIS would try bare numbers as a file
        own = parameters.algorithm.parameterAsExtentCrs(parameters.values, "EXTENT", parameters.context)
    if turn and own.isValid() and not own.isGeographic() and (given := parameters.extent("EXTENT", own)):
        outline = dataset.plane.move(given.outline(256), own, crs)
        if np.isfinite(outline).all() and np.ptp(outline[:, 0]) > turn / 2:
            box = box_of(outline, turn)
            if box.width < turn / 2:
                return box
    return parameters.extent("EXTENT", crs)


def _read_mask(parameters: Parameters, name: str, dataset: Dataset, crs: Crs, data: Box) -> list[Polygon]:
    """In `crs`, as is `data`, the samples' box."""
    source, plane = parameters.source(name), dataset.plane
    if source is None:
        return []
    polygons = read_polygons(source, name, plane, crs, Box.around(dataset.samples.xy), parameters.monitor)
    if not polygons and name == "MASK":
        raise InputError(tr("MASK holds no polygon, so every cell would be nodata."))
    turn = plane.turn_in(crs)
    return gathered(polygons, (data.left + data.right) / 2, turn) if turn else polygons


def _require_near(name: str, extent: Box, data: Box, crs: Crs, dataset: Dataset) -> None:
    """`extent` and `data`, the samples' box, are both in `crs`."""
    outline = dataset.plane.into(extent.outline(16), crs) if extent.gap_to(data) else None
    if outline is not None and (message := too_far(name, outline, Box.around(dataset.samples.xy))):
        raise InputError(message)


def write_rasters(
    parameters: Parameters,
    outputs: Outputs,
    surface: Surface,
    output: OutputGrid,
    monitor: Monitor,
    finishing: Finishing | None = None,
) -> Previews:
    """Writes those of the method's outputs that are wanted. The first has a preview in any case."""
    limits, kind, grid = parameters.settings(Limits), parameters.settings(RasterFormat), output.grid
    coverage = None
    if limits != Limits():
        coverage = abandonable(lambda: Coverage(surface.problem, limits.hull, limits.max_distance))
    wanted = [each for each in surface.method.outputs if outputs.wants(each.parameter)]
    previews = {each: Preview(grid) for each in (surface.method.outputs[0], *wanted)}
    notes: Counter[str] = Counter()
    tile_size, main = tile_size_for(surface.problem, grid), surface.method.outputs[0]
    held_back = main if finishing is not None and finishing.ties else None
    untied = 0.7 if held_back else 1
    with ExitStack() as stack:
        writers = {}
        for each in wanted:
            final, staged = outputs.destination(each.parameter)
            bands = each.bands or [each.title.format(field=output.dataset.value_name)]
            writer = RasterWriter(staged, final, grid, output.crs, kind, tile_size, bands)
            writers[each] = stack.enter_context(writer)
        tiles = predict_tiles(
            surface,
            grid,
            Stage(monitor, 0, untied),
            places_of=lambda tile: output.places(tile, surface.method.averages_cells),
            variance=any(each.quantity is Quantity.SPREAD for each in wanted),
            coverage=coverage,
            tile_size=tile_size,
        )
        for tile, prediction in tiles:
            notes.update(prediction.notes)
            for each, preview in previews.items():
                values = prediction[each]
                preview.add(tile, values[:, 0] if each.bands else values)
                if each in writers and each != held_back:
                    writers[each].write(tile, values)
            if finishing is not None:
                finishing.add(tile, prediction[main])
        monitor.warn_counts(notes + output.notes)
        warn_of_voids(output.dataset.covariates, monitor)
        for tile, values in finishing.tied(surface, tile_size, Stage(monitor, untied, 1)) if finishing else ():
            if main in writers:
                writers[main].write(tile, values)
        for each, writer in writers.items():
            metadata = {
                "VARIOGRID_RECIPE": surface.recipe,
                "VARIOGRID_VERSION": VERSION,
                "VARIOGRID_CONTENT": each.name,
                **({"VARIOGRID_TIED_TO": output.dataset.value_name} if each == held_back else {}),
            }
            writer.finish(
                metadata, monitor, needs_relief=each.parameter not in (STD_DEV.parameter, PROBABILITY.parameter)
            )
            style = raster_style(previews[each].cells, *colours.SHOWN[each.quantity])
            outputs.raster_done(each.parameter, each.title.format(field=output.dataset.value_name), style)
    return previews
