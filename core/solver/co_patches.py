"""Co-kriging's patches. They are laid over the sites, the places at which any variable was measured.

A patch holds every sample at its sites, the first variable's nearest samples, and beside each of those the nearest of
each secondary variable: only such pairs tell how far the first departs from what the others suggest.

Where the first variable is much the sparsest, its samples would change from one small patch to the next and leave a
step. So it has wide patches of its own, and each pair of a small and a wide one is a system, with the product of their
weights. That is again a partition of unity.
"""

from __future__ import annotations

import numpy as np

from ..geometry.anisotropy import points_in_frame
from ..geometry.spacing import Layout
from ..geometry.vectors import point_tree
from ..lines.problem import Problem
from ..support.ragged import compact, expand
from .co_system import CoSystem, variable_of
from .patch_layout import Cover, PatchLayout
from .patches import Patches
from .screening import samples_leaned_on

_NEAREST = 16  # of each variable
_ALL_OF_THE_FIRST_UP_TO = 110  # a layout needs more
_SPARSE = 0.25  # of the sites


class CoPatches(Patches):
    def __init__(self, stack: Problem, system: CoSystem) -> None:
        sites, site_of = np.unique(stack.samples.xy @ [1, 1j], return_inverse=True)
        layout = Layout(np.column_stack([sites.real, sites.imag]))
        self._samples, self._system, self._frame = stack.samples, system, self.frame_for(system)
        leaned_on = samples_leaned_on(system.kernel, layout, None) * len(sites) / len(site_of)
        xy, variable = points_in_frame(stack.samples.xy, self._frame), variable_of(stack.samples)
        self._layout = _CoLayout(xy, variable, site_of, leaned_on)


class _CoLayout(PatchLayout):
    """A patch's centre and level are those of a small patch, followed by those of any wide one."""

    def __init__(self, xy: np.ndarray, variable: np.ndarray, site_of: np.ndarray, leaned_on: float) -> None:
        self._at_site = np.full((site_of.max() + 2, variable.max() + 1), -1)  # the last row is for padding
        self._at_site[site_of, variable] = np.arange(len(xy))
        sites = xy[self._at_site[:-1].max(1)]
        rows = [np.flatnonzero(variable == each) for each in np.unique(variable)]
        self._variables = [(point_tree(xy[own]), own) for own in rows]
        first = xy[rows[0]]
        paired = np.column_stack([own[tree.query(first)[1]] for tree, own in self._variables])
        self._paired = np.vstack([paired, np.full(paired.shape[1], -1)])
        is_sparse = len(first) < _SPARSE * len(sites)
        # Each patch then bears the cost of the first's samples, so fewer and larger ones are faster.
        super().__init__(Layout(sites), max(leaned_on, _NEAREST * is_sparse))
        self._takes_all = is_sparse and len(first) <= _ALL_OF_THE_FIRST_UP_TO
        self._wide = PatchLayout(Layout(first)) if is_sparse and not self._takes_all else None

    def cover(self, xy: np.ndarray) -> Cover:
        small = super().cover(xy)
        if self._wide is None:
            return small
        wide = self._wide.cover(xy)
        counts = np.bincount(wide.place, minlength=len(xy))
        own, other = expand((np.cumsum(counts) - counts)[small.place], counts[small.place])
        other = np.argsort(wide.place, kind="stable")[other]
        keys = small.patch[own].astype(np.int64) * len(wide.levels) + wide.patch[other]
        keys, patch = np.unique(keys, return_inverse=True)
        order, (a, b) = np.argsort(patch, kind="stable"), np.divmod(keys, len(wide.levels))
        return Cover(
            small.place[own][order],
            patch[order],
            (small.weight[own] * wide.weight[other])[order],
            np.hstack([small.centres[a], wide.centres[b]]),
            np.column_stack([small.levels[a], wide.levels[b]]),
        )

    def members(self, centres: np.ndarray, levels: np.ndarray) -> np.ndarray:
        count, levels = len(centres), levels.reshape(len(centres), -1)
        first, *others = (
            own[tree.query(centres[:, :2], min(_NEAREST, len(own)))[1].reshape(count, -1)]
            for tree, own in self._variables
        )
        if self._takes_all:
            first = np.tile(self._variables[0][1], (count, 1))
        elif self._wide is not None:
            first = self._wide.members(centres[:, 2:], levels[:, 1])
        parts = self._at_site[super().members(centres[:, :2], levels[:, 0])], self._paired[first], *others
        every = np.sort(np.hstack([part.reshape(count, -1) for part in parts]))
        columns, filled = compact((every >= 0) & (np.diff(every, prepend=-1) > 0))
        return np.where(filled, np.take_along_axis(every, columns, 1), -1)
