"""The value of the nearest sample."""

from __future__ import annotations

from dataclasses import dataclass

from ..anisotropy import Anisotropy
from ..estimator import Estimator
from ..monitor import Monitor
from ..problem import Problem
from ..search.finder import Finder
from ..search.settings import Ellipse
from ..settings import group
from ..surface import Method, ValueMethod
from .moving_average import Mean


@dataclass(frozen=True)
class Nearest(ValueMethod):
    id = "nearest"

    anisotropy: Anisotropy = group(Anisotropy)
    ellipse: Ellipse = group(Ellipse)

    def _fit(self, problem: Problem, monitor: Monitor) -> tuple[Method, Estimator]:
        self.ellipse.warn_if_unlike(self.anisotropy.frame, monitor)
        return self, Mean(Finder(problem, self.ellipse.nearest(1), self.anisotropy.frame))
