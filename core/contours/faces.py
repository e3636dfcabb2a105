"""Convex faces with a value at each corner: what contours are traced through."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import cross, length, unit
from ..support.monitor import checkpoint
from .chains import next_in_ring
from .lattice import Lattice

_STRAIGHT = 1e-6  # the sine of a turn that is none
_ROUNDING = 1e-11  # of a position, in cells


class Faces(NamedTuple):
    """The arrays have a row for each corner, face by face and counter-clockwise."""

    sizes: np.ndarray  # of each face
    xy: np.ndarray
    values: np.ndarray
    key: np.ndarray  # of the edge that begins there. Two faces that share one share their contours
    saddle: np.ndarray | None = None  # of each face: up to this level, its high corners are joined

    @classmethod
    def of_squares(cls, lattice: Lattice, values: np.ndarray, squares: np.ndarray) -> Faces:
        nodes = squares[:, None] + lattice.corners
        heights = values[nodes]
        b, c, d = (heights[:, 1:] - heights[:, :1]).T
        with np.errstate(divide="ignore", invalid="ignore"):
            saddle = heights[:, 0] - b * d / (c - b - d)  # of the bilinear surface
        keys = 2 * squares[:, None] + lattice.sides
        return cls(np.full(len(squares), 4), lattice.xy(nodes.ravel()), heights.ravel(), keys.ravel(), saddle)

    def chosen(self, faces: np.ndarray) -> Faces:
        corners = np.repeat(faces, self.sizes)
        return Faces(self.sizes[faces], self.xy[corners], self.values[corners], self.key[corners])

    def convex(self, unused_key: int) -> Faces:
        """The others are cut into triangles, since a straight contour could leave them or run along a side."""
        following = next_in_ring(self.sizes)
        along, stops = unit(self.xy[following] - self.xy), np.cumsum(self.sizes)
        is_dent = cross(along, along[following]) < _STRAIGHT
        is_dented = np.bincount(np.repeat(np.arange(len(stops)), self.sizes), is_dent, len(stops)) > 0
        corners, keys = [], []
        for stop, size in zip(stops[is_dented].tolist(), self.sizes[is_dented].tolist()):
            checkpoint()
            sides = self.key[stop - size : stop].tolist()
            for a, b, c in _ears(self.xy[stop - size : stop]):
                corners += [stop - size + a, stop - size + b, stop - size + c]
                keys += [sides[a], sides[b], unused_key]
                sides[a], unused_key = unused_key, unused_key + 1
            keys[-1] = sides[c]  # the last ear is all that was left
        whole = self.chosen(~is_dented)
        added = np.full(len(corners) // 3, 3), self.xy[corners], self.values[corners], np.array(keys, np.int64)
        return Faces(*(np.concatenate(pair) for pair in zip(whole[:4], added)))


def _ears(xy: np.ndarray) -> list[tuple[int, int, int]]:
    """Clips a polygon's ears, the one with the shortest cut first. It may have slits, where corners come twice."""
    ring, ears = list(range(len(xy))), []
    while len(ring) > 3:
        b = xy[ring]
        a, c = xy[[ring[-1], *ring[:-1]]], xy[[*ring[1:], ring[0]]]
        is_convex = cross(b - a, c - b) > _ROUNDING * np.maximum(length(b - a), length(c - b))
        dents, tried = b[~is_convex], np.lexsort((length(c - a), ~is_convex))
        ear = next((i for i in tried[: is_convex.sum()] if _is_empty(np.array([a[i], b[i], c[i]]), dents)), tried[0])
        ears.append((ring[ear - 1], ring[ear], ring[(ear + 1) % len(ring)]))
        del ring[ear]
    return [*ears, (ring[0], ring[1], ring[2])]


def _is_empty(triangle: np.ndarray, points: np.ndarray) -> bool:
    """Of points other than its own corners."""
    offsets = points[:, None] - triangle
    is_inside = (cross(unit(triangle[[1, 2, 0]] - triangle), offsets) > -_ROUNDING).all(1)
    return not (is_inside & offsets.any(2).all(1)).any()
