"""How far a rubber sheet misplaces each control point when it is fitted without it."""

from __future__ import annotations

import numpy as np

from ..data.samples import Places
from ..geometry.vectors import length
from ..support.errors import InputError
from ..support.monitor import Monitor, Stage, quiet
from ..support.threads import run_in_order
from ..surfaces.rubber_sheet import RubberSheet, are_in_line
from .scheme import Scheme
from .validate import validate

# Among more points, one hardly moves the affine part. That then stays, and the methods' own shortcuts serve.
_MOST_REFITTED = 100
_BLUNDER = 5  # times the others' median miss, or a cell of the image if that is more
_MOST_TRIAL_FITS = 150  # enough to try each of 12 points. Among more, a blunder has one of the largest misses


def leave_one_out(sheet: RubberSheet, monitor: Monitor) -> np.ndarray:
    """[point, xy] on the ground, in the order given: where it lands, less its true place. NaN where nothing is known.

    The miss is found on the image, and brought to the ground by the affine part.
    """
    if _is_refitted(sheet):
        misses = np.empty(sheet.cells.shape)
        misses[sheet.problem.rows] = _refitted_misses(sheet, monitor)
    else:
        misses = np.zeros(sheet.cells.shape)
        for axis, shift in enumerate(sheet.shifts):
            found = validate(shift.method, shift, Scheme().trial(shift.problem, quiet(monitor)), quiet(monitor))
            misses[:, axis] = found.estimate - found.observed
    return -sheet.affine.step_for(misses)


def blunders(sheet: RubberSheet, misses: np.ndarray, monitor: Monitor) -> np.ndarray:
    """The point without which the others agree best, if it lies far from them; several if that is a tie.

    `misses` are the lengths of the leave-one-out misses, in cells. A blunder spoils those of its neighbours too, so
    each suspect is judged against the misses that the others have without it.
    """
    suspects = np.argsort(-np.nan_to_num(misses))[: np.count_nonzero(misses > _BLUNDER)]
    suspects, left = suspects[: max(_MOST_TRIAL_FITS // len(misses), 1)], {}
    for done, suspect in enumerate(suspects):
        others = np.delete(misses, suspect)
        if _is_refitted(sheet):
            rest = _without(sheet, sheet.problem.rows != suspect, quiet(monitor))
            stage = Stage(monitor, done / len(suspects), (done + 1) / len(suspects))
            others = np.empty(0) if rest is None else length(_refitted_misses(rest, stage))
        others = others[np.isfinite(others)]
        if len(others) and misses[suspect] > _BLUNDER * np.median(others):
            left[suspect] = np.sqrt(np.mean(others**2))
    return np.array(sorted(point for point, rms in left.items() if rms <= min(left.values()) + 1), np.intp)


def _is_refitted(sheet: RubberSheet) -> bool:
    return len(sheet.cells) <= _MOST_REFITTED and not any(shift.method.depends_on_grid for shift in sheet.shifts)


def _refitted_misses(sheet: RubberSheet, monitor: Monitor) -> np.ndarray:
    """In cells, and in the problem's order."""
    misses = np.empty(sheet.cells.shape)
    jobs = ((sheet, index, quiet(monitor)) for index in range(len(misses)))
    for index, miss in enumerate(run_in_order(_miss_without, jobs)):
        misses[index] = miss
        monitor.progress((index + 1) / len(misses))
    return misses


def _without(sheet: RubberSheet, keep: np.ndarray, monitor: Monitor) -> RubberSheet | None:
    if are_in_line(sheet.problem.samples.xy[keep]):
        return None
    try:
        return RubberSheet.fit(sheet.methods, sheet.problem.keeping(keep), sheet.cells[keep], monitor)
    except InputError:  # what is left is too little for the method
        return None


def _miss_without(sheet: RubberSheet, index: int, monitor: Monitor) -> np.ndarray:
    problem, rest = sheet.problem, _without(sheet, np.arange(len(sheet.cells)) != index, monitor)
    if rest is None:
        return np.full(2, np.nan)
    return rest.at(Places(problem.to_plane(problem.samples.xy[[index]])))[0] - sheet.cells[index]
