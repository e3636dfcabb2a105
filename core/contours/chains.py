"""Puts linked items in order."""

from __future__ import annotations

import numpy as np

from ..geometry.vectors import components
from ..support.libraries import csgraph, sparse


def chains(following: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each item's successor, or -1: the items, chain by chain or ring by ring, and the number in each."""
    count = len(following)
    if not count:
        return following, following
    linked = np.flatnonzero(following >= 0)
    chain = components(count, linked, following[linked])
    previous = np.full(count, -1)
    previous[following[linked]] = linked
    heads = np.empty(chain.max() + 1, np.intp)
    heads[chain[::-1]] = np.arange(count)[::-1]  # a ring may begin anywhere
    heads[chain[previous < 0]] = np.flatnonzero(previous < 0)
    tails = previous[heads]
    tails[chain[following < 0]] = np.flatnonzero(following < 0)
    path = following.copy()
    path[tails] = np.roll(heads, -1)  # all as one path, which SciPy walks
    graph = sparse.csr_matrix((np.ones(count), path, np.arange(count + 1)), (count, count))
    order = csgraph.breadth_first_order(graph, heads[0], return_predecessors=False)
    return order.astype(np.intp), np.bincount(chain)


def next_in_ring(sizes: np.ndarray) -> np.ndarray:
    """For rings laid end to end."""
    following, stops = np.arange(1, sizes.sum() + 1), np.cumsum(sizes)
    following[stops - 1] = stops - sizes
    return following
