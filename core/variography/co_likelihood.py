"""The restricted likelihood of a model of coregionalisation. It needs no place that the variables share.

    −2 ln L = ln|C| + ln|FᵀC⁻¹F| + zᵀPz,    P = C⁻¹ − C⁻¹F(FᵀC⁻¹F)⁻¹FᵀC⁻¹,    with the slope P − PzzᵀP in C

F has a column for each variable's mean. Many samples are split into groups that count as independent, each with
samples of the first variable and the others' samples near them. All is in units of each variable's spread.
Source: Patterson and Thompson (1971), Recovery of inter-block information when block sizes are unequal, Biometrika 58.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..covariance.coregionalisation import Coregionalisation
from ..covariance.kernels import ModelKernel
from ..covariance.model import Model, Structure
from ..geometry.anisotropy import into_frame
from ..geometry.ordering import compact_groups
from ..geometry.vectors import squared_distances_in_space
from ..lines.problem import Problem
from ..support.libraries import linalg
from ..support.monitor import checkpoint
from ..support.ragged import first_of_each

_IN_ONE_GROUP = 160  # of the first variable
_OTHERS_IN_ONE_GROUP = 240
_IN_A_GROUP, _MOST_GROUPS = 64, 12
_RIDGE = 1e-8


class CoLikelihood:
    def __init__(self, variables: Sequence[Problem]) -> None:
        self._groups = [_Group(variables, rows) for rows in _grouped(variables)]

    def deviance(
        self, model: Coregionalisation, moved: Sequence[tuple[int, Structure]] = ()
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Also its slope in the sills, and its change for each structure that is `moved` a little."""
        total, slopes, changes = 0.0, np.zeros(model.sills.shape), np.zeros(len(moved))
        for group in self._groups:
            units = [group.unit(shape) for shape in model.shapes]
            deviance, precision = group.solved(units, model.sills)
            weights = precision @ group.values
            slope = precision - np.outer(weights, weights)
            summed = np.array([group.summed(slope * unit) for unit in units])
            total, slopes = total + deviance + group.values @ weights, slopes + summed
            for slot, (index, shape) in enumerate(moved):
                changes[slot] += np.sum((group.summed(slope * group.unit(shape)) - summed[index]) * model.sills[index])
        return total, slopes, changes

    def errors(self, model: Coregionalisation, withheld: Sequence[bool]) -> np.ndarray:
        """Of each first sample, estimated without itself and the `withheld` variables at its place (Dubrule 1983)."""
        errors = []
        for group in self._groups:
            precision = group.solved([group.unit(shape) for shape in model.shapes], model.sills)[1]
            weights = precision @ group.values
            for row in np.flatnonzero(group.variable == 0):
                own = np.flatnonzero(group.is_same[row] & np.array(withheld)[group.variable])
                errors.append(np.linalg.lstsq(precision[np.ix_(own, own)], weights[own], rcond=None)[0][0])
        return np.array(errors)


class _Group:
    def __init__(self, variables: Sequence[Problem], rows: Sequence[np.ndarray]) -> None:
        first = variables[0]
        xy = np.concatenate([each.samples.xy[own] for each, own in zip(variables, rows)])
        self.values = np.concatenate([each.samples.values[own] for each, own in zip(variables, rows)])
        self.variable = np.repeat(np.arange(len(rows)), [len(own) for own in rows])
        self._indicators = np.eye(len(rows))[self.variable]
        self._dx, self._dy = (axis[:, None] - axis for axis in xy.T)
        self.is_same = np.hypot(self._dx, self._dy) <= first.tolerance
        regions = first.regions_of(xy)
        self._related = regions[:, None] == regions if np.ptp(regions) else None
        levels = regions * len(rows) + self.variable  # each region has its own means
        self._drift = 1.0 * (levels[:, None] == np.unique(levels))
        self._lifted = None
        if first.lift is not None:
            lifted = first.lift.at(xy)[None]
            self._lifted = squared_distances_in_space(lifted, lifted)[0]
        self._span = np.sqrt(np.max(self._dx**2 + self._dy**2 + (0 if self._lifted is None else self._lifted)))

    def unit(self, shape: Structure) -> np.ndarray:
        """The covariances for a sill of 1."""
        if shape.is_nugget_effect:
            return self.is_same
        u, v = into_frame(self._dx, self._dy, shape.frame)
        span = self._span * np.linalg.norm(shape.frame, 2)
        unit = ModelKernel(Model((shape,))).covariance([u * u + v * v], span, self._lifted)
        return unit if self._related is None else unit * self._related

    def summed(self, matrix: np.ndarray) -> np.ndarray:
        """[variable, variable]"""
        return self._indicators.T @ matrix @ self._indicators

    def solved(self, units: Sequence[np.ndarray], sills: np.ndarray) -> tuple[float, np.ndarray]:
        """The two determinants' part of the deviance, and P."""
        checkpoint()
        matrix = np.diag(np.full(len(self.values), _RIDGE))
        for unit, own in zip(units, sills):
            matrix += unit * (self._indicators @ own @ self._indicators.T)
        lower = np.linalg.cholesky(matrix)
        half = linalg.lapack.dpotri(lower, lower=True)[0]
        inverse = half + np.tril(half, -1).T
        dual = inverse @ self._drift
        gram = self._drift.T @ dual
        determinants = 2 * np.log(np.diag(lower)).sum() + np.linalg.slogdet(gram)[1]
        return float(determinants), inverse - dual @ np.linalg.solve(gram, dual.T)


def _grouped(variables: Sequence[Problem]) -> list[list[np.ndarray]]:
    """Each group's rows of each variable. Scattered groups tell of the ranges, and compact ones of the nugget."""
    xy, generator = variables[0].samples.xy, np.random.default_rng(0)
    if len(xy) <= _IN_ONE_GROUP:
        firsts, room = [np.arange(len(xy))], max(len(xy), _OTHERS_IN_ONE_GROUP // (len(variables) - 1))
    else:
        order, parts = compact_groups(xy, _IN_A_GROUP)
        firsts, room = [order[part] for part in parts], 2 * _IN_A_GROUP
        if len(firsts) > _MOST_GROUPS:
            third = _MOST_GROUPS // 3
            chosen = np.linspace(0, len(firsts) - 1, _MOST_GROUPS - third).astype(int)
            scattered = generator.choice(len(xy), (third, _IN_A_GROUP), replace=False)
            firsts = [*(firsts[index] for index in chosen), *scattered]

    def beside(rows: np.ndarray, other: Problem) -> np.ndarray:
        count = len(other.samples)
        if len(firsts) == 1 and count <= room:
            return np.arange(count)
        # The nearest to each, then as many of those between them as the variable has to offer.
        reach = min(count, -(-count // len(xy)))
        near = other.tree.query(xy[rows], reach)[1].reshape(len(rows), -1)
        ranks = np.unique(np.geomspace(1, reach, max(2, room // len(rows))).astype(int)) - 1
        near = np.concatenate([near[:, ranks].T.ravel(), generator.permutation(near.ravel())[: 4 * room]])
        return near[np.sort(first_of_each(near, np.arange(len(near))))][:room]

    return [[rows, *(beside(rows, other) for other in variables[1:])] for rows in firsts]
