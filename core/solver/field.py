"""The random field behind a kriging surface: one covariance between any places, and the samples that condition it.

Zones, simulation and the choice of new samples need several places jointly, where kriging takes one at a time. The
errors of kriging at the places a and b have the covariance

    C(a, b) − c_aᵀC⁻¹c_b + r_aᵀG⁻¹r_b,    r = f − FᵀC⁻¹c

with the symbols of `system`. Faults, throws and breaklines are all in C. Closed regions are unrelated, and each has
a drift of its own.
"""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..covariance.kernels import ModelKernel
from ..covariance.model import Model
from ..data.samples import Places
from ..geometry.anisotropy import points_in_frame
from ..geometry.vectors import diagonal, point_tree
from ..lines.problem import Problem
from ..support.errors import InputError
from ..support.libraries import linalg
from ..support.monitor import checkpoint
from ..support.ragged import slices
from ..support.translation import tr
from .lifting import Lifter
from .system import System

_UNSUPPORTED = 1e-9  # of the largest eigenvalue of G, scaled: the samples say nothing of such a term


class Points(NamedTuple):
    """Places in the problem's coordinates, off the faults. The arrays share their leading axes."""

    xy: np.ndarray
    region: np.ndarray
    lifted: np.ndarray | None = None
    covariates: np.ndarray | None = None

    def take(self, index: Any) -> Points:
        return Points(*(None if array is None else array[index] for array in self))  # type: ignore[arg-type]


