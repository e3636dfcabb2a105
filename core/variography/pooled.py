"""One variogram shape for several groups of samples, such as the days of a series.

    γₖ(h) = sₖ·γ(h),    −2 ln L = Σₖ minₛ −2 ln Lₖ(s·γ)

The groups are taken as independent. Each has its own drift and its own scale sₖ, which `likelihood` has in closed form.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..covariance.model import FREE, Model
from ..data.drift import Drift
from ..geometry.anisotropy import Anisotropy
from ..lines.problem import Problem
from ..solver.propagation import Sites
from ..support.monitor import Monitor
from ..support.number_text import rounded
from .automatic import choose
from .fitting import FEW_SAMPLES, follows_survey_lines
from .free_values import FREE_THROW, Scales
from .likelihood import INVALID, Likelihood


class Group(NamedTuple):
    problem: Problem  # as analysed
    drift: Drift
    mean: float | None  # of simple kriging

    @property
    def varies(self) -> bool:
        """Beyond what its drift explains."""
        samples = self.problem.samples
        if len(samples) < self.drift.size + 2:
            return False
        rest = samples.values
        if self.drift.size > 1:
            rest = self.drift.residuals(samples.xy, samples.covariates, rest)
        return bool(np.ptp(rest) > 1e-12 * np.abs(samples.values).max())


class _GroupLikelihood(Likelihood):
    """With bounds at their limits, and measurement errors as a part of the nugget."""

    def __init__(self, group: Group) -> None:
        samples, layout = group.problem.samples, group.problem.layout
        plain = group.problem.but(samples=samples.but(errors=None, censoring=None))
        level = float(samples.values.mean()) if group.mean is None else group.mean
        super().__init__(
            plain, group.drift, level, Scales(layout.reach(2), layout.diagonal, float(samples.values.var()))
        )

    def deviance_and_scale(self, model: Model, rescale: bool = True) -> tuple[float, float]:
        return super()._deviance(model, rescale, self._bordered.copy())


class _SummedLikelihood(_GroupLikelihood):
    def __init__(self, groups: Sequence[Group]) -> None:
        """The widest group sets the limits of the ranges."""
        super().__init__(max(groups, key=lambda group: group.problem.layout.diagonal))
        self.parts = [part for part in map(_GroupLikelihood, groups) if part.freedom > 0]

    def _deviance(
        self, model: Model, rescale: bool, bordered: np.ndarray, sites: Sites | None = None
    ) -> tuple[float, float]:
        deviances, scales = zip(*(part.deviance_and_scale(model, rescale) for part in self.parts))
        return (INVALID, 1.0) if INVALID in deviances else (math.fsum(deviances), float(np.median(scales)))


class SharedShape(NamedTuple):
    model: Model  # with the sills of a typical group
    template: Model | None  # what the user wrote

    @classmethod
    def fit(cls, groups: Sequence[Group], template: Model | None, monitor: Monitor) -> SharedShape | None:
        """To groups that vary. None if they tell too little."""
        likelihood = _SummedLikelihood(groups)
        if sum(part.freedom for part in likelihood.parts) < FEW_SAMPLES:
            return None
        if template is None:
            tried = choose(likelihood)
            if tried and follows_survey_lines(tried[0][0], groups[0].problem.layout, monitor):
                tried = choose(likelihood, Anisotropy())
        else:
            if not likelihood.has_throws:
                template = template.with_throws(*(throw for throw in template.throws if not throw.free))
            elif not template.throws:
                template = template.with_throws(FREE_THROW)
            tried = [likelihood.fit(template)[:2]]
        return cls(tried[0][0].tidied(template), template) if tried and tried[0][1] < INVALID else None

    def model_for(self, group: Group) -> Model:
        """Errors, bounds and a sill that the user gave do not scale with the group. Its sills are then left free."""
        samples, structures = group.problem.samples, self.model.structures
        given = [each.sill for each in self.template.structures] if self.template else [FREE] * len(structures)
        is_plain = samples.errors is None and samples.censoring is None and not any(sill > 0 for sill in given)
        if not (is_plain and group.varies):
            return Model(tuple(each.but(sill=sill) for each, sill in zip(structures, given)))
        likelihood = _GroupLikelihood(group)
        scale = likelihood.deviance_and_scale(self.model)[1] if likelihood.freedom > 0 else 1.0
        return Model(tuple(each.but(sill=rounded(each.sill * scale)) for each in structures))
