"""Ordinary kriging of the indicators of many classes, from one factorisation.

    p̂ₖ = cᵀC⁻¹Iₖ + (1 − 1ᵀC⁻¹c)·mₖ,    mₖ = 1ᵀC⁻¹Iₖ / 1ᵀC⁻¹1,    Iₖ = 1 where a sample is of class k, else 0

These are the equations of `system`, with a column of values for each class. All classes share C, and so their weights,
which add up to 1. So do the p̂ₖ, though single ones may lie outside 0 … 1.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..data.samples import Places, Prediction
from ..lines.problem import Problem
from ..search.space import Withheld
from ..surfaces.estimator import Estimator, Local
from .by_region import ByRegion
from .factored import Factored
from .patches import Patches
from .plan import Way, seamless_way
from .system import System, Targets

INDICATORS = "indicators"  # among a prediction's `others`: [place, class]


@dataclass(frozen=True, eq=False)
class IndicatorSystem(System):
    """The samples' values are classes, and the drift is a constant. An estimate has a last axis of classes."""

    codes: tuple[float, ...] = ()

    def columns(
        self, x: np.ndarray, y: np.ndarray, covariates: np.ndarray | None, values: np.ndarray
    ) -> list[np.ndarray]:
        return [np.ones_like(x), *((values == code) * 1.0 for code in self.codes)]

    def estimate_from(
        self, targets: Targets, span: np.ndarray, gram: Any, mixed: Sequence[Any], explained: Any, guard: bool = False
    ) -> Local:
        means = gram[0, 1:] / gram[0, 0]
        return Local(np.moveaxis(np.array(mixed[1:]) + (1 - mixed[0]) * means, 0, -1))


def indicator_solver(problem: Problem, system: IndicatorSystem) -> Estimator:
    """Seamless, as kriging is with no search. Its predictions hold INDICATORS, and no estimate."""

    def solver_for(region: Problem) -> Estimator:
        in_patches = seamless_way(len(region.samples)) is Way.PATCHES
        return (_InPatches if in_patches else _AtOnce)(region, system)

    return ByRegion(problem, system, solver_for) if problem.has_lines else solver_for(problem)


class _Part(NamedTuple):
    """One of a batch of factored systems, and the places that it serves."""

    factored: Factored
    system: int
    members: np.ndarray
    rows: np.ndarray
    weights: np.ndarray  # [row]


class _Blended(Estimator):
    _codes: tuple[float, ...]

    @abstractmethod
    def _parts(self, places: Places) -> Iterator[_Part]:
        """Each place's weights add up to 1."""

    def predict(self, places: Places, variance: bool) -> Prediction:
        total = np.zeros((len(places), len(self._codes)))
        for factored, index, _, rows, weights in self._parts(places):
            total[rows] += weights[:, None] * factored.predict(places, rows[None], np.array([index]), False).estimate[0]
        return Prediction(np.full(len(places), np.nan), others={INDICATORS: total})

    def can_leave_out(self, withheld: Withheld) -> bool:
        return withheld.is_leave_one_out

    def leave_out(self, places: Places, withheld: Withheld) -> Prediction:
        total = np.zeros((len(places), len(self._codes)))
        for part in self._parts(places):
            slots = np.argmax(part.members == withheld.samples[part.rows, None], 1)
            total[part.rows] += part.weights[:, None] * self._without_each(part, slots)
        return Prediction(np.full(len(places), np.nan), others={INDICATORS: total})

    def _without_each(self, part: _Part, slots: np.ndarray) -> np.ndarray:
        """[slot, class], by the closed form of `factored`. NaN for a sample that is alone."""
        factored, index = part.factored, part.system
        factor, of_ones, of_classes = factored.factor[index], factored.dual[index, :, 0], factored.dual[index, :, 1:]
        signs = np.ones(len(factor)) if factored.signs is None else factored.signs[index]
        plain, shares = signs @ factor[:, slots] ** 2, of_ones[slots] / of_ones.sum()
        precision = plain - of_ones[slots] * shares
        precision[np.abs(precision) <= 1e-9 * np.abs(plain)] = np.nan
        misses = (of_classes[slots] - np.outer(shares, of_classes.sum(0))) / precision[:, None]
        return np.equal.outer(factored.values[index, slots], self._codes) - misses


class _AtOnce(_Blended):
    def __init__(self, problem: Problem, system: IndicatorSystem) -> None:
        self._codes, self._members = system.codes, np.arange(len(problem.samples))
        self._factored = Factored(system, problem.samples, self._members[None])

    def _parts(self, places: Places) -> Iterator[_Part]:
        yield _Part(self._factored, 0, self._members, np.arange(len(places)), np.ones(len(places)))


class _InPatches(_Blended, Patches):
    def __init__(self, problem: Problem, system: IndicatorSystem) -> None:
        Patches.__init__(self, problem, system)
        self._codes = system.codes

    def _parts(self, places: Places) -> Iterator[_Part]:
        cover, starts, counts = self._cover(places)
        for patches, members, factored in self._factored(cover, counts):
            for index, patch in enumerate(patches):
                pairs = slice(starts[patch], starts[patch] + counts[patch])
                yield _Part(factored, index, members[index], cover.place[pairs], cover.weight[pairs])
