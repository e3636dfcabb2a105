"""The shared covariance, with a third axis: each structure sees t² = (d/range)² + (Δ/third)².

A point is a row of x, y, the third coordinate and, beside faults, the further coordinates of their lift. Those depend
on x and y alone, which makes the faults vertical.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..covariance.kernels import ModelKernel
from ..covariance.model import Model, Structure
from ..geometry.anisotropy import into_frame
from ..geometry.vectors import squared_distances_in_space

AXES = 3


class Part:
    """One structure, in the space where its range is 1 in every direction."""

    def __init__(self, structure: Structure, sides: np.ndarray) -> None:
        """`sides` are those of the samples' box."""
        self._frame, self._third = structure.frame / structure.range, 1 / (structure.third or np.inf)
        self._lift = np.sqrt(structure.ratio) / structure.range
        self._kernel = ModelKernel(Model((structure.but(range=1.0, ratio=1.0, angle=0.0),)))
        self._span = np.hypot(np.linalg.norm(sides[:2]) * np.linalg.norm(self._frame, 2), sides[2] * self._third) or 1.0
        self.at_zero = float(self.of_squared(np.zeros(1))[0])

    def scaled(self, points: np.ndarray) -> np.ndarray:
        scaled = points * self._lift
        scaled[..., 0], scaled[..., 1] = into_frame(points[..., 0], points[..., 1], self._frame)
        scaled[..., 2] = points[..., 2] * self._third
        return scaled

    def of_squared(self, squared: np.ndarray, lifted: np.ndarray | None = None) -> np.ndarray:
        """Of squared distances between scaled points. It may overwrite them."""
        return self._kernel.covariance([squared], self._span, lifted)

    def of_steps(self, steps: np.ndarray) -> np.ndarray:
        """Of the differences between scaled points, as [coordinate, …]."""
        near, further = steps[:AXES], steps[AXES:]
        lifted = np.einsum("c...,c...->...", further, further) if len(further) else None
        return self.of_squared(np.einsum("c...,c...->...", near, near), lifted)

    def between(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """[g, a, b] from the points [g, a, coordinate] and [g, b, coordinate]."""
        a, b = self.scaled(a), self.scaled(b)
        lifted = squared_distances_in_space(a[..., AXES:], b[..., AXES:]) if a.shape[-1] > AXES else None
        return self.of_squared(squared_distances_in_space(a[..., :AXES], b[..., :AXES]), lifted)


class Covariance:
    def __init__(self, model: Model, sides: np.ndarray) -> None:
        self.model = model
        self.parts = [Part(s, sides) for s in model.continuous if s.sill] or [Part(Structure("spherical", 0.0), sides)]
        self.nugget, self.error = model.sill_of("nugget"), model.sill_of("error")
        continuous = sum(part.at_zero for part in self.parts)
        self.at_place = continuous + self.nugget
        self.at_sample = self.at_place + self.error + ModelKernel.ridge * continuous

    def between(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Without the nugget."""
        return summed(part.between(a, b) for part in self.parts)


def summed(arrays: Iterable[np.ndarray]) -> np.ndarray:
    """Into the first."""
    each = iter(arrays)
    total = next(each)
    for array in each:
        total += array
    return total


def gamma(model: Model, distance: Any, along: Any) -> np.ndarray:
    """Between measurements this far apart in the plane and along the axis, averaged over the plane's directions."""
    distance, along = np.broadcast_arrays(np.asarray(distance, float), np.asarray(along, float))
    total = np.full(distance.shape, model.nugget_effect)
    for structure in model.continuous:
        angles = np.radians(np.arange(0, 180, 7.5) if structure.ratio != 1 else np.zeros(1))
        u, v = into_frame(np.cos(angles), np.sin(angles), structure.frame)
        stretched = along[..., None] * (structure.range / (structure.third or np.inf))
        squared = distance[..., None] ** 2 * (u * u + v * v) + stretched**2
        total += structure.sill * structure.unit_gamma(squared).mean(-1)
    return total
