"""The cells over which a map is judged."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..data.grid import Grid, Tile
from ..data.samples import Places
from ..geometry.vectors import cross
from ..lines.problem import Problem
from ..support.monitor import Monitor, checkpoint
from ..support.translation import tr
from ..surfaces.gridding import Coverage

MOST_CELLS = 1_000_000


def map_cells(
    problem: Problem,
    grid: Grid,
    places_of: Callable[[Tile], Places],
    hull: bool,
    max_distance: float | None,
    monitor: Monitor,
) -> tuple[Places, np.ndarray, bool]:
    """Their centres, the area that each stands for, and whether they are all there."""
    # Without its faults, the hull also holds the regions that have no sample.
    limits = [Coverage(problem.but(faults=None, lift=None), True, None)] if hull else []
    limits += [Coverage(problem, False, max_distance)] if max_distance else []
    tables: list[np.ndarray] = []  # each [cell, (column, row, area, x, y, covariates)]
    step, tiles = 1, list(grid.tiles())
    for done, tile in enumerate(tiles):
        checkpoint()
        places = places_of(tile)
        cells = tile.cells() if places.lattice is None else tile.cells()[places.lattice.ravel() >= 0]
        sides = grid.cell if places.cell is None else places.cell
        area = np.broadcast_to(np.abs(cross(sides[:, 0], sides[:, 1])), len(places))
        rows = np.flatnonzero(places.are_known & np.isfinite(area) & ~(cells % step).any(1))
        for limit in limits:
            rows = rows[limit.holds(places.take(rows))] if len(rows) else rows
        covariates = () if places.covariates is None else (places.covariates,)
        tables.append(np.column_stack([cells, area, places.xy, *covariates])[rows])
        while sum(map(len, tables)) > MOST_CELLS:
            step *= 2
            tables = [table[~(table[:, :2] % step).any(1)] for table in tables]
        monitor.progress((done + 1) / len(tiles))
    if step > 1:
        message = tr("The map has over {most:,} cells, so the search uses one row and one column in every {step}.")
        monitor.info(message.format(most=MOST_CELLS, step=step))
    table = np.concatenate(tables)
    return Places(table[:, 3:5], table[:, 5:] if table.shape[1] > 5 else None), table[:, 2] * step**2, step == 1
