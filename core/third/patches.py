"""The automatic search: boxes whose places share one large system, blended so that they leave no seams.

The scaled space is halved across its longest side until a box holds few samples. Each cut is a band in which the
weight passes smoothly from one half to the other. A box's system has every sample in it and its bands, so the blend
still honours the samples. The boxes depend on the samples alone, never on the places that are asked for.

Under a constant drift and a sill, the boxes share one mean. With a mean each, their outlines would show between holes.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..data.samples import Prediction
from ..support.monitor import checkpoint
from .covariance import AXES, Covariance, Part
from .neighbours import Neighbours
from .system import Data, SpaceDrift, System

IN_A_SYSTEM, _NEAREST = 160, 120
_IN_A_BOX = 64
_BAND = 0.07  # on either side of a cut, as a share of the side that the last boxes will have
_MOST_CUTS = 90
_FOR_THE_MEAN = 1000  # samples, so many that the doubt about it is left out


class _Box(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    axis: int = 0
    halves: tuple[_Box, ...] = ()

    @property
    def band(self) -> tuple[float, float]:
        return float(self.halves[1].low[self.axis]), float(self.halves[0].high[self.axis])


def _divided(scaled: np.ndarray, low: np.ndarray, high: np.ndarray, cuts: int = 0) -> _Box:
    if len(scaled) <= _IN_A_BOX or cuts == _MOST_CUTS:
        return _Box(low, high)
    checkpoint()
    axis = int(np.argmax(high - low))
    start, end = low.copy(), high.copy()
    band = _BAND * (_IN_A_BOX / len(scaled)) ** (1 / AXES)
    start[axis], end[axis] = low[axis] + (high[axis] - low[axis]) * (0.5 + np.array([-band, band]))
    below = _divided(scaled[scaled[:, axis] <= end[axis]], low, end, cuts + 1)
    return _Box(low, high, axis, (below, _divided(scaled[scaled[:, axis] >= start[axis]], start, high, cuts + 1)))


def _shares(box: _Box, scaled: np.ndarray, gaps: np.ndarray) -> Iterator[tuple[_Box, np.ndarray, np.ndarray]]:
    """Each box that has a say at some of these points, with their rows and its weights.

    Boxes differ most where no sample is near, so a band is at least as wide as each point's gap to the nearest.
    """
    pending = [(box, np.arange(len(scaled)), np.ones(len(scaled)))]
    while pending:
        box, rows, weights = pending.pop()
        if not box.halves:
            yield box, rows, weights
            continue
        start, end = box.band
        width = np.clip(gaps[rows], end - start, (box.high - box.low)[box.axis] / 2)
        across = np.clip((scaled[rows, box.axis] - (start + end) / 2) / width + 0.5, 0, 1)
        upper = across * across * (3 - 2 * across)
        for half, share in zip(box.halves, (1 - upper, upper)):
            if (some := share > 0).any():
                pending.append((half, rows[some], (weights * share)[some]))


class Patches:
    def __init__(self, data: Data, covariance: Covariance, drift: SpaceDrift, ranking: Part) -> None:
        self._data, self._covariance, self._ranking = data, covariance, ranking
        self._drift: SpaceDrift | None = drift
        scaled = self._scaled(data.points)
        self._neighbours, self._root = Neighbours(scaled), _divided(scaled, scaled.min(0), scaled.max(0))
        self._mean = 0.0
        if not drift.degree and all(structure.has_sill for structure in covariance.model.continuous):
            self._mean = System(data.take(self._neighbours.spread(_FOR_THE_MEAN)), covariance, drift).mean
            self._data, self._drift = data._replace(values=data.values - self._mean), None

    def _scaled(self, points: np.ndarray) -> np.ndarray:
        return self._ranking.scaled(points[:, :AXES])

    def _system(self, box: _Box) -> tuple[np.ndarray, System]:
        checkpoint()
        members = self._neighbours.around(box.low, box.high, IN_A_SYSTEM, _NEAREST)
        return members, System(self._data.take(members), self._covariance, self._drift)

    def predict(self, points: np.ndarray, at: np.ndarray, with_error: bool) -> Prediction:
        blend, scaled = Blend(len(points)), self._scaled(points)
        for box, rows, weights in _shares(self._root, scaled, self._neighbours.tree.query(scaled)[0]):
            members, system = self._system(box)
            blend.add(rows, weights, system.predict(points[rows], _position(members, at[rows]), with_error))
        blend.result.estimate += self._mean
        return blend.result

    def validation_batches(self, groups: np.ndarray) -> list[tuple[_Box, np.ndarray, np.ndarray]]:
        return list(_shares(self._root, self._neighbours.scaled, np.zeros(len(groups))))

    def leave_out(
        self, batch: tuple[_Box, np.ndarray, np.ndarray], groups: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Prediction]:
        box, rows, weights = batch
        members, system = self._system(box)
        found = system.leave_out(_position(members, rows), groups[members])
        found.estimate += self._mean
        return rows, weights, found


class Whole:
    """One system of all samples."""

    def __init__(self, data: Data, covariance: Covariance, drift: SpaceDrift) -> None:
        self._system = System(data, covariance, drift)
        self.predict = self._system.predict

    def validation_batches(self, groups: np.ndarray) -> list[np.ndarray]:
        return [np.arange(len(groups))]

    def leave_out(self, rows: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray, Prediction]:
        return rows, np.ones(len(rows)), self._system.leave_out(rows, groups)


class Blend:
    """Weighted sums of estimates and variances. The variance of the blend is at most that sum."""

    def __init__(self, count: int) -> None:
        self._variance = np.zeros(count)
        self.result = Prediction(np.zeros(count), self._variance)

    def add(self, rows: np.ndarray, weights: np.ndarray, part: Prediction) -> None:
        self.result.estimate[rows] += weights * part.estimate
        self._variance[rows] += weights * part.variance
        self.result.notes.update({note: round(count * weights.mean()) for note, count in part.notes.items()})


def _position(members: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Among the members, or -1."""
    index = np.minimum(np.searchsorted(members, samples), len(members) - 1)
    return np.where(members[index] == samples, index, -1)
