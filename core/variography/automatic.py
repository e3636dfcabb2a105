"""The automatic model: candidates fitted by likelihood, then averaged as far as the data leave a doubt.

    score = −2 ln L + 4·(number of values) + max(ν − ½, 0),    weight ∝ exp(−score/6),    ν a Matérn's smoothness

Picking the single best candidate is a gamble on small data. So the anisotropy is the candidates' weighted mean of
ln(ratio)·(cos 2θ, sin 2θ), θ being the angle, which shrinks a doubtful one towards none; and where neither a rough nor
a smooth structure clearly wins, the model has a share of each. The weights are the cube roots of the exp(−score/2) of
Buckland, Burnham and Augustin (1997), Model selection: an integral part of inference, Biometrics 53.

Under heavy tails, two or three high samples that happen to line up would decide the anisotropy. A transform that keeps
the values' order leaves a true anisotropy as it is, so there it is taken from the normal scores.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..covariance.model import Model, Structure
from ..data.drift import Drift
from ..data.normal_scores import shares_below
from ..data.transforms import excess_kurtosis
from ..geometry.anisotropy import Anisotropy
from ..lines.problem import Problem
from ..support.libraries import special
from ..support.threads import parallel_map
from .free_values import FREE_THROW, Scales, candidate
from .likelihood import INVALID, Fitted, Likelihood

Family = tuple[str, float]  # a shape and its smoothness
_ROUGH = [("spherical", 0.0), ("exponential", 0.0)]
_SMOOTH = [("matern", 1.5), ("matern", 2.5)]
FAMILIES = _ROUGH + _SMOOTH
_COST_OF_A_VALUE = 4.0  # in deviance
# Real data are not Gaussian, so their likelihood is too sure of itself. Weights use its cube root.
_TEMPER = 3.0
_LEAST_RATIO = 1.15
_LEAST_SHARE = 0.12
_HEAVY_TAILS = 2.0  # the excess kurtosis at which squares vary twice as much as the likelihood assumes
_HOPELESS = 150.0  # so far behind the best that anisotropy will hardly save it


def _weights(scores: Sequence[float]) -> np.ndarray:
    weights = np.exp((min(scores) - np.array(scores)) / (2 * _TEMPER))
    return weights / weights.sum()


def _score(fit: Fitted) -> float:
    """Smoother structures overshoot more when they are wrong, so they start a little behind. So do strong
    anisotropies, which are rare in the ground and common in fits to noise."""
    longest = fit.model.longest
    values = 1 + 2 * bool(fit.model.continuous) + 2 * (longest.ratio != 1)
    return fit.deviance + _COST_OF_A_VALUE * values + max(longest.parameter - 0.5, 0) + math.log(longest.ratio) ** 2


def choose(likelihood: Likelihood, anisotropy: Anisotropy | None = None) -> list[tuple[Model, float]]:
    """The chosen model first, then the rejected candidates, each with its score. Empty if none is valid.

    An `anisotropy` is kept as it is given.
    """
    kept, throws = anisotropy or Anisotropy(), [FREE_THROW] * likelihood.has_throws
    templates = [candidate(*family).stretched(kept.ratio, kept.angle) for family in FAMILIES]
    templates = [template.with_throws(*throws) for template in (*templates, Model((Structure("nugget"),)))]
    *fits, nugget = parallel_map(likelihood.fit, templates)
    isotropic, bar = dict(zip(FAMILIES, fits)), min(min(fit.deviance for fit in fits) + _HOPELESS, INVALID)
    hopeful = [family for family in FAMILIES if isotropic[family].deviance < bar]

    def stretched(family: Family) -> Fitted:
        return likelihood.fit(
            candidate(*family, anisotropic=True).with_throws(*throws), np.insert(isotropic[family].vector, 1, [0, 0])
        )

    anisotropic = dict(zip(hopeful, parallel_map(stretched, hopeful))) if anisotropy is None else {}
    ranked = sorted((fit for fit in (*fits, *anisotropic.values(), nugget) if fit.deviance < INVALID), key=_score)
    if ranked and ranked[0] is not nugget:
        chosen = _averaged(likelihood, {family: isotropic[family] for family in hopeful}, anisotropic)
        rejected = [(fit.model, _score(fit)) for fit in ranked if fit.model != chosen]
        return [(chosen or ranked[0].model, _score(ranked[0])), *rejected[chosen is None :]]
    return [(fit.model, _score(fit)) for fit in ranked]


def anisotropy_of_scores(problem: Problem, drift: Drift, scales: Scales) -> Anisotropy | None:
    """For values with heavy tails about their drift. None for others, which can be trusted with their own."""
    samples = problem.samples
    residuals = drift.residuals(samples.xy, samples.covariates, samples.values) if drift.size > 1 else samples.values
    if problem.scale.threshold is not None or excess_kurtosis(residuals) < _HEAVY_TAILS:
        return None
    scores = special.ndtri(np.interp(residuals, *shares_below(residuals, np.ones(len(samples)))))
    scored = problem.but(samples=samples.but(values=scores, errors=None, censoring=None))
    ranked = choose(Likelihood(scored, drift, float(scores.mean()), scales._replace(variance=float(scores.var()))))
    return Anisotropy(ranked[0][0].longest.ratio, ranked[0][0].longest.angle % 180) if ranked else None


def _averaged(
    likelihood: Likelihood, isotropic: dict[Family, Fitted], anisotropic: dict[Family, Fitted]
) -> Model | None:
    weights = _weights([_score(fit) for fit in (*anisotropic.values(), *isotropic.values())])
    stretch = sum(weight * fit.vector[1:3] for weight, fit in zip(weights, anisotropic.values())) + np.zeros(2)
    ratio, angle = math.exp(math.hypot(*stretch)), math.degrees(math.atan2(stretch[1], stretch[0])) / 2

    def at_mean_anisotropy(family: Family) -> Fitted:
        (nugget_effect, structure), throws = candidate(*family).structures, [FREE_THROW] * likelihood.has_throws
        start = np.delete(anisotropic[family].vector, [1, 2])
        start[0] += math.log(ratio) / 2  # a fixed anisotropy's range is the long axis, not the mean of both
        return likelihood.fit(Model((nugget_effect, structure.but(ratio=ratio, angle=angle), *throws)), start)

    fits = isotropic if ratio < _LEAST_RATIO else dict(zip(isotropic, parallel_map(at_mean_anisotropy, isotropic)))
    fits = {family: fit for family, fit in fits.items() if fit.deviance < INVALID}
    if not fits:
        return None
    shares = dict(zip(fits, _weights([_score(fit) for fit in fits.values()])))
    parts = []
    for kind in (_ROUGH, _SMOOTH):
        share = float(sum(shares.get(family, 0) for family in kind))
        if share >= _LEAST_SHARE:
            parts.append((share, fits[max(kind, key=lambda family: shares.get(family, 0))].model))
    if len(parts) == 1:
        return parts[0][1]
    nugget = Structure("nugget", sum(share * model.nugget_effect for share, model in parts))
    structures = (model.longest.but(sill=share * model.partial_sill) for share, model in parts)
    return Model((nugget, *structures, *max(parts, key=lambda part: part[0])[1].throws))
