"""The mean of a kriged variable over one part of a zone, and the variance of its error.

A cloud of points covers the part, and is divided into compact strata. Two points drawn from each, its twins, stand for
it. The variance is the mean over pairs of places of the covariance of their errors. A point paired with itself would
count for far too much wherever that covariance is shorter than the strata, as it is among dense samples and in a zone
far larger than the range. So within a stratum the twins stand for the pairs of different points of the cloud, and a
disc with one point's area for the rest. The nugget is in each point's expectation, but in no pair.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.anamorphosis import Anamorphosis, coefficients
from ..data.samples import Places, Prediction
from ..geometry.anisotropy import points_in_frame
from ..geometry.polygon_points import strata_of
from ..solver.sum_errors import SumError, SumErrors
from ..support.monitor import checkpoint
from ..surfaces.surface import Surface
from .kriging import kriged

_TOLERATED = 0.02  # of the standard deviation. If the twins leave more doubt about the mean, the whole cloud is kriged
_RING_BORDERS = np.append(2.0 ** (-np.arange(40) / 3), 0)  # of the disc, as shares of its radius


class Cloud(NamedTuple):
    """Points spread evenly over a part of a zone."""

    places: Places
    areas: np.ndarray  # on the ground, that each stands for
    strata: int
    within: np.ndarray  # the field's samples in and just round the part
    is_whole: bool  # whether the zone has no other part

    def take(self, mask: np.ndarray) -> Cloud:
        return self._replace(places=self.places.take(mask), areas=self.areas[mask])


class Part(NamedTuple):
    """Sums over the area that has an estimate, so that those of a zone's parts add up."""

    area: float = 0.0
    total: float = 0.0
    clamped_total: float = 0.0
    variance: float = 0.0
    table: np.ndarray | None = None  # the total at each normal score
    error: SumError | None = None  # to first order


class _Twins(NamedTuple):
    """Each stratum's first, then each one's second."""

    places: Places
    areas: np.ndarray
    sizes: np.ndarray  # [stratum], in points of the cloud


