"""Reads a raster of any size between its cells, through windows of bounded size.

Places are fractional (column, row), so the first cell's centre is (0.5, 0.5). A place has a value exactly where the
cell that holds it has one. Bilinear weights are shared among the cells that have values. Cubic is the convolution of
Keys (1981), Cubic convolution interpolation for digital image processing, with a = −1/2; where it lacks one of its 16
cells, it gives way to bilinear.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np

from ..geometry.vectors import bounds, length
from ..support.monitor import checkpoint
from ..support.ragged import slices
from .grid import Tile

KERNELS = "nearest", "bilinear", "cubic"
_REACH = 2  # of the widest kernel, in cells
_MOST_PLACES, _MOST_CELLS = 2**16, 2**19  # at once


def on_raster(places: np.ndarray, columns: int, rows: int) -> np.ndarray:
    column, row = places.T
    return (column >= 0) & (column < columns) & (row >= 0) & (row < rows)


def spread_over(sides: np.ndarray) -> np.ndarray:
    """Offsets from the centre of a cell with these two sides, which cover it about one of the raster's cells apart."""
    counts = np.maximum(np.rint(length(sides)), 1)
    fractions = np.meshgrid(*((np.arange(count) + 0.5) / count - 0.5 for count in counts))
    return np.stack(fractions, -1).reshape(-1, 2) @ sides


@dataclass(frozen=True)
class Resampler:
    read: Callable[[int, Tile], np.ndarray]  # a window of a band, counted from 0, with NaN for no data
    columns: int
    rows: int
    bands: int
    kernel: str
    spread: np.ndarray  # each value is the mean over these offsets, so that larger cells do not alias

    def at(self, places: np.ndarray) -> np.ndarray:
        """[place, band]."""
        values = np.full((self.bands, len(places)), np.nan)
        for group in self._compact_groups(places):
            some = places[group]
            centre = self._at_points(some)
            if len(self.spread) > 1:
                centre = np.where(np.isnan(centre), np.nan, self._means(some, centre))
            values[:, group] = centre
        return values.T

    def _compact_groups(self, places: np.ndarray) -> Iterator[np.ndarray]:
        pending = [np.flatnonzero(on_raster(places, self.columns, self.rows))]
        while pending:
            group = pending.pop()
            if not len(group):
                continue
            low, high = bounds(places[group])
            is_small = len(group) * len(self.spread) <= _MOST_PLACES and np.prod(high - low + 1) <= _MOST_CELLS
            if is_small or len(group) == 1:
                yield group
            else:
                pending += np.array_split(group[np.argsort(places[group, np.argmax(high - low)])], 2)

    def _means(self, places: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        total, count = np.zeros_like(otherwise), np.zeros_like(otherwise)
        for part in slices(len(self.spread), _MOST_PLACES):
            points = (places[:, None] + self.spread[part]).reshape(-1, 2)
            inside, values = on_raster(points, self.columns, self.rows), np.full((self.bands, len(points)), np.nan)
            if inside.any():
                values[:, inside] = self._at_points(points[inside])
            by_place = values.reshape(self.bands, len(places), -1)
            total += np.nansum(by_place, 2)
            count += np.isfinite(by_place).sum(2)
        return np.divide(total, count, out=otherwise.copy(), where=count > 0)

    def _at_points(self, points: np.ndarray) -> np.ndarray:
        """[band, point], for points on the raster and near each other."""
        low, high = (np.floor(each).astype(np.intp) for each in bounds(points))
        low, high = low - _REACH, high + _REACH + 1
        first, stop = np.maximum(low, 0), np.minimum(high, [self.columns, self.rows])
        window = Tile(*first[::-1].tolist(), *(stop - first)[::-1].tolist())
        padding = np.column_stack([first - low, high - stop])[::-1]
        stencil, values = _Stencil(points - low, int(high[0] - low[0])), np.empty((self.bands, len(points)))
        for band in range(self.bands):
            checkpoint()
            cells = np.pad(self.read(band, window), padding, constant_values=np.nan).ravel()
            values[band] = getattr(stencil, self.kernel)(cells)
        return values


class _Stencil:
    """The cells about some points, in a flattened window that reaches past them all. It serves every band."""

    def __init__(self, points: np.ndarray, width: int) -> None:
        self._points, self._width = np.ascontiguousarray(points.T), width
        self._own = self._index(np.floor(self._points))
        before = np.floor(self._points - 0.5)
        self._corner, self._fractions = self._index(before), self._points - 0.5 - before

    def _index(self, cells: np.ndarray) -> np.ndarray:
        return (cells[1] * self._width + cells[0]).astype(np.intp)

    def nearest(self, cells: np.ndarray) -> np.ndarray:
        return cells.take(self._own)

    def bilinear(self, cells: np.ndarray) -> np.ndarray:
        values = self._weighted(cells, self._corner, [1 - self._fractions, self._fractions])
        lacking = np.flatnonzero(np.isnan(values))
        lacking = lacking[np.isfinite(cells[self._own[lacking]])]
        if len(lacking):
            known, corner, after = np.isfinite(cells), self._corner[lacking], self._fractions[:, lacking]
            total, share = (self._weighted(each, corner, [1 - after, after]) for each in (np.nan_to_num(cells), known))
            values[lacking] = total / share
        return values

    def cubic(self, cells: np.ndarray) -> np.ndarray:
        values = self._weighted(cells, self._corner - self._width - 1, self._cubic_weights)
        lacking = np.isnan(values)
        return np.where(lacking, self.bilinear(cells), values) if lacking.any() else values

    @cached_property
    def _cubic_weights(self) -> list[np.ndarray]:
        t, u = self._fractions, 1 - self._fractions
        return [-t * u * u / 2, 1 + t * t * (1.5 * t - 2.5), 1 + u * u * (1.5 * u - 2.5), -u * t * t / 2]

    def _weighted(self, cells: np.ndarray, corner: np.ndarray, weights: list[np.ndarray]) -> np.ndarray:
        """`weights` are [step from the corner, (along a row, along a column), point]."""
        total = np.zeros(len(corner))
        for row, down in enumerate(weights):
            line = cells[row * self._width :]
            total += down[1] * sum(across[0] * line[column:].take(corner) for column, across in enumerate(weights))
        return total
