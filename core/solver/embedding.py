"""Makes distances around faults safe for kriging.

Path lengths need not be distances in any Euclidean space, and then a valid model can give negative
variances and spikes. So each neighbourhood is embedded about its place, in as many dimensions as it
needs, by dropping the negative part of its Gram matrix. That is continuous, so no step appears along a
fault's shadow; it keeps each sample's distance to the place, so kriging stays exact; and it changes
nothing where no path bends.
"""

from __future__ import annotations

import numpy as np


def embedded(to_place: np.ndarray, between: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Squared distances [g, k, k] from squared path lengths [g, k] and [g, k, k].

    A sample of weight 0 has no say in where the others go.
    """
    gram = to_place[:, :, None] + to_place[:, None, :]
    gram -= between
    gram *= weights[:, :, None]
    gram *= weights[:, None, :]
    values, points = np.linalg.eigh(gram)
    points *= np.sqrt(np.maximum(values, 0))[:, None]
    points *= np.sqrt(to_place / np.maximum(np.einsum("gkd,gkd->gk", points, points), 1e-300))[..., None]
    squared = points @ (-2 * points.transpose(0, 2, 1))
    squared += to_place[:, :, None]
    squared += to_place[:, None, :]
    return np.maximum(squared, 0, out=squared)
