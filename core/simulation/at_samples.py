"""Draws what is unknown at the samples: the drift, the throws, and the continuous field beneath each measurement.

The field is s = Hβ + u. H holds the drift's terms, about whose β nothing is assumed, and the throws' fields, whose β
are standard normal. u is stationary, or so in a lift. Everything here is a departure from kriging's own estimate, so
the measurements count as 0:

    β ~ N(0, G⁻¹),    G = Hᵀ(C + N)⁻¹H + the throws' identity,    u given β is simple kriging of −Hβ with the noise N

Many samples are taken in compact groups, each given its neighbours: those already drawn, and the other measurements.
That is the approximation of Vecchia (1988), Estimation and model identification for continuous spatial processes.

Kriging has put a value with an error in place of each bound. When its turn comes, that stand-in is taken out of the
normal again, and the measurement is drawn beyond its limit. The stand-ins still to come steer the earlier draws.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..solver.field import Field, Points, factor
from ..support.libraries import linalg, special
from ..support.monitor import checkpoint
from ..support.ragged import slices, split_by
from ..support.threads import parallel_map, run_in_order
from .noise import Noise, Purpose

ALL_AT_ONCE = 2000
_GROUP, _NEIGHBOURS = 256, 24


class Bounds(NamedTuple):
    """By sample, as analysed. Only the rows with a side count."""

    side: np.ndarray  # −1 for below the limit, 1 for above
    limit: np.ndarray
    estimate: np.ndarray  # kriging's, of the continuous field


class Drawn(NamedTuple):
    """Departures from kriging's estimate, with a column for each realisation."""

    coefficients: dict[int, np.ndarray]  # β, for each region
    residual: np.ndarray  # u at the samples
    value: np.ndarray  # the variable itself at the samples, with its nugget


class _Group(NamedTuple):
    own: np.ndarray
    halo: np.ndarray


def trend_terms(field: Field, points: Points) -> np.ndarray:
    """H, as [point, term]."""
    throws = [points.lifted] if field.system.kernel.throws and points.lifted is not None else []
    return np.hstack([field.drift(points), *throws])


def residual_points(field: Field, points: Points) -> Points:
    """Between which the covariance is that of u."""
    return points._replace(lifted=None if field.problem.lift is None else points.lifted, covariates=None)


