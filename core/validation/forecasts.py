"""What kriging states of a point is a whole distribution: normal as analysed, and carried back through the transform.

With q(τ) its quantiles and z the observation, the continuous ranked probability score is

    CRPS = 2 ∫ ([z < q(τ)] − τ)·(q(τ) − z) dτ,    for τ from 0 to 1

An observation that is a bound keeps only the quantiles on the wrong side of its limit. Source: Gneiting and Ranjan
(2011), Comparing density forecasts using threshold- and quantile-weighted scoring rules, JBES 29.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.scale import Scale
from ..support.libraries import special
from ..support.monitor import checkpoint
from ..support.ragged import slices

Z_95 = 1.959963984540054
_SIGMAS = 8.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


class Forecasts(NamedTuple):
    """One entry a point. All but the last are in the data's units."""

    lower_95: np.ndarray
    upper_95: np.ndarray
    crps: np.ndarray
    normal_score: np.ndarray  # (observed − estimate) ÷ the standard deviation, all as analysed

    @classmethod
    def of(
        cls,
        scale: Scale,
        floor: float | None,
        mean: np.ndarray,
        variance: np.ndarray,
        observed: np.ndarray,
        censoring: np.ndarray,
    ) -> Forecasts:
        """`mean` and `variance` are as analysed."""
        sigma = np.sqrt(variance)
        score = (scale.forward(observed) - mean) / np.where(sigma > 0, sigma, np.nan)

        def quantiles(rows: slice, scores: np.ndarray) -> np.ndarray:
            values = scale.median(mean[rows, None] + sigma[rows, None] * scores)[0]
            return values if floor is None else np.maximum(values, floor)

        crps = np.zeros(len(mean))
        for rows in slices(len(mean), 8192):
            checkpoint()
            corner = np.clip(np.nan_to_num(score[rows, None]), -_SIGMAS, _SIGMAS)
            for end in (-_SIGMAS, _SIGMAS):  # the integrand is smooth on either side of the observation
                scores = (end + corner) / 2 + (end - corner) / 2 * _NODES
                miss = beyond_bounds(quantiles(rows, scores) - observed[rows, None], censoring[rows, None])
                loss = np.abs(miss) * special.ndtr(-np.sign(miss) * scores) * np.exp(-(scores**2) / 2)
                crps[rows] += np.abs(end - corner[:, 0]) * (loss @ _WEIGHTS) / np.sqrt(2 * np.pi)
        lower, upper = quantiles(slice(None), np.array([-Z_95, Z_95])).T
        return cls(lower, upper, crps, score)


def beyond_bounds(error: np.ndarray, censoring: np.ndarray) -> np.ndarray:
    """An estimate on the right side of a limit has no error."""
    return np.where(error * censoring > 0, 0.0, error)


def censoring_of(values: np.ndarray, censoring: np.ndarray | None, floor: float | None) -> np.ndarray:
    """A value at the floor means that or less."""
    given = np.zeros(len(values), int) if censoring is None else np.sign(censoring)
    return given if floor is None else np.where((values <= floor) & (given == 0), -1, given)
