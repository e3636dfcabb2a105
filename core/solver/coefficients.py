"""The coefficients of kriging's drift, by generalised least squares under the model.

    β = G⁻¹FᵀC⁻¹z,    Cov(β) = G⁻¹,    G = FᵀC⁻¹F

with the symbols of `system`. The model is taken as known. Source: Chilès and Delfiner (2012), Geostatistics: Modeling
Spatial Uncertainty.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.drift import monomials
from ..support.libraries import linalg
from .field import Field, factor

MOST_SAMPLES = 2000  # one exact system. A subset's standard errors are larger than the whole set's, and still true


class Coefficients(NamedTuple):
    """In the order of `Drift.columns`, for covariates as given and x and y about the problem's origin.

    Both are NaN for a term that the samples cannot tell from the others.
    """

    values: np.ndarray
    std_errors: np.ndarray
    used: int  # how many samples they rest on
    region_size: int  # closed regions have a drift each, and these are of the one with most samples


def drift_coefficients(field: Field) -> Coefficients:
    regions, drift = field.samples.region, field.system.drift
    region = rows = np.flatnonzero(regions == np.bincount(regions).argmax())
    if len(rows) > MOST_SAMPLES:
        rows = np.sort(np.random.default_rng(0).choice(rows, MOST_SAMPLES, replace=False))
    points, level = field.samples.take(rows), field.system.level
    lower = factor(field.covariance(points, points, field.span()) + np.diag(field.noise[rows]))
    columns = np.column_stack([field.drift(points), field.problem.samples.values[rows] - level])
    whitened = linalg.solve_triangular(lower, columns, lower=True, check_finite=False)
    terms, values = whitened[:, :-1], whitened[:, -1]
    spread = field.drift_spread(terms.T @ terms)

    # The solver's terms are centred and scaled.
    unit = np.array(1 / (field.problem.layout.diagonal or 1.0))
    scales = 1 / np.array(drift.covariate_scales)
    is_kept = spread.any(1)
    to_own_units = np.diag(np.array([1, *scales, *monomials(unit, unit, drift.degree)[1:]]) * is_kept)
    to_own_units[0, 1 : 1 + len(scales)] = -scales * drift.covariate_means
    own_spread = to_own_units @ spread
    found = own_spread @ (spread.T @ (terms.T @ values))
    found[0] += level + field.problem.scale.shift
    errors = np.linalg.norm(own_spread, axis=1)
    return Coefficients(np.where(is_kept, found, np.nan), np.where(is_kept, errors, np.nan), len(rows), len(region))