class AtSamples:
    def __init__(self, field: Field, span: float, own_noise: np.ndarray, bounds: Bounds | None) -> None:
        """`own_noise` is the variance of each measurement about the field, without that of a stand-in."""
        self._field, self._span, self._own_noise, self._bounds = field, span, own_noise, bounds
        self._points, self._terms = residual_points(field, field.samples), trend_terms(field, field.samples)
        self._groups = [group for rows in split_by(self._points.region) for group in self._grouped(rows)]
        grams: dict[int, np.ndarray] = {}
        prior = np.diag(np.arange(self._terms.shape[1]) >= field.system.drift.size) * 1.0
        for group, gram in zip(self._groups, run_in_order(self._gram, [(group,) for group in self._groups])):
            region = int(self._points.region[group.own[0]])
            grams[region] = grams.get(region, prior) + gram
        self._spreads = dict(zip(grams, parallel_map(field.drift_spread, grams.values())))

    def _grouped(self, rows: np.ndarray) -> Iterator[_Group]:
        if len(rows) <= ALL_AT_ONCE:
            yield _Group(rows, rows[:0])
            return
        tree = self._field.tree
        for part in slices(len(rows), _GROUP):  # samples are in spatial order
            checkpoint()
            near = np.setdiff1d(tree.query(tree.data[rows[part]], _NEIGHBOURS)[1], rows[part])
            yield _Group(rows[part], near[self._points.region[near] == self._points.region[rows[0]]])

    def _covariance(self, rows: np.ndarray) -> np.ndarray:
        return self._field.covariance(self._points.take(rows), self._points.take(rows), self._span)

    def _gram(self, group: _Group) -> np.ndarray:
        """Its share of Hᵀ(C + N)⁻¹H, given the groups before it."""
        if not self._terms.shape[1]:
            return np.zeros((0, 0))
        rows = np.concatenate([group.halo[group.halo < group.own[0]], group.own])
        lower = factor(self._covariance(rows) + np.diag(self._field.noise[rows]))
        whitened = linalg.solve_triangular(lower, self._terms[rows], lower=True, check_finite=False)[-len(group.own) :]
        return whitened.T @ whitened

    def _conditional(self, group: _Group) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Those of its own that are noisy, those that they depend on, the weights, and the factor of what is left."""
        noise, rows = self._field.noise, np.concatenate([group.own, group.halo])
        noisy = np.flatnonzero(noise[group.own] > 0)
        if not len(noisy):
            return noisy, rows, np.empty((0, len(rows))), np.empty((0, 0))
        covariance = self._covariance(rows)
        lower = factor(covariance + np.diag(np.where(rows < group.own[0], 0, noise[rows])))
        whitened = linalg.solve_triangular(lower, covariance[:, noisy], lower=True, check_finite=False)
        weights = linalg.solve_triangular(lower, whitened, trans="T", lower=True, check_finite=False).T
        left, order = covariance[np.ix_(noisy, noisy)] - whitened.T @ whitened, np.arange(len(noisy))
        if self._bounds is not None:  # those likeliest to break their bound go first, while there is room to keep it
            side, limit, estimate = (array[rows[noisy]] for array in self._bounds)
            room = side * (estimate - limit) / np.sqrt(np.abs(np.diag(left)) + self._own_noise[rows[noisy]] + 1e-300)
            order = np.argsort(np.where(side != 0, room, np.inf), kind="stable")
        return rows[noisy[order]], rows, weights[order], factor(left[np.ix_(order, order)], float(covariance[0, 0]))

    def draw(self, noise: Noise) -> Drawn:
        sizes, regions, terms = noise.sizes(), self._points.region, self._terms
        coefficients, trend = {}, np.empty((len(terms), len(sizes)))
        for rows in split_by(regions):
            region = int(regions[rows[0]])
            coefficients[region] = self._spreads[region] @ (noise.normal(terms.shape[1], Purpose.DRIFT, region) * sizes)
            trend[rows] = terms[rows] @ coefficients[region]
        residual, value = -trend, np.zeros_like(trend)  # each row is a measurement's until it has been drawn
        conditionals = run_in_order(self._conditional, [(group,) for group in self._groups])
        for index, (own, given, weights, lower) in enumerate(conditionals):
            if not len(own):
                continue
            draws = noise.normal(3 * len(own), Purpose.SAMPLES, index).astype(float).reshape(3, len(own), -1)
            mean, steps = weights @ residual[given] + trend[own], draws[0] * sizes
            measured = np.zeros_like(mean)
            if self._bounds is not None:
                self._keep_bounds(own, mean, lower, sizes, draws[1], steps, measured)
            beneath = mean + lower @ steps
            residual[own] = beneath - trend[own]
            value[own] = self._with_nugget(own, beneath, measured, draws[2] * sizes)
        return Drawn(coefficients, residual, value)

    def _keep_bounds(
        self,
        own: np.ndarray,
        mean: np.ndarray,
        lower: np.ndarray,
        sizes: np.ndarray,
        draws: np.ndarray,
        steps: np.ndarray,
        measured: np.ndarray,
    ) -> None:
        """For the bounds, which come first: sets `steps`, and `measured` to departures from their stand-ins."""
        side, limit, estimate = (array[own] for array in self._bounds or ())
        stand_in, stand_in_noise = self._field.problem.samples.values[own], self._field.noise[own]
        for i in range(np.count_nonzero(side)):
            checkpoint()
            noise, step = self._own_noise[own[i]], lower[i, i]
            expected = estimate[i] + mean[i] + lower[i, :i] @ steps[:i]
            leaning = min(step**2 / stand_in_noise[i], 1 - 1e-9)
            centre, variance = expected + (expected - stand_in[i]) * leaning / (1 - leaning), step**2 / (1 - leaning)
            spread = sizes * np.sqrt(variance + noise)
            measurement = centre + side[i] * spread * _normal_above(side[i] * (limit[i] - centre) / spread, draws[i])
            share = variance / (variance + noise)
            beneath = centre + share * (measurement - centre) + np.sqrt(share * noise) * steps[i]
            steps[i], measured[i] = (beneath - expected) / step, measurement - stand_in[i]

    def _with_nugget(self, own: np.ndarray, beneath: np.ndarray, measured: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """What lies between the field and a measurement is shared between the nugget and the error."""
        field, nugget = self._field, self._field.system.kernel.nugget
        share = np.minimum(nugget / np.maximum(self._own_noise[own], 1e-300), 1)[:, None]
        value = beneath + share * (measured - beneath) + np.sqrt(nugget * (1 - share)) * draws
        if self._bounds is not None:  # kriging gave the nugget a smaller share, for the stand-in's own error
            gap = np.where(
                self._bounds.side[own] != 0, field.problem.samples.values[own] - self._bounds.estimate[own], 0
            )
            value += gap[:, None] * (share - (nugget / field.noise[own])[:, None])
        return value


def _normal_above(limits: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Turns standard normal draws into ones that are cut off below the limits, by matching their tails."""
    tail = special.ndtr(-normal) * special.ndtr(-limits)
    far_out = limits - special.log_ndtr(-normal) / np.maximum(limits, 1)  # an exponential, where that tail underflows
    return np.maximum(np.where(limits < 30, -special.ndtri(np.maximum(tail, 1e-300)), far_out), limits)
