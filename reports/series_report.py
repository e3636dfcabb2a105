"""The part of a report that shows a series: small maps on one colour scale, and a row for each band."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.data.grid import Box
from ..core.data.outputs import Quantity
from ..core.support.translation import tr
from .colours import SERIES, SHOWN
from .look import Look, Picture, literal
from .map_figures import draw_surface
from .page import Page

MOST_MAPS = 12  # of a field
MAP_SIDE = 200  # cells
_COLUMNS, _MOST_TICKS = 4, 8


class FieldStory(NamedTuple):
    field: str
    model: str | None  # that its groups share
    maps: dict[str, np.ndarray]  # by group
    rows: list[dict[str, Any]]  # of the summary, one a band


def _draw_maps(maps: Mapping[str, np.ndarray], box: Box, field: str, quantity: Quantity, figure: Any) -> None:
    """As one image, so that they share a colour scale."""
    rows, columns = next(iter(maps.values())).shape
    gap_x, gap_y = math.ceil(columns / 12), math.ceil(rows * box.width / box.height / 6)
    across, down = _layout(len(maps))
    sheet = np.full((down * (rows + gap_y), across * (columns + gap_x)), np.nan)
    width, height = box.width / columns, box.height / rows
    axes = Look().axes(figure)
    for index, (name, cells) in enumerate(maps.items()):
        top, left = index // across * (rows + gap_y) + gap_y, index % across * (columns + gap_x)
        sheet[top : top + rows, left : left + columns] = cells
        axes.text(left * width, -top * height, literal(name[:24]), fontsize=8.5, va="bottom")
    whole = Box(0, sheet.shape[1] * width, -sheet.shape[0] * height, 0)
    draw_surface(axes, sheet, whole, Look(), field, *SHOWN[quantity], shaded=False)
    axes.set_aspect("equal")
    axes.set_axis_off()


def _layout(count: int) -> tuple[int, int]:
    return min(count, _COLUMNS), math.ceil(count / _COLUMNS)


def _draw_course(story: FieldStory, group_field: str, figure: Any) -> None:
    axes, steps = Look().axes(figure, x=group_field, y=story.field), np.arange(len(story.rows))
    low, mean, high = (np.array([row[name] for row in story.rows]) for name in ("minimum", "mean", "maximum"))
    axes.vlines(steps, low, high, color=SERIES[5], label=tr("Range of the map"))
    axes.plot(steps, mean, ".-", color=SERIES[0], label=tr("Mean of the map"))
    ticks = steps[:: math.ceil(len(steps) / _MOST_TICKS)]
    axes.set_xticks(ticks)
    axes.set_xticklabels([literal(story.rows[tick]["group"][:24]) for tick in ticks], rotation=20, ha="right")
    Look().legend(axes, loc="lower right", bbox_to_anchor=(1, 1), ncol=2)


def add_series(page: Page, stories: Sequence[FieldStory], group_field: str, box: Box, quantity: Quantity) -> None:
    labels = {
        "band": tr("Band"),
        "name": tr("Name"),
        "count": tr("Samples"),
        "mean": tr("Mean of cells"),
        "minimum": tr("Minimum"),
        "maximum": tr("Maximum"),
        "mean_error": tr("Mean error"),
        "rmse": "RMSE",
        "r2": "R²",
    }
    page.paragraph(tr("The scores leave out one sample at a time. Automatic settings were fitted with all of them."))
    for story in stories:
        page.heading(story.field)
        if story.model:
            page.paragraph(tr("The groups share this variogram, each with its own scale."))
            page.code(story.model)
        if story.maps:
            across, down = _layout(len(story.maps))
            height = float(np.clip(7 / across * down * (box.height / box.width + 0.17), 2.5, 9))
            drawing = partial(_draw_maps, story.maps, box, story.field, quantity)
            page.picture(Picture(drawing, (8.4, height)), tr("Maps of {field}").format(field=story.field))
        if len(story.rows) > 1:
            course = Picture(partial(_draw_course, story, group_field), (8.4, 3.4))
            page.picture(course, tr("Mean and range of each map"))
        page.table(list(labels.values()), ([row[name] for name in labels] for row in story.rows))
