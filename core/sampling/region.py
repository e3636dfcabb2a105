"""The gain of a new sample within one closed region, which no other region affects.

A sample at x explains k(u, x)² / (k(x, x) + noise) more of the variance at the cell u. Its gain is the loss that this
takes away, summed over the cells: over all of them if `is_exact`, and else over a quadtree. Where the samples are too
many for one system, the sum keeps to the cells that would have x among their nearest samples, and the system to theirs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.samples import Places
from ..geometry.anisotropy import points_in_frame
from ..geometry.vectors import bounds, length, point_tree
from ..solver.field import Field, Points
from ..solver.plan import Way, seamless_way
from ..support.monitor import checkpoint
from ..support.ragged import slices
from .conditioning import Conditioning, same_place
from .goals import Doubt
from .quadrature import Nodes, Quadtree, best_of_runs

AT_ONCE = 64  # candidates that a rough search tries together
_NEIGHBOURS = 12  # a sample beyond a cell's nearest so many is screened from it
_MOST_MEMBERS, _MOST_PICKS = 256, 96  # in a local system
_TO_COMPARE, _TO_STATE = 0.2, 0.08  # openings of the quadtree
_PAIRS_AT_ONCE = 1_000_000
_NEGLIGIBLE = 1e-12  # of the largest cell's loss
_TIED = 1e-9


class Sites(NamedTuple):
    """Cells or candidates, in the problem's coordinates."""

    places: Places
    doubt: Doubt
    weight: np.ndarray  # of a cell. A candidate has that of the cell on whose centre it lies, or 0
    told: np.ndarray  # the share of its variance that a sample there would reveal: below 1 near a floor

    def take(self, index: np.ndarray) -> Sites:
        return Sites(self.places.take(index), self.doubt.take(index), self.weight[index], self.told[index])


class Offer(NamedTuple):
    gain: float
    room: float  # the distance to the nearest sample or pick, which settles a tie
    candidate: int

    def beats(self, other: Offer) -> bool:
        is_tied = abs(self.gain - other.gain) <= _TIED * other.gain
        return self.room > other.room if is_tied else self.gain > other.gain


