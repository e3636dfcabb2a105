"""The exact area that each zone has in each cell of a raster.

Edges are cut at the cells' borders. A piece that falls by Δy covers Δy of every cell before it in its row, and Δy·x̄
of its own, where x̄ is its middle's place across that cell. By Green's theorem these signed covers add up to the share
of the cell inside the ring. It exploits that the first term is a running total along the row, and that the windows
round many polygons can be laid end to end, so that thousands cost one pass. Positions are fractional (column, row).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import cross
from ..support.monitor import checkpoint
from ..support.ragged import expand, split_by
from .cell_areas import CellAreas
from .grid import Tile

Polygon = Sequence[np.ndarray]  # closed rings: the outer one, then the holes

_CELLS_AT_ONCE = 2**19
# Heights are rounded to multiples of this, whose sums are exact. So a cell outside gets 0, and not rounding noise.
_QUANTUM = 2.0**-48
_ROUNDING = 1e-9  # of a zone's area: a smaller part of it is not off the raster


class Shares(NamedTuple):
    """An entry for each cell of a tile that a polygon has a part of."""

    zones: np.ndarray  # those that occur
    zone: np.ndarray  # indexes into `zones`
    cell: np.ndarray  # in the tile, row by row
    area: np.ndarray


class CellShares:
    """A zone is a list of valid polygons that do not overlap. Zones may overlap each other.

    `repeats` are shifts in x at which the zones recur, as longitudes do.
    """

    def __init__(self, areas: CellAreas, zones: Sequence[Sequence[Polygon]], repeats: Sequence[float] = ()) -> None:
        self._areas, self.count, grid = areas, len(zones), areas.grid
        polygons = [polygon for zone in zones for polygon in zone]
        rings = [ring for polygon in polygons for ring in polygon]
        zone = np.repeat(np.arange(len(zones)), [len(zone) for zone in zones])
        polygon, position = expand(np.zeros(len(polygons), np.intp), np.array([len(each) for each in polygons]))
        ring = np.repeat(np.arange(len(rings)), [len(each) - 1 for each in rings])
        ends = np.stack([np.concatenate([each[part] for each in rings]) for part in (slice(-1), slice(1, None))])
        near = grid.in_cells(ends) - grid.in_cells(np.array([each[0] for each in rings]))[ring]
        is_reversed = ((np.bincount(ring, cross(*near)) > 0) != (position == 0))[ring]
        ends[:, is_reversed] = ends[::-1, is_reversed]

        copies = np.arange(1 + len(repeats))[:, None]
        owner = (polygon[ring] + len(polygons) * copies).ravel()
        self._zone, self._edge_counts = np.tile(zone, len(copies)), np.bincount(owner)
        self._first_edge = np.cumsum(self._edge_counts) - self._edge_counts
        self._start, self._end = self._in_cells(np.concatenate([ends + np.array([x, 0]) for x in (0, *repeats)], 1))
        self._low = np.floor(np.minimum.reduceat(self._start, self._first_edge))
        self._high = np.ceil(np.maximum.reduceat(self._start, self._first_edge))

        size, own = np.array([grid.columns, grid.rows]), slice(len(ring))
        whole = self._zone_areas(self._start[own], self._end[own], owner[own], self._low)
        edge, start, end = _clamped(self._start, self._end, size)
        beyond = whole - self._zone_areas(start, end, owner[edge], np.clip(self._low, 0, size))
        self.off_raster = np.where(beyond > _ROUNDING * whole, beyond, 0)

    def _in_cells(self, xy: np.ndarray) -> np.ndarray:
        """A vertex that only the rounding of coordinates parts from a cell's border is put on it."""
        grid = self._areas.grid
        noise = 8 * np.spacing(np.abs(grid.box).max()) * np.abs(np.linalg.inv(grid.steps)).sum(0)
        cells = grid.in_cells(xy)
        return np.where(np.abs(cells - cells.round()) <= noise, cells.round(), cells)

    def _zone_areas(self, start: np.ndarray, end: np.ndarray, polygon: np.ndarray, origins: np.ndarray) -> np.ndarray:
        return np.bincount(self._zone[polygon], self._areas.swept(start, end, origins[polygon]), self.count)

    def reach(self) -> np.ndarray:
        """[polygon, low or high, position]: the corners of those boxes round the polygons that are on the raster."""
        grid = self._areas.grid
        corners = np.clip(np.stack([self._low, self._high], 1), 0, [grid.columns, grid.rows])
        return corners[(corners[:, 1] > corners[:, 0]).all(1)]

    def in_tile(self, tile: Tile) -> Iterator[Shares]:
        """In batches, since any number of zones may overlap."""
        corner = np.array([tile.column, tile.row])
        stop = corner + np.array([tile.columns, tile.rows])
        polygons = np.flatnonzero(((self._low < stop) & (self._high > corner) & (self._high > self._low)).all(1))
        low = np.maximum(self._low[polygons], corner).astype(np.intp)
        size = np.minimum(self._high[polygons], stop).astype(np.intp) - low
        for batch in split_by(np.cumsum(size.prod(1)) // _CELLS_AT_ONCE):
            checkpoint()
            shares = self._covered(polygons[batch], low[batch], size[batch])
            # A line is one row of one window.
            window, row = expand(low[batch, 1] - tile.row, size[batch, 1])
            line, cell = expand(row * tile.columns + low[batch, 0][window] - tile.column, size[batch, 0][window])
            if (inside := shares > 0).any():
                zones, zone = np.unique(self._zone[polygons[batch]], return_inverse=True)
                cell = cell[inside]
                area = shares[inside] * self._areas.of_tile(tile).ravel()[cell]
                yield Shares(zones, zone[window][line[inside]], cell, area)

    def _covered(self, polygons: np.ndarray, low: np.ndarray, size: np.ndarray) -> np.ndarray:
        """The share of each cell in each polygon's window: window by window, and row by row."""
        window, edge = expand(self._first_edge[polygons], self._edge_counts[polygons])
        start, end = self._start[edge] - low[window], self._end[edge] - low[window]
        (_, y), (_, to_y) = start.T, end.T
        in_rows = (y != to_y) & (np.maximum(y, to_y) > 0) & (np.minimum(y, to_y) < size[window, 1])
        window = window[in_rows]
        edge, start, end = _clamped(start[in_rows], end[in_rows], size[window])
        falls = start[:, 1] != end[:, 1]
        window = window[edge[falls]]
        edge, row, start, end = _cut(start[falls], end[falls], 1)
        piece, column, start, end = _cut(start, end, 0)
        window, row = window[edge[piece]], row[piece]
        column = np.minimum(column, size[window, 0] - 1)  # the window's far border belongs to its last cell
        top, bottom = (
            np.round(self._areas.part_of_row(row + low[window, 1], each[:, 1] - row) / _QUANTUM) * _QUANTUM
            for each in (start, end)
        )
        fall, across, counts = bottom - top, (start[:, 0] + end[:, 0]) / 2 - column, size.prod(1)
        slot, slots = (np.cumsum(counts) - counts)[window] + row * size[window, 0] + column, int(counts.sum())
        # The falls of a row add up to 0, so those after a cell are minus those up to it, whatever rows came before.
        return np.bincount(slot, fall * across, slots) - np.bincount(slot, fall, slots).cumsum()


def _along(start: np.ndarray, end: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """Exact at both ends and never past them, so that rings stay closed."""
    return np.clip(start * (1 - fraction) + end * fraction, np.minimum(start, end), np.maximum(start, end))


def _clamped(start: np.ndarray, end: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Presses what lies outside the box from 0 to `size` onto its sides: each piece's edge, start and end."""
    size = np.broadcast_to(size, start.shape)
    leaves = ((np.minimum(start, end) < 0) | (np.maximum(start, end) > size)).any(1)
    first, last, size = start[leaves], end[leaves], size[leaves]
    step = np.where(last == first, np.nan, last - first)
    crossings = np.stack([-first / step, (size - first) / step])[:, :, None]  # [side, edge, 1, axis]
    fractions = np.sort(np.hstack(np.nan_to_num(crossings[:, :, 0]).clip(0, 1)))
    fractions = np.pad(fractions, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))[..., None]
    path = np.clip(_along(first[:, None], last[:, None], fractions), 0, size[:, None])
    is_inner = (fractions > 0) & (fractions < 1)
    for side, crossing in zip((0, size[:, None]), crossings):  # rounding would leave slivers along the sides
        path = np.where(is_inner & (fractions == crossing), side, path)
    return (
        np.concatenate([np.flatnonzero(~leaves), np.repeat(np.flatnonzero(leaves), 5)]),
        np.concatenate([start[~leaves], path[:, :-1].reshape(-1, 2)]),
        np.concatenate([end[~leaves], path[:, 1:].reshape(-1, 2)]),
    )


def _cut(start: np.ndarray, end: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """At the whole numbers of one axis: each piece's edge, column or row, start and end."""
    first = np.floor(np.minimum(start[:, axis], end[:, axis])).astype(np.intp)
    stop = np.ceil(np.maximum(start[:, axis], end[:, axis])).astype(np.intp)
    edge, index = expand(first, np.maximum(stop - first, 1))
    start, end = start[edge], end[edge]
    step, ends = end[:, axis] - start[:, axis], []
    for own_fraction, own in enumerate((start, end)):
        place = np.clip(own[:, axis], index, index + 1)
        fraction = np.divide(place - start[:, axis], step, out=np.full(len(step), float(own_fraction)), where=step != 0)
        ends.append(_along(start, end, fraction[:, None]))
        ends[-1][:, axis] = place
    return edge, index, ends[0], ends[1]
