"""How well classes were predicted.

    Brier score = the mean over the samples of Σₖ (pₖ − Iₖ)²,    from 0 (sure and right) to 2 (sure and wrong)

Source: Brier (1950), Verification of forecasts expressed in terms of probability, Monthly Weather Review 78.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np


class Confusion(NamedTuple):
    """A score that no sample supports is NaN."""

    counts: np.ndarray  # [observed, predicted]
    brier: float
    unestimated: int  # samples that got no class, and are in no score

    @classmethod
    def of(cls, codes: np.ndarray, observed: np.ndarray, predicted: np.ndarray, squares: np.ndarray) -> Confusion:
        known, counts = np.isfinite(predicted), np.zeros((len(codes),) * 2, int)
        np.add.at(counts, (np.searchsorted(codes, observed[known]), np.searchsorted(codes, predicted[known])), 1)
        return cls(counts, float(squares[known].mean()) if known.any() else math.nan, int(np.count_nonzero(~known)))

    @property
    def accuracy(self) -> float:
        return float(_share(self.counts.trace(), self.counts.sum()))

    @property
    def producers(self) -> np.ndarray:
        """Of the samples of each class, the share that were mapped as it."""
        return _share(self.counts.diagonal(), self.counts.sum(1))

    @property
    def users(self) -> np.ndarray:
        """Of the samples mapped as each class, the share that are of it."""
        return _share(self.counts.diagonal(), self.counts.sum(0))

    @property
    def guessing_accuracy(self) -> float:
        """Of always guessing the commonest class."""
        return float(_share(self.counts.sum(1).max(), self.counts.sum()))

    @property
    def guessing_brier(self) -> float:
        """Of giving each class its share of the samples, everywhere."""
        return 1 - float(np.sum(_share(self.counts.sum(1), self.counts.sum()) ** 2))


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.asarray(part / np.where(whole > 0, whole, np.nan))
