"""Picks the best candidate, then the best given that one, and so on.

An exact search tries every candidate for every pick. A rough one parts them into compact groups and tries a few of
each. A pick seldom raises another's gain, so a group is tried again only when its last offer is the highest: Minoux
(1978), Accelerated greedy algorithms for maximizing submodular set functions. The best offers are then refined among
ever nearer candidates, until all of those have been tried.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from ..geometry.ordering import compact_groups
from ..geometry.vectors import point_tree
from ..support.monitor import Monitor, checkpoint
from ..support.threads import parallel_map, run_in_order
from .region import AT_ONCE, Offer, Region

_REFINED = 2  # offers for each pick
_RUNS_SEARCHED = 6  # about a tried candidate: its own run and those that adjoin it


class Bid(NamedTuple):
    offer: Offer
    region: Region
    group: np.ndarray
    pick_count: int  # of the region, when the offer was made


def picks(regions: dict[Region, int], is_exact: bool, monitor: Monitor) -> Iterator[tuple[Region, Offer]]:
    """Until no candidate is left. Each region comes with the size of its groups. The progress is of the first pick."""
    groups = []
    for region, size in regions.items():
        order, parts = compact_groups(region.xy, size)
        groups += [(region, np.sort(order[part])) for part in parts]
    heap: list[tuple[float, float, int, Bid]] = []

    def enter(index: int, offer: Offer | None) -> None:
        if offer is not None:
            bid = Bid(offer, *groups[index], groups[index][0].pick_count)
            heapq.heappush(heap, (-float(f"{offer.gain:.9g}"), -offer.room, index, bid))

    @cache
    def tree_of(region: Region) -> Any:
        return point_tree(region.xy)

    def refined(bid: Bid) -> tuple[Region, Offer]:
        region, offer, size = bid.region, bid.offer, len(bid.group)
        while not is_exact and size > AT_ONCE:
            size = max(size * _RUNS_SEARCHED // AT_ONCE, AT_ONCE)
            near = np.sort(tree_of(region).query(region.xy[offer.candidate], size)[1])
            offer = region.offer(near) or offer
        return region, offer

    for index, offer in enumerate(run_in_order(Region.offer, groups)):
        enter(index, offer)
        monitor.progress((index + 1) / len(groups))
    while True:
        leaders: list[tuple[float, float, int, Bid]] = []
        while heap and len(leaders) < _REFINED:
            checkpoint()
            *_, index, bid = entry = heapq.heappop(heap)
            if bid.pick_count == bid.region.pick_count:
                leaders.append(entry)
            else:
                enter(index, bid.region.offer(bid.group))
        if not leaders:
            return
        finalists = parallel_map(refined, [entry[-1] for entry in leaders])
        region, offer = reduce(lambda best, other: other if other[1].beats(best[1]) else best, finalists)
        yield region, offer
        region.pick(offer.candidate)
        for entry in leaders:
            if is_exact and entry[-1].region is region:  # its one group, whose next offer may be higher
                enter(entry[2], region.offer(entry[-1].group))
            else:
                heapq.heappush(heap, entry)
