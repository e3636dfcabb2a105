"""Values on the faults and on the outline, continued from the cells of each side.

Each cell carries its tangent plane, from differences that cross no fault. A wedge's plane is the mean of those of its
neighbours along the edges of its faces, weighted by 1/length: a discrete harmonic function, and one sparse solve.
So a planar side is continued exactly, and at a tip the two sides meet.
"""

from __future__ import annotations

import numpy as np

from ..geometry.vectors import components, dot, length
from ..support.libraries import csgraph, sparse, sparse_linalg
from .chains import next_in_ring
from .cut_squares import CutSquares
from .lattice import Lattice

_REACH = 2  # cells along edges, beyond the first: as far as a blanked cell's corner can be from its side's data
_SHORTEST = 1e-4  # of a cell: greater weights would cost the solve its digits


def _mean_of_known(columns: list[np.ndarray]) -> np.ndarray:
    table = np.array(columns)
    with np.errstate(invalid="ignore"):
        return np.nansum(table, 0) / np.isfinite(table).sum(0)


def slopes(lattice: Lattice, values: np.ndarray, is_cut: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """[node, axis]. A node with no neighbour along an axis borrows that slope from those along the other."""

    def along(at: np.ndarray, axis: int) -> np.ndarray:
        step = lattice.steps[axis]
        at = np.clip(at, step, lattice.size - 1 - step)  # only blanks lie beyond
        return _mean_of_known(
            [np.where(is_cut[a, axis], np.nan, values[a + step] - values[a]) for a in (at - step, at)]
        )

    found = np.column_stack([along(nodes, 0), along(nodes, 1)])
    for axis in (0, 1):
        lacks, step = np.isnan(found[:, axis]), lattice.steps[1 - axis]
        at = nodes[lacks]
        sides = [(at - step, at - step), (at, at + step)]
        found[lacks, axis] = _mean_of_known([np.where(is_cut[a, 1 - axis], np.nan, along(b, axis)) for a, b in sides])
    return np.nan_to_num(found)


def _far_from(is_known: np.ndarray, a: np.ndarray, b: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Along the edges from `a` to `b`. Nearly all wedges lie next to a known one, and need no search."""
    is_far = ~is_known
    is_far[b[is_known[a]]] = False
    inward = is_far[b]
    starts = np.unique(a[inward & ~is_far[a]])
    if len(starts):
        graph = sparse.csr_matrix((lengths[inward], (a[inward], b[inward])), (len(is_far),) * 2)
        is_far &= csgraph.dijkstra(graph, indices=starts, min_only=True) > _REACH
    return is_far


def continued(
    lattice: Lattice, mesh: CutSquares, values: np.ndarray, is_cut: np.ndarray, is_vacant: np.ndarray
) -> np.ndarray:
    """For each corner of the mesh. NaN where it is no part of the map, as on the dry side of a shore."""
    wedge, following = mesh.wedge, next_in_ring(mesh.sizes)
    count = int(wedge.max()) + 1
    xy, node = np.empty((count, 2)), np.empty(count, np.intp)
    xy[wedge], node[wedge] = mesh.xy, mesh.node
    is_known = (node >= 0) & np.isfinite(values[node])
    known = np.flatnonzero(is_known)
    planes = np.full((count, 3), np.nan)  # height at the origin, and slopes
    planes[known, 1:] = slopes(lattice, values, is_cut, node[known])
    planes[known, 0] = values[node[known]] - dot(planes[known, 1:], xy[known])

    once = (mesh.twin < np.arange(len(wedge))) | mesh.is_fault
    a, b = wedge[once], wedge[following[once]]
    a, b = np.concatenate([a, b]), np.concatenate([b, a])
    lengths = np.maximum(length(xy[a] - xy[b]), _SHORTEST)
    piece = components(count, a, b)
    is_reached = np.isin(piece, piece[known])

    # Far from any data lie slivers between faults, which belong to the map, and the rims of blank land.
    corners = mesh.square[:, None] + lattice.corners
    is_far = _far_from(is_known, a, b, lengths)
    group = components(count, *(ends[is_far[a] & is_far[b]] for ends in (a, b)))
    far_corners = np.flatnonzero(is_far[wedge])
    is_land = is_far & np.isin(group, group[wedge[far_corners[is_vacant[corners[far_corners]].any(1)]]])
    wanted = np.flatnonzero(~is_known & ~is_land & is_reached)
    if len(wanted):
        weights = sparse.csr_matrix((1 / lengths, (a, b)), (count, count))[wanted]
        system = sparse.diags(weights @ (~is_land * 1.0)) - weights[:, wanted]
        planes[wanted] = sparse_linalg.splu(system.tocsc()).solve(weights[:, known] @ planes[known])
    heights = np.where(is_known, values[node], planes[:, 0] + dot(planes[:, 1:], xy))

    # Level ground stays level to the last digit. Where it equals a level, any less would draw a contour round it.
    is_level = is_known & ~planes[:, 1:].any(1)
    if is_level.any() and len(wanted):
        graph = sparse.csr_matrix((lengths[~is_known[b]], (a[~is_known[b]], b[~is_known[b]])), (count, count))
        nearest = csgraph.dijkstra(graph, indices=known, min_only=True, return_predecessors=True)[2][wanted]
        heights[wanted] = np.where(is_level[nearest], heights[nearest], heights[wanted])

    # A closed block with no centre of its own is level with the cells that it lies on.
    alone = np.flatnonzero((~is_reached & ~is_land)[wedge])
    alone = alone[np.isfinite(values[corners[alone]]).any(1)]
    totals = (np.bincount(piece[wedge[alone]], w, count) for w in (np.nanmean(values[corners[alone]], 1), None))
    with np.errstate(invalid="ignore"):
        heights = np.where(is_reached, heights, np.divide(*totals)[piece])

    # Where a mask alone cuts a square, the surface is the bilinear one.
    clean = np.flatnonzero(~np.isin(mesh.square, mesh.faulted_squares) & (mesh.node < 0))
    clean = clean[np.isfinite(values[corners[clean]]).all(1)]
    x, y = (mesh.xy[clean] - lattice.xy(mesh.square[clean])).T
    weights, around = np.column_stack([x * (1 - y), x * y, (1 - x) * y]), values[corners[clean]]
    heights[wedge[clean]] = around[:, 0] + (weights * (around[:, 1:] - around[:, :1])).sum(1)
    return heights[wedge]
