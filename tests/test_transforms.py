"""Transforms, their automatic choice, and validation under them."""

import pickle

import numpy as np
import pytest
from harness import cells, column, rows
from plain import Log, at
from scipy import integrate, stats

from variogrid.core import (
    Grid,
    InputError,
    InverseDistance,
    Kriging,
    Lines,
    Places,
    Samples,
    Scheme,
    Values,
    cross_validate,
    parse_model,
    parse_recipe,
    variogram,
)
from variogrid.core.data.normal_scores import shares_below
from variogrid.core.data.transforms import Transform
from variogrid.core.lines.problem import Problem
from variogrid.core.surfaces.transform_choice import best_transform
from variogrid.core.surfaces.variable import Variable
from variogrid.core.validation.forecasts import Forecasts
from variogrid.core.validation.scores import Validation

MODEL = "0.1 nugget + 0.9 exponential(45)"
KINDS = [Values("log", shift=0.5), Values("boxcox", 0.3, shift=0.5), Values("sqrt"), Values("normal_score")]


def normal(count=150, seed=0, ratio=1):
    """A field of unit variance, whose range is `ratio` times as long in x."""
    random = np.random.default_rng(seed)
    xy = random.random((count, 2)) * [100, 70]
    apart = np.linalg.norm((xy[:, None] - xy) * [ratio**-0.5, ratio**0.5], axis=2)
    covariance = 0.9 * np.exp(-apart / 15) + 0.1 * np.eye(count)
    return Samples(xy, np.linalg.cholesky(covariance) @ random.normal(size=count))


def lognormal(count=150, seed=0, sigma=1.2, ratio=1):
    samples = normal(count, seed, ratio)
    return samples.but(values=np.exp(sigma * samples.values))


def with_non_detects(samples):
    limits = np.quantile(samples.values, [0.2, 0.4])[np.arange(len(samples)) % 2]
    return samples.but(values=np.maximum(samples.values, limits), censoring=-1 * (samples.values < limits))


def scale_of(samples, kind="normal_score", **more):
    return Variable.of(Problem.build(samples), Log(), Transform(kind, **more)).scale


def chosen(samples, lines=None):
    return best_transform(Problem.build(samples, lines))


def table(run, samples):
    lines = (f"{x!r},{y!r},{v!r}" for (x, y), v in zip(samples.xy.tolist(), samples.values.tolist()))
    return {"INPUT": run.text("samples.csv", "x,y,v\n" + "\n".join(lines)), "FIELD": "v"}


def test_released_arguments_keep_their_order():
    assert Values("boxcox", 0.5, 1, 9) == Values(
        transform="boxcox", boxcox_lambda=0.5, clamp_minimum=1, clamp_maximum=9
    )


@pytest.mark.parametrize("block", [False, True])
@pytest.mark.parametrize("kind", ["log", "boxcox", "sqrt"])
def test_a_shift_is_added_before_and_taken_off_after(kind, block):
    samples, grid = lognormal(40), Grid(0, 70, 20, 20, 5, 3)
    plain, shifted = (
        Kriging(model=MODEL, block=block, threshold=2 - shift, values=Values(kind, shift=shift))
        .fit(samples.but(values=samples.values - shift, errors=np.full(40, 0.05)))
        .predict(Places(grid.places().xy, cell=grid.cell))
        for shift in (0, 7)
    )
    assert shifted.estimate == pytest.approx(plain.estimate - 7)
    assert shifted.variance == pytest.approx(plain.variance)
    assert shifted.probability == pytest.approx(plain.probability)


def test_values_out_of_reach_are_refused_with_the_shift_that_would_do():
    samples = Samples.from_arrays([0, 1, 2], [0, 1, 0], [-3, 0, 4])
    for values in (Values("log", shift=3), Values("sqrt", shift=2)):
        with pytest.raises(InputError, match="SHIFT above 3"):
            InverseDistance(values=values).fit(samples)
    with pytest.raises(InputError, match="swamps"):
        InverseDistance(values=Values("log", shift=1e20)).fit(samples)
    assert at(InverseDistance(values=Values("sqrt", shift=3)), samples, [[0, 0]]).estimate == pytest.approx(-3)
    assert InverseDistance(values=Values(shift=3)).fit(samples, monitor=(log := Log())).recipe.count("SHIFT") == 0
    assert log.warned("SHIFT has no effect")


