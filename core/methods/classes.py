"""Maps classes, such as soil types, by ordinary kriging of each one's indicator.

    pₖ = p̃ₖ / Σ p̃ⱼ,    p̃ₖ = Σ λᵢ·Iₖ(sample i), clipped to 0 … 1

All classes share one variogram, and so the weights λ. The likeliest class is that of the highest pₖ, which is its
purity. Source: Goovaerts (1997), Geostatistics for Natural Resources Evaluation, chapter 7.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..covariance.kernels import ModelKernel
from ..covariance.model_text import parse_model
from ..data.confusion import Confusion
from ..data.drift import Drift
from ..data.legend import require_few_classes
from ..data.outputs import FITTED_MODEL, Output, Quantity
from ..data.samples import Places, Prediction
from ..lines.problem import Problem
from ..search.settings import Search
from ..search.space import Withheld
from ..solver.indicators import INDICATORS, IndicatorSystem, indicator_solver
from ..solver.plan import for_systems
from ..support.errors import InputError
from ..support.monitor import Monitor, cancelled_by
from ..support.settings import text
from ..support.translation import tr
from ..surfaces.estimator import Estimator
from ..surfaces.gridding import in_batches
from ..surfaces.surface import Method, Surface
from ..variography.analysis import is_open
from ..variography.class_model import fit_class_model

LIKELIEST = Output("estimate", "OUTPUT", tr("{field} (likeliest class)"))
PURITY = Output("purity", "PURITY", tr("{field} purity"), Quantity.CHANCE)
PROBABILITIES = Output("probabilities", "PROBABILITIES", tr("{field} probabilities"), Quantity.CHANCE)
_TIE = 1e-9  # closer probabilities differ by rounding alone


@dataclass(frozen=True)
class Classes(Method):
    """The likeliest class and the probability of each, by indicator kriging. The samples' values are class codes.

    It assumes that all classes form patches of about one size and direction. Codes are only names: their order and
    spacing mean nothing. `np.unique(names, return_inverse=True)` makes codes of text. There may be up to 100.

    A prediction's `estimate` is the likeliest code, the lowest in a tie. Its `others` hold "purity", the probability of
    that class, and "probabilities" [place, class], in the order of `surface.codes`. `surface.confusion()` validates.

    Args:
        model: one variogram for all classes, as `parse_model` reads it. What is left open is fitted. Its shape counts,
            and its total sill does not.

    Example:
        >>> surface = Classes().fit(samples.but(values=np.where(samples.xy[:, 0] < 50, 3, 7)))
        >>> found = surface.predict(Places([[10, 30], [90, 30]]))
        >>> found.estimate, found.others["probabilities"].round(1).tolist()
        (array([3., 7.]), [[1.0, 0.0], [0.0, 1.0]])
        >>> surface.confusion().accuracy > 0.9
        True
    """

    id = "classes"
    results = (FITTED_MODEL,)

    model: str | None = text(
        tr("Variogram model"),
        tr(
            "One for all classes, such as “0.1 nugget + 0.9 exponential(600)”, or a file that holds one. Only its "
            "shape counts. Numbers that are left out or written “?” are fitted. Empty: fitted automatically."
        ),
        advanced=False,
    )

    def check(self) -> None:
        model = parse_model(self.model) if self.model else None
        if model is not None and model.throws:
            raise InputError(tr("MODEL has a throw, but classes cannot be offset. Leave it out: FAULTS are barriers."))
        if model is not None and not any(structure.sill for structure in model.structures):
            raise InputError(tr("The sills of MODEL are all 0. Give a sill, or leave MODEL empty."))

    @property
    def outputs(self) -> tuple[Output, ...]:
        """The probabilities are the surface's, since their bands depend on the samples."""
        return LIKELIEST, PURITY

    @property
    def model_text(self) -> str | None:
        return self.model

    @property
    def learns_from_values(self) -> bool:
        return is_open(self.model)

    @property
    def _surface_type(self) -> type[Surface]:
        return ClassSurface

    def _fit(self, problem: Problem, monitor: Monitor) -> tuple[Method, Estimator]:
        if problem.breaklines is not None:
            raise InputError(tr("Classes take no breaklines. Give a known boundary as a fault."))
        codes = np.unique(problem.samples.values)
        require_few_classes(tr("values"), len(codes), len(problem.samples))
        if len(codes) == 1:
            monitor.warn(tr("All samples are of one class, so the map shows nothing else."))
        model = fit_class_model(problem, self.model, monitor) if len(codes) > 1 else parse_model("1 nugget")
        model.warn_of_flaws(monitor)
        for_systems(problem, Search(), monitor)
        kernel = ModelKernel(model, extent=problem.layout.diagonal)
        system = IndicatorSystem(kernel, Drift(), 0.0, problem.tolerance, codes=tuple(codes.tolist()))
        return self.but(model=str(model)), _Likeliest(indicator_solver(problem, system), codes)


class _Likeliest(Estimator):
    def __init__(self, solver: Estimator, codes: np.ndarray) -> None:
        self._solver, self._codes = solver, codes

    def predict(self, places: Places, variance: bool) -> Prediction:
        return self._decided(self._solver.predict(places, False))

    def can_leave_out(self, withheld: Withheld) -> bool:
        return self._solver.can_leave_out(withheld)

    def leave_out(self, places: Places, withheld: Withheld) -> Prediction:
        return self._decided(self._solver.leave_out(places, withheld))

    def _decided(self, raw: Prediction) -> Prediction:
        chances = np.clip(raw.others[INDICATORS], 0, 1)
        chances /= chances.sum(1, keepdims=True)
        purity = chances.max(1)
        likeliest = self._codes[np.argmax(chances >= purity[:, None] - _TIE, 1)]
        others = {PURITY.name: purity, PROBABILITIES.name: chances}
        return Prediction(np.where(np.isnan(purity), np.nan, likeliest), others=others)


class ClassSurface(Surface):
    """`codes` are the samples' classes, rising."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        self.codes = np.unique(self.problem.samples.values)

    def _predict(self, places: Places, usable: np.ndarray, variance: bool) -> Prediction:
        prediction = super()._predict(places, usable, variance)
        if not usable.any():
            prediction.others[PURITY.name] = np.full(len(places), np.nan)
            prediction.others[PROBABILITIES.name] = np.full((len(places), len(self.codes)), np.nan)
        return prediction

    def confusion(self, monitor: Monitor | None = None) -> Confusion:
        """Each sample is classed from all the others, with the model as it is."""
        samples, monitor = self.problem.samples, monitor or Monitor()

        def left_out(rows: np.ndarray) -> Prediction:
            found = self.estimator.leave_out(Places(samples.xy[rows]), Withheld(rows))
            misses = found.others[PROBABILITIES.name] - np.equal.outer(samples.values[rows], self.codes)
            return Prediction(found.estimate, others={"squares": (misses**2).sum(1)})

        with cancelled_by(monitor.is_cancelled):
            found = in_batches(samples.xy, left_out, monitor)
        return Confusion.of(self.codes, samples.values, found.estimate, found.others["squares"])