class PartMeans:
    """Safe across threads."""

    def __init__(self, surface: Surface) -> None:
        self._surface, self._field, self._is_certain = surface, kriged(surface).field, kriged(surface).is_certain
        self._way_back = Anamorphosis(surface.variable.scale, surface.method.floor_value)
        self._clamp = surface.method.values.clamp  # type: ignore[attr-defined]
        self.errors = SumErrors(self._field)

    def of(self, clouds: Sequence[Cloud]) -> list[Part]:
        """Of clouds in the samples' coordinates. Neighbours are kriged together, since they share the solver's work."""
        clouds = [self._localised(cloud) for cloud in clouds]
        twins = [self._twins(cloud) for cloud in clouds]
        found = self._kriged([each.places for each in twins])
        parts, rough = [], []
        for index, (cloud, pairs, raw) in enumerate(zip(clouds, twins, found)):
            checkpoint()
            part, is_settled = self._part(cloud, pairs, raw)
            parts.append(part)
            rough += [] if is_settled else [index]
        for index, raw in zip(rough, self._kriged([clouds[index].places for index in rough])):
            parts[index] = self._refined(parts[index], clouds[index], raw)
        return parts

    def _localised(self, cloud: Cloud) -> Cloud:
        places, usable = self._surface.problem.localised(cloud.places)
        return cloud._replace(places=places).take(usable)

    def _twins(self, cloud: Cloud) -> _Twins:
        if not len(cloud.areas):
            return _Twins(cloud.places, cloud.areas, cloud.areas)
        order, starts = strata_of(points_in_frame(cloud.places.xy, self._field.system.frame), cloud.strata)
        sizes, generator = np.diff(starts, append=len(order)), np.random.default_rng(0)
        first = generator.integers(sizes)
        second = (first + 1 + generator.integers(np.maximum(sizes - 1, 1))) % sizes
        places = cloud.places.take(order[np.concatenate([starts + first, starts + second])])
        return _Twins(places, np.tile(np.add.reduceat(cloud.areas[order], starts) / 2, 2), sizes)

    def _kriged(self, sets: list[Places]) -> list[Prediction]:
        """As analysed. The variance is 0 where the expectation has no need of it."""
        if not sets:
            return []
        xy, covariates = np.concatenate([each.xy for each in sets]), [each.covariates for each in sets]
        places = Places(xy, None if covariates[0] is None else np.concatenate(covariates))  # type: ignore[arg-type]
        raw = self._surface.raw(places, np.ones(len(xy), bool), not self._way_back.is_linear)
        variance = np.zeros(len(xy)) if raw.variance is None else raw.variance
        ends = np.cumsum([len(each) for each in sets])[:-1]
        return [Prediction(*each) for each in zip(np.split(raw.estimate, ends), np.split(variance, ends))]

    def _totals(self, part: Part, areas: np.ndarray, raw: Prediction) -> tuple[Part, np.ndarray]:
        expected = self._way_back.expected(raw.estimate, np.asarray(raw.variance))
        clamped = self._clamp(expected)
        return part._replace(area=areas.sum(), total=areas @ expected, clamped_total=areas @ clamped), expected

    def _part(self, cloud: Cloud, twins: _Twins, raw: Prediction) -> tuple[Part, bool]:
        """Also returns whether the twins were enough."""
        if not len(twins.areas) or np.isnan(raw.estimate).any():
            return Part(), not len(twins.areas)
        part, expected = self._totals(self._spread(cloud, twins, raw.estimate), twins.areas, raw)
        first, second = np.split(twins.areas * expected, 2)
        return part, np.sum((first - second) ** 2) <= _TOLERATED**2 * part.variance

    def _refined(self, part: Part, cloud: Cloud, raw: Prediction) -> Part:
        """From the whole cloud, less what a search leaves without an estimate."""
        known = np.isfinite(raw.estimate)
        if not known.any():
            return Part()
        if not (known.all() and part.area):
            cloud = cloud.take(known)
            twins = self._twins(cloud)
            part = self._spread(cloud, twins, self._kriged([twins.places])[0].estimate)
        return self._totals(part, cloud.areas, Prediction(raw.estimate[known], np.asarray(raw.variance)[known]))[0]

    def _spread(self, cloud: Cloud, twins: _Twins, analysed: np.ndarray) -> Part:
        """All but the totals."""
        if self._is_certain:
            return Part()
        kernel, joint = self._field.system.kernel, self.errors.at(self._field.points(twins.places), cloud.within)
        own = np.maximum(np.diag(joint.covariance), 0)
        deviation = np.sqrt(own + kernel.nugget)
        inverse = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 0)
        table = None if self._way_back.is_linear else self._way_back.table(analysed, deviation)
        terms = twins.areas * (deviation[None] if table is None else coefficients(table))
        radii = np.sqrt(cloud.areas.mean() / np.pi * (_RING_BORDERS[1:] ** 2 + _RING_BORDERS[:-1] ** 2) / 2)
        in_disc = np.maximum(own[:, None] - kernel.rise(radii), 0) * inverse[:, None] ** 2
        correlation = np.clip(joint.covariance * inverse * inverse[:, None], -1, 1)
        variance = _sum_over_pairs(terms, correlation, in_disc, twins.sizes)
        error = None if cloud.is_whole else joint.of_sum(terms[0] * inverse)
        return Part(variance=variance, table=None if table is None else twins.areas @ table, error=error)


def _sum_over_pairs(terms: np.ndarray, correlation: np.ndarray, in_disc: np.ndarray, sizes: np.ndarray) -> float:
    """Σ φₖφ′ₖρᵏ. `terms` is [order, twin] with the areas in it, and `in_disc` is ρ at [twin, ring]."""
    with_twin = np.diag(correlation, len(sizes)).copy()
    np.fill_diagonal(correlation, 0)
    rings, total, power, disc_power = -np.diff(_RING_BORDERS**2), 0.0, np.ones_like(correlation), np.ones_like(in_disc)
    for order, term in enumerate(terms, 1):
        checkpoint()
        power *= correlation
        disc_power *= in_disc
        first, second = np.split(term, 2)
        # A stratum's pairs weigh four times one pair of twins. The matrix has two of those, and 1/size are discs.
        total += term @ power @ term + (first * second * with_twin**order) @ (2 - 4 / sizes)
        total += (term**2 * (disc_power @ rings)) @ np.tile(2 / sizes, 2)
    return float(total)
