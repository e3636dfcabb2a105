"""Makes distances around faults safe for kriging.

Path lengths need not be distances in any Euclidean space, and then a valid model can give negative
variances and spikes. So each neighbourhood's samples are embedded in as many dimensions as they need,
by dropping the negative part of their Gram matrix, and the place is then located among them. That is
continuous, so no step appears along a fault's shadow; each sample keeps its distance to the place, so
kriging stays exact; and nothing changes where no path bends.

Embedding the place together with the samples is simpler, but they then shift whenever one passes into
the shadow of a tip, and a hillshade shows rays there.
"""

from __future__ import annotations

import numpy as np

_TINY = 1e-300
# Larger values of these two smooth the shadows more, but blur the throw of short faults.
_THIN_AXIS = 0.03
_MISFIT = 2.0


def embedded(to_place: np.ndarray, between: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Squared distances [g, k, k] from squared path lengths [g, k] and [g, k, k].

    The greater a sample's weight, the more truly it is embedded. With 0, it is left out.
    """
    weights = weights / weights.sum(1, keepdims=True)
    root = np.sqrt(weights)
    to_centre = _times(between, weights)
    to_centre -= _mean(to_centre, weights) / 2
    gram = to_centre[:, :, None] + to_centre[:, None, :]
    gram -= between
    gram *= root[:, :, None] / 2
    gram *= root[:, None, :]
    values, axes = np.linalg.eigh(gram)
    bend = np.sqrt(np.linalg.norm(values[:, :-2], axis=1, keepdims=True) / (values[:, -1:] + _TINY))  # 0 in a plane

    # The place starts at an inverse distance mean of the samples, and its path lengths pull it from there.
    nearness = weights / (to_place / (to_place.max(1, keepdims=True) + _TINY) + 1e-30) ** 2
    nearness /= nearness.sum(1, keepdims=True)
    pull = (_times(between, nearness) - to_place) / 2
    pull = _times(axes.transpose(0, 2, 1), root * (pull - _mean(pull, weights)))
    points = axes * np.sqrt(np.maximum(values, 0))[:, None]
    points /= np.where(root > 0, root, np.inf)[..., None]
    points -= nearness[:, None] @ points + _damped_shift(pull, values, bend, _mean(to_place, weights))[:, None]

    # What is left of the path lengths lifts the place out of the samples' space, along the axis that has no spread.
    left = _mean(to_place - _squared_lengths(points), nearness)
    points[..., 0] = np.sqrt((left + np.hypot(left, bend * _mean(to_place, nearness) / 2)) / 2)  # a clip would crease
    points *= np.sqrt(to_place / np.maximum(_squared_lengths(points), _TINY))[..., None]
    squared = points @ (-2 * points.transpose(0, 2, 1))
    squared += to_place[:, :, None]
    squared += to_place[:, None, :]
    return np.maximum(squared, 0, out=squared)


def _damped_shift(pull: np.ndarray, values: np.ndarray, bend: np.ndarray, typical_squared: np.ndarray) -> np.ndarray:
    """Least squares along each axis, held back on thin axes and by the misfit, but not where all lie in a plane."""
    spread = np.maximum(values, 0)
    trust = spread**2 / (spread**2 + (_THIN_AXIS * bend * spread[:, -1:]) ** 2 + _TINY)
    misfit = ((pull * (1 - trust)) ** 2).sum(1, keepdims=True) / (typical_squared + _TINY)
    return pull * trust * np.sqrt(spread) / (spread + _MISFIT * misfit + _TINY)


def _squared_lengths(points: np.ndarray) -> np.ndarray:
    return np.einsum("gkd,gkd->gk", points, points)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (values * weights).sum(1, keepdims=True)
