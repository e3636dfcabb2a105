"""The exact moving window: each place has a system of its nearest samples in the scaled space."""

from __future__ import annotations

import numpy as np

from ..data.samples import Prediction
from ..geometry.vectors import point_tree
from ..solver.cholesky import products, whiten_in_lockstep
from ..support.monitor import checkpoint
from ..support.ragged import slices, split_by
from .covariance import AXES, Covariance, Part, summed
from .system import Data, SpaceDrift, corrected

_ENTRIES_AT_ONCE = 600_000
_LEAST_SYSTEMS = 16


class Window:
    def __init__(self, data: Data, covariance: Covariance, drift: SpaceDrift, ranking: Part, count: int) -> None:
        self._data, self._covariance, self._drift, self._ranking, self._count = data, covariance, drift, ranking, count
        self._tree = point_tree(ranking.scaled(data.points))
        self._scaled = [part.scaled(data.points).T.copy() for part in covariance.parts]

    def predict(self, points: np.ndarray, at: np.ndarray, with_error: bool) -> Prediction:
        def solved(part: slice) -> Prediction:
            members = self._tree.query(self._ranking.scaled(points[part]), self._count)[1]
            return self._solved(points[part], at[part], members.reshape(-1, self._count).T.copy())

        return Prediction.assembled(len(points), ((part, solved(part)) for part in self._batches(len(points))))

    def validation_batches(self, groups: np.ndarray) -> list[np.ndarray]:
        """The samples of a batch have groups of one size, so they need equally many candidates."""
        alike = split_by(np.bincount(groups)[groups])
        return [rows[part] for rows in alike for part in self._batches(len(rows))]

    def leave_out(self, rows: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray, Prediction]:
        """The samples that were estimated, the weights of these estimates, and the estimates."""
        data, size = self._data, int(np.count_nonzero(groups == groups[rows[0]]))
        count = min(self._count, len(groups) - size)
        if not count:
            return rows, np.ones(len(rows)), Prediction.empty(len(rows), True)
        members = np.empty((len(rows), count), np.intp)
        for part in slices(len(rows), _ENTRIES_AT_ONCE / (count + size)):
            checkpoint()
            near = self._tree.query(self._tree.data[rows[part]], count + size)[1]
            others = np.argsort(groups[near] == groups[rows[part], None], 1, kind="stable")[:, :count]
            members[part] = np.take_along_axis(near, others, 1)
        found = self._solved(data.points[rows], np.full(len(rows), -1), members.T.copy())
        found.variance = self._covariance.error + data.noise[rows] + found.variance
        return rows, np.ones(len(rows)), found

    def _batches(self, count: int) -> list[slice]:
        return list(slices(count, max(_ENTRIES_AT_ONCE / (self._count + 8) ** 2, _LEAST_SYSTEMS)))

    def _solved(self, points: np.ndarray, at: np.ndarray, members: np.ndarray) -> Prediction:
        """`members` is [member, place]."""
        checkpoint()
        data, covariance, drift, size = self._data, self._covariance, self._drift, len(members)
        table = np.empty((size, size + drift.size + 2, len(points)))
        # The place comes after the members, so each row ends with its covariance to the place.
        scaled = [
            np.concatenate([own.take(members, 1), part.scaled(points).T[:, None]], 1)
            for part, own in zip(covariance.parts, self._scaled)
        ]
        for row in range(size):
            steps = (each[:, row + 1 :] - each[:, row, None] for each in scaled)
            table[row, row + 1 : size + 1] = summed(map(Part.of_steps, covariance.parts, steps))
        table[np.arange(size), np.arange(size)] = covariance.at_sample + data.noise[members]
        table[:, size][members == at] = covariance.at_place
        own = data.points[members, :AXES].transpose(0, 2, 1) if drift.degree else table[:, :1]
        table[:, size + 1 : -1], table[:, -1] = drift.terms(own, own), data.values[members]
        with np.errstate(invalid="ignore", divide="ignore"):
            first, *rest = products(whiten_in_lockstep(table))
            residual = list(drift.terms(points.T[None], own)[0] - first[1:-1])
            return corrected(drift, [row[1:] for row in rest], residual, first[-1], covariance.at_place - first[0])
