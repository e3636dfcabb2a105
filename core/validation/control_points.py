"""How far a rubber sheet misplaces each control point when it is fitted without it."""

from __future__ import annotations

import numpy as np

from ..data.samples import Places
from ..support.errors import InputError
from ..support.monitor import Monitor, quiet
from ..support.threads import run_in_order
from ..surfaces.rubber_sheet import RubberSheet, are_in_line
from .scheme import Scheme
from .validate import validate

# Among more points, one hardly moves the affine part. That then stays, and the methods' own shortcuts serve.
_MOST_REFITTED = 100


def leave_one_out(sheet: RubberSheet, monitor: Monitor) -> np.ndarray:
    """[point, xy] on the ground, in the order given: where it lands, less its true place. NaN where nothing is known.

    The miss is found on the image, and brought to the ground by the affine part.
    """
    problem = sheet.problem
    if len(sheet.cells) <= _MOST_REFITTED and not any(shift.method.depends_on_grid for shift in sheet.shifts):
        misses = np.empty(sheet.cells.shape)
        jobs = ((sheet, index, quiet(monitor)) for index in range(len(misses)))
        for index, miss in enumerate(run_in_order(_miss_without, jobs)):
            misses[problem.rows[index]] = miss
            monitor.progress((index + 1) / len(misses))
    else:
        misses = np.zeros(sheet.cells.shape)
        for axis, shift in enumerate(sheet.shifts):
            found = validate(shift.method, shift, Scheme().trial(shift.problem, quiet(monitor)), quiet(monitor))
            misses[:, axis] = found.estimate - found.observed
    return -sheet.affine.step_for(misses)


def _miss_without(sheet: RubberSheet, index: int, monitor: Monitor) -> np.ndarray:
    problem, keep = sheet.problem, np.arange(len(sheet.cells)) != index
    if are_in_line(problem.samples.xy[keep]):
        return np.full(2, np.nan)
    try:
        rest = RubberSheet.fit(sheet.methods, problem.keeping(keep), sheet.cells[keep], monitor)
    except InputError:  # what is left is too little for the method
        return np.full(2, np.nan)
    return rest.at(Places(problem.to_plane(problem.samples.xy[[index]])))[0] - sheet.cells[index]
