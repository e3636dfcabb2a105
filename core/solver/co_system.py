"""Co-kriging as one kriging system, so that every solver serves it.

The samples of all variables are stacked, the first's on top. Each secondary variable is a covariate that is 1 at its
own samples and 0 at all others and at the places: with the constant, that makes the first's weights add up to 1 and
each other's to 0. A sample's last lifted coordinate is its variable, which picks the sills. Places count as one more
variable: the first, without its measurement error.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..covariance.coregionalisation import Coregionalisation
from ..covariance.kernels import Kernel, ModelKernel
from ..covariance.model import Model
from ..data.drift import Drift
from ..data.samples import Places, Samples
from ..geometry.spacing import Layout
from ..lines.problem import Problem
from .system import Sites, System, Targets

_RIDGE = 1e-11  # of each variable's sill: one that copies another would leave the system singular


class CoKernel(Kernel):
    """As a kernel it is the first variable's. `between` serves any pairs, each given as `pair_codes` has it."""

    def __init__(self, model: Coregionalisation, extent: float) -> None:
        first, self.size = model.between(0, 0), model.size
        self.nugget, self.error = first.sill_of("nugget"), first.sill_of("error")
        self.frames = ModelKernel(first, extent=extent).frames[:1]
        self._at_one_place = np.zeros((self.size + 1) ** 2)
        self._parts = []
        for shape, sills in zip(model.shapes, model.among([*range(self.size), 0]).sills):
            if shape.name == "error":
                sills[-1] = sills[:, -1] = 0
            if shape.is_nugget_effect:
                self._at_one_place += sills.ravel()
            elif sills.any():
                if not any(np.array_equal(shape.frame, frame) for frame in self.frames):
                    self.frames.append(shape.frame)
                frame = [np.array_equal(shape.frame, frame) for frame in self.frames].index(True)
                stretch = float(np.linalg.norm(np.linalg.solve(self.frames[0], shape.frame), 2))
                self._parts.append((ModelKernel(Model((shape,))), frame, stretch, sills.ravel()))

    def pair_codes(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a.astype(np.intp) * (self.size + 1) + b.astype(np.intp)

    def covariance(self, squared: list[np.ndarray], span: Any, lifted: np.ndarray | None = None) -> np.ndarray:
        return self.between(0, squared, span, lifted)

    def between(
        self, pairs: Any, squared: list[np.ndarray], span: Any, lifted: np.ndarray | None, within: float | None = None
    ) -> np.ndarray:
        """Pairs that lie `within` this distance share their nugget."""
        is_same = None if within is None or not self._at_one_place.any() else squared[0] <= within**2
        total = None
        for position, (kernel, frame, stretch, sills) in enumerate(self._parts):
            is_last = position == len(self._parts) - 1
            part = kernel.covariance([squared[frame] if is_last else squared[frame].copy()], span * stretch, lifted)
            part *= sills.take(pairs)
            total = part if total is None else np.add(total, part, out=total)
        total = np.zeros_like(squared[0]) if total is None else total
        if is_same is not None and len(same := np.flatnonzero(is_same)):
            at = np.unravel_index(same, total.shape)
            total[at] += self._at_one_place[np.broadcast_to(pairs, total.shape)[at]]
        return total


@dataclass(frozen=True, eq=False)
class CoSystem(System):
    kernel: CoKernel

    def span(self, sites: Sites) -> np.ndarray:
        return super().span(sites._replace(lifted=np.asarray(sites.lifted)[..., :-1]))

    def related(self, a: Any, b: Any) -> np.ndarray:
        """The pairs' codes. The solvers pass on one array, so a lift's squared distances are its imaginary part."""
        if a.shape[-1] == 1:
            return self.kernel.pair_codes(a, b[:, None, :, 0])
        lifted = np.asarray(super().related(a[..., :-1], b[..., :-1]))
        return self.kernel.pair_codes(a[..., -1:], b[:, None, :, -1]) + 1j * lifted

    def covariance(self, squared: list[np.ndarray], related: Any, span: Any) -> np.ndarray:
        pairs, lifted = (related.real.astype(np.intp), related.imag) if np.iscomplexobj(related) else (related, None)
        return self.kernel.between(pairs, squared, span, lifted, self.tolerance)

    def diagonal(self, sites: Sites, span: np.ndarray) -> np.ndarray:
        variable = np.asarray(sites.lifted)[..., -1]
        zeros = [np.zeros(variable.shape) for _ in self.kernel.frames]
        return self.covariance(zeros, self.kernel.pair_codes(variable, variable), span) * (1 + _RIDGE)

    def right_side(self, targets: Targets, sites: Sites, span: np.ndarray) -> np.ndarray:
        lifted = np.asarray(targets.lifted)
        related = self.related(lifted[:, :1] if lifted.shape[-1] == 1 else lifted, sites.lifted)
        return self.covariance(self.squared(targets.x, targets.y, sites.x, sites.y), related, span)

    def as_targets(self, places: Places) -> Places:
        size = self.kernel.size
        lifted = with_variable(places.lifted, np.full(len(places), size))
        return places.but(lifted=lifted, covariates=np.zeros((len(places), size - 1)))


def with_variable(lifted: np.ndarray | None, variable: np.ndarray) -> np.ndarray:
    return variable[:, None] * 1.0 if lifted is None else np.column_stack([lifted, variable])


def variable_of(stack: Samples) -> np.ndarray:
    covariates = np.asarray(stack.covariates)
    return (covariates @ np.arange(1, covariates.shape[1] + 1)).astype(np.intp)


def found_by_the_first(stack: Problem) -> Problem:
    """Its tree finds only the first variable's samples, which are all that validation may withhold."""
    return dataclasses.replace(stack, layout=Layout(stack.samples.xy[variable_of(stack.samples) == 0]))


def stacked(variables: Sequence[Problem], model: Coregionalisation) -> tuple[Problem, CoSystem]:
    """Each variable is brought to the first's level and spread, so that no unit costs digits."""
    first, totals = variables[0], np.diag(model.sills.sum(0))
    factors, level = np.sqrt(totals[0]) / np.sqrt(totals), float(first.samples.values.mean())
    values = [(each.samples.values - each.samples.values.mean()) * f + level for each, f in zip(variables, factors)]
    values[0] = first.samples.values
    variable = np.repeat(np.arange(model.size), [len(each) for each in values])
    samples = Samples(
        np.concatenate([each.samples.xy for each in variables]),
        np.concatenate(values),
        covariates=variable[:, None] == np.arange(1, model.size),
    )
    kernel = CoKernel(Coregionalisation(model.shapes, model.sills * np.outer(factors, factors)), first.layout.diagonal)
    drift = Drift(0, (0.0,) * (model.size - 1), (1.0,) * (model.size - 1))
    stack = found_by_the_first(first.but(samples=samples, rows=np.arange(len(samples))))
    return stack, CoSystem(kernel, drift, level, first.tolerance)
