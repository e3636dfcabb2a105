import numpy as np
import plain
import pytest
from plain import Log, scattered, simulate
from scipy import optimize, stats

from variogrid.core import InputError, Lines, Samples, parse_model, variogram
from variogrid.core.lines.problem import Problem
from variogrid.core.methods.trend import Trend
from variogrid.core.variography.cloud import CloudSettings
from variogrid.core.variography.experimental import Curve, Lags, lag_map
from variogrid.core.variography.exploration import Explorer
from variogrid.core.variography.fitting import FITS
from variogrid.core.variography.free_values import Scales
from variogrid.core.variography.least_squares import WEIGHTINGS, fit_to_lags, regress_spherical
from variogrid.core.variography.measures import MEASURES


def measure(name, t, h, t2, h2, pairs):
    gamma, covariance = np.mean((t - h) ** 2) / 2, np.mean(t * h) - t.mean() * h.mean()
    return {
        "semivariogram": gamma,
        "robust": np.mean(np.abs(t - h) ** 0.5) ** 4 / (2 * (0.457 + 0.494 / pairs)),
        "madogram": np.mean(np.abs(t - h)) / 2,
        "rodogram": np.mean(np.abs(t - h) ** 0.5) / 2,
        "covariance": covariance,
        "correlogram": covariance / (t.std() * h.std()),
        "standardized": gamma / (t.std() * h.std()),
        "drift": np.mean(t - h),
        "general_relative": gamma / ((t.mean() + h.mean()) / 2) ** 2,
        "pairwise_relative": np.mean(((t - h) / ((t + h) / 2)) ** 2) / 2,
        "cross_variogram": np.mean((t - h) * (t2 - h2)) / 2,
        "cross_covariance": np.mean(t * h2) - t.mean() * h2.mean(),
    }[name]


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("direction", [None, 210])
@pytest.mark.parametrize("layout", ["scatter", "lattice", "faults"])
def test_measures_equal_their_formulas(name, direction, layout, random):
    xy = plain.GRID.places().xy[::3] if layout == "lattice" else scattered(200).xy
    z, w = plain.hills(xy) + random.normal(0, 0.1, len(xy)), random.random(len(xy))
    faults = [np.array([[31.0, 5], [42, 33], [36, 61]])] * (layout == "faults")
    settings = {"measure": name, "lag": 7.5, "lags": 4, "fit": "none", "directions": direction, "bandwidth": 9.1}
    if name == "drift" and direction is None:
        with pytest.raises(InputError, match="needs a direction"):
            variogram(Samples(xy, z), **settings)
        return
    (curve,) = variogram(Samples(xy, z, second_values=w), Lines(faults), Log(), **settings).curves

    offsets = xy - xy[:, None]
    distance = plain.path_lengths(xy, xy, faults) if faults else np.linalg.norm(offsets, axis=2)
    along, across = plain.stretched(offsets, 1, direction or 0)
    inside = direction is None or (np.abs(np.degrees(np.arctan2(across, along))) <= 22.5) & (np.abs(across) <= 9.1)
    assert len(curve.value) == 4
    for lag in range(4):
        tail, head = np.nonzero(inside & (distance > 7.5 * lag + 1e-9) & (distance <= 7.5 * (lag + 1) + 1e-9))
        pairs = len(tail) // (2 if direction is None else 1)
        expected = pairs, distance[tail, head].mean(), measure(name, z[tail], z[head], w[tail], w[head], pairs)
        assert (curve.pairs[lag], curve.distance[lag], curve.value[lag]) == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_the_map_and_the_cloud_hold_the_right_pairs():
    samples = scattered(150, noise=0.1)
    problem, offsets = Problem.build(samples), samples.xy - samples.xy[:, None]
    tail, head = np.nonzero((np.abs(offsets - [20, 10]) < 5).all(2))
    found = lag_map(problem, Lags("drift", 10, 3), Log())
    assert found.cells[2, 5] == pytest.approx(np.mean(samples.values[tail] - samples.values[head]))
    assert found.rose[:12] == pytest.approx(-found.rose[12:], nan_ok=True)
    distances = np.linalg.norm(offsets, axis=2)[np.triu_indices(150, 1)]
    assert CloudSettings(12).cloud(problem, Log()).distance == pytest.approx(np.sort(distances[distances <= 12]))
    log = Log()
    assert len(CloudSettings(50, 100).cloud(problem, log).value) == 100
    assert log.said("Sampled 100")