@pytest.mark.parametrize("kind", ["sqrt", "normal_score"])
@pytest.mark.parametrize(("mean", "sigma"), [(-0.4, 0.8), (0.5, 0.3), (1.8, 0.1)])
def test_moments_and_chances_are_those_of_the_plain_inverse(kind, mean, sigma):
    scale, normal_one = scale_of(lognormal(), kind), (np.array([mean]), np.array([sigma**2]))
    draws = scale.median(stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000, mean, sigma))[0]
    assert np.ravel(scale.moments(*normal_one)) == pytest.approx([draws.mean(), draws.var()], 0.01)
    for limit in (-1, 0, draws.mean()):
        assert scale.chance_above(limit, *normal_one) == pytest.approx(np.mean(draws > limit), abs=1e-4)


@pytest.mark.parametrize("values", KINDS, ids=lambda values: values.transform)
def test_a_block_agrees_with_draws_of_its_points(values):
    samples, model = lognormal(60, sigma=0.7), "0.4 exponential(45)"
    surface = Kriging(model=model, block=True, threshold=1.2, values=values).fit(samples)
    found, scale = surface.predict(Places([[40, 30]], cell=[[16, 0], [0, 12]])), surface.variable.scale
    steps = (np.arange(4) - 1.5) / 4
    xy = np.concatenate([samples.xy, [[40 + 16 * i, 30 + 12 * j] for i in steps for j in steps]])
    covariance = 1e3 - parse_model(model).gamma(*np.moveaxis(xy[:, None] - xy, -1, 0))  # the mean is all but unknown
    weights = np.linalg.solve(covariance[:60, :60], covariance[:60, 60:]).T
    draws = np.random.default_rng(0).multivariate_normal(
        weights @ scale.forward(samples.values), covariance[60:, 60:] - weights @ covariance[:60, 60:], 40_000
    )
    means = scale.median(draws)[0].mean(1)
    assert found.estimate[0] == pytest.approx(means.mean(), 0.01)
    assert found.std_dev[0] == pytest.approx(means.std(), 0.12)
    assert found.probability[0] == pytest.approx(np.mean(means > 1.2), abs=0.04)


def test_equal_values_share_the_middle_of_their_step():
    levels, shares = shares_below(np.array([5.0, 0, 0, 2]), np.array([1.0, 1, 2, 4]))
    assert levels.tolist() == [0, 2, 5] and shares == pytest.approx([1.5 / 8, 5 / 8, 7.5 / 8])


def test_limits_get_the_product_limit_share():
    """Of <1, 2, <3, 4, 5 and >6: half lie below 3, and those are shared equally by 2 and <1."""
    shares = shares_below(np.arange(1.0, 7), np.ones(6), np.array([-1, 0, -1, 0, 0, 1]))[1]
    assert shares == pytest.approx([1 / 4, 3 / 8, 1 / 2, 7 / 12, 9 / 12, 5 / 6])
    shares = shares_below(np.arange(1.0, 5), np.ones(4), np.array([0, 1, 0, 0]))[1]
    assert shares == pytest.approx([1 / 8, 1 / 4, 1 / 4 + 3 / 16, 1 - 3 / 16])
    samples = with_non_detects(lognormal(400))
    limits = np.unique(samples.values[samples.censoring < 0])
    assert stats.norm.cdf(scale_of(samples).forward(limits)) == pytest.approx([0.2, 0.4], abs=0.05)


def test_normal_scores_are_declustered():
    xy = Grid(0, 70, 10, 10, 10, 7).places().xy
    crowd = [93, 33] + np.random.default_rng(0).random((70, 2)) * 4
    both = np.concatenate([xy, crowd])
    assert scale_of(Samples(both, both[:, 0])).median(np.zeros(1))[0] == pytest.approx(50, abs=6)  # and not 93


def test_tails_go_on_as_the_values_do():
    xy = Grid(0, 70, 1, 1, 60, 50).places().xy
    scores, far = (
        np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(3000) + 0.5) / 3000)),
        np.array([-4.5, 4.5]),
    )
    assert scale_of(Samples(xy, np.exp(scores))).median(far)[0] == pytest.approx(np.exp(far), 0.15)
    scale = scale_of(Samples(xy, scores))
    assert scale.median(far)[0] == pytest.approx(far, 0.05)
    assert scale.median(scale.forward(every := np.append(scores, far)))[0] == pytest.approx(every)
    dry = pickle.loads(pickle.dumps(scale_of(Samples(xy, np.maximum(scores, 0)))))
    assert dry.median(np.array([-9, 1e9]))[0] == pytest.approx([0, 10 * scores.max()])


@pytest.mark.parametrize("kind", ["sqrt", "normal_score", "auto"])
@pytest.mark.parametrize("values", [[0.0], [3.0], [0.0] * 12, [4.0] * 12, [0.0] * 11 + [5.0], [1.0, 2.0] * 6])
def test_few_distinct_values_are_honoured(kind, values):
    samples = normal(len(values)).but(values=values)
    found = at(Kriging(values=Values(kind)), samples, [*samples.xy, [50, 30]])
    assert found.estimate[:-1] == pytest.approx(values, abs=1e-4) and np.isfinite(found.variance).all()


