"""The free values of a model with a third axis, as a vector of logarithms that an optimiser can move."""

from __future__ import annotations

import math

import numpy as np

from ..covariance.model import Model, Structure
from ..variography.free_values import FreeShape, Scales
from .spacing import Spacing

_LONGEST = 4.0  # times the samples' extent, as in the plane
_SILLS = math.log(1e-7), math.log(1e4)  # of the values' variance


class FreeValues:
    """Those of one structure: the plane's as `FreeShape` has them, then `third`, then the sill."""

    def __init__(self, template: Structure, spacing: Spacing, variance: float) -> None:
        self._spacing, self._variance = spacing, variance
        scales = Scales(spacing.plane, spacing.diagonal, variance)
        self._plane = FreeShape(Model((template.but(third=None),)), scales)
        self._template, self._own = template, [name for name in ("third", "sill") if name in template.free]
        longest = _LONGEST if template.has_sill else 1e6
        limits = {"third": (math.log(min(spacing.step / spacing.length, 0.1) / 2), math.log(longest)), "sill": _SILLS}
        self.bounds = self._plane.bounds + [limits[name] for name in self._own]
        self.has_sill_last = "sill" in self._own

    def start(self, reach: float, share: float) -> np.ndarray:
        """`reach` runs from 0, the samples' spacing, to 1, their extent. `share` is of the values' variance."""
        spacing = self._spacing
        own = {"third": (1 - reach) * math.log(spacing.step / spacing.length), "sill": math.log(share)}
        plane = self._plane.start((spacing.plane / spacing.diagonal) ** (1 - reach))
        return np.clip([*plane, *(own[name] for name in self._own)], *np.reshape(self.bounds, (-1, 2)).T)

    def structure(self, vector: np.ndarray) -> Structure:
        count, units = len(self._plane.slots), {"third": self._spacing.length, "sill": self._variance}
        own = {name: math.exp(value) * units[name] for name, value in zip(self._own, vector[count:])}
        return self._plane.structures(vector[:count])[0].but(**{"third": self._template.third, **own})
