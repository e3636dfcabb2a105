"""One variogram for all classes, fitted to their indicators together.

    γ(h) = Σₖ γₖ(h) = the chance that two places h apart differ in class

The indicators count as repeats of one field, so the restricted likelihood has the sum of their squares in place of one
variable's. Common classes then weigh most, and a class of one sample hardly at all.

The automatic model is a nugget and an exponential. The chance of crossing a boundary grows in proportion to a short h,
so the smooth shapes that suit measurements cannot be an indicator's, though clustered samples may favour them.
"""

from __future__ import annotations

import numpy as np

from ..covariance.model import Model
from ..covariance.model_text import parse_model
from ..data.drift import Drift
from ..lines.problem import Problem
from ..support.monitor import Monitor
from ..support.translation import tr
from .fitting import FEW_SAMPLES, fit_model
from .free_values import Scales, candidate
from .likelihood import INVALID, Likelihood

_MOST_INDICATORS = 12  # each widens every matrix of every step of the fit
_COST_OF_ANISOTROPY = 4.0  # in deviance: Akaike's 2 for each of the ratio and the angle


class _PooledLikelihood(Likelihood):
    def _deviations(self, values: np.ndarray, level: float) -> np.ndarray:
        """Many classes are dealt into a few unions, the commonest first. Those have boundaries of the same kind."""
        _, classes, counts = np.unique(values, return_inverse=True, return_counts=True)
        ranks = np.argsort(np.argsort(-counts, kind="stable"))
        return np.eye(min(len(counts), _MOST_INDICATORS))[ranks[classes] % _MOST_INDICATORS]


def fit_class_model(problem: Problem, text: str | None, monitor: Monitor) -> Model:
    """The samples' values are classes, of which there are at least two."""
    template, samples = parse_model(text) if text else None, problem.samples
    if template is not None and template.is_complete:
        return template
    codes, counts = np.unique(samples.values, return_counts=True)
    variance = 1 - float(np.sum((counts / len(samples)) ** 2))
    model = _by_likelihood(problem, template, variance) if len(samples) >= FEW_SAMPLES else None
    if model is None:  # kriging's fit has the fallbacks for such samples, and warns of them
        commonest = samples.but(values=(samples.values == codes[counts.argmax()]) * 1.0)
        return fit_model(problem.but(samples=commonest), text, "likelihood", Drift(), monitor).model
    monitor.info(tr("Variogram of all classes together: {model}").format(model=model))
    for line in model.conventions(problem.centreline is not None):
        monitor.info(line)
    return model


def _by_likelihood(problem: Problem, template: Model | None, variance: float) -> Model | None:
    scales = Scales(problem.layout.reach(2), problem.layout.diagonal, variance)
    likelihood = _PooledLikelihood(problem, Drift(), 0.0, scales)
    if likelihood.freedom < 2:
        return None
    fit = likelihood.fit(template or candidate("exponential"))
    if template is None:
        stretched = likelihood.fit(candidate("exponential", anisotropic=True), np.insert(fit.vector, 1, [0, 0]))
        if stretched.deviance + _COST_OF_ANISOTROPY < fit.deviance:
            fit = stretched
    return fit.model.tidied(template) if fit.deviance < INVALID else None
