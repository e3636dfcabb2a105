"""What the dialog computes. No widget is touched here, so all of it can run in the background."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.covariance.model import Model
from ..core.data.drift import Drift
from ..core.data.floor import with_floor_as_bound
from ..core.lines.problem import Problem
from ..core.methods import IndicatorKriging, Kriging
from ..core.support.monitor import Monitor, quiet
from ..core.support.number_text import exact_text
from ..core.surfaces.surface import Method
from ..core.validation.scheme import Scheme
from ..core.validation.scores import Validation
from ..core.validation.validate import validate
from ..core.variography.analysis import Analysis, Variogram
from ..core.variography.cloud import Cloud, CloudSettings
from ..core.variography.experimental import LagMap, lag_map
from ..core.variography.fitting import Fit, fit_model, residual_problem
from ..layers.dataset import Dataset, Inputs

POINTS_SCORED = 1000
_CLOUD_PAIRS = 20_000


@dataclass(frozen=True)
class Study:
    dataset: Dataset
    measured: Problem
    analysed: Problem  # transformed, or an indicator
    drift: Drift
    value_name: str

    @classmethod
    def read(cls, inputs: Inputs, analysis: Analysis, floor: float | None, monitor: Monitor) -> Study:
        dataset = inputs.read(monitor)
        problem = analysis.prepared(dataset.problem(monitor))
        if floor is not None:
            problem = problem.but(samples=with_floor_as_bound(problem.samples, floor))
        analysed, drift = analysis.variable.of(problem, monitor)
        return cls(
            dataset, problem, analysed, drift, analysis.variable.on_scale(analysed.scale).name(dataset.value_name)
        )

    @property
    def transform(self) -> dict[str, Any]:
        """The parameters of the one that models are fitted under, with the automatic choices filled in."""
        chosen = self.analysed.scale.transform
        return {"TRANSFORM": chosen.transform, "SHIFT": exact_text(chosen.shift)}

    def variogram(self, analysis: Analysis, monitor: Monitor) -> Variogram:
        return analysis.experimental(self.analysed, self.drift, monitor)

    def fit(self, template: Model | None, analysis: Analysis, mean: float | None, monitor: Monitor) -> Fit:
        lags = None if analysis.fit_method == "likelihood" else self.variogram(analysis, quiet(monitor)).lags_to_fit
        drift = self.drift if mean is None else Drift(-1)
        return fit_model(
            self.analysed.with_throws() if template and template.throws else self.analysed,
            str(template) if template else None,
            analysis.fit_method,
            drift,
            monitor,
            mean=self.analysed.scale.shifted(mean),
            lags=lags,
        )

    def lag_map(self, analysis: Analysis, monitor: Monitor) -> LagMap:
        return lag_map(residual_problem(self.analysed, self.drift), analysis.lags, monitor)

    def cloud(self, analysis: Analysis, monitor: Monitor) -> Cloud:
        reach = analysis.lags.width(self.analysed) * analysis.lags.lags
        return CloudSettings(reach, _CLOUD_PAIRS, analysis.directions).cloud(
            residual_problem(self.analysed, self.drift), monitor
        )

    def validation(self, model: Model, settings: Mapping[str, Any], monitor: Monitor) -> Validation:
        """Of the kriging that these settings and this model would give."""
        kind: type[Method] = Kriging if settings.get("THRESHOLD") is None else IndicatorKriging
        method = kind.from_names({**settings, **self.transform, "MODEL": str(model)})
        trial = Scheme(test_count=POINTS_SCORED).trial(self.measured, monitor)
        return validate(method, method.solve(self.measured, monitor), trial, monitor)

    def ends_of(self, cloud: Cloud, pairs: np.ndarray) -> np.ndarray:
        """[pair, end, xy] in the samples' CRS."""
        plane, ends = self.dataset.plane, np.column_stack([cloud.tail[pairs], cloud.head[pairs]]).ravel()
        return plane.out_of(self.dataset.samples.xy[self.analysed.rows[ends]], plane.samples_crs).reshape(-1, 2, 2)
