"""The part of a gridding report that shows the surface and how it was made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.data.grid import Box
from ..core.data.outputs import Output
from ..core.methods.cokriging import CoKriged, CoKriging
from ..core.support.monitor import quiet
from ..core.support.translation import tr
from ..core.surfaces.surface import Surface
from ..core.variography.analysis import Analysis
from .cokriging_sections import add_cokriging
from .colours import SHOWN
from .look import Look, Picture
from .map_figures import draw_overlay, draw_surface, map_axes
from .page import Page
from .variogram_sections import add_variogram


class MapView(NamedTuple):
    """In the output's CRS."""

    box: Box
    samples: np.ndarray
    lines: Sequence[np.ndarray]
    look: Look

    def picture(self, output: Output, cells: np.ndarray, among: np.ndarray | None = None) -> Picture:
        height = float(np.clip(5.6 * self.box.height / self.box.width + 0.8, 3, 7))
        return Picture(partial(self._draw, output, cells, among), (7.2, height))

    def _draw(self, output: Output, cells: np.ndarray, among: np.ndarray | None, figure: Any) -> None:
        axes = map_axes(figure, self.look, title=output.title.format(field=self.look.value))
        draw_surface(axes, cells, self.box, self.look, "", *SHOWN[output.quantity], among=among)
        draw_overlay(axes, self.samples, self.lines)


def add_surface(page: Page, surface: Surface, view: MapView, maps: Mapping[Output, np.ndarray], look: Look) -> None:
    page.heading(tr("Recipe"))
    page.paragraph(tr("Given the same inputs, Apply recipe repeats this run from the line below."))
    page.code(surface.recipe)
    if maps:
        page.heading(tr("Map"))
    for output, cells in maps.items():
        page.picture(view.picture(output, cells), output.title.format(field=look.value))
    add_model(page, surface, look)


def add_model(page: Page, surface: Surface, look: Look) -> None:
    """For a method that has a variogram."""
    method, analysed = surface.method, surface.variable.analysed
    if isinstance(method, CoKriging) and isinstance(surface.estimator, CoKriged):
        add_cokriging(page, surface, method, surface.estimator, look)
    elif method.model_text:
        drift = method.drift_of(analysed.samples)
        add_variogram(page, Analysis(method.model_text).along_axes().analyse(analysed, drift, quiet()), look)
