"""Marching squares, for any convex faces.

A level crosses an edge where the straight line between the values at its ends meets it. Round a face the crossings
go down and up in turn, and each one down is joined to one up, so that higher ground lies on the left. The value at a
saddle says which. Source: Nielson and Hamann (1991), The asymptotic decider.

GDAL's tracer takes one value at each node of a lattice, and so cannot follow the two sides of a fault.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import between, length
from ..support.ragged import expand, run_starts
from .chains import chains, next_in_ring
from .faces import Faces

# Crossings keep this share of an edge clear of its ends, so that contours never meet at a cell that equals a level.
_CLEAR = 1e-6


class Crossings(NamedTuple):
    edge: np.ndarray
    level: np.ndarray
    fraction: np.ndarray
    xy: np.ndarray


class Steps(NamedTuple):
    """Each takes one contour across one face."""

    xy: np.ndarray  # [step, end, xy]
    key: np.ndarray  # [step, end]: of the edge and the level
    level: np.ndarray


class Traced(NamedTuple):
    """Lines, laid end to end."""

    xy: np.ndarray
    sizes: np.ndarray
    level: np.ndarray

    def lengths(self) -> np.ndarray:
        run, stops = np.concatenate([[0], np.cumsum(length(np.diff(self.xy, axis=0)))]), np.cumsum(self.sizes)
        return run[stops - 1] - run[stops - self.sizes]

    def chosen(self, lines: np.ndarray) -> Traced:
        return Traced(self.xy[np.repeat(lines, self.sizes)], self.sizes[lines], self.level[lines])


def band_of(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """A value that equals a level lies in the band above it."""
    return np.searchsorted(levels, values, "right")


def crossings(faces: Faces, tails: np.ndarray, heads: np.ndarray, levels: np.ndarray) -> Crossings:
    """Of the edges between these corners."""
    bands = band_of(faces.values, levels)
    edge, level = expand(np.minimum(bands[tails], bands[heads]), np.abs(bands[heads] - bands[tails]))
    a, b = tails[edge], heads[edge]
    fraction = (levels[level] - faces.values[a]) / (faces.values[b] - faces.values[a])
    fraction = _CLEAR + fraction * (1 - 2 * _CLEAR)
    return Crossings(edge, level, fraction, between(faces.xy[a], faces.xy[b], fraction))


def march(faces: Faces, levels: np.ndarray) -> Steps:
    following = next_in_ring(faces.sizes)
    corner, level, _, xy = crossings(faces, np.arange(len(following)), following, levels)
    face = np.repeat(np.arange(len(faces.sizes), dtype=np.int64), faces.sizes)[corner]
    order = np.argsort(face * len(levels) + level, kind="stable")
    starts = run_starts((face * len(levels) + level)[order])
    ahead, behind = np.empty((2, len(order)), np.intp)
    ahead[order] = order[next_in_ring(np.diff(starts, append=len(order)))]
    behind[ahead] = np.arange(len(order))
    down = np.flatnonzero(faces.values[corner] >= levels[level])
    is_joined = faces.saddle is not None and faces.saddle[face[down]] >= levels[level[down]]
    ends = np.column_stack([down, np.where(is_joined, ahead[down], behind[down])])
    return Steps(xy[ends], faces.key[corner[ends]].astype(np.int64) * len(levels) + level[ends], level[down])


def joined(parts: Sequence[Steps]) -> Traced:
    """From the lowest level up."""
    xy, key, level = map(np.concatenate, zip(*parts))
    by_start = np.lexsort((key[:, 0], level))
    xy, key, level = xy[by_start], key[by_start], level[by_start]
    order = np.argsort(key[:, 0])
    following = order[np.minimum(np.searchsorted(key[order, 0], key[:, 1]), len(order) - 1)]
    following[key[following, 0] != key[:, 1]] = -1
    order, sizes = chains(following)
    last = order[np.cumsum(sizes) - 1]
    ends = np.where(following[last, None] < 0, xy[last, 1], xy[following[last], 0])  # a ring closes exactly
    return Traced(np.insert(xy[order, 0], np.cumsum(sizes), ends, 0), sizes + 1, level[last])
