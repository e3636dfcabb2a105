"""Which cells belong to the map, and which of their values can be trusted beside a fault."""

from __future__ import annotations

import numpy as np

from .lattice import Lattice

# A cell that a fault touches is suspect if its value lies this far of the way to that of the other side.
_SUSPECT_SHARES = 0.1, 1.5
_AROUND = [(dx, dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]


def beside(lattice: Lattice, marked: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Whether each of these nodes has a marked one among its eight neighbours."""
    return marked[nodes[:, None] + np.array(_AROUND) @ lattice.steps].any(1)


def blanked_by_faults(lattice: Lattice, has_data: np.ndarray, touched: np.ndarray) -> np.ndarray:
    """The nodes that are blank only since a fault touches their cells, as with BLANK_FAULTS."""
    nodes = np.flatnonzero(touched)
    near_data = beside(lattice, has_data, nodes)
    if np.count_nonzero(has_data[nodes]) > 0.05 * np.count_nonzero(near_data):  # on a shore, half have data
        return nodes[:0]
    is_open = (~has_data & ~touched).reshape(lattice.rows, -1)
    is_open[[0, -1]] = is_open[:, [0, -1]] = False
    return nodes[~has_data[nodes] & (near_data | ~beside(lattice, is_open.ravel(), nodes))]


def shut_off(lattice: Lattice, has_data: np.ndarray, touched: np.ndarray, is_cut: np.ndarray) -> np.ndarray:
    """Blank cells with a centre beyond a fault, as on a shore, and a part on the side that has data."""
    nodes = np.flatnonzero(touched & ~has_data)
    nodes = nodes[beside(lattice, has_data, nodes)]

    def is_free(start: np.ndarray, axis: int, sign: int) -> np.ndarray:
        return ~is_cut[start + min(sign, 0) * lattice.steps[axis], axis] | (sign == 0)

    sees_data = np.zeros(len(nodes), bool)
    for dx, dy in _AROUND:
        across, down = dx, dy * lattice.columns
        by_x = is_free(nodes, 0, dx) & is_free(nodes + across, 1, dy)
        by_y = is_free(nodes, 1, dy) & is_free(nodes + down, 0, dx)
        sees_data |= has_data[nodes + across + down] & (by_x | by_y)
    return nodes[~sees_data]


def suspects(lattice: Lattice, values: np.ndarray, touched: np.ndarray, is_cut: np.ndarray) -> np.ndarray:
    """The nodes that hold the far side's value, or a blend of both.

    That happens where a centre lies on the trace, where the raster was made with a simpler trace, and after
    resampling. Each side of a cut link is continued in a straight line from two cells clear of it.
    """
    first, axis = np.divmod(np.flatnonzero(is_cut), 2)
    nodes = np.clip(first[:, None] + np.arange(-2, 4) * lattice.steps[axis, None], 0, lattice.size - 1)
    is_alone = is_cut[nodes[:, :-1], axis[:, None]].sum(1) == 1
    found = []
    for row in (nodes[is_alone], nodes[is_alone, ::-1]):
        far, near, own, _, beyond, farther = values[row].T
        expected = 2 * near - far
        with np.errstate(divide="ignore", invalid="ignore"):
            share = (own - expected) / (3 * beyond - 2 * farther - expected)
        found.append(row[touched[row[:, 2]] & (share > _SUSPECT_SHARES[0]) & (share < _SUSPECT_SHARES[1]), 2])
    return np.concatenate(found)


def outline(lattice: Lattice, is_mapped: np.ndarray) -> np.ndarray:
    """[segment, end, xy]: the straight runs of cell edges between the map and the blanks."""
    cells = is_mapped.reshape(lattice)
    is_edge = cells[1:] != cells[:-1]
    row, column = np.divmod(np.flatnonzero(is_edge[:, 1:] != is_edge[:, :-1]), lattice.columns - 1)
    turns = np.column_stack([column, row]) + 0.5  # along a row, and along a column, they pair up
    return np.concatenate([turns, turns[np.argsort(column, kind="stable")]]).reshape(-1, 2, 2)
