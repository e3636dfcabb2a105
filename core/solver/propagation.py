"""Expectation propagation: puts a site, a value μ with an error variance s, in place of each bound.

A sample's cavity is its normal distribution m ± σ given all the others, with their bounds as sites. Its own site is
right when cavity × site has the mean and variance of the cavity cut off at the limit. For a value below a limit:

    z = (limit − m)/σ,    λ = φ(z)/Φ(z),    w = λ(λ + z),    s = σ²(1 − w)/w,    μ = m − σλ/w

All sites move at once, each by a part of the way that shrinks when it swings. The cavities are the leave-one-out
formulas of `factored`. Source: Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, section 3.6.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..support.libraries import special
from ..support.monitor import checkpoint
from .cholesky import invert_lower
from .field import factor

MOST_SWEEPS = 200
VAGUE = 100.0  # the prior standard deviation of a term of the drift, in those of the values
_LEAST_WEIGHT = 1e-6  # w. The cavity's variance is a difference from s, which must leave it some digits
_SETTLED = 2e-3  # of a cavity's standard deviation
_FAR_TAIL = 100.0  # beyond it λ + z is lost in rounding, and its series is exact


class Normal(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray


def cut_off(normal: Normal, limits: np.ndarray, sides: np.ndarray) -> Normal:
    """The moments of the part that lies below (side −1) or above (1) the limit."""
    sigma = np.sqrt(normal.variance)
    z = sides * (normal.mean - limits) / sigma
    ratio = math.sqrt(2 / math.pi) / special.erfcx(-np.minimum(z, 30) / math.sqrt(2))
    inverse = 1 / np.maximum(-z, _FAR_TAIL) ** 2
    left = np.where(z < -_FAR_TAIL, inverse * (1 - 6 * inverse), 1 - ratio * (ratio + z))
    return Normal(normal.mean + sides * sigma * ratio, normal.variance * left)


def site_for(cavity: Normal, wanted: Normal, least_weight: float = _LEAST_WEIGHT) -> Normal:
    """The site that turns the cavity into the `wanted` one. Where it has to be firmer, it still gives that mean."""
    left = np.minimum(wanted.variance / cavity.variance, 1 - least_weight)
    return Normal(cavity.mean + (wanted.mean - cavity.mean) / (1 - left), cavity.variance * left / (1 - left))


class Sites:
    """One for each sample. That of a measured one is its value, with no variance."""

    def __init__(self, values: np.ndarray, sides: np.ndarray, spread: float) -> None:
        """`spread` is a rough standard deviation of the values, to start from."""
        self.limits, self.sides = values, sides
        self.mean, self.variance = values + sides * spread / 2, np.abs(sides) * spread**2
        self.cavity = Normal(self.mean.copy(), self.variance.copy())
        self.forget_swings()

    def forget_swings(self) -> None:
        self._step, self._last = np.full(len(self.mean), 0.6), np.zeros(len(self.mean))

    def move(self, rows: np.ndarray, cavity: Normal, tolerance: float = _SETTLED) -> np.ndarray:
        """Moves the sites of these bounds towards what their cavities ask for. Returns which are not yet settled."""
        self.cavity.mean[rows], self.cavity.variance[rows] = cavity
        mean, variance = self.mean[rows], self.variance[rows]
        wanted, weight = cut_off(cavity, self.limits[rows], self.sides[rows]), 1 / (1 + variance / cavity.variance)
        sigma = np.sqrt(cavity.variance)
        miss = (wanted.mean - cavity.mean - weight * (mean - cavity.mean)) / sigma
        spread_miss = (np.sqrt(wanted.variance) - np.sqrt(weight * variance)) / sigma
        step = np.clip(self._step[rows] * np.where(miss * self._last[rows] < 0, 0.5, 1.25), 0.02, 0.8)
        self._step[rows], self._last[rows] = step, miss
        new = site_for(cavity, wanted)
        precision = (1 - step) / variance + step / new.variance
        self.mean[rows] = mean + (new.mean - mean) * step / (new.variance * precision)
        self.variance[rows] = 1 / precision
        return np.maximum(np.abs(miss), np.abs(spread_miss)) > tolerance

    def deviance(self) -> float:
        """What turns −2 ln L of the settled sites, as values with errors, into that of the bounds."""
        rows = self.sides != 0
        mean, variance = self.cavity.mean[rows], self.cavity.variance[rows]
        total, z = variance + self.variance[rows], self.sides[rows] * (mean - self.limits[rows]) / np.sqrt(variance)
        return -float(np.sum(2 * special.log_ndtr(z) + np.log(total) + (self.mean[rows] - mean) ** 2 / total))


class Groups:
    """Sets of samples that are solved apart. Axes: g groups, k members, q terms of the drift."""

    def __init__(self, members: np.ndarray, covariance: np.ndarray, drift: np.ndarray, level: np.ndarray) -> None:
        """`members` are padded with −1. `covariance` is that of their measurements, with nugget and errors.

        Their mean is `level` [g, k] plus the `drift`, whose coefficients are standard normal.
        """
        self.members, self._present = members, members >= 0
        self._own = np.einsum("gkk->gk", covariance).copy()
        self._covariance = covariance * (self._present[:, :, None] & self._present[:, None])
        self._drift, self._level = drift * self._present[..., None], level

    def solve(self, sites: Sites, shares_drift: bool) -> tuple[Normal, Normal]:
        """The members' cavities [g, k], and the coefficients [g or 1, q] with their covariance."""
        values, added = (sites.mean[self.members] - self._level) * self._present, sites.variance[self.members]
        np.einsum("gkk->gk", self._covariance)[...] = self._own + added
        scale = float(np.median(self._own))
        whitener = invert_lower(factor(self._covariance, scale))
        whitened = whitener @ np.concatenate([self._drift, values[..., None]], 2)
        dual, gram = whitener.transpose(0, 2, 1) @ whitened, whitened.transpose(0, 2, 1) @ whitened
        gram = gram.sum(0, keepdims=True) if shares_drift else gram
        sizes, axes = np.linalg.eigh(gram[:, :-1, :-1])
        doubt = (axes / (1 + np.maximum(sizes, 0))[:, None]) @ axes.transpose(0, 2, 1)
        coefficients = doubt @ gram[:, :-1, -1:]
        plain = np.einsum("gik,gik->gk", whitener, whitener)
        precision = np.maximum(plain - ((dual[..., :-1] @ doubt) * dual[..., :-1]).sum(2), 1e-14 * plain)
        mean = values - (dual[..., -1] - (dual[..., :-1] @ coefficients)[..., 0]) / precision
        variance = np.maximum(1 / precision - added, 1e-13 * scale + 1e-12 * added)
        return Normal(mean + self._level, variance), Normal(coefficients[..., 0], doubt)

    def settle(self, sites: Sites, sweeps: int = MOST_SWEEPS, tolerance: float = _SETTLED) -> bool:
        """For groups that have no member in common, and one drift. Returns whether the sites came to rest."""
        is_bound = self._present & (sites.sides[self.members] != 0)
        sites.forget_swings()
        for _ in range(sweeps):
            checkpoint()
            mean, variance = self.solve(sites, shares_drift=True)[0]
            if not sites.move(self.members[is_bound], Normal(mean[is_bound], variance[is_bound]), tolerance).any():
                return True
        return False
