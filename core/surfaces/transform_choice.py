"""TRANSFORM=auto: none, or the log with the shift under which the samples are best predicted from their neighbours.

A spread of the samples is kriged, each from its nearest others, under a small table of variograms. The weights do not
depend on the values, so one set of solves serves every transform. A transform takes the variogram that suits it best,
and is scored by the log of the density, in the data's units, that it gave to each sample. A bound scores the log of
its chance. Samples count by the area that they stand for, since the choice is for the map.
Source: Gneiting and Raftery (2007), Strictly proper scoring rules, prediction, and estimation, JASA 102.

The best of many scores is partly luck, so the plainest transform is taken that is not clearly worse: none; then the
log with no shift, which alone keeps a positive quantity positive; then the shifted logs from the mildest on. Clearly
worse is by more than a standard error of the difference, and the 1 that Akaike charges for a fitted value.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.transforms import Transform, skewness
from ..lines.problem import Problem
from ..support.libraries import special
from ..support.monitor import Monitor, checkpoint
from ..support.translation import tr

_FEWEST, _MOST_TRIED, _NEIGHBOURS = 10, 400, 14
_AREA_NEIGHBOURS = 6
_RANGES = 1.0, 4.0, 16.0  # as multiples of the usual distance to those neighbours
_NUGGETS = 0.01, 0.25, 1.0, 8.0  # as multiples of γ at that distance
# How far −SHIFT lies below the lowest value, as multiples of how far the median lies above that.
_DISTANCES = 4.0, 2.0, 1.0, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 64
_SKEWED = 1.0


class _Trials(NamedTuple):
    rows: np.ndarray  # the samples that take part; `tried` and `near` index these
    tried: np.ndarray
    near: np.ndarray  # [tried, neighbour]
    weights: np.ndarray  # [variogram, tried, neighbour]
    deviations: np.ndarray  # [variogram, tried], up to a factor
    areas: np.ndarray  # that each sample tried stands for, with a mean of 1


def choose_transform(problem: Problem, monitor: Monitor) -> Transform:
    chosen = best_transform(problem)
    monitor.info(tr("Chose {transform} by validation.").format(transform=chosen.words))
    return chosen


def warn_if_skew_matters(problem: Problem, monitor: Monitor) -> None:
    skew = skewness(problem.samples.values)
    if skew > _SKEWED and (better := best_transform(problem)).is_active:
        message = tr(
            "The values are skewed (skewness {skew:.1f}). Without a transform, errors are understated where values are "
            "high and overstated where they are low. TRANSFORM=auto would choose {transform}."
        )
        monitor.warn(message.format(skew=skew, transform=better.words))


def best_transform(problem: Problem) -> Transform:
    samples, values = problem.samples, problem.all_values
    censoring = np.zeros(len(samples)) if samples.censoring is None else samples.censoring
    measured = samples.values[censoring == 0]
    if len(measured) < _FEWEST or np.ptp(measured) <= 1e-12 * np.abs(measured).max():
        return Transform()
    trials, lowest = _trials(problem, censoring), float(values.min())
    if len(trials.tried) < _FEWEST - 1:
        return Transform()
    candidates = [
        Transform(),
        *(Transform("log", shift=shift) for shift in _shifts(values, bool((censoring < 0).any()))),
    ]
    own = samples.values[trials.rows], censoring[trials.rows]
    scores = np.array([_log_scores(trials, *own, candidate, lowest) for candidate in candidates])
    losses = scores[np.argmax(scores.sum(1))] - scores
    is_level = losses.sum(1) <= 1 + losses.std(1) * np.sqrt(losses.shape[1])
    return candidates[int(np.argmax(is_level))]


def _shifts(values: np.ndarray, has_non_detects: bool) -> list[float]:
    """The plainest first. Only a mild log may put its pole above 0, where it rules out values that could occur."""
    low = float(values.min())
    unit, shifts = float(np.median(values[values > low])) - low, [0.0] if low > 0 else []
    for distance in _DISTANCES:
        digits = 1 - int(np.floor(np.log10(distance * unit)))  # two of the distance, however far the values are from 0
        shift = round(distance * unit - low, digits)
        if shift + low > 0 and (shift > 0 or (distance >= 1 and not has_non_detects)):
            shifts.append(shift)
    return shifts


def _trials(problem: Problem, censoring: np.ndarray) -> _Trials:
    """Ordinary kriging with an exponential variogram. Covariates add a drift that is all but free."""
    samples = problem.samples
    count, xy = min(_NEIGHBOURS, len(samples) - 1), samples.xy
    # The lowest value is not tried: a pole just below it would give it any density, all the more if many are 0.
    tried = np.flatnonzero((samples.values > samples.values.min()) | (censoring != 0))
    tried = tried[np.linspace(0, len(tried) - 1, min(len(tried), _MOST_TRIED)).round().astype(np.intp)]
    distances, members = problem.tree.query(xy[tried], count + 1)  # the sample itself comes first
    points = xy[members] @ [1, 1j]
    apart = np.abs(points[:, :, None] - points[:, None]) / (np.median(distances[:, 1:]) or 1.0)
    fixed, diagonal = np.zeros(apart.shape), np.arange(1, count + 1)
    if samples.covariates is not None:
        steps = samples.covariates[members] - samples.covariates[tried, None]
        steps /= np.sqrt(np.mean(steps**2, (0, 1))) + 1e-300
        fixed += 100 * steps @ steps.transpose(0, 2, 1)
    if (faults := problem.faults if problem.throws is None else problem.throws.faults) is not None:
        hidden = faults.separate(np.repeat(xy[tried], count, 0), xy[members[:, 1:].ravel()])
        fixed[:, diagonal, diagonal] += 1e3 * hidden.reshape(-1, count)
    weights, variances = [], []
    for reach in _RANGES:
        continuous = fixed + np.exp(-apart / reach) / -np.expm1(-1 / reach)
        for nugget in _NUGGETS:
            checkpoint()
            # The first column of the precision, less the part that the unknown mean takes, holds weights and variance.
            sides = np.broadcast_to(np.column_stack([np.eye(count + 1)[0], np.ones(count + 1)]), (*members.shape, 2))
            first, ones = np.moveaxis(np.linalg.solve(continuous + nugget * np.eye(count + 1), sides), -1, 0)
            column = first - ones * ones[:, :1] / ones.sum(1, keepdims=True)
            weights.append(-column[:, 1:] / column[:, :1])
            variances.append(1 / column[:, 0])
    rows, index = np.unique(members, return_inverse=True)
    index = index.reshape(members.shape)
    areas = np.mean(distances[:, 1 : 1 + _AREA_NEIGHBOURS] ** 2, 1)
    areas = np.minimum(areas, np.quantile(areas, 0.75))  # a few remote samples must not decide
    return _Trials(rows, index[:, 0], index[:, 1:], np.array(weights), np.sqrt(variances), areas / areas.mean())


def _log_scores(
    trials: _Trials, values: np.ndarray, censoring: np.ndarray, transform: Transform, lowest: float
) -> np.ndarray:
    """For each sample tried, under the variogram and the sill that give the highest sum."""
    checkpoint()

    def forward(z: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(z + transform.shift, 0)) if transform.is_active else z

    own, side = values[trials.tried], censoring[trials.tried]
    is_above_zero = (censoring < 0) & (values > 0) & (lowest >= 0)  # a non-detect of a quantity that is never negative
    stand_ins = forward(np.where(is_above_zero, values / 2, values))
    stand_ins = np.where(np.isfinite(stand_ins), stand_ins, forward(values))
    estimates = np.einsum("vtn,tn->vt", trials.weights, stand_ins[trials.near])
    misses = (stand_ins[trials.tried] - estimates) / trials.deviations
    sills = np.mean(trials.areas * misses**2, 1) + 1e-300
    best = np.argmin(np.log(sills) + 2 * np.mean(trials.areas * np.log(trials.deviations), 1))
    # [sill, tried]. Stand-ins vary less than the values that they hide, so larger sills are tried too.
    sigma = np.sqrt(sills[best]) * np.geomspace(1, 3, 12)[:, None] * trials.deviations[best]
    u = (forward(own) - estimates[best]) / sigma
    scores = -(u**2) / 2 - np.log(sigma * np.sqrt(2 * np.pi)) - (forward(own) if transform.is_active else 0)
    zero = forward(np.where(is_above_zero[trials.tried], 0.0, -np.inf))
    upper, lower = special.log_ndtr(u), special.log_ndtr((zero - estimates[best]) / sigma)
    between = upper + np.log(np.maximum(-np.expm1(lower - upper), 1e-300))
    scores = trials.areas * np.where(side < 0, between, np.where(side > 0, special.log_ndtr(-u), scores))
    return scores[np.argmax(scores.sum(1))]
