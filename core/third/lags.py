"""Experimental variograms in the plane and along the axis.

The first takes the pairs within half a step along the axis. The second takes those within a quarter of the gap between
holes in the plane, which lets a hole slant. Each lag also keeps its mean separation the other way, for the fit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..covariance.model import Model
from ..variography.experimental import Curve
from .covariance import gamma
from .spacing import Spacing, apart
from .system import Data

_LAGS = 15
_MOST_PAIRS, _LEAST_HEADS = 30_000_000, 100
_CURVE_POINTS = 200


class Lags(NamedTuple):
    curve: Curve
    aside: np.ndarray  # each lag's mean separation the other way


class Section(NamedTuple):
    """The variogram in the plane, or along the axis."""

    lags: Curve
    distance: np.ndarray  # at which `model` is given
    model: np.ndarray


class Variograms(NamedTuple):
    plane: Section
    axis: Section
    variance: float  # of the values as analysed, less any trend


def lags_of(data: Data, regions: np.ndarray, spacing: Spacing) -> tuple[Lags, Lags]:
    count = len(data.values)
    heads = np.random.default_rng(0).permutation(count)[: max(_MOST_PAIRS // count, _LEAST_HEADS)]
    # Whole steps keep regular dates off the lags' borders, and a long record shows its near part.
    widths = spacing.diagonal / 3 / _LAGS, spacing.step * np.clip(spacing.length / 3 / _LAGS // spacing.step, 1, 4)
    sums, is_done = np.zeros((2, 4, _LAGS + 1)), np.zeros(count, bool)
    for head in heads:
        is_done[head] = True
        distance, along = apart(data.points, data.points[head])
        is_open = ~is_done & (regions == regions[head])
        ways = (distance, along, spacing.step / 2, 0.0), (along, distance, spacing.plane / 4, spacing.step / 2)
        for total, width, (main, aside, tolerance, slack) in zip(sums, widths, ways):
            rows = np.flatnonzero(is_open & (aside <= tolerance) & (main > 0) & (main < _LAGS * width + slack))
            lag = np.clip((main[rows] - slack) // width, 0, _LAGS).astype(np.intp)
            halves = (data.values[rows] - data.values[head]) ** 2 / 2
            total += [np.bincount(lag, each, _LAGS + 1) for each in (None, main[rows], aside[rows], halves)]

    def means(total: np.ndarray) -> Lags:
        pairs, main, aside, halves = total[:, total[0] > 0]
        return Lags(Curve(None, main / pairs, pairs.astype(np.int64), halves / pairs), aside / pairs)

    return means(sums[0]), means(sums[1])


def variograms_of(data: Data, regions: np.ndarray, spacing: Spacing, model: Model) -> Variograms:
    plane, axis = (lags.curve for lags in lags_of(data, regions, spacing))
    across, along = (
        np.linspace(0, 1.05 * (curve.distance.max(initial=0) or extent), _CURVE_POINTS)
        for curve, extent in ((plane, spacing.diagonal), (axis, spacing.length))
    )
    sections = Section(plane, across, gamma(model, across, 0)), Section(axis, along, gamma(model, 0, along))
    return Variograms(*sections, float(data.values.var()))