class Field:
    """Its covariance is that of the continuous part. It is raised, as kriging's is, if the model has no sill."""

    def __init__(self, problem: Problem, system: System) -> None:
        """`problem` is as the solver got it: analysed, and with each bound as a value with an error."""
        self._given, self._system = problem, system

    @cached_property
    def problem(self) -> Problem:
        """With its breaklines among its samples."""
        return self._given.with_breaklines_as_samples()

    @cached_property
    def system(self) -> System:
        """For points, not blocks."""
        line_noise = self._system.kernel.line_noise(self._given.breakline_step) if self._given.breaklines else 0.0
        return dataclasses.replace(self._system, block_points=0, line_noise=line_noise)

    @cached_property
    def _lifter(self) -> Lifter:
        return Lifter(self.problem, self.system)

    @cached_property
    def samples(self) -> Points:
        samples = self.problem.samples
        return Points(samples.xy, self.problem.sample_regions, self._lifter.table, samples.covariates)

    @cached_property
    def noise(self) -> np.ndarray:
        """The variance that parts each sample from the continuous field: nugget and errors."""
        kernel, errors = self.system.kernel, self.problem.samples.errors
        own = kernel.nugget + kernel.error + (0 if errors is None else errors**2)
        return np.where(self.problem.rows < 0, self.system.line_noise, own)

    def under(self, model: Model) -> Field:
        """The same samples and lines, with another covariance."""
        kernel = ModelKernel(model, extent=self._given.layout.diagonal)
        return Field(self._given, dataclasses.replace(self._system, kernel=kernel))

    def points(self, places: Places) -> Points:
        """From what `problem.localised` or `problem.placed` gives."""
        return Points(places.xy, self.problem.regions_of(places.xy), self._lifter.at(places.xy), places.covariates)

    def embedded(self, points: Points) -> np.ndarray:
        """[point, coordinate], in which near points are those that are most alike."""
        parts = [points_in_frame(points.xy, self.system.frame)]
        if self.problem.lift is not None and points.lifted is not None:
            apart = 1e3 * (self.problem.layout.diagonal or 1.0) * np.linalg.norm(self.system.frame, 2)
            parts += [points.lifted * self.system.kernel.lift_weights[0] ** 0.5, points.region[:, None] * apart]
        return np.hstack(parts)

    @cached_property
    def tree(self) -> Any:
        """Of the embedded samples."""
        return point_tree(self.embedded(self.samples))

    def span(self, *sets: Points) -> float:
        """A bound on the distances among the samples and these points."""
        every = np.concatenate([self.embedded(each) for each in (self.samples, *sets)])
        sides = np.ptp(every[:, : -1 if self.problem.lift is not None else None], axis=0)
        return float(np.linalg.norm(sides)) or diagonal(self.problem.grid.box.outline())

    def covariance(self, a: Points, b: Points, span: float) -> np.ndarray:
        """[a, b], or [g, a, b] for points that have a group axis. All that are used together need one `span`."""
        if a.xy.ndim == 2:
            result = np.empty((len(a.xy), len(b.xy)))
            for rows in slices(len(a.xy), 150_000 / max(len(b.xy), 1)):
                checkpoint()
                result[rows] = self.covariance(a.take((None, rows)), b.take(None), span)[0]
            return result
        system, centre = self.system, a.xy[:, :1]
        squared = system.squared(*np.moveaxis(a.xy - centre, -1, 0), *np.moveaxis(b.xy - centre, -1, 0))
        result = system.covariance(squared, system.related(a.lifted, b.lifted), span)
        if a.region.size and b.region.size and (np.ptp(a.region) or (b.region != a.region.flat[0]).any()):
            result *= a.region[:, :, None] == b.region[:, None]
        return result

    def drift(self, points: Points) -> np.ndarray:
        """[point, term], within one region."""
        x, y = points.xy.T / (self.problem.layout.diagonal or 1.0)
        return np.column_stack([np.empty((len(x), 0)), *self.system.drift.columns(x, y, points.covariates)])

    def drift_spread(self, gram: np.ndarray) -> np.ndarray:
        """S with SSᵀ = G⁻¹. As in kriging, the terms that the samples cannot support are left out.

        Any rows of G beyond the drift's own are kept.
        """
        drift, scale = self.system.drift, 1 / np.sqrt(np.abs(np.diag(gram)) + 1e-300)
        scaled, kept, has_stopped = gram * np.outer(scale, scale), list(range(drift.size, len(gram))), False
        for degree, group in drift.groups():
            tried = [*kept, *group]
            values = np.linalg.eigvalsh(scaled[np.ix_(tried, tried)])
            if values[0] > _UNSUPPORTED * values[-1] and not has_stopped:
                kept = tried
            else:
                has_stopped = degree > 0
        spread = np.zeros_like(gram)
        if kept:
            values, vectors = np.linalg.eigh(scaled[np.ix_(kept, kept)])
            root = (vectors / np.sqrt(np.maximum(values, _UNSUPPORTED**2))) @ vectors.T  # the same on any machine
            spread[np.ix_(kept, kept)] = scale[kept, None] * root
        return spread

    def error_covariance(self, points: Points, members: np.ndarray) -> np.ndarray:
        """[point, point]: of the errors of kriging the continuous part from these samples. Add the nugget for a point.

        It is NaN for the points of a region that holds none of them.
        """
        span, result = self.span(points), np.zeros((len(points.xy),) * 2)
        for region in np.unique(points.region):
            rows, own = np.flatnonzero(points.region == region), members[self.samples.region[members] == region]
            if not len(own):
                result[rows] = result[:, rows] = np.nan
                continue
            places, samples = points.take(rows), self.samples.take(own)
            lower = factor(self.covariance(samples, samples, span) + np.diag(self.noise[own]))
            c, f = (
                linalg.solve_triangular(lower, side, lower=True, check_finite=False) if side.size else side
                for side in (self.covariance(samples, places, span), self.drift(samples))
            )
            doubt = (self.drift(places) - c.T @ f) @ self.drift_spread(f.T @ f)
            result[np.ix_(rows, rows)] = self.covariance(places, places, span) - c.T @ c + doubt @ doubt.T
        return result


def factor(matrices: np.ndarray, scale: float | None = None) -> np.ndarray:
    """Cholesky's, of [..., k, k], with the least ridge that allows it: smooth models are singular to rounding.

    The ridge is a share of `scale`, the variance whose rounding is in the matrices. By default that is their own.
    """
    own = np.einsum("...ii->...i", matrices)  # a view
    before, scale = own.copy(), scale or float(np.median(own)) or 1.0
    try:
        for share in (1e-13, 1e-11, 1e-9, 1e-7, 1e-5):
            own[...] = before + share * scale
            try:
                return np.linalg.cholesky(matrices)
            except np.linalg.LinAlgError:
                checkpoint()
    finally:
        own[...] = before
    raise InputError(tr("MODEL is no valid covariance at these places. Use a spherical, exponential or Matérn model."))
