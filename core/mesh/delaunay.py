"""Delaunay triangulation. Large sets are done in boxes, on all cores, and stitched."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import components, cross, dot, length
from ..layout import compact_groups
from ..libraries import spatial
from ..runner import parallel_map

_BOX_POINTS = 6000
_OPTIONS = "Qbb Qc Qz Q12 Q5"
# On a lattice four points share a circle. A slight shear settles all such ties one way.
_SHEAR = np.array([[1, 0], [1.3e-7, 1 + 0.7e-7]])
NEXT, PREVIOUS = np.array([1, 2, 0]), np.array([2, 0, 1])


class Triangulation(NamedTuple):
    """Edge k of a triangle lies opposite its corner k, and runs from corner k + 1 to corner k + 2."""

    corners: np.ndarray  # [triangle, 3], counter-clockwise
    neighbours: np.ndarray  # [triangle, 3] across each edge; -1 for none

    def keeping(self, keep: np.ndarray) -> Triangulation:
        renumbered = np.append(np.where(keep, np.cumsum(keep, dtype=np.int32) - 1, -1), np.int32(-1))
        return Triangulation(self.corners[keep], renumbered[self.neighbours[keep]])

    def edge_ends(self, triangle: np.ndarray, edge: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.corners[triangle, NEXT[edge]], self.corners[triangle, PREVIOUS[edge]]


def edge_keys(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return start.astype(np.int64) << 32 | end


def circumcentres(b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Of the triangles with corners at the origin, `b` and `c`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = dot(b, b)[..., None] * c - dot(c, c)[..., None] * b
        return scaled[..., ::-1] * [0.5, -0.5] / cross(b, c)[..., None]


def triangulate(xy: np.ndarray) -> Triangulation:
    sheared = xy @ _SHEAR
    return (_in_boxes(sheared) if len(xy) > 2 * _BOX_POINTS else None) or _at_once(sheared, np.arange(len(xy)))


def _at_once(xy: np.ndarray, index: np.ndarray) -> Triangulation:
    points = xy[index]
    found = spatial.Delaunay(points - points.mean(0), qhull_options=_OPTIONS)
    real = (found.simplices < len(index)).all(1)  # Qhull can leave its point at infinity in nearly flat input
    corners = index.astype(np.int32).take(found.simplices, mode="clip")
    return Triangulation(corners, found.neighbors).keeping(real)


def _in_boxes(xy: np.ndarray) -> Triangulation | None:
    """A triangle whose circle lies inside its box is final. The corners of the others are triangulated again.

    None if the parts do not fit together, as rounding can bring about.
    """
    order, groups = compact_groups(xy, _BOX_POINTS)

    def of_box(group: slice) -> tuple[Triangulation, np.ndarray]:
        index = order[group]
        try:
            own = _at_once(xy, index)
        except RuntimeError:  # all on one line
            return Triangulation(*np.empty((2, 0, 3), np.int32)), index
        a, b, c = (xy[own.corners[:, k]] for k in range(3))
        offset = circumcentres(b - a, c - a)
        centre, reach = a + offset, length(offset)[:, None] * (1 + 1e-9)
        final = ((centre - reach > xy[index].min(0)) & (centre + reach < xy[index].max(0))).all(1)
        return own.keeping(final), np.unique(own.corners[~final | (own.neighbours < 0).any(1)])

    boxes, loose = zip(*parallel_map(of_box, groups))
    inner = _joined(boxes)
    del boxes
    seam = _at_once(xy, np.concatenate(loose))

    # The seam also covers the final triangles' ground. Their border fences that part off.
    start, end = inner.edge_ends(*np.nonzero(inner.neighbours < 0))
    triangle, edge = np.divmod(np.arange(seam.corners.size), 3)
    keys = edge_keys(*seam.edge_ends(triangle, edge))
    covered = np.isin(keys, edge_keys(start, end))
    open_edge = ~covered & ~np.isin(keys, edge_keys(end, start)) & (seam.neighbours.ravel() >= 0)
    labels = components(len(seam.corners), triangle[open_edge], seam.neighbours.ravel()[open_edge])
    whole = _joined([inner, seam.keeping(~np.isin(labels, labels[triangle[covered]]))])

    triangle, edge = np.nonzero(whole.neighbours < 0)
    start, end = whole.edge_ends(triangle, edge)
    keys, twins = edge_keys(start, end), edge_keys(end, start)
    order = np.argsort(keys)
    twin = order.take(np.searchsorted(keys, twins, sorter=order), mode="clip")
    matched = keys[twin] == twins
    whole.neighbours[triangle[matched], edge[matched]] = triangle[twin[matched]]
    hull_edges, vertices = np.count_nonzero(~matched), np.count_nonzero(np.bincount(whole.corners.ravel()))
    fits = hull_edges == np.count_nonzero(seam.neighbours < 0) and len(whole.corners) == 2 * vertices - 2 - hull_edges
    return whole if fits else None


def _joined(parts: tuple[Triangulation, ...] | list[Triangulation]) -> Triangulation:
    offsets = np.cumsum([0, *(len(part.corners) for part in parts)]).tolist()
    neighbours = [np.where(part.neighbours < 0, -1, part.neighbours + offset) for part, offset in zip(parts, offsets)]
    return Triangulation(np.concatenate([part.corners for part in parts]), np.concatenate(neighbours))


def without_slivers(xy: np.ndarray, mesh: Triangulation, tolerance: float) -> Triangulation:
    """Peels the flat triangles that rounding leaves where samples line the hull."""
    keep = np.ones(len(mesh.corners), bool)
    triangle, edge = np.nonzero(mesh.neighbours < 0)
    while len(triangle):
        start, end = mesh.edge_ends(triangle, edge)
        along, apex = xy[end] - xy[start], xy[mesh.corners[triangle, edge]] - xy[start]
        flat = (
            (cross(along, apex) <= tolerance * length(along)) & (dot(apex, along) > 0) & (dot(apex - along, along) < 0)
        )
        peeled = triangle[flat]
        keep[peeled] = False
        bared = mesh.neighbours[peeled].ravel()
        bared = np.unique(bared[(bared >= 0) & keep[bared]])
        row, edge = np.nonzero(np.isin(mesh.neighbours[bared], peeled))
        triangle = bared[row]
    return mesh if keep.all() else mesh.keeping(keep)
