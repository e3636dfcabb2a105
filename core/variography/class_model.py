"""One variogram for all classes, fitted to their indicators together.

    γ(h) = Σₖ γₖ(h) = the chance that two places h apart differ in class

The indicators count as repeats of one field, so the restricted likelihood has the sum of their squares in place of one
variable's. Common classes then weigh most, and a class of one sample hardly at all.
"""

from __future__ import annotations

import numpy as np

from ..covariance.model import Model
from ..covariance.model_text import parse_model
from ..data.drift import Drift
from ..lines.problem import Problem
from ..support.monitor import Monitor
from ..support.translation import tr
from .automatic import choose
from .fitting import FEW_SAMPLES, fit_model
from .free_values import Scales
from .likelihood import INVALID, Likelihood


class _PooledLikelihood(Likelihood):
    def _deviations(self, values: np.ndarray, level: float) -> np.ndarray:
        return np.equal.outer(values, np.unique(values)) * 1.0


def fit_class_model(problem: Problem, text: str | None, monitor: Monitor) -> Model:
    """The samples' values are classes, of which there are at least two."""
    template, samples = parse_model(text) if text else None, problem.samples
    if template is not None and template.is_complete:
        return template
    codes, counts = np.unique(samples.values, return_counts=True)
    if len(samples) >= FEW_SAMPLES:
        variance = 1 - float(np.sum((counts / len(samples)) ** 2))
        scales = Scales(problem.layout.reach(2), problem.layout.diagonal, variance)
        likelihood = _PooledLikelihood(problem, Drift(), 0.0, scales)
        if likelihood.freedom >= 2:
            tried = choose(likelihood) if template is None else [likelihood.fit(template)[:2]]
            if tried and tried[0][1] < INVALID:
                model = tried[0][0].tidied(template)
                monitor.info(tr("Variogram of all classes together: {model}").format(model=model))
                for line in model.conventions(problem.centreline is not None):
                    monitor.info(line)
                return model
    # Kriging's fit has the fallbacks for such samples, and warns of them.
    commonest = samples.but(values=(samples.values == codes[counts.argmax()]) * 1.0)
    return fit_model(problem.but(samples=commonest), text, "likelihood", Drift(), monitor).model
