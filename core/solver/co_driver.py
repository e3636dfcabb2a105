"""Solves co-kriging in the way that the plan for its variables says."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..covariance.coregionalisation import Coregionalisation
from ..data.drift import DEGREE_REDUCED
from ..data.samples import Places, Prediction
from ..lines.problem import Problem
from ..search.settings import Search
from ..search.space import Withheld
from ..support.monitor import Monitor, quiet
from ..support.translation import tr
from ..surfaces.estimator import Estimator
from .all_samples import AllSamples
from .by_region import ByRegion
from .co_patches import CoPatches
from .co_system import CoSystem, found_by_the_first, stacked, variable_of, with_variable
from .co_window import CoWindow
from .plan import Way, check_system_size, for_systems, seamless_way


def co_estimator_for(
    variables: Sequence[Problem], model: Coregionalisation, given: Search, monitor: Monitor
) -> tuple[Search, Estimator]:
    """Also returns the search that repeats the run."""
    stack, system = stacked(variables, model)
    given.warn_if_unlike(system.frame, monitor)
    plans = [for_systems(each, given, quiet()) for each in variables]
    densest = int(np.argmax([len(each.samples) for each in variables]))
    if plans[0].way is Way.WINDOW or plans[densest].way is Way.WINDOW:
        plan = for_systems(variables[densest if plans[densest].way is Way.WINDOW else 0], given, monitor)
        monitor.info(tr("The search's limits count for each variable."))
        return plan.recorded, CoWindow(variables, stack, system, plan.search)
    is_seamless = plans[0].way is Way.SEAMLESS

    def in_patches(region: Problem) -> bool:
        return is_seamless and seamless_way(np.bincount(variable_of(region.samples)).max()) is Way.PATCHES

    if in_patches(stack):
        monitor.info(tr("The surface is blended from overlapping patches of nearby samples, without seams."))
    else:
        monitor.info(tr("Each cell uses all the samples that it can reach, of all variables."))

    def solver_for(region: Problem) -> Estimator:
        return _OneRegion(found_by_the_first(region), system, in_patches(region))

    return plans[0].recorded, ByRegion(stack, system, solver_for) if stack.has_lines else solver_for(stack)


class _OneRegion(Estimator):
    """Tells a solver the variable of each sample and place."""

    def __init__(self, stack: Problem, system: CoSystem, in_patches: bool) -> None:
        samples = stack.samples
        stack = stack.but(samples=samples.but(lifted=with_variable(samples.lifted, variable_of(samples))))
        if not in_patches:
            check_system_size(len(samples))
        self._system, self._first_count = system, len(stack.layout.xy)
        self._solver = CoPatches(stack, system) if in_patches else AllSamples(stack, system)

    def predict(self, places: Places, variance: bool) -> Prediction:
        return _plain(self._solver.predict(self._system.as_targets(places), variance))

    def can_leave_out(self, withheld: Withheld) -> bool:
        return withheld.is_leave_one_out

    def leave_out(self, places: Places, withheld: Withheld) -> Prediction:
        if self._first_count == 1:  # the others cannot tell the first's level
            return Prediction.empty(len(places), True)
        return _plain(self._solver.leave_out(self._system.as_targets(places), withheld))


def _plain(prediction: Prediction) -> Prediction:
    """A variable with no sample here only loses its constraint, which is nothing to warn of."""
    prediction.notes.pop(DEGREE_REDUCED, None)
    return prediction
