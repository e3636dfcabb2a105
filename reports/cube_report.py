"""The parts of a report that show a cube: slices of it, and its variogram in the plane and along the axis."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.data.outputs import Output
from ..core.data.third_axis import ThirdAxis
from ..core.geometry.ordering import one_per_square
from ..core.support.translation import tr
from ..core.third.kriging import Cube
from ..core.third.lags import Variograms
from .colours import SERIES, SHOWN, colour_scale
from .gridding_report import MapView
from .look import WIDE, Look, Picture
from .map_figures import draw_cells, draw_key, draw_overlay, map_axes
from .page import Page

Slices = Sequence[tuple[str, np.ndarray]]  # each one's name and cells
_DOTS_ACROSS = 100


def _draw_slices(output: Output, slices: Slices, view: MapView, shape: tuple[int, int], figure: Any) -> None:
    colours, sites = SHOWN[output.quantity][0], view.samples[np.isfinite(view.samples[:, 0])]
    sites = sites[one_per_square(sites, max(view.box.width, view.box.height) / _DOTS_ACROSS)]  # holes slant
    scale, panels = colour_scale(np.array([cells for _, cells in slices]), colours), []
    for index, (name, cells) in enumerate(slices, 1):
        panels.append(axes := map_axes(figure, view.look, *shape, index, title=name))
        draw_cells(axes, cells, view.box, scale, shaded=False)  # each would be lit for its own relief
        draw_overlay(axes, sites, view.lines, dot_scale=0.6)
        axes.locator_params(nbins=3)
        axes.label_outer()
    draw_key(panels, scale, view.look, output.title.format(field=view.look.value))


def add_slices(page: Page, rasters: Mapping[Output, Slices], view: MapView) -> None:
    page.heading(tr("Slices"))
    page.paragraph(tr("Some of the levels, on one colour scale. The dots are the samples of all levels, from above."))
    aspect = view.box.height / view.box.width
    for output, slices in rasters.items():
        columns = min(len(slices), 2 if aspect < 1 else 3)
        rows = math.ceil(len(slices) / columns)
        size = 8.4, 0.7 + rows * (0.35 + float(np.clip(6.2 / columns * aspect, 1, 4.5)))
        picture = Picture(partial(_draw_slices, output, slices, view, (rows, columns)), size)
        page.picture(picture, output.title.format(field=view.look.value))


def _draw_variograms(found: Variograms, axis: ThirdAxis, look: Look, figure: Any) -> None:
    sections = (
        (found.plane, tr("In the plane"), look.distance(tr("Distance"))),
        (found.axis, tr("Along the axis"), tr("Difference in {name}").format(name=axis.lag_label)),
    )
    top = max(found.variance, *(max(each.lags.value.max(initial=0), each.model.max()) for each, *_ in sections))
    for index, (section, title, label) in enumerate(sections, 1):
        y = tr("Semivariance: {field}").format(field=look.value) if index == 1 else ""
        axes, lags = look.axes(figure, 1, 2, index, x=label, y=y, title=title), section.lags
        areas = 8 + 40 * lags.pairs / lags.pairs.max(initial=1)
        axes.scatter(lags.distance, lags.value, areas, color=SERIES[0], label=tr("Samples"))
        axes.plot(section.distance[1:], section.model[1:], color=SERIES[1], label=tr("Model"))
        axes.axhline(found.variance, color=look.faint, linestyle="--", linewidth=1, label=tr("Variance"))
        axes.set(xlim=(0, None), ylim=(0, 1.08 * top or 1))
    look.legend(axes, loc="lower right")


def add_variograms(page: Page, cube: Cube, axis: ThirdAxis, look: Look) -> None:
    page.heading(tr("Variogram"))
    page.paragraph(
        tr(
            "On the left are the pairs of samples at about the same level, and on the right those at about the same "
            "place, as down one hole or at one station. Larger dots have more pairs. A model fitted by likelihood "
            "follows the samples themselves, and need not pass through these lags."
        )
    )
    page.picture(Picture(partial(_draw_variograms, cube.variograms(), axis, look), WIDE), tr("Variogram"))
    page.code(cube.model_text)
    remarks = [
        tr("To use this model, paste it into MODEL. third is the range along {name}.").format(name=axis.lag_label)
    ]
    if not cube.scale.is_identity:
        remarks.append(tr("It is that of the transformed values ({name}).").format(name=cube.scale.transform.transform))
    page.bullets(remarks)
