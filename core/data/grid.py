"""North-up grids, their tiles, and the rules that turn an extent and a cell size into one."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import bounds
from ..support.arguments import as_numbers
from ..support.errors import InputError
from ..support.settings import Settings, choice, integer, number
from ..support.translation import tr
from .samples import Places

MAX_CELLS = 1_000_000_000
MAX_CELLS_IN_MEMORY = 120_000_000
TILE_SIZE = 256
_MARGIN = 0.02
_CELL_SLACK = 1e-6


class Box(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float

    @classmethod
    def around(cls, xy: np.ndarray) -> Box:
        low, high = bounds(xy)
        return cls(float(low[0]), float(high[0]), float(low[1]), float(high[1]))

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top - self.bottom

    def grown(self, margin: float) -> Box:
        return Box(self.left - margin, self.right + margin, self.bottom - margin, self.top + margin)

    def outline(self, steps: int = 1) -> np.ndarray:
        corners = np.array(self)[[[0, 2], [1, 2], [1, 3], [0, 3]],]
        fractions = (np.arange(steps) / steps)[:, None, None]
        return (corners + fractions * (np.roll(corners, -1, 0) - corners)).reshape(-1, 2)

    def holds(self, xy: np.ndarray) -> np.ndarray:
        x, y = xy[:, 0], xy[:, 1]
        return (x >= self.left) & (x <= self.right) & (y >= self.bottom) & (y <= self.top)

    def gap_to(self, other: Box) -> float:
        across = max(0.0, other.left - self.right, self.left - other.right)
        return math.hypot(across, max(0.0, other.bottom - self.top, self.bottom - other.top))

    def __str__(self) -> str:
        return tr("x {0:.8g} to {1:.8g}, y {2:.8g} to {3:.8g}").format(*self)


class Tile(NamedTuple):
    row: int
    column: int
    rows: int
    columns: int

    def cells(self) -> np.ndarray:
        """[cell, (column, row)], row by row."""
        rows, columns = np.indices((self.rows, self.columns)).reshape(2, -1)
        return np.column_stack([self.column + columns, self.row + rows])

    @property
    def window(self) -> tuple[slice, slice]:
        """Its place in an array of [row, column]."""
        return slice(self.row, self.row + self.rows), slice(self.column, self.column + self.columns)


def tiles_of(rows: int, columns: int, size: int) -> Iterator[Tile]:
    for row in range(0, rows, size):
        for column in range(0, columns, size):
            yield Tile(row, column, min(size, rows - row), min(size, columns - column))


@dataclass(frozen=True)
class Grid:
    """A north-up grid. Estimates are made at the centres of its cells.

    Args:
        left, top: its outer corner, in the samples' coordinates.
        cell_width, cell_height: both positive.
        columns, rows: at least 1.

    Example:
        >>> Grid(0, 70, 10, 10, columns=10, rows=7).places().xy[0].tolist()
        [5.0, 65.0]
    """

    left: float
    top: float
    cell_width: float
    cell_height: float
    columns: int
    rows: int

    def __post_init__(self) -> None:
        left, top, *sizes, columns, rows = as_numbers("Grid", dataclasses.astuple(self), (6,))
        if not (np.isfinite([left, top, *sizes]).all() and min(sizes) > 0):
            raise InputError(tr("A grid needs a finite corner, and a cell width and height above 0."))
        if not all(count >= 1 and count.is_integer() for count in (columns, rows)):
            raise InputError(tr("A grid's columns and rows must be whole numbers, at least 1."))
        vars(self).update(columns=int(columns), rows=int(rows))

    @classmethod
    def around(cls, xy: np.ndarray, cell_size: float | None = None) -> Grid:
        """The default grid of these points."""
        xy = as_numbers("xy", xy, (None, None))[:, :2]
        if not (len(xy) and xy.shape[1] == 2 and np.isfinite(xy).all()):
            raise InputError(tr("A grid can only be laid around finite points."))
        return GridSettings(cell_size=cell_size).grid(None, Box.around(xy))

    @property
    def box(self) -> Box:
        right, bottom = self.left + self.columns * self.cell_width, self.top - self.rows * self.cell_height
        return Box(self.left, right, bottom, self.top)

    @property
    def geotransform(self) -> tuple[float, ...]:
        return self.left, self.cell_width, 0.0, self.top, 0.0, -self.cell_height

    @property
    def cell(self) -> np.ndarray:
        return np.array([[[self.cell_width, 0.0], [0.0, self.cell_height]]])

    def tiles(self, size: int = TILE_SIZE) -> Iterator[Tile]:
        return tiles_of(self.rows, self.columns, size)

    def places(self, tile: Tile | None = None) -> Places:
        """The cell centres of a tile, or of the whole grid, row by row."""
        row, column, rows, columns = tile or Tile(0, 0, self.rows, self.columns)
        xy = np.empty((rows, columns, 2))
        xy[..., 0] = self.left + (column + 0.5 + np.arange(columns)) * self.cell_width
        xy[..., 1] = (self.top - (row + 0.5 + np.arange(rows)) * self.cell_height)[:, None]
        return Places(xy.reshape(-1, 2), cell=self.cell, lattice=np.arange(rows * columns).reshape(rows, columns))

    def in_cells(self, xy: np.ndarray) -> np.ndarray:
        """Fractional (column, row), counted from the top left corner."""
        return (xy - [self.left, self.top]) / [self.cell_width, -self.cell_height]

    def check_size(self) -> None:
        if self.columns * self.rows > MAX_CELLS:
            message = tr(
                "The grid would have {columns:,} × {rows:,} cells, and the limit is {limit:,}. "
                "Use a larger CELL_SIZE or a smaller EXTENT."
            )
            raise InputError(message.format(columns=self.columns, rows=self.rows, limit=MAX_CELLS))


def require_fits_in_memory(rows: int, columns: int, name: str) -> None:
    if rows * columns > MAX_CELLS_IN_MEMORY:
        message = tr(
            "{name} takes up to {most:,} cells, not {columns:,} × {rows:,}. Use larger cells or a smaller area."
        )
        raise InputError(message.format(name=name, most=MAX_CELLS_IN_MEMORY, columns=columns, rows=rows))


def round_size(largest: float) -> float:
    """The largest of 1, 2, 2.5 and 5 times a power of ten that does not exceed the given size."""
    exponent = math.floor(math.log10(largest))
    return max(size for step in (0.5, 1, 2, 2.5, 5) if (size := float(f"{step}e{exponent}")) <= largest)


@dataclass(frozen=True)
class GridSettings(Settings):
    cell_size: float | None = number(
        tr("Cell size"),
        tr("In the units of the output CRS. Empty: a round size that gives 400 to 800 cells on the long side."),
        above=0,
        advanced=False,
    )
    cell_height: float | None = number(tr("Cell height"), tr("For cells that are not square."), above=0)
    columns: int | None = integer(tr("Columns"), tr("The number of columns, in place of a cell size."), minimum=1)
    rows: int | None = integer(tr("Rows"), tr("The number of rows, in place of a cell size."), minimum=1)
    registration: str = choice(
        tr("Registration"),
        tr("cell: the extent is the raster's outer edge. node: it runs through the outer cell centres, as in Surfer."),
        ["cell", "node"],
    )

    def check(self) -> None:
        if (self.cell_size or self.cell_height) and (self.columns or self.rows):
            raise InputError(tr("Give either CELL_SIZE and CELL_HEIGHT, or COLUMNS and ROWS, but not both."))
        if self.registration == "node" and 1 in (self.columns, self.rows):
            raise InputError(tr("With node registration, COLUMNS and ROWS must be at least 2."))

    def grid(self, extent: Box | None, data: Box, unit: str = "") -> Grid:
        """Without an `extent`, the grid covers `data` with a margin."""
        box = extent or data.grown(_MARGIN * max(data.width, data.height) or 5 * (self.cell_size or 1))
        width, height = self._cell(box)
        if max(width, height) > max(box.width, box.height) * (1 + _CELL_SLACK):
            message = tr(
                "A cell of {cell:g} {unit} is larger than the whole extent, {width:.4g} by {height:.4g} {unit}. "
                "CELL_SIZE is in the units of the output CRS: make it smaller, or choose another OUTPUT_CRS."
            )
            raise InputError(
                message.format(cell=max(width, height), unit=unit or tr("units"), width=box.width, height=box.height)
            )
        if extent is None and not (self.columns or self.rows):
            box = box._replace(left=math.floor(box.left / width) * width, top=math.ceil(box.top / height) * height)
        if extent is None and self == GridSettings():
            # Centres on round numbers would hit samples with rounded coordinates, which a nugget shows as spikes.
            box = box._replace(left=box.left - width / 1000)
        extra = int(self.registration == "node")
        columns = max(1, math.ceil(min(box.width / width, 1e18) - _CELL_SLACK) + extra)
        rows = max(1, math.ceil(min(box.height / height, 1e18) - _CELL_SLACK) + extra)
        grid = Grid(box.left - extra * width / 2, box.top + extra * height / 2, width, height, columns, rows)
        grid.check_size()
        return grid

    def _cell(self, box: Box) -> tuple[float, float]:
        extra = int(self.registration == "node")
        width = box.width / (self.columns - extra) if self.columns else self.cell_size
        height = box.height / (self.rows - extra) if self.rows else self.cell_height
        if not (width or height or box.width or box.height):
            raise InputError(tr("The extent has no width and no height."))
        width = width or height or round_size(max(box.width, box.height) / 400)
        return width, height or width
