"""Areas on an ellipsoid of revolution. Angles are in radians, and lengths in the units of its axes.

An element of area is M·N·cos φ dφ dλ, where M = a(1 − e²)/W³ and N = a/W are the principal radii of curvature and
W² = 1 − e² sin² φ. Quadrature integrates it without the cancellation that the closed form suffers in small cells.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)  # enough to reach rounding error from pole to pole


class Ellipsoid(NamedTuple):
    major: float
    minor: float

    def _w_squared(self, lat: np.ndarray) -> np.ndarray:
        return 1 - (1 - (self.minor / self.major) ** 2) * np.sin(lat) ** 2

    def density(self, lat: np.ndarray) -> np.ndarray:
        """Area for each square radian. There is none beyond the poles."""
        return self.minor**2 * np.maximum(np.cos(lat), 0) / self._w_squared(lat) ** 2

    def swept(
        self, lon: np.ndarray | float, lat: np.ndarray, to_lon: np.ndarray | float, to_lat: np.ndarray
    ) -> np.ndarray:
        """The area between meridian 0 and a line that is straight in lon/lat: ∫ λ · density dφ."""
        lat, to_lat = np.clip(lat, -np.pi / 2, np.pi / 2), np.clip(to_lat, -np.pi / 2, np.pi / 2)
        mean = sum(
            weight * (lon + along * (to_lon - lon)) * self.density(lat + along * (to_lat - lat))
            for along, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2)
        )
        return mean * (to_lat - lat)

    def in_space(self, lonlat: np.ndarray) -> np.ndarray:
        """[point, xyz], from the centre."""
        lon, lat = lonlat.T
        height = (self.minor / self.major) ** 2 * np.sin(lat)
        normal_radius = self.major / np.sqrt(self._w_squared(lat))
        return (normal_radius * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), height])).T