class Region:
    def __init__(
        self, field: Field, span: float, members: np.ndarray, cells: Sites, candidates: Sites, is_exact: bool
    ) -> None:
        """The candidates are in an order that keeps neighbours together."""
        self._field, self._span, self._members, self._is_exact = field, span, members, is_exact
        loss = cells.doubt.loss()
        matters = loss > _NEGLIGIBLE * loss.max(initial=0)
        self._cells, self._loss, self._candidates = cells.take(matters), loss[matters], candidates
        self._cells_xy, self.xy, samples = (
            points_in_frame(xy, field.system.frame)
            for xy in (self._cells.places.xy, candidates.places.xy, field.samples.xy[members])
        )
        self.is_free = np.ones(len(self.xy), bool)
        self._picks = self._points(candidates, np.zeros(1, int)).take(slice(0))
        self._picks_xy, self._picks_noise = np.empty((0, 2)), np.empty(0)
        self._samples_tree = point_tree(samples) if len(members) else None
        self._quadtree = None if is_exact or not matters.any() else Quadtree(self._cells_xy, self._mass)
        self._whole: Conditioning | None = None
        self._reach = None
        if self._samples_tree is not None and not is_exact and seamless_way(len(members)) is Way.PATCHES:
            self._reach = np.empty(len(self._loss))
            for rows in slices(len(self._loss), 50_000):
                checkpoint()
                self._reach[rows] = self._samples_tree.query(self._cells_xy[rows], [_NEIGHBOURS])[0][:, 0]

    @property
    def _mass(self) -> np.ndarray:
        return self._cells.weight * self._loss

    @property
    def pick_count(self) -> int:
        return len(self._picks_xy)

    def pick(self, candidate: int) -> None:
        among = np.array([candidate])
        new, given = self._points(self._candidates, among), self._conditioning(self.xy[candidate], self.xy[among])
        own = given.variance(given.errors(new))
        self._picks_noise = np.append(self._picks_noise, self._noise(own, among))
        self._picks = Points(*(None if a is None else np.concatenate([a, b]) for a, b in zip(self._picks, new)))  # type: ignore[arg-type]
        self._picks_xy, self._whole = np.vstack([self._picks_xy, self.xy[candidate]]), None
        self.is_free &= length(self._candidates.places.xy - new.xy) > same_place(self._field)

    def offer(self, among: np.ndarray) -> Offer | None:
        """The best of these candidates, which are sorted. A rough search tries only the least known of each run."""
        among = among[self.is_free[among]]
        if not len(among):
            return None
        if not self._is_exact and len(among) > AT_ONCE:
            starts = np.arange(AT_ONCE) * len(among) // AT_ONCE
            merit = self._candidates.doubt.variance[among] * self._candidates.told[among]
            among = among[best_of_runs(merit, starts)]
        gains = self._gains(among, _TO_COMPARE)
        tied = among[gains >= (1 - _TIED) * gains.max()]
        room = np.full(len(tied), np.inf)
        for tree in (self._samples_tree, point_tree(self._picks_xy) if self.pick_count else None):
            room = room if tree is None else np.minimum(room, tree.query(self.xy[tied])[0])
        return Offer(float(gains.max()), float(room.max()), int(tied[room.argmax()]))

    def gain_of(self, offer: Offer) -> float:
        """Summed afresh and more finely: the highest of many rough sums tends to be too high."""
        return offer.gain if self._is_exact else float(self._gains(np.array([offer.candidate]), _TO_STATE)[0])

    def _points(self, sites: Sites, index: np.ndarray) -> Points:
        return self._field.points(sites.places.take(index))

    def _noise(self, own: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Of new samples whose continuous part has the variance `own`. What a floor hides counts as further noise."""
        kernel, told = self._field.system.kernel, self._candidates.told[among]
        return (kernel.nugget + kernel.error + own * (1 - told)) / told

    def _gains(self, among: np.ndarray, opening: float) -> np.ndarray:
        gains, (low, high) = np.zeros(len(among)), bounds(self.xy[among])
        centre, radius = (low + high) / 2, float(length(high - low)) / 2
        nodes = self._nodes(centre, radius, opening)
        if not len(nodes.cell):
            return gains
        given = self._conditioning(centre, np.concatenate([self.xy[among], self._cells_xy[nodes.cell]]))
        new = given.errors(self._points(self._candidates, among))
        own = given.variance(new)
        measured = own + self._noise(own, among)
        for rows in slices(len(nodes.cell), _PAIRS_AT_ONCE / (len(among) + new.by_samples.shape[1] + self.pick_count)):
            cell = nodes.cell[rows]
            errors = given.errors(self._points(self._cells, cell), nodes.is_single[rows])
            doubt, explained = self._cells.doubt.take((cell, None)), errors.explained[:, None]
            saved = doubt.loss(explained) - doubt.loss(explained + given.covariance(errors, new) ** 2 / measured)
            gains += (nodes.mass[rows] / self._loss[cell]) @ saved
        # On a cell's very centre, a sample also tells that cell's nugget.
        doubt, nugget = self._candidates.doubt.take(among), self._field.system.kernel.nugget
        beside, upon = (doubt.loss(new.explained + shared**2 / measured) for shared in (own, own + nugget))
        return np.maximum(gains + self._candidates.weight[among] * (beside - upon), 0)

    def _nodes(self, centre: np.ndarray, radius: float, opening: float) -> Nodes:
        if self._quadtree is None:
            return Nodes(np.arange(len(self._loss)), self._mass, np.ones(len(self._loss), bool))
        nodes = self._quadtree.around(centre, radius, opening)
        if self._reach is None:
            return nodes
        is_near = length(self._cells_xy[nodes.cell] - centre) <= radius + self._reach[nodes.cell]
        return Nodes(*(array[is_near] for array in nodes))

    def _conditioning(self, centre: np.ndarray, served: np.ndarray) -> Conditioning:
        members, picks, noise = self._members, self._picks, self._picks_noise
        if not self._is_exact and self.pick_count > _MOST_PICKS:
            nearest = np.argsort(length(self._picks_xy - centre), kind="stable")[:_MOST_PICKS]
            picks, noise = picks.take(nearest), noise[nearest]
        if self._reach is not None and self._samples_tree is not None:
            distance, near = (array.ravel() for array in self._samples_tree.query(served, _NEIGHBOURS))
            near = near[np.lexsort((distance, np.arange(len(near)) % _NEIGHBOURS))]  # every place's nearest first
            members = members[near[np.sort(np.unique(near, return_index=True)[1])[:_MOST_MEMBERS]]]
        if members is not self._members or picks is not self._picks:
            return Conditioning(self._field, self._span, members, picks, noise)
        self._whole = self._whole or Conditioning(self._field, self._span, members, picks, noise)
        return self._whole
