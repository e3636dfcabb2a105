"""Faults as barriers: further coordinates in which straight distances are nearly the paths around the faults.

Path lengths have kinks, and a covariance of them need not be valid. So each place p keeps its x and y and gains the
coordinates X(p), which are double-layer fields: smooth off the faults, with jumps across them. The jumps minimise

    Σ w·(√(|p − q|² + |X(p) − X(q)|²) − path(p, q))²  +  a penalty on rough jumps

over pairs of landmarks, with weights w that favour near pairs. That is stress majorisation: de Leeuw (1977),
Applications of convex analysis to multidimensional scaling. No distance becomes shorter than the straight one, and far
from the faults nothing changes.

Closed regions are solved apart, so each has a lift of its own, from the faults that border it. Many faults are fitted
sheet by sheet, and the sheets' fields add. All of it depends on the lines and the samples' box alone.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..data.grid import Box
from ..geometry.vectors import diagonal, length
from ..support.libraries import linalg
from ..support.monitor import checkpoint
from ..support.ragged import slices, split_by
from ..support.threads import parallel_map
from .double_layer import DoubleLayer, unit_fields
from .faults import MARGIN, Faults
from .jumps import KNOTS_IN_A_DIAGONAL, Jumps
from .network import Network
from .paths import Paths
from .sheets import clipped, sheets
from .simplify import simplified

DIMENSIONS = 12
_MOST_IN_A_SHEET = 260  # unknowns; with their landmarks, a sheet takes a few tenths of a second
_MOST_IN_THE_OPEN = 350  # landmarks
_LONGEST_PATH = 2.0  # diagonals; a longer one would only stretch the ground near the fault
_NEARNESS = 3.5  # the power of the weights. With less, keeping far pairs true distorts the near ones that kriging uses
_BENDING, _STIFFNESS = 1.0, 0.01
_FINEST = 0.1  # of the knots' step: a speck of a fault would otherwise outweigh all others by many digits
_SLIGHT_DETOUR = 1.05
_SIMPLIFY_ABOVE = 300  # vertices
_STEPS, _MOMENTUM = 40, 0.8


class Lift:
    def __init__(self, faults: Faults, samples: np.ndarray) -> None:
        self.faults, self._box, self._size = faults, Box.around(samples), faults.size_beside(samples)
        self.samples = samples

    def at(self, xy: np.ndarray) -> np.ndarray:
        """[place, coordinate], for places off the faults."""
        lifted, regions = np.zeros((len(xy), DIMENSIONS)), self.faults.regions.label(xy)
        for rows in split_by(regions):
            if (layer := self.layers.get(int(regions[rows[0]]))) is not None:
                lifted[rows] = layer.at(xy[rows])
        return lifted

    @cached_property
    def layers(self) -> dict[int, DoubleLayer]:
        """For each region that holds samples and bends a path."""
        faults, jobs = self.faults, []
        for region, border in faults.borders(np.unique(faults.regions.label(self.samples))):
            near = clipped(border, self._box.grown(MARGIN * self._size))
            jobs += [(region, *sheet) for sheet in sheets(near, self._size / KNOTS_IN_A_DIAGONAL, _MOST_IN_A_SHEET)]
        found: dict[int, list[DoubleLayer]] = {}
        for (region, *_), layer in zip(jobs, parallel_map(lambda job: self._fitted(*job), jobs)):
            if layer is not None:
                found.setdefault(region, []).append(layer)
        return {
            region: DoubleLayer(
                np.concatenate([layer.start for layer in layers]),
                np.concatenate([layer.end for layer in layers]),
                np.concatenate([layer.jumps for layer in layers], 1),
            )
            for region, layers in found.items()
        }

    def _fitted(self, region: int, sheet: Network, step: float) -> DoubleLayer | None:
        jumps = Jumps(sheet, step)
        generator = np.random.default_rng(jumps.count + len(sheet.edges))
        landmarks, scales = self._landmarks(region, sheet, jumps, generator)
        if len(landmarks) < 2:
            return None
        straight = length(landmarks[:, None] - landmarks)
        paths = self._paths(sheet, landmarks, straight, step)
        if not (paths > straight * _SLIGHT_DETOUR).any():
            return None
        scales = np.maximum(scales, _FINEST * step)
        nearness = self._size / (paths + np.minimum(scales[:, None], scales))
        weights = nearness**_NEARNESS / (self._size**2 + straight**2)
        np.fill_diagonal(weights, 0)
        z, basis = landmarks @ [1, 1j], jumps.basis
        fields = np.concatenate(
            [unit_fields(jumps.start, jumps.end, z[part]) @ basis for part in slices(len(z), 3e4 / len(jumps.start))]
        )
        penalty = _BENDING * jumps.bending(jumps.span_length) + _STIFFNESS * jumps.stiffness(1 / jumps.span_length)
        return jumps.layer(_least_stress(fields, penalty, weights, straight, paths, generator))

    def _landmarks(
        self, region: int, sheet: Network, jumps: Jumps, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pairs across the faults, some places near them and some in the open. Also each one's length of scale."""
        along = jumps.end - jumps.start
        shares = np.cumsum(np.abs(along) / jumps.span_length)
        edge = np.searchsorted(shares, np.arange(0.5, shares[-1]))
        middle, scale = (jumps.start + jumps.end)[edge] / 2, jumps.span_length[edge]
        normal = 1j * along[edge] / np.abs(along[edge]) * scale
        near = middle + normal * generator.normal(0, 1, len(edge))
        z = np.concatenate([middle + normal / 50, middle - normal / 50, near[::2]])
        xy, scales = np.column_stack([z.real, z.imag]), np.concatenate([scale, scale, scale[::2]])
        around, box = (
            Box.around(sheet.vertices).grown(diagonal(sheet.vertices) / 2),
            self._box.grown(self._size / 20),
        )
        low, high = np.maximum(around[::2], box[::2]), np.minimum(around[1::2], box[1::2])
        inside = self.faults.regions.label(xy) == region
        count = int(min(_MOST_IN_THE_OPEN, 8 * jumps.count) * (high > low).all())
        scattered = low + (high - low) * _evenly_scattered(4 * count)
        scattered = scattered[self.faults.regions.label(scattered) == region][:count]
        xy = self.faults.moved_off(np.concatenate([xy[inside], scattered]))[0]
        return xy, np.concatenate([scales[inside], np.full(len(scattered), scale.max())])

    def _paths(self, sheet: Network, landmarks: np.ndarray, straight: np.ndarray, step: float) -> np.ndarray:
        if len(sheet.vertices) > _SIMPLIFY_ABOVE:
            sheet = simplified(sheet, step / 10, landmarks, np.zeros(len(sheet.vertices), bool))
        longest, (i, j) = _LONGEST_PATH * self._size, np.triu_indices(len(landmarks), 1)
        paths = straight.copy()
        found = Paths(sheet, np.eye(2)).lengths(landmarks, landmarks, i, j, straight[i, j], longest)
        paths[i, j] = paths[j, i] = np.maximum(np.minimum(found, longest), straight[i, j])
        return paths


