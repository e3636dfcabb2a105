"""Co-kriging's moving window: each variable is searched by itself, and the finds go into one system.

A place needs samples of the first variable. A secondary one that fails the search there is left out.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..data.samples import Places, Prediction
from ..lines.problem import Problem
from ..search.finder import Finder
from ..search.neighbourhoods import Neighbourhoods
from ..search.settings import Search
from ..search.space import Withheld
from ..support.monitor import checkpoint
from ..support.ragged import compact, slices
from ..surfaces.estimator import Local, LocalEstimator
from .co_system import CoSystem, variable_of, with_variable
from .lifting import Lifter
from .window import solve_window

_FINDS_AT_ONCE, _MERGED_AT_ONCE = 8_000_000, 400_000


class CoWindow(LocalEstimator):
    def __init__(self, variables: Sequence[Problem], stack: Problem, system: CoSystem, search: Search) -> None:
        self._stack, self._system = stack.samples, system
        self._finders = [Finder(each, search, system.frame, for_systems=True) for each in variables]
        super().__init__(self._finders[0])
        counts = [len(each.samples) for each in variables]
        self._starts, self._densest = np.cumsum([0, *counts]), int(np.argmax(counts))
        limit = search.max_points or (search.max_per_sector or 0) * (search.sectors or 1) or np.inf
        self._most = sum(min(count, limit) for count in counts)
        self._places, self._members = Lifter(stack, system), Lifter(stack, system)
        self._members.table = with_variable(self._members.table, variable_of(stack.samples))

    def estimate(self, found: Neighbourhoods, places: Places) -> Local:
        return solve_window(self._system, found, places, self._members)

    def _collect(self, places: Places, withheld: Withheld | None) -> Prediction:
        result = Prediction.empty(len(places), True)
        for part in slices(len(places), _FINDS_AT_ONCE / self._most):
            rows = np.arange(part.start, part.stop)

            def solved(some: Places, chosen: slice, rows: np.ndarray = rows) -> Prediction:
                return self._solved(some, withheld and withheld._replace(samples=withheld.samples[rows[chosen]]))

            result.put(rows, self._places.in_parts(places.take(rows), solved))
        return result

    def _solved(self, places: Places, withheld: Withheld | None) -> Prediction:
        result, targets = Prediction.empty(len(places), True), self._system.as_targets(places)
        for found in self._neighbourhoods(places, withheld):
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                estimate, variance, _ = self.estimate(found, targets)
            wanted = found.places >= 0
            result.put(found.places[wanted], Prediction(estimate[wanted], np.asarray(variance)[wanted]))
        return result

    def _neighbourhoods(self, places: Places, withheld: Withheld | None) -> Iterator[Neighbourhoods]:
        """In the groups of the variable with most samples, whose places have the least in common."""
        tables: list[np.ndarray] = []
        groups: list[np.ndarray] = []
        for variable, finder in enumerate(self._finders):
            table, own = _finds(finder, places, None if variable else withheld)
            tables.append(np.where(table < 0, -1, table + self._starts[variable]))
            groups = own if variable == self._densest else groups
        is_served = tables[0][:, 0] >= 0
        groups.append(np.flatnonzero(is_served & (tables[self._densest][:, 0] < 0))[:, None])
        finds = np.hstack(tables)
        for batch in groups:
            batch = np.where((batch >= 0) & is_served[batch], batch, -1)
            batch = batch[(batch >= 0).any(1)]
            for part in slices(len(batch), _MERGED_AT_ONCE / (batch.shape[1] * finds.shape[1])):
                checkpoint()
                yield self._merged(places, batch[part], finds)

    def _merged(self, places: Places, batch: np.ndarray, finds: np.ndarray) -> Neighbourhoods:
        """`batch` [g, n] are places, or -1."""
        stack, group = self._stack, np.arange(len(batch))[:, None, None]
        filled = np.where(batch >= 0, batch, batch.max(1, keepdims=True))
        own = finds[filled]
        own = np.where(own >= 0, own, own[..., :1])
        ordered = np.sort(own.reshape(len(batch), -1))
        columns, is_real = compact(np.diff(ordered, prepend=-1) > 0)
        index = np.take_along_axis(ordered, columns, 1)
        keys = (group[:, 0] * len(stack) + index)[is_real]
        slots = np.nonzero(is_real)[1][np.searchsorted(keys, group * len(stack) + own)]
        used = np.zeros((*batch.shape, index.shape[1]), bool)
        np.put_along_axis(used, slots, True, 2)
        centre = places.xy[filled].mean(1)
        at, xy = (np.moveaxis(each - centre[:, None], -1, 0) for each in (places.xy[filled], stack.xy[index]))
        unread = np.broadcast_to(0.0, used.shape)  # systems take their own distances
        covariates = np.asarray(stack.covariates)[index]
        return Neighbourhoods(
            batch,
            centre,
            at[0],
            at[1],
            index,
            xy[0],
            xy[1],
            stack.values[index],
            None,
            covariates,
            used,
            unread,
            unread,
        )


def _finds(finder: Finder, places: Places, withheld: Withheld | None) -> tuple[np.ndarray, list[np.ndarray]]:
    """[place, sample], padded at the end with -1, and the batches of groups in which the places came."""
    parts, groups = [], []
    for found in finder.find(places, withheld):
        group, place = np.nonzero(found.places >= 0)
        columns, filled = compact(found.used[group, place])
        parts.append((found.places[group, place], np.where(filled, found.index[group[:, None], columns], -1)))
        groups.append(found.places)
    table = np.full((len(places), max([1, *(index.shape[1] for _, index in parts)])), -1, np.intp)
    for rows, index in parts:
        table[rows, : index.shape[1]] = index
    return table, groups
