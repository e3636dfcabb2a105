"""Points spread evenly over an area of any shape, and their division into compact strata.

An area is its edges, [edge, end, xy], and holds what they enclose an odd number of times. Level lines through the
vertices cut it into trapezoids. A golden-ratio lattice in the unit square is mapped onto those so that areas are kept:
every point is inside and stands for the same area, however thin, holed or scattered the whole is.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..support.monitor import checkpoint
from ..support.ragged import expand, run_starts

_GOLDEN = (5**0.5 - 1) / 2
_CROSSINGS_FOR_AN_EDGE = 32  # a ragged outline with more is halved first, which keeps the trapezoids few


def edges_of(rings: Sequence[np.ndarray]) -> np.ndarray:
    """The rings may be open or closed."""
    return np.concatenate([np.empty((0, 2, 2)), *(np.stack([ring, np.roll(ring, -1, 0)], 1) for ring in rings)])


def halves(edges: np.ndarray) -> Iterator[np.ndarray]:
    """The areas on either side of the middle of the longer side of its box."""
    low, high = edges.min((0, 1)), edges.max((0, 1))
    axis = int(np.argmax(high - low))
    middle = (low[axis] + high[axis]) / 2
    is_beyond = edges[..., axis] > middle
    crosses = is_beyond[:, 0] != is_beyond[:, 1]
    start, end = edges[crosses, 0], edges[crosses, 1]
    cut = start + (end - start) * ((middle - start[:, axis]) / (end - start)[:, axis])[:, None]
    cut[:, axis] = middle
    seam = cut[np.argsort(cut[:, 1 - axis])].reshape(-1, 2, 2)
    for is_kept in (~is_beyond, is_beyond):
        shortened = np.where(is_kept[crosses, :, None], edges[crosses], cut[:, None])
        yield np.concatenate([edges[is_kept.all(1)], shortened, seam])


def _trapezoids(edges: np.ndarray) -> np.ndarray:
    """[trapezoid, (y, left x, right x), bottom or top], row by row."""
    checkpoint()
    levels, at = np.unique(edges[..., 1].ravel(), return_inverse=True)
    first, counts = at.reshape(-1, 2).min(1), np.ptp(at.reshape(-1, 2), axis=1)
    if counts.sum() > _CROSSINGS_FOR_AN_EDGE * len(edges):
        parts = list(halves(edges))
        if max(map(len, parts)) < len(edges):
            return np.concatenate([_trapezoids(part) for part in parts])
    edge, row = expand(first, counts)
    y = levels[row[:, None] + [0, 1]]
    (x0, y0), (x1, y1) = edges[edge].transpose(1, 2, 0)[..., None]
    x = x0 + (x1 - x0) * ((y - y0) / (y1 - y0))
    order = np.lexsort((x.sum(1), row))
    return np.stack([y[order[::2]], x[order[::2]], x[order[1::2]]], 1)


def spread_over(edges: np.ndarray, count: int) -> tuple[np.ndarray, float]:
    """The points, and the area. There are no points if it is 0."""
    y, left, right = _trapezoids(edges).transpose(1, 0, 2)
    widths = np.maximum(right - left, 0)
    areas = widths.mean(1) * (y[:, 1] - y[:, 0])
    y, left, widths, areas = (each[areas > 0] for each in (y, left, widths, areas))
    if not len(areas):
        return np.empty((0, 2)), 0.0
    before = np.concatenate([[0], np.cumsum(areas)])
    before_row = before[np.append(run_starts(y[:, 0]), len(areas))]
    steps = np.arange(count) + 0.5
    row, up = _slots(before_row, steps / count * before[-1])
    own, across = _slots(before, before_row[row] + (steps * _GOLDEN % 1) * np.diff(before_row)[row])
    bottom, top = widths[own].T
    # The share `up` of a trapezoid's area lies below this share of its height.
    t = up * (bottom + top) / (bottom + np.sqrt(bottom**2 * (1 - up) + top**2 * up) + 1e-300)
    height, start, width = (each[own, 0] + t * (each[own, 1] - each[own, 0]) for each in (y, left, widths))
    return np.column_stack([start + across * width, height]), float(before[-1])


def _slots(borders: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The interval that holds each value, and how far along it the value lies."""
    slot = np.minimum(np.searchsorted(borders, values, "right"), len(borders) - 1) - 1
    return slot, np.clip((values - borders[slot]) / (borders[slot + 1] - borders[slot] + 1e-300), 0, 1)


def strata_of(xy: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """An order of the points, and where in it each stratum starts. Each is halved across its longer side in turn."""
    order, stratum, starts = np.arange(len(xy)), np.zeros(len(xy), np.intp), np.zeros(1, np.intp)
    while 2 * len(starts) <= min(most, len(xy) / 2):
        points = xy[order]
        low = np.minimum.reduceat(points, starts)
        sides = np.maximum.reduceat(points, starts) - low
        along = ((points - low[stratum]) / (2 * sides[stratum] + 1e-300))[np.arange(len(xy)), sides.argmax(1)[stratum]]
        order = order[np.argsort(stratum + along, kind="stable")]
        stratum = np.arange(len(xy), dtype=np.intp) * (2 * len(starts)) // len(xy)
        starts = run_starts(stratum)
    return order, starts