def test_many_samples_are_sampled_and_say_so():
    log = Log()
    (curve,) = variogram(scattered(60_000, noise=1), monitor=log, fit="none").curves
    assert log.said("fixed seed") and curve.pairs[0] > 100_000
    assert curve.value[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize(
    ("truth", "template"),
    [
        ("0.2 nugget + 1.5 spherical(30)", "nugget + spherical"),
        ("0.1 nugget + 1 spherical(12) + 2 gaussian(45)", "nugget + spherical + gaussian"),
        ("0.2 nugget + 3 exponential(40, ratio=2.5, angle=130)", "nugget + exponential(?, ratio=?, angle=?)"),
        ("0 nugget + 2 power(10, exponent=1.3)", "0 nugget + power(10)"),
    ],
)
def test_least_squares_recovers_a_model_from_its_own_lags(weighting, truth, template):
    model, distance = parse_model(truth), np.linspace(2, 60, 20)
    curves = [Curve(angle, distance, np.arange(20) + 30, model.along(distance, angle)) for angle in (0, 45, 90, 135)]
    fitted, _ = fit_to_lags(parse_model(template), curves, weighting, Scales(1, 120, 1))
    for found, expected in zip(fitted.structures, model.structures):
        ours, theirs = ([getattr(each, name) for name in each.value_names] for each in (found.normalised(), expected))
        assert ours == pytest.approx(theirs, rel=1e-3, abs=1e-4)


def test_regression_is_exact_below_the_range_and_falls_back_on_a_line():
    distance, log = np.linspace(2, 28, 10), Log()
    values = parse_model("0.2 nugget + 1.5 spherical(30)").along(distance, 0)
    assert (
        str(regress_spherical([Curve(None, distance, np.full(10, 50), values)], log))
        == "0.2 nugget + 1.5 spherical(30)"
    )
    assert regress_spherical([Curve(None, distance, np.full(10, 50), distance**2)], log).longest.name == "linear"
    assert log.warned("linear model")


def test_the_likelihood_fit_is_the_restricted_maximum():
    xy = scattered(120).xy
    values = simulate(xy, parse_model("0.2 nugget + 1 exponential(30)"), 3) + xy[:, 0] / 30
    terms, distance = np.column_stack([np.ones(120), xy]), np.linalg.norm(xy - xy[:, None], axis=2)
    contrasts = np.linalg.qr(terms, "complete")[0][:, 3:]

    def deviance(logs):
        nugget, sill, reach = np.exp(logs)
        covariance = contrasts.T @ (nugget * np.eye(120) + sill * np.exp(-3 * distance / reach)) @ contrasts
        return -stats.multivariate_normal(cov=covariance).logpdf(contrasts.T @ values)

    best = optimize.minimize(deviance, np.log([0.2, 1, 30]), method="Nelder-Mead")
    model = variogram(Samples(xy, values), monitor=Log(), model="nugget + exponential", drift="linear").fit.model
    assert [model.nugget_effect, model.partial_sill, model.longest.range] == pytest.approx(np.exp(best.x), rel=0.03)


@pytest.mark.parametrize(
    ("truth", "template"),
    [
        ("0.2 nugget + 1 spherical(15)", None),
        ("0.02 nugget + 1 matern(24, ratio=3, angle=125)", None),
        ("0.05 nugget + 1 spherical(6) + 2 gaussian(25)", "nugget + spherical + gaussian"),
        ("0.2 nugget + 1 exponential(18, ratio=2, angle=40)", "0.2 nugget + exponential(?, ratio=2, angle=?)"),
    ],
)
def test_known_models_are_recovered_from_simulated_fields(truth, template):
    model, xy = parse_model(truth), scattered(1500).xy
    fitted = variogram(Samples(xy, simulate(xy, model, 0)), monitor=Log(), model=template).fit.model
    for direction in (0, 45, 90, 135):
        assert fitted.along(np.array([1.0, 3, 6, 12]), direction) == pytest.approx(
            model.along(np.array([1.0, 3, 6, 12]), direction), rel=0.25
        )
    if model.longest.ratio > 1:
        assert (fitted.longest.ratio, fitted.longest.angle) == (
            pytest.approx(model.longest.ratio, rel=0.2),
            pytest.approx(model.longest.angle, abs=8),
        )


@pytest.mark.parametrize("fit", FITS[:-1])
@pytest.mark.parametrize(("metres", "unit", "offset"), [(1e3, 1e-9, 0), (1e-2, 1e4, 1e9)])
def test_a_fit_does_not_depend_on_units(fit, metres, unit, offset):
    xy = scattered(200).xy
    values = simulate(xy, parse_model("0.2 nugget + 1 spherical(30)"), 1)
    first = variogram(Samples(xy, values), monitor=Log(), fit=fit).fit.model
    second = variogram(Samples(xy * metres + 5e5, values * unit + offset), monitor=Log(), fit=fit).fit.model
    assert [
        second.nugget_effect / unit**2,
        second.partial_sill / unit**2,
        second.longest.range / metres,
    ] == pytest.approx([first.nugget_effect, first.partial_sill, first.longest.range], rel=1e-3)


@pytest.mark.parametrize("fit", FITS[:-1])
@pytest.mark.parametrize("model", [None, "nugget + spherical"])
@pytest.mark.parametrize(
    "values", [[1], [1, 2], [3, 1, 2, 5], [7] * 50, np.random.default_rng(1).normal(size=200)], ids=len
)
def test_poor_data_give_a_message_and_a_model(fit, model, values):
    log = Log()
    found = variogram(Samples(scattered(len(values)).xy, np.array(values, float)), monitor=log, fit=fit, model=model)
    assert found.fit.model.is_complete and log.warnings


def test_a_trend_is_pointed_out_and_removed():
    xy, log = scattered(200).xy, Log()
    samples = Samples(xy, xy[:, 0] + np.random.default_rng(0).normal(0, 3, 200))
    variogram(samples, monitor=log, fit="none", lag=5)
    assert log.warned("DRIFT")
    assert variogram(samples, monitor=Log(), fit="none", drift="linear").curves[0].value == pytest.approx(9, rel=0.4)


def test_exploring_declusters_and_finds_an_outlier(random):
    xy = np.concatenate([scattered(200).xy, random.normal([85, 35], 2, (200, 2))])
    values = xy[:, 0] + random.normal(0, 1, 400)
    values[7] += 60
    problem = Problem.build(Samples(xy, values))
    found = Explorer().explore(problem)
    assert abs(found.statistics["DECLUSTERED_MEAN"] - 50) < 4 < abs(found.statistics["MEAN"] - 50)
    assert problem.rows[found.outliers].tolist() == [7]
    assert any("DRIFT" in line for line in found.advice())


@pytest.mark.parametrize(("basis", "degree"), [("polynomial", 2), ("trigonometric", 1)])
def test_the_degree_of_a_trend_is_found(basis, degree, random):
    xy = scattered(300).xy
    wave = np.cos(2 * np.pi * xy[:, 0] / (1.5 * np.ptp(xy[:, 0])) + 1)
    values = (xy[:, 0] * xy[:, 1] / 1000 if basis == "polynomial" else wave) + random.normal(0, 0.1, 300)
    assert Trend(basis=basis).fit(Samples(xy, values), monitor=Log()).method.degree == degree
