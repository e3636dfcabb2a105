"""Values in the data's units as a function of a standard normal score, for points and for their mean.

A value that is normal as analysed, m ± s, is g(m + s·U), where g is the way back and any floor. In normalised Hermite
polynomials that is Σ φₖHₖ(U), and two values whose scores have the correlation ρ have the covariance Σ φₖφ′ₖρᵏ, k ≥ 1.

The mean of many is given the distribution of E[T(r·U + √(1 − r²)·V) | U], where T is the mean of their functions and r
gives it its known variance. That is exact for one point, and tends to the normal for many. It is the discrete Gaussian
model. Source: Chilès and Delfiner (2012), Geostatistics: Modeling Spatial Uncertainty.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..support.libraries import optimize, special
from .floor import floored_moments
from .scale import Scale

# Even steps, since a floor's kink spoils Gauss's rule.
SCORES = np.linspace(-10, 10, 161)
_CHANCES = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_ORDERS = 24  # they hold all but a thousandth of the variance of a lognormal up to s = 3
_NEGLIGIBLE = 1e-6  # of the variance
_END_OF_95 = 1.959964


def _hermite() -> np.ndarray:
    """[order, score], from order 0."""
    rows = [np.ones_like(SCORES), SCORES]
    for k in range(1, _ORDERS):
        rows.append((SCORES * rows[k] - k**0.5 * rows[k - 1]) / (k + 1) ** 0.5)
    return np.array(rows)


_PROJECTION = (_hermite() * _CHANCES)[1:]


class Anamorphosis(NamedTuple):
    scale: Scale
    floor: float | None

    @property
    def is_linear(self) -> bool:
        return self.scale.is_identity and self.floor is None

    def table(self, mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
        """[point, score]."""
        analysed = mean[:, None] + deviation[:, None] * SCORES
        values = self.scale.median(analysed.ravel())[0].reshape(analysed.shape)
        return values if self.floor is None else np.maximum(values, self.floor)

    def expected(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return floored_moments(self.scale, self.floor, mean, variance)[0]


def coefficients(table: np.ndarray) -> np.ndarray:
    """[order, point], from order 1 to the last that matters."""
    found = _PROJECTION @ (table - table[:, len(SCORES) // 2, None]).T
    remaining = np.cumsum((found**2).sum(1)[::-1])[::-1]
    return found[: max(1, np.count_nonzero(remaining > _NEGLIGIBLE * remaining[0]))]


def interval_and_chance(
    table: np.ndarray | None, mean: float, variance: float, threshold: float | None
) -> tuple[float, float, float]:
    """The ends of the central 95% of a mean, and its chance of exceeding. `table` is T, or None for a normal mean."""
    limit = np.nan if threshold is None else threshold
    if variance <= 0:
        return mean, mean, float(mean > limit)
    if table is None or not table[0] < min(mean, table[-1]):
        deviation = variance**0.5
        return mean - _END_OF_95 * deviation, mean + _END_OF_95 * deviation, special.ndtr((mean - limit) / deviation)
    least, rise = table[0], table - table[0]
    rise *= (mean - least) / (rise @ _CHANCES)  # T may come from fewer points than the mean does
    powers = np.append(0, (_PROJECTION @ rise) ** 2)[::-1] / variance
    squared = 1.0 if powers.sum() <= 1 else optimize.brentq(lambda r2: np.polyval(powers, r2) - 1, 0, 1, xtol=1e-15)
    curve = np.interp(squared**0.5 * SCORES[:, None] + (1 - squared) ** 0.5 * SCORES, SCORES, rise) @ _CHANCES
    curve *= (mean - least) / (curve @ _CHANCES)  # interpolating raises a convex curve
    lower, upper = least + np.interp([-_END_OF_95, _END_OF_95], SCORES, curve)
    return lower, upper, special.ndtr(-np.interp(limit - least, curve, SCORES))
