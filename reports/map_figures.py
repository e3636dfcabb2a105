"""Maps of surfaces and of points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.data.grid import Box
from ..core.geometry.ordering import probes
from ..core.support.libraries import require
from .colours import DIVERGING, VALUES, ColourScale, colour_range, colour_scale
from .look import Look, ramp

MOST_POINTS_DRAWN = 20_000


def hillshade(cells: np.ndarray) -> np.ndarray:
    """From 0 to 1, lit from the north-west, with the relief scaled to show whatever the units."""
    if min(cells.shape) < 2:
        return np.full(cells.shape, 0.7)
    south, east = np.nan_to_num(np.gradient(cells))
    slopes = np.hypot(south, east)
    scale = 0.7 / (np.quantile(slopes[slopes > 0], 0.8) if slopes.any() else 1)
    return np.clip((0.5 * scale * (east + south) + 0.707) / np.sqrt(1 + (scale * slopes) ** 2), 0, 1)


def map_axes(figure: Any, look: Look, *position: Any, title: str = "") -> Any:
    axes = look.axes(figure, *position, x=look.distance("x"), y=look.distance("y"), title=title)
    axes.set_aspect("equal")
    axes.locator_params(nbins=4)
    return axes


def draw_surface(
    axes: Any,
    cells: np.ndarray,
    box: Box,
    look: Look,
    label: str | None,
    colours: tuple[str, ...] = VALUES,
    limits: tuple[float, float] | None = None,
    among: np.ndarray | None = None,
    shaded: bool = True,
) -> None:
    """With no `label` there is no colour bar. Maps that are `among` the same values share a colour scale."""
    scale = colour_scale(cells if among is None else among, colours, limits)
    draw_cells(axes, cells, box, scale, shaded)
    if label is not None:
        draw_key([axes], scale, look, label)


def _key_of(scale: ColourScale) -> Any:
    ends = (scale.levels[0], scale.levels[-1]) if scale.is_linear else (0, 1)
    return require("matplotlib.cm").ScalarMappable(require("matplotlib.colors").Normalize(*ends), ramp(scale.ramp))


def draw_cells(axes: Any, cells: np.ndarray, box: Box, scale: ColourScale, shaded: bool) -> None:
    image = _key_of(scale).to_rgba(
        np.ma.masked_invalid(cells if scale.is_linear else np.interp(cells, scale.levels, scale.shares))
    )
    if shaded and scale.ramp == VALUES:
        image[..., :3] = np.clip(image[..., :3] * (0.45 + 0.75 * hillshade(cells))[..., None], 0, 1)
    axes.imshow(image, extent=tuple(box), interpolation="antialiased")
    axes.set(xlim=box[:2], ylim=box[2:])


def draw_key(panels: Sequence[Any], scale: ColourScale, look: Look, label: str) -> None:
    """One colour bar beside them all."""
    options = {}
    if not scale.is_linear:
        labels = require("matplotlib.ticker").FixedFormatter([scale.label(level) for level in scale.levels])
        options = {"ticks": scale.shares, "format": labels}
    look.colour_bar(panels if len(panels) > 1 else panels[0], _key_of(scale), label, **options)


def draw_overlay(axes: Any, samples: np.ndarray, lines: Sequence[np.ndarray] = (), dot_scale: float = 1) -> None:
    if 0 < len(samples) <= MOST_POINTS_DRAWN:
        size = dot_scale * float(np.clip(45 / np.sqrt(len(samples)), 0.6, 3.5))
        axes.plot(*samples.T, "o", markersize=size, color="black", markeredgecolor="white", markeredgewidth=size / 8)
    axes.add_collection(
        require("matplotlib.collections").LineCollection(
            [part[:, :2] for part in lines], colors="#b2182b", linewidths=1
        )
    )


def draw_signed_points(axes: Any, xy: np.ndarray, values: np.ndarray, look: Look, label: str) -> None:
    known = np.isfinite(values)
    xy, values = probes(xy[known], MOST_POINTS_DRAWN), probes(values[known], MOST_POINTS_DRAWN)
    order, limit = np.argsort(np.abs(values)), colour_range(np.abs(values))[1]
    size = float(np.clip(5000 / (len(values) + 1), 3, 36))
    dots = axes.scatter(
        *xy[order].T,
        size,
        values[order],
        cmap=ramp(DIVERGING),
        vmin=-limit,
        vmax=limit,
        edgecolors="#555555",
        linewidths=size / 100,
    )
    look.colour_bar(axes, dots, label)
