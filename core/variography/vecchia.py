"""Splits the samples' joint density into small conditional ones, for the likelihood.

    p(z) ≈ Π p(a run of samples | the nearest samples before it),    in a fixed random order

A small set is one conditional, which is exact. Of a large set only some of the runs count, at every density.
The value that stands for a bound holds only beside the samples that it was found with. So a large set with bounds is
split into groups that share no sample and are taken as independent, again at every density.
Source: Vecchia (1988), Estimation and model identification for continuous spatial processes, JRSS B 50.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.ordering import compact_groups
from ..geometry.vectors import point_tree
from ..lines.problem import Problem
from ..support.monitor import checkpoint
from ..support.ragged import first_of_each, slices

EXACT_UP_TO = 300
_MOST_TARGETS = 2600
_MOST_SAMPLES = 150_000
_GROUP = 128


class Conditionals(NamedTuple):
    """In each conditional, the targets come last, and count given the members before them."""

    members: np.ndarray  # [conditional, member]: indexes of samples, or -1
    is_target: np.ndarray


def conditionals_of(problem: Problem, exactly: bool = False) -> Conditionals:
    count = len(problem.samples)
    if exactly or count <= EXACT_UP_TO:
        return Conditionals(np.arange(count)[None], np.ones((1, count), bool))
    if problem.samples.censoring is not None:
        return _apart(problem.samples.xy)
    return _by_levels(problem.samples.xy, *((96, 32) if count <= 1200 else (56, 16)))


def _shuffled(count: int) -> np.ndarray:
    """A fixed random order. Of a huge set it has a thin scatter, then some dense patches."""
    generator = np.random.default_rng(0)
    if count <= _MOST_SAMPLES:
        return generator.permutation(count)
    scatter = generator.choice(count, _MOST_SAMPLES // 3, replace=False)
    patches = np.add.outer(
        np.linspace(0, count - 1000, 100).astype(int), np.arange(1000)
    )  # samples are in spatial order
    return np.concatenate([scatter, generator.permutation(np.setdiff1d(patches, scatter))])


def _apart(xy: np.ndarray) -> Conditionals:
    order = _shuffled(len(xy))
    ends = [len(order)]
    while ends[0] > _GROUP:
        ends.insert(0, max(ends[0] // 5, _GROUP))
    groups: list[np.ndarray] = []
    for level, (start, end) in enumerate(zip([0, *ends], ends)):
        within, parts = compact_groups(xy[order[start:end]], _GROUP)
        share = (_MOST_TARGETS - sum(map(len, groups))) / (len(ends) - level) / (parts[0].stop - parts[0].start)
        chosen = np.unique(np.linspace(0, len(parts) - 1, min(len(parts), max(round(share), 1))).round())
        groups += [order[start:end][within[parts[int(index)]]] for index in chosen]
    members = np.array([np.pad(group, (0, _GROUP - len(group)), constant_values=-1) for group in groups])
    return Conditionals(members, members >= 0)


def _by_levels(xy: np.ndarray, size: int, run: int) -> Conditionals:
    """Ever denser random subsets: the sparse ones tell of the range and sill, the dense ones of the nugget."""
    order = _shuffled(len(xy))
    ends = [len(order)]
    while ends[0] > 3 * size:
        ends.insert(0, ends[0] // 3)
    members, targets = [order[:size]], [size]
    budget = _MOST_TARGETS // run
    for level, (start, end) in enumerate(zip([size, *ends], ends)):
        points = np.concatenate([order[:start], np.sort(order[start:end])])
        tree = point_tree(xy[points])
        runs = [np.arange(start + part.start, start + part.stop) for part in slices(end - start, run)]
        share = budget if len(xy) <= _MOST_TARGETS else budget // (len(ends) - level + 1)
        chosen = np.unique(np.linspace(0, len(runs) - 1, min(len(runs), budget if end == ends[-1] else share)).round())
        budget -= len(chosen)
        for own in (runs[int(index)] for index in chosen):
            checkpoint()
            # Each target in turn gives its nearest earlier sample; the first conditional makes up the number.
            near = np.concatenate([tree.query(tree.data[own], size)[1].T.ravel(), np.arange(size)])
            near = near[near < own[0]]
            near = near[np.sort(first_of_each(near, np.arange(len(near))))][: size - len(own)]
            members.append(points[np.concatenate([near, own])])
            targets.append(len(own))
    return Conditionals(np.array(members), np.arange(size) >= size - np.array(targets)[:, None])
