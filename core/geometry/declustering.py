"""Cell declustering: a sample weighs 1/(samples in its square × occupied squares), averaged over five origins.

The square's side is not searched for but set by the spacing.
Source: Deutsch (1989), DECLUS, Computers & Geosciences 15.
"""

from __future__ import annotations

import numpy as np

from ..support.monitor import checkpoint
from .spacing import Layout
from .vectors import bounds


def squares(xy: np.ndarray, side: float, shift: float) -> np.ndarray:
    """The number of each point's square, among those that are occupied."""
    cells = np.floor((xy - bounds(xy)[0]) / side + shift)
    return np.unique(cells[:, 0] * (cells[:, 1].max() + 1) + cells[:, 1], return_inverse=True)[1]


def declustering_cell(layout: Layout) -> float:
    """So large that the sparse parts have about one sample in each."""
    return max(2 * layout.gap_radius, layout.reach())


def declustering_weights(layout: Layout) -> np.ndarray:
    """With a mean of 1."""
    side, weights = declustering_cell(layout), np.zeros(len(layout.xy))
    for shift in np.arange(0.1, 1, 0.2):
        checkpoint()
        square = squares(layout.xy, side, shift)
        counts = np.bincount(square)
        weights += 1 / (counts[square] * len(counts))
    return weights / weights.mean()
