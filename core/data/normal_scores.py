"""The normal score of a value z is Φ⁻¹(F(z)), F being the weighted share of the values that lie below it.

Equal values share the score of the middle of their step. With bounds, F is the product-limit estimate of Kaplan and
Meier (1958), Nonparametric estimation from incomplete observations, JASA 53, and a limit gets the share below it.

Between samples the score is linear in z. Each tail goes on as over its last unit of score: in ln z for a quantity that
is positive there, so that it keeps its sign and its skew, and otherwise in z.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.errors import InputError
from ..support.libraries import special
from ..support.translation import tr
from .curves import Curve, moments_by_quadrature

_MOST_KNOTS = 1000
_LEAST_STEP = 1e-7  # limits with no measured value between them have one share, but the way back needs two scores
_REACH = 10  # the way back ends this many times the values' range above the lowest


def shares_below(
    values: np.ndarray, weights: np.ndarray, censoring: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, and F at each."""
    levels, level = np.unique(values, return_inverse=True)
    side = np.zeros(len(values)) if censoring is None else np.sign(censoring)
    under, measured, over = (np.bincount(level, weights * (side == each), len(levels)) for each in (-1, 0, 1))
    # From the top down, a non-detect passes its weight to all that lie lower. Then the reverse, for the other bounds.
    so_far = np.cumsum(under + measured + over)
    lower = np.cumprod(((np.append(0, so_far[:-1]) + under) / so_far)[::-1])[::-1]
    step = np.diff(lower, append=1)
    left = 1 - lower
    ends = step * measured / np.maximum(measured + over, 1e-300) / np.maximum(left, 1e-300)
    up_to = 1 - left[0] * np.cumprod(1 - np.minimum(ends, 1))
    below = np.append(lower[0], up_to[:-1])
    return levels, np.where(under > 0, below, np.where(over > 0, up_to, (below + up_to) / 2))


class _Tail(NamedTuple):
    value: float
    score: float
    rate: float  # of the value, or of its log, with the score
    is_log: bool

    @classmethod
    def through(cls, value: float, score: float, inner_value: float, inner_score: float, is_log: bool) -> _Tail:
        rise = np.log(value / inner_value) if is_log else value - inner_value
        return cls(value, score, float(rise / (score - inner_score)) if rise else 1.0, is_log)

    def forward(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            rise = np.log(np.maximum(values, 0) / self.value) if self.is_log else values - self.value
        return self.score + rise / self.rate

    def inverse(self, scores: np.ndarray) -> np.ndarray:
        rise = self.rate * (scores - self.score)
        return self.value * np.exp(rise) if self.is_log else self.value + rise


@dataclass(frozen=True, eq=False)
class NormalScores(Curve):
    values: np.ndarray
    scores: np.ndarray
    tails: tuple[_Tail, _Tail]
    lowest: float
    highest: float

    @classmethod
    def of(
        cls, values: np.ndarray, weights: np.ndarray, censoring: np.ndarray | None, extremes: tuple[float, float]
    ) -> NormalScores:
        """`extremes` are those of all values that will go forward, such as the breaklines' too."""
        levels, shares = shares_below(values, weights, censoring)
        known = (shares > 1e-12) & (shares < 1 - 1e-12)  # a limit beyond all measured values says nothing
        if not known.any():
            raise InputError(tr("TRANSFORM=normal_score needs measured values, but all samples are limits."))
        levels, scores = levels[known], special.ndtri(shares[known])
        if len(levels) > _MOST_KNOTS:
            kept = np.isin(levels, [] if censoring is None else values[censoring != 0])
            kept[np.searchsorted(scores, np.linspace(scores[0], scores[-1], _MOST_KNOTS)[:-1])] = kept[-1] = True
            levels, scores = levels[kept], scores[kept]
        steps = _LEAST_STEP * np.arange(len(scores))
        scores = np.maximum.accumulate(scores - steps) + steps
        inner_scores = np.clip([scores[0] + 1, scores[-1] - 1], scores[0], scores[-1])
        inner, (low, high) = np.interp(inner_scores, scores, levels), extremes
        tails = (
            _Tail.through(levels[0], scores[0], inner[0], inner_scores[0], low > 0),
            _Tail.through(levels[-1], scores[-1], inner[1], inner_scores[1], low >= 0 and inner[1] > levels[0]),
        )
        return cls(levels, scores, tails, 0.0 if low >= 0 else -np.inf, low + _REACH * (high - low or abs(high) or 1))

    def forward(self, values: np.ndarray) -> np.ndarray:
        scores = np.array(np.interp(values, self.values, self.scores))
        for tail, beyond in zip(self.tails, (values < self.values[0], values > self.values[-1])):
            scores[beyond] = tail.forward(values[beyond])
        return scores

    def inverse(self, analysed: np.ndarray) -> np.ndarray:
        scores = np.asarray(np.minimum(analysed, self.domain[1]))
        values = np.array(np.interp(scores, self.scores, self.values))
        for tail, beyond in zip(self.tails, (scores < self.scores[0], scores > self.scores[-1])):
            values[beyond] = tail.inverse(scores[beyond])
        return np.maximum(values, self.lowest)

    @property
    def domain(self) -> tuple[float, float]:
        """Scores below that of 0 are no mishap: they are the samples' share of zeros."""
        return -np.inf, float(self.forward(np.array([self.highest]))[0])

    def errors(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """By the slope over a unit of score, since that from one sample to the next is erratic."""
        scores = self.forward(values)
        return errors / np.maximum(self.inverse(scores + 0.5) - self.inverse(scores - 0.5), 1e-3 * errors + 1e-300)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nodes = np.linspace(-5.5, 5.5, 89)  # evenly spaced, since the curve has many corners
        return moments_by_quadrature(self, mean, variance, lambda centre, sigma: (nodes[None], 1.0))
