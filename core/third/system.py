"""The kriging equations of a set of samples, in the symbols of `data.drift`.

With Q = C⁻¹ − C⁻¹FG⁻¹FᵀC⁻¹, the samples S are missed by Q_SS⁻¹(Qz)_S when all of them are left out, and those errors
have the covariance Q_SS⁻¹. Source: Dubrule (1983), Cross validation of kriging in a unique neighborhood, Mathematical
Geology 15.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..data.drift import DEGREE_REDUCED, Drift
from ..data.samples import Prediction
from ..solver.cholesky import whitening
from ..support.libraries import linalg
from ..support.monitor import checkpoint
from ..support.ragged import slices, split_by
from .covariance import AXES, Covariance

_PAIRS_AT_ONCE = 60_000
_LEAST_PLACES = 256
_LOST = 1e-9  # of a precision. Below it, the trend rests on the samples left out, and the rest are solved anew


@dataclass(frozen=True)
class SpaceDrift(Drift):
    """A polynomial in all three coordinates. Its terms along the axis come first, since one hole supports those."""

    @property
    def size(self) -> int:
        return (1, 4, 10)[self.degree]

    def groups(self) -> list[tuple[int, range]]:
        alone = [(0, range(term, term + 1)) for term in range(self.degree + 1)]
        return alone + [[], [(1, range(2, 4))], [(1, range(3, 5)), (1, range(5, 7)), (2, range(7, 10))]][self.degree]

    def terms(self, points: np.ndarray, members: np.ndarray) -> np.ndarray:
        """[point, term, …] from [point, coordinate, …], in units of the spread of a system's members."""
        if not self.degree:
            return np.ones_like(points[:, :1])
        low, high = members[:, :AXES].min(0), members[:, :AXES].max(0)
        sides = high - low
        sides[:2] = sides[:2].max(0)
        x, y, t = np.moveaxis((points[:, :AXES] - (low + high) / 2) / np.where(sides > 0, sides, np.inf), 1, 0)
        one = np.ones_like(x)
        linear = self.degree == 1
        return np.stack([one, t, x, y] if linear else [one, t, t * t, x, y, x * t, y * t, x * x, x * y, y * y], 1)


class Data(NamedTuple):
    """Samples as they are analysed, with their mean taken off."""

    points: np.ndarray
    values: np.ndarray
    noise: np.ndarray  # the variance of each one's own error

    def take(self, rows: np.ndarray) -> Data:
        return Data(*(array[rows] for array in self))


def corrected(drift: Drift, gram: Any, residual: Sequence[Any], estimate: Any, variance: Any) -> Prediction:
    """From simple kriging's estimate and variance."""
    added = drift.correct(gram, residual, variance)
    result = Prediction(estimate + added.estimate, np.maximum(variance + added.variance, 0))
    result.notes[DEGREE_REDUCED] = int(np.count_nonzero(np.broadcast_to(added.degree_reduced, np.shape(estimate))))
    return result


class System:
    """Factored once, for any number of places. With no `drift`, the mean is known to be 0."""

    def __init__(self, data: Data, covariance: Covariance, drift: SpaceDrift | None) -> None:
        self._data, self._covariance, self._drift = data, covariance, drift
        matrix = covariance.between(data.points[None], data.points[None])
        np.fill_diagonal(matrix[0], covariance.at_sample + data.noise)
        factors, signs = whitening(matrix)
        self._factor, self._signs = factors[0], np.ones(len(data.values)) if signs is None else signs[0]
        terms = [] if drift is None else [drift.terms(data.points, data.points)]
        self._whitened = self._factor @ np.column_stack([*terms, data.values])
        self._signed = self._whitened.T * self._signs
        self._gram, self._duals = self._signed @ self._whitened, self._signed @ self._factor

    def predict(self, points: np.ndarray, at: np.ndarray, with_error: bool) -> Prediction:
        """`at` is the sample that each point coincides with, or -1."""
        own, covariance = self._data.points, self._covariance
        products, explained = np.empty((len(self._duals), len(points))), np.zeros(len(points))
        for part in slices(len(points), max(_PAIRS_AT_ONCE / len(own), _LEAST_PLACES)):
            checkpoint()
            sides = covariance.between(own[None], points[None, part])[0]
            hits = np.flatnonzero(at[part] >= 0)
            sides[at[part][hits], hits] = covariance.at_place
            products[:, part] = self._duals @ sides
            if with_error or (self._drift and self._drift.degree):  # the variance decides where a trend is safe
                whitened = self._factor @ sides
                explained[part] = self._signs @ np.square(whitened, out=whitened)
        if self._drift is None:
            return Prediction(products[-1], np.maximum(covariance.at_place - explained, 0))
        residual = list(self._drift.terms(points, own).T - products[:-1])
        return corrected(self._drift, self._gram, residual, products[-1], covariance.at_place - explained)

    @property
    def mean(self) -> float:
        """By generalised least squares, under a constant drift."""
        return float(self._gram[0, 1] / self._gram[0, 0])

    def misfit(self) -> tuple[float, int]:
        """zᵀQz, and its degrees of freedom."""
        checkpoint()
        basis, values = linalg.orth(self._whitened[:, :-1], 1e-6), self._whitened[:, -1]
        return float(np.sum((values - basis @ (values @ basis)) ** 2)), len(values) - basis.shape[1]

    def leave_out(self, rows: np.ndarray, groups: np.ndarray) -> Prediction:
        """Estimates the samples `rows`, each without all of its group. The variances are those of the measurements."""
        basis = self._whitened[:, :0] if self._drift is None else linalg.orth(self._whitened[:, :-1], 1e-6)
        signed = basis.T * self._signs
        wanted = np.flatnonzero(np.isin(groups, groups[rows]))
        factor = self._factor[:, wanted]
        free = factor - basis @ np.linalg.solve(signed @ basis, signed @ factor)
        pulls, whole = self._signed[-1] @ free, np.einsum("k,ks,ks->s", np.abs(self._signs), factor, factor)
        misses, variances = np.full((2, len(groups)), np.nan)
        own = self._signs @ (free * free)
        alone = (np.bincount(index := np.unique(groups[wanted], return_inverse=True)[1])[index] == 1) & (
            own > _LOST * whole
        )
        misses[wanted[alone]], variances[wanted[alone]] = pulls[alone] / own[alone], 1 / own[alone]
        others = np.flatnonzero(~alone)
        for group in (others[each] for each in split_by(index[others])):
            checkpoint()
            sizes, vectors = np.linalg.eigh(free[:, group].T * self._signs @ free[:, group])
            if sizes[0] > _LOST * whole[group].max():
                misses[wanted[group]] = vectors @ (pulls[group] @ vectors / sizes)
                variances[wanted[group]] = vectors**2 @ (1 / sizes)
            elif len(rest := np.flatnonzero(groups != groups[wanted[group[0]]])):
                left = self._data.take(wanted[group])
                found = System(self._data.take(rest), self._covariance, self._drift).predict(
                    left.points, np.full(len(group), -1), True
                )
                misses[wanted[group]] = left.values - found.estimate
                variances[wanted[group]] = self._covariance.error + left.noise + found.variance
        return Prediction((self._data.values - misses)[rows], variances[rows])
