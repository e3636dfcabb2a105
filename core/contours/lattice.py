"""The lattice of cell centres, and where lines cross it.

The raster has a ring of blank cells round it, and the centre of row i and column j is the node at (j, i). A link
joins a node to the next one along an axis, and a square has four nodes. Both are numbered by their first node.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.affine_grid import AffineGrid
from ..data.grid import Tile
from ..data.masks import Polygons, Strokes
from ..geometry.vectors import between
from ..support.ragged import expand, slices
from ..support.threads import parallel_map

# The nodes stand this far off their places, so that no line runs through one or along a link.
NUDGE = 1e-7 * np.array([np.cos(1.1), np.sin(1.1)])


class Crossings(NamedTuple):
    segment: np.ndarray
    fraction: np.ndarray  # along the segment
    link: np.ndarray  # twice its first node, plus its axis
    along: np.ndarray  # the link, from 0 to 1
    xy: np.ndarray


class Lattice(NamedTuple):
    rows: int
    columns: int

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @property
    def steps(self) -> np.ndarray:
        """To the next node along each axis."""
        return np.array([1, self.columns], np.intp)

    @property
    def corners(self) -> np.ndarray:
        """Of a square, counter-clockwise from its first node."""
        return np.array([0, 1, self.columns + 1, self.columns], np.intp)

    @property
    def sides(self) -> np.ndarray:
        """The links that follow those corners, from twice the first node."""
        return np.array([0, 3, 2 * self.columns, 1], np.intp)

    @property
    def cells(self) -> AffineGrid:
        return AffineGrid((-0.5, 1, 0, -0.5, 0, 1), self.columns, self.rows)

    def xy(self, nodes: np.ndarray) -> np.ndarray:
        return np.stack(np.divmod(nodes, self.columns)[::-1], -1) + NUDGE

    def square_of(self, xy: np.ndarray) -> np.ndarray:
        return np.floor(xy - NUDGE).astype(np.intp) @ self.steps

    def cell_of(self, xy: np.ndarray) -> np.ndarray:
        return np.floor(xy + 0.5).astype(np.intp) @ self.steps

    def crossings(self, start: np.ndarray, end: np.ndarray) -> Crossings:
        found = []
        for axis in (0, 1):
            a, b = start[:, 1 - axis] - NUDGE[1 - axis], end[:, 1 - axis] - NUDGE[1 - axis]
            first, last = (np.floor(ends).astype(np.intp) for ends in (np.minimum(a, b), np.maximum(a, b)))
            segment, line = expand(first + 1, last - first)
            fraction = (line - a[segment]) / (b - a)[segment]
            xy = between(start[segment], end[segment], fraction)
            whole, along = np.divmod(xy[:, axis] - NUDGE[axis], 1)
            node = whole.astype(np.intp) * self.steps[axis] + line * self.steps[1 - axis]
            found.append((segment, fraction, 2 * node + axis, along, xy))
        return Crossings(*map(np.concatenate, zip(*found)))

    def links_cut_by(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """[node, axis]."""
        is_cut = np.zeros(2 * self.size, bool)
        is_cut[self.crossings(start, end).link] = True
        return is_cut.reshape(-1, 2)

    def marked_by(self, shapes: Polygons | Strokes) -> np.ndarray:
        """[node]: the centres that polygons hold, or the cells that strokes touch."""
        mark = shapes.hold if isinstance(shapes, Polygons) else shapes.touch
        strips = slices(self.rows, 250_000 / self.columns)
        tiles = [Tile(strip.start, 0, strip.stop - strip.start, self.columns) for strip in strips]
        return np.concatenate(parallel_map(mark, tiles)).ravel()
