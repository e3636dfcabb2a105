"""Gives samples and places the further coordinates that faults bring: those of the lift, or the throws' fields."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Callable

import numpy as np

from ..data.samples import Places, Prediction
from ..lines.problem import Problem
from ..search.neighbourhoods import Neighbourhoods
from ..support.ragged import slices
from .system import System

_ELEMENTS_AT_ONCE = 2_000_000


class Lifter:
    def __init__(self, problem: Problem, system: System) -> None:
        self._field: Any = problem.lift
        self._faults = None
        if problem.throws is not None and system.kernel.throws:
            self._field, self._faults = problem.throws.weighted(system.kernel.throws), problem.throws.faults
        self.table = self.at(problem.samples.xy)

    def at(self, xy: np.ndarray) -> np.ndarray | None:
        return None if self._field is None else self._field.at(xy)

    def in_parts(self, places: Places, work: Callable[[Places, Any], Prediction]) -> Prediction:
        """Calls `work` with lifted places and their rows, a bounded number at a time."""
        if self.table is None or places.lifted is not None:
            return work(places, slice(None))

        width = self.table.shape[1]

        def parts() -> Iterator[tuple[slice, Prediction]]:
            for rows in slices(len(places), _ELEMENTS_AT_ONCE / (width + 1)):
                some = places.take(np.arange(rows.start, rows.stop)) if rows != slice(0, len(places)) else places
                yield rows, work(some.but(lifted=self.at(some.xy)), rows)

        return Prediction.assembled(len(places), parts())

    def of_members(self, found: Neighbourhoods) -> np.ndarray | None:
        """[g, k, coordinate], for groups of one. A breakline's point belongs to one place, so it is lifted here."""
        if self.table is None:
            return None
        lifted, own = self.table[found.index], (found.index < 0) & found.used[:, 0]
        if own.any():
            xy = found.centre[np.nonzero(own)[0]] + np.column_stack([found.x[own], found.y[own]])
            lifted[own] = self.at(xy if self._faults is None else self._faults.moved_off(xy)[0])
        return lifted
