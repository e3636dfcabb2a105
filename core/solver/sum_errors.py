"""The error of kriging a weighted sum of places, Σ aᵢZ(xᵢ), from the samples near them.

With the symbols of `field`, the samples get the weights λ = C⁻¹(c + FG⁻¹r)a. The error is then itself a weighted sum,
of places and samples, so two errors have a covariance even if they were kriged from different samples.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..support.libraries import linalg
from ..support.ragged import slices, split_by
from .field import Field, Points, factor
from .plan import Way, seamless_way

_NEAR_EACH_PLACE = 16
_NEAR_THE_MIDDLE = 128  # these steady the drift, and average a large nugget out


class SumError(NamedTuple):
    """Σ shares·Z(points) − Σ weights·z(members)."""

    points: Points
    shares: np.ndarray
    members: np.ndarray
    weights: np.ndarray


class _Factored(NamedTuple):
    members: np.ndarray
    samples: Points
    lower: np.ndarray  # L, with LLᵀ = C
    centre: np.ndarray  # of the drift's monomials, to keep their digits
    drift: np.ndarray  # L⁻¹F
    spread: np.ndarray  # S, with SSᵀ = G⁻¹


class _Region(NamedTuple):
    rows: np.ndarray
    factored: _Factored
    reach: np.ndarray  # L⁻¹c
    doubt: np.ndarray  # rᵀS


class JointErrors(NamedTuple):
    points: Points
    covariance: np.ndarray  # as `Field.error_covariance` gives it
    regions: list[_Region]

    def of_sum(self, shares: np.ndarray) -> SumError:
        weights = []
        for rows, own, reach, doubt in self.regions:
            side = reach @ shares[rows] + own.drift @ (own.spread @ (shares[rows] @ doubt))
            weights.append(linalg.solve_triangular(own.lower, side, lower=True, trans="T", check_finite=False))
        members = np.concatenate([region.factored.members for region in self.regions])
        return SumError(self.points, shares, members, np.concatenate(weights))


class SumErrors:
    """Safe across threads. A region that kriging solves whole is solved whole here, and factored once."""

    def __init__(self, field: Field) -> None:
        self._field, self._span, self._tree, self._noise = field, field.span(), field.tree, field.noise
        regions = field.samples.region
        self._few = {
            int(regions[rows[0]]): rows for rows in split_by(regions) if seamless_way(len(rows)) is Way.ALL_SAMPLES
        }
        self._whole: dict[int, _Factored] = {}

    def at(self, points: Points, within: np.ndarray) -> JointErrors:
        """Their regions must hold samples. Those `within` are used besides the nearest."""
        field, regions, covariance = self._field, [], np.zeros((len(points.xy),) * 2)
        for rows in split_by(points.region):
            places = points.take(rows)
            own = self._samples_for(places, within)
            reach = _reduced(own.lower, field.covariance(own.samples, places, self._span))
            doubt = (field.drift(places._replace(xy=places.xy - own.centre)) - reach.T @ own.drift) @ own.spread
            block = field.covariance(places, places, self._span)
            block += np.hstack([doubt, -reach.T]) @ np.vstack([doubt.T, reach])
            if len(rows) == len(covariance):
                covariance = block
            else:
                covariance[np.ix_(rows, rows)] = block
            regions.append(_Region(rows, own, reach, doubt))
        return JointErrors(points, covariance, regions)

    def _samples_for(self, places: Points, within: np.ndarray) -> _Factored:
        region = int(places.region[0])
        if region in self._few:
            if region not in self._whole:
                self._whole[region] = self._factored(self._few[region])
            return self._whole[region]
        embedded = self._field.embedded(places)
        near = self._tree.query(embedded, _NEAR_EACH_PLACE)[1], self._tree.query(embedded.mean(0), _NEAR_THE_MIDDLE)[1]
        members = np.unique(np.concatenate([within, near[0].ravel(), near[1]]))
        return self._factored(members[self._field.samples.region[members] == region])

    def _factored(self, members: np.ndarray) -> _Factored:
        field, samples = self._field, self._field.samples.take(members)
        lower = factor(field.covariance(samples, samples, self._span) + np.diag(self._noise[members]))
        centre = samples.xy.mean(0)
        drift = _reduced(lower, field.drift(samples._replace(xy=samples.xy - centre)))
        return _Factored(members, samples, lower, centre, drift, field.drift_spread(drift.T @ drift))

    def covariance(self, error: SumError, others: list[SumError]) -> float:
        """Between one error and the sum of the others."""
        members, slot = np.unique(np.concatenate([each.members for each in others]), return_inverse=True)
        weights = np.bincount(slot, np.concatenate([each.weights for each in others]))
        _, own, theirs = np.intersect1d(error.members, members, return_indices=True)
        total = error.weights[own] * weights[theirs] @ self._noise[members[theirs]]
        samples = self._field.samples
        terms = [(samples.take(members), -weights), *((each.points, each.shares) for each in others)]
        for a, first in ((error.points, error.shares), (samples.take(error.members), -error.weights)):
            for b, second in terms:
                for part in slices(len(second), 2048):
                    total += first @ self._field.covariance(a, b.take(part), self._span) @ second[part]
        return float(total)


def _reduced(lower: np.ndarray, side: np.ndarray) -> np.ndarray:
    return linalg.solve_triangular(lower, side, lower=True, check_finite=False) if side.size else side
