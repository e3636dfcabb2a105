"""Streams a cube into rasters with a band for each level, block by block, so that memory does not grow with it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.data.grid import Tile
from ..core.data.outputs import ESTIMATE, STD_DEV, Output
from ..core.data.samples import Places, Prediction
from ..core.data.third_axis import ThirdAxis
from ..core.support.monitor import Monitor
from ..core.support.ragged import slices
from ..core.support.threads import run_in_order
from ..core.surfaces.gridding import Coverage
from ..core.third.kriging import Cube
from ..layers.cube_axis import axis_metadata
from ..layers.output_grid import OutputGrid
from ..layers.rasters import Preview
from .outputs import Outputs
from .parameters import Parameters
from .raster_outputs import RasterOutputs

_CELLS_IN_A_BLOCK = 2**17
_TILE_SIZES = 256, 128, 64  # the more levels, the narrower the block: near cells share their systems
_CELLS_FOR_COLOURS = 200_000
_SLICES = 6  # in a report


class _Block(NamedTuple):
    tile: Tile
    bands: slice
    prediction: Prediction  # [cell, band]


class _AllBands(Preview):
    """Cells drawn at random from every band, for one colour scale."""

    def __init__(self, total: int) -> None:
        self._share, self._generator = min(_CELLS_FOR_COLOURS / total, 1), np.random.default_rng(0)
        self.cells = np.empty(0)

    def add(self, tile: Tile, values: np.ndarray) -> None:
        known = values[np.isfinite(values)]
        self.cells = np.append(self.cells, self._generator.choice(known, math.ceil(self._share * len(known)), False))


class CubeRasters:
    def __init__(
        self,
        parameters: Parameters,
        outputs: Outputs,
        output: OutputGrid,
        axis: ThirdAxis,
        levels: Sequence[float],
        stack: ExitStack,
    ) -> None:
        self._output, self._axis, self._levels, grid = output, axis, levels, output.grid
        names = tuple(map(axis.band_name, levels))
        self._size = next((n for n in _TILE_SIZES if n * n * len(levels) <= _CELLS_IN_A_BLOCK), _TILE_SIZES[-1])
        self._offered = [replace(each, bands=names) for each in (ESTIMATE, STD_DEV)]
        self._rasters = stack.enter_context(RasterOutputs(parameters, outputs, output, self._offered, self._size))
        self._with_error = outputs.wants(STD_DEV.parameter, "REPORT")
        shown = np.linspace(0, len(levels) - 1, _SLICES + 2)[1:-1] if len(levels) > _SLICES else range(len(levels))
        bands = [round(band) for band in shown] if outputs.wants("REPORT") else []
        self._slices = {each: {band: Preview(grid) for band in bands} for each in self._offered}
        self._colours = {each: _AllBands(grid.rows * grid.columns * len(levels)) for each in self._offered}

    @property
    def slices(self) -> dict[Output, list[tuple[str, np.ndarray]]]:
        """A few bands of each raster, with their names."""
        return {
            each: [(each.bands[band], preview.cells) for band, preview in previews.items()]
            for each, previews in self._slices.items()
        }

    def write(self, cube: Cube, coverage: Coverage | None, monitor: Monitor) -> None:
        notes: Counter[str] = Counter()
        done, total = 0, self._output.grid.rows * self._output.grid.columns * len(self._levels)
        jobs = ((cube, coverage, *job) for job in self._jobs())
        with closing(run_in_order(self._predicted, jobs)) as blocks:
            for tile, bands, prediction in blocks:
                notes.update(prediction.notes)
                for each in self._offered[: 1 + self._with_error]:
                    values = prediction[each]
                    self._rasters.write(each, tile, values, bands.start)
                    self._colours[each].add(tile, values)
                    for band in self._slices[each].keys() & range(bands.start, bands.stop):
                        self._slices[each][band].add(tile, values[:, band - bands.start])
                done += prediction.estimate.size
                monitor.progress(done / total)
        monitor.warn_counts(notes + self._output.notes)
        metadata = {"VARIOGRID_MODEL": cube.model_text, **axis_metadata(self._axis, self._levels)}
        self._rasters.finish(self._colours, lambda _: metadata, monitor)

    def _jobs(self) -> Iterator[tuple[Tile, Places, slice]]:
        for tile in self._output.grid.tiles(self._size):
            places = self._output.places(tile)
            for bands in slices(len(self._levels), _CELLS_IN_A_BLOCK // self._size**2):
                yield tile, places, bands

    def _predicted(self, cube: Cube, coverage: Coverage | None, tile: Tile, places: Places, bands: slice) -> _Block:
        if coverage is not None and len(places):
            places = places.take(coverage.holds(places))
        levels = self._levels[bands]
        whole = Prediction.empty(tile.rows * tile.columns * len(levels), self._with_error)
        if len(places):
            xy, third = np.repeat(places.xy, len(levels), 0), np.tile(levels, len(places))
            is_mapped = np.repeat(np.asarray(places.lattice).ravel() >= 0, len(levels))
            whole.put(is_mapped, cube.predict(xy, third, self._with_error))
        return _Block(tile, bands, whole.on_grid(tile.rows * tile.columns, len(levels)))
