"""How far apart the samples are in the plane and along the axis, and the space in which they are ranked."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..covariance.model import Model, Structure
from ..support.monitor import checkpoint
from .covariance import AXES, Part

_PROBES = 100
_FLATTENED = 0.1  # the axis against the plane's diagonal, so that the nearest sample is the next in a hole
ENDLESS = 10  # times the samples' extent: a longer range means that a structure does not vary that way


class Spacing(NamedTuple):
    plane: float  # between holes or stations
    step: float  # along them
    sides: np.ndarray  # of the samples' box

    @classmethod
    def of(cls, points: np.ndarray) -> Spacing:
        sides = np.ptp(points[:, :AXES], axis=0)
        diagonal, length = float(np.hypot(*sides[:2])) or 1.0, float(sides[2]) or 1.0
        probes = points[np.random.default_rng(0).permutation(len(points))[:_PROBES]]
        steps, gaps = [], []
        for probe in probes:
            distance, along = apart(points, probe)
            if (others := along > 0).any():
                steps.append(along[others][np.argmin((distance / diagonal + _FLATTENED * along / length)[others])])
        step = float(np.median(steps)) if steps else length
        for probe in probes:
            distance, along = apart(points, probe)
            if (level := (along <= step / 2) & (distance > 0)).any():
                gaps.append(distance[level].min())
        return cls(float(np.median(gaps)) if gaps else diagonal, step, sides)

    @property
    def diagonal(self) -> float:
        return float(np.hypot(*self.sides[:2])) or 1.0

    @property
    def length(self) -> float:
        return float(self.sides[2]) or 1.0

    def leading(self, model: Model) -> Structure:
        """The structure with the largest sill of those that vary both ways, or else one made of the shortest ranges."""
        present = [s for s in model.continuous if s.sill]
        both = [
            s
            for s in present
            if s.range / s.ratio < ENDLESS * self.diagonal and (s.third or np.inf) < ENDLESS * self.length
        ]
        if both or len(present) == 1:
            return max(both or present, key=lambda structure: structure.sill)
        shortest = min(present, key=lambda s: s.range, default=Structure("spherical", 1.0, self.plane))
        return shortest.but(third=min((s.third or np.inf for s in present), default=self.step))

    def ranking(self, model: Model, steps_in_a_gap: tuple[float, float] = (0.0, np.inf)) -> Part:
        """The leading structure's space. The gap between holes then counts as so many steps, at least and at most."""
        leading = self.leading(model)
        gap = self.plane * np.sqrt(leading.ratio) / leading.range
        third = np.clip(leading.third or np.inf, *(np.array(steps_in_a_gap) * self.step / gap))
        return Part(leading.but(third=float(third)), self.sides)


def apart(points: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In the plane, around any faults, and along the axis."""
    checkpoint()
    squared = sum((points[:, axis] - point[axis]) ** 2 for axis in range(points.shape[1]) if axis != 2)
    return np.sqrt(squared), np.abs(points[:, 2] - point[2])
