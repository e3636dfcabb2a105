"""The rising curves that carry values to the scale on which they are analysed, and back.

With x = z + SHIFT, the power transforms are

    y = √x,    y = (x^λ − 1)/λ,    or y = ln x for λ = 0

Source: Box and Cox (1964), An analysis of transformations, JRSS B 26. For a normal y of mean m and variance s², the
inverse of m is the median of z. Under the log, x has the mean exp(m + s²/2) and the variance mean²·(exp(s²) − 1).

Where x^λ is tiny, as for gravity near 980,000 with λ = −2, the "− 1" would swallow every digit that varies. The values
are then measured from that of a sample c, as (x^λ − c^λ)/λ = c^λ·((x/c)^λ − 1)/λ. That only moves them, so a
variogram model means the same either way.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ..support.libraries import special
from ..support.ragged import slices

_SIGMAS = 4.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


class Curve(ABC):
    lowest: float  # that the way back can give

    @abstractmethod
    def forward(self, values: np.ndarray) -> np.ndarray:
        """−∞ for a value that is too low to have a transform."""

    @abstractmethod
    def inverse(self, analysed: np.ndarray) -> np.ndarray:
        """Beyond the `domain`, that of its ends."""

    @property
    @abstractmethod
    def domain(self) -> tuple[float, float]:
        """Of the analysed values."""

    @abstractmethod
    def errors(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Carries small standard deviations of measurement forward."""

    @abstractmethod
    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance in the data's units of a variable that is normal as analysed."""

    def highest_score(self, mean: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """In standard deviations, where `moments` cuts the normal off."""
        return np.full(mean.shape, np.inf)


def moments_by_quadrature(
    curve: Curve, mean: np.ndarray, variance: np.ndarray, rule: Callable[[np.ndarray, np.ndarray], tuple[Any, Any]]
) -> tuple[np.ndarray, np.ndarray]:
    """`rule` gives the nodes [place or 1, node], in standard deviations, and their weights before the density."""
    mean, variance = np.broadcast_arrays(mean, variance)
    means, sigmas = mean.reshape(-1, 1), np.sqrt(variance).reshape(-1, 1)
    expected, spread = np.empty((2, len(means)))
    for part in slices(len(means), 2048):
        nodes, weights = rule(means[part], sigmas[part])
        weights = weights * np.exp(-(nodes**2) / 2)
        weights /= weights.sum(1, keepdims=True)
        values = curve.inverse(means[part] + sigmas[part] * nodes)
        expected[part] = (weights * values).sum(1)
        spread[part] = (weights * (values - expected[part, None]) ** 2).sum(1)
    return expected.reshape(mean.shape), np.where(variance == 0, 0, spread.reshape(mean.shape))


@dataclass(frozen=True)
class BoxCox(Curve):
    """Its mean need not exist, so `moments` cuts the normal to ±4σ and the ceiling."""

    lowest: float
    ceiling: float  # the highest x on the way back
    power: float = 0.0
    origin: float = 1.0  # the x that becomes 0

    def _of_ratio(self, ratio: Any) -> np.ndarray:
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(ratio, 0))
        return self.origin**self.power * np.expm1(self.power * logs) / self.power if self.power else logs

    @property
    def offset(self) -> float:
        """What is added to an analysed value to give the textbook transform."""
        return -float(self._of_ratio(1 / self.origin)) if self.origin != 1 else 0.0

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.where(values <= self.lowest, -np.inf, self._of_ratio((values - self.lowest) / self.origin))

    @property
    def domain(self) -> tuple[float, float]:
        return float(self._of_ratio(0.0)), float(self._of_ratio(self.ceiling / self.origin))

    def inverse(self, analysed: np.ndarray) -> np.ndarray:
        analysed = np.clip(analysed, *self.domain) / self.origin**self.power
        ratio = np.maximum(1 + self.power * analysed, 0) ** (1 / self.power) if self.power else np.exp(analysed)
        return self.origin * ratio + self.lowest

    def errors(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return errors * np.maximum(values - self.lowest, 1e-30 * self.origin) ** (self.power - 1)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        low, high = self.domain

        def rule(centre: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            top = self.highest_score(centre, sigma)
            return (top - _SIGMAS) / 2 + (top + _SIGMAS) / 2 * _NODES, _WEIGHTS

        return moments_by_quadrature(self, np.clip(mean, low, high), variance, rule)

    def highest_score(self, mean: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        return np.clip(self.domain[1] - mean, 0, _SIGMAS * sigma) / np.maximum(sigma, 1e-300)

    def normal_with(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The reverse of `moments`, to second order. For a log that is exact."""
        x = mean - self.lowest
        t, unit = np.log1p(variance / x**2), x**self.power
        return self.forward(mean) + (self.power - 1) / 2 * unit * t, unit**2 * t


class Log(BoxCox):
    highest_score = Curve.highest_score

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        variance = np.minimum(variance, 50)  # keeps a wild model within the range of a float32
        expected = np.exp(np.minimum(mean, self.domain[1]) + variance / 2)
        return expected + self.lowest, expected**2 * np.expm1(variance)


@dataclass(frozen=True)
class Root(Curve):
    """A negative root stands for x = 0, so that the way back never falls."""

    lowest: float

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.where(values < self.lowest, -np.inf, np.sqrt(np.abs(values - self.lowest)))

    @property
    def domain(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def inverse(self, analysed: np.ndarray) -> np.ndarray:
        return np.maximum(analysed, 0) ** 2 + self.lowest

    def errors(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The slope is infinite at 0, where an error e can only move the root by √e."""
        return errors / np.sqrt(np.maximum(4 * (values - self.lowest), errors) + 1e-300)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The second and fourth moments of a normal over y > 0, by parts."""
        sigma, squared = np.sqrt(variance), mean**2
        t = np.clip(mean / np.maximum(sigma, 1e-150), -40, 40)
        share, edge = special.ndtr(t), mean * sigma * np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi)
        second = np.maximum((squared + variance) * share + edge, 0)
        fourth = (squared**2 + 6 * squared * variance + 3 * variance**2) * share + (squared + 5 * variance) * edge
        uncut = 4 * squared * variance + 2 * variance**2  # the same far above 0, without the cancellation
        return second + self.lowest, np.where(t > 8, uncut, np.maximum(fourth - second**2, 0))

    def normal_with(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The reverse of `moments`, where few roots are negative: x has the mean m² + s²."""
        x = mean - self.lowest
        squared = np.sqrt(np.maximum(x**2 - variance / 2, 0))
        return np.sqrt(squared), np.minimum(variance / 2 / (x + squared), x)
