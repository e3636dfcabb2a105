"""What a map stands to lose at a place, and how much of that new samples take away.

Kriging's error there has the variance σ². New samples will move the estimate by an amount whose variance v is known
before their values are, and leave σ² − v. The truth and the future estimate are then jointly normal, with the same mean
and the correlation √(v/σ²). They fall on opposite sides of a threshold that lies h·σ from today's estimate with the
chance

    2·T(h, √((σ² − v)/v))

which is Φ(−|h|) for v = 0, and 0 for v = σ². T is the function of Owen (1956), Tables for computing bivariate normal
probabilities, Annals of Mathematical Statistics 27.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..support.libraries import special


class Doubt(NamedTuple):
    """About some places, before any new sample."""

    variance: np.ndarray
    score: np.ndarray | None = None  # h. Without it, the loss is the variance itself

    def take(self, index: Any) -> Doubt:
        return Doubt(self.variance[index], None if self.score is None else self.score[index])

    def loss(self, explained: Any = 0.0) -> np.ndarray:
        """`explained` is v."""
        left = np.maximum(self.variance - explained, 0)
        if self.score is None:
            return left
        slope = np.sqrt(left) / np.sqrt(np.maximum(explained, 1e-300))
        return 2 * special.owens_t(self.score, slope)


def share_told(chance_above: np.ndarray) -> np.ndarray:
    """Of a sample's variance, if it reads only “the floor or less” unless it lies above that.

    For a standard normal y and a floor z, the variance of E[y | reading] is 1 − Φ(z) + z·φ(z) + φ(z)²/Φ(z).
    """
    chance = np.clip(chance_above, 1e-12, 1 - 1e-12)
    z = -special.ndtri(chance)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return chance + z * density + density**2 / (1 - chance)
