"""The samples around a box: all that are near, and ever fewer further off.

The nearest samples alone would come from one hole. So space is cut into cubes of halving size, each cube has one
sample that stands for it, and a sample's reach is the largest cube that it stands for. Beyond the nearest, samples rank
by distance ÷ reach. A crowded hole then counts no more than a sparse one, at whatever slant it runs.
"""

from __future__ import annotations

import numpy as np

from ..geometry.vectors import point_tree
from ..support.monitor import checkpoint
from ..support.ragged import first_of_each

_MOST_HALVINGS = 20  # three such indexes fit in 64 bits


class Neighbours:
    def __init__(self, scaled: np.ndarray) -> None:
        """`scaled` is [sample, 3], in a space where all directions count alike."""
        self.scaled, self.tree = scaled, point_tree(scaled)
        self._reach = np.zeros(len(scaled))
        self._levels = []
        offsets, side = scaled - scaled.min(0), float(np.ptp(scaled, axis=0).max()) or 1.0
        for halving in range(1, _MOST_HALVINGS):
            checkpoint()
            cubes, within = np.divmod(offsets / side * 2**halving, 1)
            keys = cubes.astype(np.int64) @ np.array([1, 2**_MOST_HALVINGS, 4**_MOST_HALVINGS], np.int64)
            chosen = first_of_each(keys, ((within - 0.5) ** 2).sum(1) - (self._reach > 0))
            self._reach[chosen] = np.maximum(self._reach[chosen], 0.5**halving)
            if 2 * len(chosen) > len(scaled):
                break
            self._levels.append((chosen, point_tree(scaled[chosen])))
        self._reach[self._reach == 0] = 0.5 ** (halving + 1)

    def spread(self, count: int) -> np.ndarray:
        """At most `count` samples, as evenly spread as they can be."""
        return max((rows for rows, _ in self._levels if len(rows) <= count), key=len)

    def inside(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        radius = float((high - low).max()) / 2 * (1 + 1e-9)
        near = np.array(self.tree.query_ball_point((low + high) / 2, radius, p=np.inf), np.intp)
        return near[((self.scaled[near] >= low) & (self.scaled[near] <= high)).all(1)]

    def around(self, low: np.ndarray, high: np.ndarray, count: int, nearest: int) -> np.ndarray:
        """`count` samples, in rising order. So many of them are simply the `nearest`."""
        if count >= len(self.scaled):
            return np.arange(len(self.scaled))
        centre = (low + high) / 2
        found = [self.tree.query(centre, min(2 * count, self.tree.n))[1], self.inside(low, high)]
        found += [rows[np.ravel(tree.query(centre, min(count // 2, tree.n))[1])] for rows, tree in self._levels]
        rows = np.unique(np.concatenate(found))
        offsets = np.abs(self.scaled[rows] - centre)
        distance = np.linalg.norm(np.maximum(offsets - (high - low) / 2, 0), axis=1)
        rank = distance / self._reach[rows]
        rank[np.argsort(distance, kind="stable")[:nearest]] = -1
        return np.sort(rows[np.argsort(rank, kind="stable")[:count]])
