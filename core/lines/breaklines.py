"""Breaklines: lines that carry values."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from ..data.samples import Samples
from ..data.scale import Scale
from ..geometry.vectors import between, foot_fraction, left_normal, length, unit
from ..support.ragged import run_starts
from .faults import Faults
from .segments import Segments, cut_evenly

_STRAIGHT = 1e-3  # of the value, or of the lines' range if less: a chord in the transformed scale may miss by this
_MOST_HALVINGS = 12
_CLOSEST = 0.49  # steps: just under what cutting a segment evenly can give


class Breaklines:
    """Segments in the order of their parts. A row is x, y, the value, then any covariates.

    Values are linear along a segment in the data's units, so rows keep those, and `scale` is applied afterwards.
    Faults cut parts into pieces, which end just short of the fault and so lie on one side of it.
    """

    def __init__(self, parts: Sequence[np.ndarray], faults: Faults | None, tolerance: float) -> None:
        self.parts, self.faults, self.tolerance = parts, faults, tolerance
        self.scale = Scale()
        self.start = np.concatenate([part[:-1] for part in parts])
        self.end = np.concatenate([part[1:] for part in parts])
        self.part = np.repeat(np.arange(len(parts)), [len(part) - 1 for part in parts])
        self.piece = self.part
        self.whole = self.segments = Segments(self.start[:, :2], self.end[:, :2])
        self._whole_rows = self.start, self.end
        if faults is not None:
            self._cut_at(faults)

    @property
    def values(self) -> np.ndarray:
        return self.scale.forward(np.concatenate([part[:, 2] for part in self.parts]))

    def on_scale(self, scale: Scale) -> Breaklines:
        lines = copy.copy(self)
        lines.scale = scale
        return lines

    def linear_pieces(self) -> tuple[np.ndarray, np.ndarray]:
        """The starts and ends of pieces so short that the transformed values, too, are linear along each."""
        start, end = (rows[:, :3] for rows in self._whole_rows)
        spread = np.ptp([start[:, 2], end[:, 2]]) or np.inf
        for _ in range(_MOST_HALVINGS * self.scale.transform.is_active):
            middle = (start + end) / 2
            chord = self.scale.median((self.scale.forward(start[:, 2]) + self.scale.forward(end[:, 2])) / 2)[0]
            bent = np.abs(chord - middle[:, 2]) > _STRAIGHT * np.minimum(middle[:, 2] - self.scale.lowest, spread)
            start = np.concatenate([start, middle[bent]])
            end = np.concatenate([np.where(bent[:, None], middle, end), end[bent]])
        return start[:, :2], end[:, :2]

    def values_at(self, xy: np.ndarray) -> np.ndarray:
        """The mean value of the lines through each point; NaN for points on none."""
        point, segment, fraction = self.whole.near(xy, 3 * self.tolerance)
        start, end = self._whole_rows
        totals = np.bincount(point, between(start[segment], end[segment], fraction)[:, 2], len(xy))
        counts = np.bincount(point, minlength=len(xy))
        values, is_on = np.full(len(xy), np.nan), counts > 0
        values[is_on] = self.scale.forward(totals[is_on] / counts[is_on])
        return values

    def disagreements(self) -> np.ndarray:
        """Places where lines meet with different values."""
        segment, other, xy = self.whole.contacts(self.whole, self.tolerance)
        start, end = self._whole_rows
        heights = [
            between(start[side], end[side], foot_fraction(xy, start[side, :2], end[side, :2]))[:, 2]
            for side in (segment, other)
        ]
        places = xy[np.abs(heights[0] - heights[1]) > 1e-4 * np.ptp(self.values)]
        return places[np.unique(np.round(places / (100 * self.tolerance)), axis=0, return_index=True)[1]]

    def as_samples(self, step: float) -> Samples:
        """Points about `step` apart, with the vertices that are not much closer than that.

        Those on a fault come twice, once for each side.
        """
        segment, fraction, _ = cut_evenly(self.segments.start, self.segments.end, step)
        if np.isfinite(step):
            lengths = length(self.segments.end - self.segments.start)
            along = (np.cumsum(lengths) - lengths)[segment] + fraction * lengths[segment]
            is_first = np.diff(self.piece[segment], prepend=-1) != 0
            along -= np.maximum.accumulate(along * is_first)
            keep = is_first | (np.diff(np.floor(along / (_CLOSEST * step)), prepend=-1) != 0)
            segment, fraction = segment[keep], fraction[keep]
        last = np.append(run_starts(self.piece)[1:], len(self.piece)) - 1
        segment, fraction = np.concatenate([segment, last]), np.concatenate([fraction, np.ones(len(last))])
        rows = between(self.start[segment], self.end[segment], fraction)
        if self.faults is not None:
            on_fault = np.unique(self.faults.network.segments.near(rows[:, :2], self.tolerance)[0])
            along = unit(self.segments.end - self.segments.start)[segment[on_fault]]
            rows[on_fault, :2] += 20 * self.tolerance * along * np.where(fraction[on_fault, None] < 1, 1, -1)
            twins = rows[on_fault]
            rows[on_fault, :2] += 2 * self.tolerance * left_normal(along)
            twins[:, :2] -= 2 * self.tolerance * left_normal(along)
            rows, segment = np.concatenate([rows, twins]), np.concatenate([segment, segment[on_fault]])
        covariates = rows[:, 3:] if rows.shape[1] > 3 else None
        return Samples(
            rows[:, :2].copy(), self.scale.forward(rows[:, 2]), covariates=covariates, groups=self.part[segment]
        )

    def _cut_at(self, faults: Faults) -> None:
        barrier = faults.network.segments
        segment, _, xy = self.whole.contacts(barrier, self.tolerance)
        every = np.arange(len(self.whole))
        owners = np.concatenate([every, segment, every])
        at = foot_fraction(xy, self.whole.start[segment], self.whole.end[segment])
        fractions = np.concatenate([np.zeros(len(every)), at, np.ones(len(every))])
        order = np.lexsort((fractions, owners))
        rows, owners = between(self.start[owners], self.end[owners], fractions)[order], owners[order]
        keep = (owners[1:] == owners[:-1]) & (length(rows[1:, :2] - rows[:-1, :2]) > 0)
        start, end, self.part = rows[:-1][keep], rows[1:][keep], self.part[owners[1:][keep]]

        def on_fault(points: np.ndarray) -> np.ndarray:
            return np.bincount(barrier.near(points[:, :2], self.tolerance)[0], minlength=len(points)) > 0

        follows_fault = on_fault((start + end) / 2)
        cut_start, cut_end = on_fault(start) & ~follows_fault, on_fault(end) & ~follows_fault
        trim = np.minimum(10 * self.tolerance / length(end[:, :2] - start[:, :2]), 0.4)
        self.start, self.end = between(start, end, trim * cut_start), between(start, end, 1 - trim * cut_end)
        self.piece = np.cumsum(cut_start | np.roll(cut_end, 1) | (self.part != np.roll(self.part, 1)))
        self.segments = Segments(self.start[:, :2], self.end[:, :2])
