"""Contours as features: the lines, and the bands between them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ..core.contours.contouring import Contours
from ..core.geometry.vectors import cross, length
from ..core.support.errors import VariogridError
from ..core.support.monitor import checkpoint
from ..core.support.ragged import first_of_each
from ..core.support.translation import tr
from .plane import Crs
from .vectors import Features
from .wkb import geometry_of, lines_of, shapes_of


def _parts(xy: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
    return np.split(xy, np.cumsum(sizes))[:-1]


def line_features(contours: Contours, crs: Crs) -> Features:
    lines, levels = contours.lines.chosen(~contours.is_speck), contours.levels
    columns = {"level": levels.values[lines.level], "index": levels.is_index[lines.level].astype(int)}
    shapes = map(geometry_of, _parts(lines.xy, lines.sizes))
    features = Features.of_columns(columns, shapes, QgsWkbTypes.Type.LineString, crs)
    return replace(features, drawn_as=lambda level, index: (level, "CONTOUR_INDEX" if index else "CONTOUR"))


def band_features(contours: Contours, crs: Crs) -> Features:
    """GEOS finds the polygons that the contours and borders enclose, so they are valid and share their edges."""
    lines, borders = contours.lines, contours.borders
    noded = QgsGeometry.unaryUnion([lines_of([*_parts(lines.xy, lines.sizes), *borders.xy])])
    checkpoint()
    polygons = [] if noded.isNull() else QgsGeometry.polygonize([noded]).asGeometryCollection()
    if not polygons:
        raise VariogridError(tr("GEOS could not form the bands: {reason}").format(reason=noded.lastError()))
    checkpoint()
    band = _bands_inside([shapes_of(polygon)[0][0][:, :2] for polygon in polygons], contours)
    order = np.argsort(band, kind="stable")[np.count_nonzero(band < 0) :]
    columns = {"lower": contours.levels.bounds[band[order]], "upper": contours.levels.bounds[band[order] + 1]}
    return Features.of_columns(columns, (polygons[index] for index in order), QgsWkbTypes.Type.Polygon, crs)


def _bands_inside(rings: list[np.ndarray], contours: Contours) -> np.ndarray:
    """Each edge that was given knows the band on either side. -1 for a blank.

    A ring's longest edge speaks for it, of those that noding left as they were.
    """
    lines, borders = contours.lines, contours.borders
    first = np.delete(np.arange(len(lines.xy)), np.cumsum(lines.sizes) - 1)
    level = np.repeat(lines.level, lines.sizes - 1)
    given = np.concatenate([np.stack([lines.xy[first], lines.xy[first + 1]], 1), borders.xy])
    sides = np.concatenate([np.column_stack([level + 1, level]), borders.bands])
    keys = (given[:, 0] + given[:, 1]).view(complex)[:, 0]
    order = np.argsort(keys)

    ring = np.repeat(np.arange(len(rings)), [len(xy) - 1 for xy in rings])
    start, end = np.concatenate([xy[:-1] for xy in rings]), np.concatenate([xy[1:] for xy in rings])
    origin = np.array([xy[0] for xy in rings])[ring]
    is_clockwise = np.bincount(ring, cross(start - origin, end - origin)) < 0
    wanted = (start + end).view(complex)[:, 0]
    match = order[np.minimum(np.searchsorted(keys[order], wanted), len(order) - 1)]
    is_found = keys[match] == wanted
    best = first_of_each(ring, -length(end - start) * is_found)
    is_reversed = (given[match[best], 0] != start[best]).any(1)
    return np.where(is_found[best], sides[match[best], (is_reversed != is_clockwise).astype(int)], -1)