@pytest.mark.parametrize("kind", ["sqrt", "normal_score", "auto"])
def test_a_shore_at_zero_is_met(kind):
    shore = Lines(breaklines=[np.array([[0, -2.0, 0], [100, -2, 0]])])
    found = at(InverseDistance(values=Values(kind)), lognormal(), [[30, -2], [30, 20]], shore).estimate
    assert found[0] == pytest.approx(0, abs=1e-9) and found[1] > 0


@pytest.mark.parametrize("seed", range(4))
def test_auto_finds_the_transform_that_made_the_values(seed):
    assert chosen(lognormal(seed=seed)) == chosen(with_non_detects(lognormal(seed=seed))) == Transform("log")
    for level in (-40, 980_000):
        skewed = lognormal(seed=seed)
        assert chosen(skewed.but(values=skewed.values + level)).shift == pytest.approx(-level, abs=2)
    plain = normal(seed=seed)
    assert chosen(plain.but(values=-np.exp(plain.values))) == Transform()


def test_auto_seldom_transforms_normal_values_even_at_a_floor():
    fields = [normal(100, seed) for seed in range(20)]
    floored = [each.but(values=np.maximum(each.values, 0), censoring=-1 * (each.values < 0)) for each in fields]
    assert sum(chosen(each).is_active for each in fields) <= 3
    assert sum(chosen(each).is_active for each in floored) <= 3


def test_auto_keeps_a_linear_relation_with_a_skewed_covariate():
    samples, covariate = normal(), lognormal(seed=5).values
    samples = samples.but(values=10 + 0.3 * samples.values + 3 * covariate)
    assert chosen(samples).is_active and not chosen(samples.but(covariates=covariate[:, None])).is_active


def test_the_recipe_records_the_choice_and_a_model_rules_it_out():
    samples = lognormal(60)
    samples, auto = samples.but(values=samples.values - 3), Values("auto")
    surface = Kriging(values=auto).fit(samples, monitor=Log())
    assert "TRANSFORM=log SHIFT=" in surface.recipe
    again = at(parse_recipe(surface.recipe), samples, [[50, 30]]).estimate
    assert again == pytest.approx(surface.predict(Places([[50, 30]])).estimate)
    assert variogram(samples, transform="auto").scale.transform.shift == surface.method.values.shift
    for given in ({"model": MODEL}, {"mean": 0}):
        assert "TRANSFORM" not in Kriging(values=auto, **given).fit(samples, monitor=(log := Log())).recipe
        assert log.warned("taken as none")
    assert variogram(samples, monitor=(log := Log()), transform="auto", model=MODEL).scale.is_identity
    assert log.warned("taken as none")


def test_scripts_keep_their_default_and_are_warned_of_skew(run):
    from qgis.core import QgsApplication

    parameter = QgsApplication.processingRegistry().algorithmById("variogrid:kriging").parameterDefinition
    assert [parameter(name).defaultValueForGui() for name in ("TRANSFORM", "BELOW_LIMIT")] == ["auto", "censored"]
    assert "TRANSFORM" not in run("kriging", **table(run, lognormal(60)))["RECIPE"]
    assert "auto would choose TRANSFORM=log" in run.warnings
    run("kriging", **table(run, normal(60)))
    assert "skewed" not in run.warnings


@pytest.mark.parametrize("name", ["variogram", "variogrammap", "variogramcloud"])
def test_variography_says_what_auto_chose(run, name):
    made = run(name, **table(run, lognormal(60)), TRANSFORM="auto", PLOT="@plot.svg")
    assert "Chose TRANSFORM=log" in run.log and "log(v" in (run.folder / made["PLOT"]).read_text()


@pytest.mark.parametrize(("kind", "shift"), [("log", 0.5), ("sqrt", 0), ("normal_score", 0)])
def test_a_tie_meets_zeros_and_keeps_to_the_transform(run, kind, shift):
    xy = Grid(0, 70, 10, 10, 10, 7).places().xy
    values = np.maximum(lognormal(70).values - 0.6, 0)
    grid = {"EXTENT": "5,95,5,65", "CELL_SIZE": 2, "REGISTRATION": "node", "OUTPUT": "@a.tif"}
    made = run("movingaverage", **table(run, Samples(xy, values)), TRANSFORM=kind, SHIFT=shift, TIE=True, **grid)
    found = cells(made["OUTPUT"])
    assert found[::5, ::5].ravel() == pytest.approx(values, abs=1e-3) and found.min() >= -shift


