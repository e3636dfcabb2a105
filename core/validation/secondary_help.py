"""What co-kriging gains over kriging alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.samples import Places
from ..support.errors import InputError
from ..support.monitor import Monitor
from ..surfaces.gridding import predict_places
from ..surfaces.surface import Method, Surface
from .scheme import Scheme
from .validate import validate

_POINTS_TRIED = 500
_ONE_PLACE_IN = 5


class Help(NamedTuple):
    """Each is a pair: of kriging alone, and of co-kriging."""

    rmse: list[float | None]
    std_dev: list[float | None]  # the mean, inside the samples' hull


def help_of_secondaries(surface: Surface, alone: Method, monitor: Monitor) -> Help:
    problem = surface.problem
    try:
        trial = Scheme(test_count=_POINTS_TRIED).trial(problem, monitor)
        both = alone.solve(problem, monitor), surface
        scores = [validate(each.method, each, trial, monitor).scores()["RMSE"] for each in both]
    except InputError:  # too few samples to leave one out
        return Help([None, None], [None, None])
    places = Places(problem.to_plane(problem.layout.interior[::_ONE_PLACE_IN]))
    spreads = np.array([predict_places(each, places, monitor).std_dev for each in both], float)
    known = np.isfinite(spreads).all(0)
    return Help(scores, [float(each[known].mean()) if known.any() else None for each in spreads])
