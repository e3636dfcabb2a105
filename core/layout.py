"""How samples lie: their order in memory, their spacing, and whether they follow lines."""

from __future__ import annotations

from typing import Any

import numpy as np

from .geometry import bounds, convex_hull, diagonal, inside_hull
from .monitor import checkpoint
from .ragged import run_starts

_PROBES = 1000


def z_order_codes(xy: np.ndarray, low: np.ndarray, side: float) -> np.ndarray:
    """Interleaves the bits of x and y, so that points with near codes are near in the plane."""
    codes = np.zeros(len(xy), np.int64)
    for axis in (0, 1):
        bits = np.clip((xy[:, axis] - low[axis]) * ((2**30 - 1) / side), 0, 2**30 - 1).astype(np.int64)
        for shift, mask in (
            (16, 0x0000FFFF0000FFFF),
            (8, 0x00FF00FF00FF00FF),
            (4, 0x0F0F0F0F0F0F0F0F),
            (2, 0x3333333333333333),
            (1, 0x5555555555555555),
        ):
            bits |= bits << shift
            bits &= mask
        codes |= bits << axis
    return codes


def order_by(keys: np.ndarray, *tie_breakers: np.ndarray) -> np.ndarray:
    """A stable sort on several keys that spends the later ones only where the first is tied."""
    order = np.argsort(keys)
    ordered = keys[order]
    same = ordered[1:] == ordered[:-1]
    if same.any():
        tied = np.flatnonzero(np.concatenate([same, [False]]) | np.concatenate([[False], same]))
        rows = order[tied]
        order[tied] = rows[np.lexsort((rows, *(key[rows] for key in reversed(tie_breakers)), keys[rows]))]
    return order


def spatial_order(xy: np.ndarray) -> np.ndarray:
    """Depends on the coordinates alone, and keeps neighbours close in memory."""
    low, high = bounds(xy)
    return order_by(z_order_codes(xy, low, float((high - low).max()) or 1.0), xy[:, 0], xy[:, 1])


def compact_groups(xy: np.ndarray, size: int) -> tuple[np.ndarray, list[slice]]:
    """An order of the points in which each of the slices is a compact group. Their boxes do not overlap."""
    order, found, pending = np.arange(len(xy)), [], [slice(0, len(xy))]
    while pending:
        part = pending.pop()
        if part.stop - part.start <= size:
            found.append(part)
            continue
        checkpoint()
        points, half = xy.take(order[part], 0), (part.stop - part.start) // 2
        low, high = bounds(points)
        order[part] = order[part][np.argpartition(points[:, np.argmax(high - low)], half)]
        pending += [slice(part.start + half, part.stop), slice(part.start, part.start + half)]
    return order, found


def one_per_square(xy: np.ndarray, side: float) -> np.ndarray:
    """The index of the first point in each square of that side."""
    cells = np.floor((xy - bounds(xy)[0]) / side + 0.3183).astype(np.int64)  # lattices stay off the borders
    keys = cells[:, 0] * (cells[:, 1].max() + 1) + cells[:, 1]
    order = np.argsort(keys, kind="stable")
    return np.sort(order[run_starts(keys[order])])


def probes(xy: np.ndarray, count: int = _PROBES) -> np.ndarray:
    return xy[:: max(1, len(xy) // count)]


def typical_reach(tree: Any, neighbours: int = 1) -> float:
    """The median distance from a sample to its n-th nearest other."""
    if tree.n < 2:
        return 1.0
    distances = tree.query(probes(tree.data), [min(neighbours + 1, tree.n)])[0]
    return float(np.median(distances)) or diagonal(tree.data) or 1.0


def gap_radius(tree: Any) -> float:
    """Nine in ten places inside the samples' hull have a sample within this distance."""
    low, high = bounds(tree.data)
    steps = (np.arange(48) + 0.5) / 48
    places = low + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2) * (high - low)
    inside = inside_hull(convex_hull(probes(tree.data, 20_000)), places, 0)
    return float(np.quantile(tree.query(places[inside] if inside.any() else places)[0], 0.9))


def lie_along_lines(tree: Any) -> bool:
    """True for tracks and contours: most samples have their nearest ones in a narrow band."""
    if tree.n < 50:
        return False
    near = tree.data[tree.query(probes(tree.data), 7)[1]]
    near = near - near.mean(1, keepdims=True)
    spread = np.linalg.eigvalsh(near.transpose(0, 2, 1) @ near)
    return bool(np.mean(spread[:, 0] < 0.04 * spread[:, 1]) > 0.35)


def share_on_tracks_along(tree: Any, angle: float) -> float:
    """The share of samples that are evenly spaced steps of a straight track in about this direction.

    A square lattice has no tracks, since its samples are such steps in two directions at once.
    """
    if tree.n < 50:
        return 0.0
    own = probes(tree.data)
    steps = (tree.data[tree.query(own, 5)[1][:, 1:]] - own[:, None]) @ [1, 1j]
    is_step = (np.abs(steps[:, :, None] + steps[:, None]) < 0.15 * np.abs(steps)[:, :, None]).any(2)
    along = np.abs(np.sin(np.angle(steps) - np.radians(angle))) < 0.2
    return float(np.mean((is_step & along).any(1) & ~(is_step & ~along).any(1)))


def lie_in_clusters(tree: Any) -> bool:
    """True where samples are far closer to each other than the map's places are to them."""
    return tree.n >= 20 and gap_radius(tree) > 4 * typical_reach(tree)
