"""A warning is true, and its advice can be followed."""

import numpy as np
import pytest
from plain import GRID, Log, scattered, simulate

from variogrid.core import (
    IndicatorKriging,
    InverseDistance,
    Kriging,
    Lines,
    Polynomial,
    Samples,
    cross_validate,
    parse_model,
    predict_grid,
    variogram,
)
from variogrid.core.lines.problem import Problem
from variogrid.core.variography.exploration import Explorer


def field(count, model, seed=0):
    xy = scattered(count, seed).xy
    return Samples(xy, simulate(xy, parse_model(model), seed + 100))


def warnings_of(method, samples, lines=None):
    log = Log()
    return predict_grid(method.fit(samples, lines, GRID, log), GRID, log).estimate, log


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("count", "model"),
    [(100, "1 nugget"), (100, "0.7 nugget + 0.3 spherical(50)"), (150, "0.1 nugget + 1 spherical(80, ratio=15)")],
)
def test_a_map_is_called_flat_when_it_is(count, model, seed):
    samples = field(count, model, seed)
    estimate, log = warnings_of(Kriging(), samples)
    relief = estimate.std() / samples.values.std()
    assert relief < 0.33 if log.warned("nearly flat") else relief > 0.05


def test_a_faint_pattern_in_many_samples_is_not_called_flat():
    assert not warnings_of(Kriging(), field(1500, "0.92 nugget + 0.08 spherical(50)"))[1].warned("flat")


def test_noise_beside_a_breakline_is_not_called_flat():
    ridge = Lines(breaklines=[[[10, 35, 30], [90, 35, 40]]])
    assert not warnings_of(Kriging(), field(100, "1 nugget"), ridge)[1].warned("flat")


@pytest.mark.parametrize("lowest", [0, 0.01])
def test_negative_estimates_are_no_overshoot_and_zeros_get_no_log(lowest):
    xy = scattered(50).xy * 0.5 + 30
    log = warnings_of(Polynomial(), Samples(xy, xy[:, 0] - xy[:, 0].min() + lowest))[1]
    assert log.warned("are negative")
    assert not log.warned("overshoot")
    assert log.warned("TRANSFORM=log") == bool(lowest)


@pytest.mark.parametrize(("repeated", "is_code"), [(0, False), (-999, True), (-500, True)])
def test_dry_gauges_are_no_code(plugin, repeated, is_code):
    from variogrid.layers.sample_checks import warn_of_codes

    warn_of_codes(np.array([repeated] * 9 + [20, 21, 23, 24.0]), log := Log())
    assert log.warned("missing-value code") == is_code


@pytest.mark.parametrize(
    ("values", "advice"),
    [
        (np.exp, "TRANSFORM=log"),
        (lambda z: 980_000 + 20 * np.exp(z), "TRANSFORM=log SHIFT=-9799"),
        (np.asarray, "need no"),
    ],
)
def test_a_transform_is_advised_only_where_it_helps(values, advice):
    samples = field(200, "1 spherical(20)")
    found = Explorer().explore(Problem.build(samples.but(values=values(samples.values))))
    assert advice in found.advice()[0]


def test_a_gaussian_model_needs_no_nugget_beside_errors():
    samples, method = scattered(40), Kriging(model="1 gaussian(30)")
    assert warnings_of(method, samples)[1].warned("nugget")
    assert not warnings_of(method, samples.but(errors=np.full(40, 0.1)))[1].warned("nugget")


@pytest.mark.parametrize(("drift", "advice"), [("none", "DRIFT=linear"), ("linear", "DRIFT=quadratic")])
def test_a_rising_variogram_points_to_the_next_drift(drift, advice):
    xy = scattered(200).xy
    values = xy[:, 0] if drift == "none" else (xy[:, 0] - 50) ** 2
    variogram(Samples(xy, values), monitor=(log := Log()), drift=drift, lag=5 if drift == "none" else 3, fit="none")
    assert log.warned(advice)


def test_an_indicator_with_one_outcome_names_the_threshold():
    assert warnings_of(IndicatorKriging(threshold=99), scattered(40))[1].warned("THRESHOLD")


@pytest.mark.parametrize(
    ("method", "is_fitted"),
    [(Kriging(), True), (Kriging(model="1.0 spherical(30)"), False), (InverseDistance(), False)],
)
def test_scores_are_called_flattered_only_after_a_fit(method, is_fitted):
    caveats = cross_validate(method, scattered(40), monitor=Log()).caveats
    assert any("REFIT" in caveat for caveat in caveats) == is_fitted
