"""Random numbers that depend on the seed, the realisation and their purpose alone."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from ..support.libraries import special

_TAIL = 0.05


class Purpose(enum.IntEnum):
    SILL = enum.auto()
    DRIFT = enum.auto()
    SAMPLES = enum.auto()
    LATTICE = enum.auto()
    NUGGET = enum.auto()


class Noise(NamedTuple):
    """For a batch of realisations."""

    seed: int
    realisations: range
    freedom: float | None = None  # with which the sill was estimated, if it was

    def _generator(self, realisation: int, *key: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, realisation, *key])

    def normal(self, count: int, purpose: Purpose, *place: int) -> np.ndarray:
        """[draw, realisation], with unit variance."""
        draws = np.empty((len(self.realisations), count), np.float32)
        for row, realisation in zip(draws, self.realisations):
            self._generator(realisation, purpose, *place).standard_normal(dtype=np.float32, out=row)
        return draws.T

    def sizes(self) -> np.ndarray:
        """[realisation]: its standard deviation as a multiple of the model's.

        A variance that was estimated with ν degrees of freedom has the posterior ν/χ²(ν) times that estimate. Its
        tails are left out: under a log they would give the realisations an infinite mean.
        """
        if self.freedom is None:
            return np.ones(len(self.realisations))
        shares = [self._generator(each, Purpose.SILL).uniform(_TAIL, 1 - _TAIL) for each in self.realisations]
        return np.sqrt(self.freedom / special.chdtri(self.freedom, np.array(shares)))
