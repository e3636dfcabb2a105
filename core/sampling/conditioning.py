"""The covariance of kriging's errors within one region, given its samples and the places already picked.

Given the samples it is k(a, b), as in `solver.field`. Picks P, whose own covariance with their noise is LLᵀ, take
e_aᵀe_b off it, with e_a = L⁻¹k(P, a). No value enters, so it is known before anything is drilled.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import point_tree
from ..solver.field import Field, Points, factor
from ..support.libraries import linalg


def same_place(field: Field) -> float:
    """As near as this, kriging takes a place to be a sample's own."""
    return 1000 * field.problem.tolerance


def prior_variance(field: Field, points: Points, span: float) -> np.ndarray:
    """Of the continuous part."""
    return np.zeros(len(points.xy)) + field.system.kernel.at_zero(span) + field.system.of_throws(points.lifted)


def unknown_level_variance(field: Field, span: float) -> float:
    """The mean of a region with no sample is taken to be as uncertain as a single value is."""
    return float(field.system.kernel.at_zero(span)[0]) + field.system.kernel.nugget


class Errors(NamedTuple):
    """Their covariance is the field's, less the products of `by_samples` and `by_picks`, plus those of `of_drift`."""

    points: Points
    by_samples: np.ndarray  # [point, sample]
    of_drift: np.ndarray  # [point, term]
    by_picks: np.ndarray  # [point, pick]

    @property
    def explained(self) -> np.ndarray:
        """The variance that the picks have taken away."""
        return _squares(self.by_picks)


class Conditioning:
    def __init__(self, field: Field, span: float, members: np.ndarray, picks: Points, noise: np.ndarray) -> None:
        """`members` are indexes of the field's samples, and `noise` is that of each pick."""
        self._field, self._span, self._samples = field, span, field.samples.take(members)
        self._has_nugget = field.problem.rows[members] >= 0  # the points of breaklines have none
        self._lower = self._picks_lower = np.empty((0, 0))
        self._picks: Errors | None = None
        if len(members):
            self._lower = factor(field.covariance(self._samples, self._samples, span) + np.diag(field.noise[members]))
            self._drift = _whitened(self._lower, field.drift(self._samples).T)
            self._spread = field.drift_spread(self._drift @ self._drift.T)
        if len(picks.xy):
            own = self.errors(picks)
            matrix = self.covariance(own, own) + np.diag(noise)
            self._picks, self._picks_lower = own, factor(matrix, unknown_level_variance(field, span))

    def errors(self, points: Points, are_cells: np.ndarray | None = None) -> Errors:
        """Those that `are_cells` share the nugget of a sample at the same place. The others stand for an area."""
        field, count = self._field, len(points.xy)
        by_samples = by_picks = np.empty((count, 0))
        if len(self._lower):
            right = field.covariance(points, self._samples, self._span)
            self._share_nugget(right, points, are_cells, self._samples, self._has_nugget)
            by_samples = _whitened(self._lower, right)
            of_drift = (field.drift(points) - by_samples @ self._drift.T) @ self._spread
        else:
            of_drift = np.full((count, 1), unknown_level_variance(field, self._span) ** 0.5)
        errors = Errors(points, by_samples, of_drift, by_picks)
        if self._picks is None:
            return errors
        right = self.covariance(errors, self._picks)
        self._share_nugget(right, points, are_cells, self._picks.points, np.ones(len(self._picks_lower), bool))
        return errors._replace(by_picks=_whitened(self._picks_lower, right))

    def covariance(self, a: Errors, b: Errors) -> np.ndarray:
        result = self._field.covariance(a.points, b.points, self._span)
        result -= (
            np.hstack([a.by_samples, a.by_picks, -a.of_drift]) @ np.hstack([b.by_samples, b.by_picks, b.of_drift]).T
        )
        return result

    def variance(self, errors: Errors) -> np.ndarray:
        """Without the nugget. What is left below the rounding of the prior variance counts as that."""
        prior = prior_variance(self._field, errors.points, self._span)
        left = prior - _squares(errors.by_samples) - errors.explained + _squares(errors.of_drift)
        return np.maximum(left, 1e-11 * prior)

    def _share_nugget(
        self, right: np.ndarray, points: Points, are_cells: np.ndarray | None, samples: Points, has_nugget: np.ndarray
    ) -> None:
        if (nugget := self._field.system.kernel.nugget) and are_cells is not None and are_cells.any():
            rows = np.flatnonzero(are_cells)
            distance, twin = point_tree(samples.xy).query(points.xy[rows], distance_upper_bound=same_place(self._field))
            is_same = np.isfinite(distance)
            right[rows[is_same], twin[is_same]] += nugget * has_nugget[twin[is_same]]


def _whitened(lower: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return linalg.solve_triangular(lower, rows.T, lower=True, check_finite=False).T if rows.size else rows


def _squares(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)