def _evenly_scattered(count: int) -> np.ndarray:
    """In the unit square: multiples of two irrational steps, of which any first few are evenly spread."""
    return (0.5 + np.arange(count)[:, None] * [0.7548776662466927, 0.5698402909980532]) % 1


def _least_stress(
    fields: np.ndarray,
    penalty: np.ndarray,
    weights: np.ndarray,
    straight: np.ndarray,
    paths: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    """[unknown, coordinate], from each unknown's field at the landmarks."""
    fields = fields - fields.mean(0)
    normal = fields.T @ (weights.sum(1)[:, None] * fields - weights @ fields) + penalty
    normal[np.diag_indices_from(normal)] *= 1 + 1e-6
    solve = linalg.cho_solve(linalg.cho_factor(normal), fields.T)
    pulls, squared = weights * paths, straight**2 + np.eye(len(paths)) * paths.max() ** 2
    start = solve @ (weights.sum(1)[:, None] * generator.normal(0, 1, (len(paths), DIMENSIONS)))
    # As large as the paths. Distances come from differences of squares, so a far larger start leaves only rounding.
    unknowns = previous = start * (paths.mean() / (fields @ start).std())
    for _ in range(_STEPS):
        checkpoint()
        lifted = fields @ (unknowns + _MOMENTUM * (unknowns - previous))
        norms = (lifted**2).sum(1, keepdims=True)
        ratios = (
            np.hstack([lifted, norms, np.ones_like(norms)]) @ np.hstack([-2 * lifted, np.ones_like(norms), norms]).T
        )
        ratios += squared
        np.divide(pulls, np.sqrt(np.abs(ratios, out=ratios), out=ratios), out=ratios)
        previous, unknowns = unknowns, solve @ (ratios.sum(1)[:, None] * lifted - ratios @ lifted)
    return unknowns