def test_high_samples_in_a_row_make_no_anisotropy_but_a_true_one_stays():
    def ratio(samples):
        return parse_model(Kriging().fit(samples, monitor=Log()).method.model).longest.ratio

    samples = lognormal(100, sigma=0.7)
    row = Samples([[40, 30], [48, 30], [56, 30]], [60, 70, 60])
    assert ratio(Samples(np.concatenate([samples.xy, row.xy]), np.append(samples.values, row.values))) < 1.6
    assert ratio(lognormal(150, seed=2, sigma=1.5, ratio=5)) > 2.5


@pytest.mark.parametrize(("side", "floor"), [(0, None), (-1, None), (1, None), (0, 0.8)])
@pytest.mark.parametrize("observed", [0.9, 6.0])
def test_crps_is_the_integral_of_its_definition(observed, side, floor):
    stated = stats.lognorm(0.9, scale=np.exp(0.3))
    one = [np.array([value]) for value in (0.3, 0.81, observed, side)]
    found = Forecasts.of(scale_of(lognormal(20), "log"), floor, *one)
    below = integrate.quad(lambda z: stated.cdf(z) ** 2, floor or 0, observed)[0]
    above = integrate.quad(lambda z: stated.sf(z) ** 2, observed, np.inf)[0]
    assert found.crps[0] == pytest.approx(below * (side >= 0) + above * (side <= 0), 2e-3 if floor else 1e-6)
    assert [found.lower_95[0], found.upper_95[0]] == pytest.approx(np.maximum(stated.interval(0.95), floor or 0))


def test_validation_states_the_intervals_of_the_transform(run):
    given = table(run, lognormal(200, sigma=1))
    made = run(
        "crossvalidate", **given, RECIPE=f'kriging MODEL="{MODEL}" TRANSFORM=log', OUTPUT="@a.gpkg", REPORT="@a.html"
    )
    observed, low, high, crps = (column(made["OUTPUT"], name) for name in ("observed", "lower_95", "upper_95", "crps"))
    logs = cross_validate(Kriging(model=MODEL), normal(200), monitor=Log())
    assert np.sort(low) == pytest.approx(np.sort(np.exp(logs.estimate - 1.959964 * logs.std_dev)))
    assert made["COVERAGE_95"] == pytest.approx(np.mean((low <= observed) & (observed <= high)))
    assert made["CRPS"] == pytest.approx(crps.mean()) and "CRPS" in run.log
    z = logs.z_score
    closed_form = logs.std_dev * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert logs.crps == pytest.approx(closed_form)
    ranked = rows(run("compare", **given, RECIPES="idw\nkriging TRANSFORM=auto", OUTPUT="@b.gpkg")["OUTPUT"])
    by_method = {row["method"]: row for row in ranked}
    assert by_method["idw"]["crps"] == by_method["idw"]["mae"] > by_method["kriging"]["crps"]


def test_a_test_value_that_the_transform_rules_out_is_a_miss():
    test = Samples.from_arrays([50], [30], [-1])
    found = cross_validate(
        Kriging(model=MODEL, values=Values("log")), lognormal(), None, Scheme("holdout"), test, Log()
    )
    assert found.scores()["COVERAGE_95"] == 0 and 1 < found.scores()["CRPS"] < found.error[0]


def test_bounds_are_scored_as_bounds():
    points = Samples(normal(5).xy, [2, 2, 2, 2, 1], censoring=[-1, -1, 1, 1, 0])
    found = Validation(points, points.values, np.array([1.0, 3, 1, 3, 0.5]), None, np.zeros(5), floor=1)
    assert found.error.tolist() == [0, 1, -1, 0, 0] and found.scores()["CRPS"] == pytest.approx(0.4)


def test_true_distributions_stay_calibrated_when_most_points_are_bounds():
    random = np.random.default_rng(0)
    mean = random.normal(size=20_000)
    truth, ones = mean + random.normal(size=20_000), np.ones(20_000)
    points = Samples(np.zeros((20_000, 2)), np.clip(truth, 0.3, 1.5), censoring=1 * (truth > 1.5) - (truth < 0.3))
    forecasts = Forecasts.of(scale_of(normal(9), "none"), None, mean, ones, points.values, points.censoring)
    found = Validation(points, points.values, mean, ones, ones, forecasts=forecasts)
    assert found.coverage(stats.norm.ppf([0.75, 0.975])) == pytest.approx([0.5, 0.95], abs=0.01)
    assert found.squared_normal_scores.mean() == pytest.approx(1, abs=0.03)
