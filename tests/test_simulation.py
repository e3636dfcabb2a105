"""Realisations against the model and against kriging. Limits allow for the scatter of a few hundred of them."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from harness import UTM, cells, column, wkt
from headless import ROOT
from osgeo import gdal
from plain import Log, scattered
from qgis.core import QgsProcessingException
from scipy.special import ndtr, ndtri

from variogrid.core import Grid, Kriging, Lines, Samples, Values, parse_model, predict_grid, simulate
from variogrid.core.simulation import at_samples, realisations
from variogrid.core.support.threads import at_most_threads

GRID = Grid(0, 70, 2.5, 2.5, 40, 28)
FAULT, RING = [(48, -5), (52, 45)], [(10, 10), (40, 12), (38, 50), (9, 48), (10, 10)]
NOISY = "0.2 nugget + 0.1 error + 1 spherical(40, ratio=2, angle=30)"
BEND = np.column_stack([np.linspace(-20, 120, 30), 35 + 12 * np.sin(np.linspace(0, 3, 30))])


def drawn(method, samples, lines=None, count=300, grid=GRID, **more):
    return simulate(method, samples, grid, lines, count, monitor=Log(), **more)


def assert_like_kriging(found, method, samples, lines=None, grid=GRID, **more):
    kriged = predict_grid(method.fit(samples, lines, grid, Log()), grid, Log(), **more)
    scores = ((found - kriged.estimate) / kriged.std_dev).reshape(len(found), -1)
    assert np.sqrt(np.mean(scores.mean(0) ** 2)) < 1.6 / np.sqrt(len(found))
    assert scores.std() == pytest.approx(1, abs=0.04) and np.abs(scores.std(0) - 1).max() < 0.25


SETTINGS = {
    "ordinary": (Kriging(model=NOISY), None),
    "simple": (Kriging(model="1 exponential(90)", mean=3), None),
    "pure nugget": (Kriging(model="1 nugget"), None),
    "no sill": (Kriging(model="1 power(30, exponent=1.6)", drift="quadratic"), None),
    "barriers": (Kriging(model=NOISY, drift="linear"), Lines([FAULT, RING])),
    "throws": (Kriging(model="0.05 nugget + 1 matern(50) + 4 throw(30)"), Lines([FAULT, RING])),
    "breaklines": (Kriging(model="1 spherical(50)"), Lines(breaklines=[[(5, 60, 1), (80, 30, 2)]])),
    "centreline": (Kriging(model="1 spherical(60, ratio=3, angle=0)"), Lines(centreline=[BEND])),
}


@pytest.mark.parametrize("in_groups", [False, True])
@pytest.mark.parametrize("name", SETTINGS)
def test_the_mean_and_spread_are_those_of_kriging(name, in_groups, monkeypatch):
    if in_groups:
        monkeypatch.setattr(at_samples, "ALL_AT_ONCE", 20)
        monkeypatch.setattr(at_samples, "_GROUP", 16)
    (method, lines), samples = SETTINGS[name], scattered(60)
    assert_like_kriging(drawn(method, samples, lines), method, samples, lines)


def test_covariates_and_errors_count_as_in_kriging():
    def wave(xy):
        return np.sin(xy[:, :1] / 9) * xy[:, 1:] / 20

    def places_of(tile):
        return GRID.places(tile).but(covariates=wave(GRID.places(tile).xy))

    plain, method = scattered(25), Kriging(model="0.3 spherical(30)")
    samples = plain.but(covariates=wave(plain.xy), errors=np.arange(25) % 3 / 2)
    assert_like_kriging(drawn(method, samples, places_of=places_of), method, samples, places_of=places_of)


@pytest.mark.parametrize(
    "text",
    [
        "0.3 nugget + 1 spherical(12)",
        "1 exponential(30, ratio=4, angle=25)",
        "1 matern(25, smoothness=2.5)",
        "1 gaussian(11)",
        "1 matern(25, smoothness=15)",
        "1 power(10, exponent=0.6)",
    ],
)
def test_the_variogram_is_the_models_down_to_one_cell_wherever_the_pair_lies(text):
    found = drawn(Kriging(model=text), Samples([[-40, 0]], [0]), count=24, grid=Grid(0, 150, 1, 1, 210, 150))
    for dx, dy in ((1, 0), (0, 1), (1, 1), (3, 0), (0, 7), (16, 5)):
        halves = (found[:, : 150 - dy, dx:] - found[:, dy:, : 210 - dx]) ** 2 / 2
        wanted = parse_model(text).gamma(np.array([dx]), np.array([dy]))[0]
        assert halves.mean() == pytest.approx(wanted, rel=0.05)
        for phase in range(8):  # of the blocks
            assert [halves[:, phase::8].mean(), halves[..., phase::8].mean()] == pytest.approx(
                [halves.mean()] * 2, 0.07
            )


def on_centres(count=40):
    rows = np.random.default_rng(1).choice(GRID.rows * GRID.columns, count, replace=False)
    xy = GRID.places().xy[rows]
    return rows, Samples(xy, np.exp(np.sin(xy[:, 0] / 15) + np.cos(xy[:, 1] / 9)))


@pytest.mark.parametrize("transform", ["none", "log", "boxcox"])
def test_exact_samples_are_honoured_and_an_error_is_not_in_the_maps(transform):
    (rows, samples), values = on_centres(), Values(transform)
    found = drawn(Kriging(model="0.2 nugget + 1 spherical(40)", values=values), samples, count=5).reshape(5, -1)
    assert found[:, rows] == pytest.approx(np.tile(samples.values, (5, 1)), rel=1e-6)
    assert transform == "none" or found.min() >= 0
    if transform == "none":
        smooth = drawn(Kriging(model="5 error + 1 matern(60)"), samples, count=5)
        assert np.abs(smooth.reshape(5, -1)[:, rows] - samples.values).mean() > 0.3 > np.abs(np.diff(smooth)).mean()


def test_breaklines_are_honoured():
    lines = Lines(breaklines=[[(0, 36.25, 4), (100, 36.25, 14)]])
    found = drawn(Kriging(model="1 matern(50)"), scattered(20), lines, count=30)
    assert np.abs(found[:, 13] - (4 + GRID.places().xy[:40, 0] / 10)).max() < 0.05 < found[:, 17].std(0).mean() / 3


@pytest.mark.parametrize("name", ["spherical(60)", "matern(60)"])
def test_the_sides_of_a_long_barrier_are_uncorrelated(name):
    method, samples = Kriging(model=f"1 {name}", mean=0), Samples([[-10, -20], [110, 90]], [0, 0])
    for lines, least, most in ((Lines([[(50, -300), (50, 400)]]), -0.15, 0.15), (None, 0.85, 1)):
        found = drawn(method, samples, lines)
        assert least < np.corrcoef(found[..., 19].ravel(), found[..., 20].ravel())[0, 1] < most
        assert np.corrcoef(found[..., 18].ravel(), found[..., 19].ravel())[0, 1] > 0.8


def test_a_realisation_depends_on_the_seed_and_its_number_alone(monkeypatch):
    method, samples, grid = Kriging(), scattered(40, noise=0.3), Grid(0, 70, 0.7, 2, 140, 35)
    many = drawn(method, samples, count=53, grid=grid)
    with at_most_threads(1):
        assert drawn(method, samples, count=2, grid=grid) == pytest.approx(many[:2], abs=1e-6)
    monkeypatch.setattr(realisations, "BATCH", 7)
    assert drawn(method, samples, count=52, grid=grid) == pytest.approx(many[:52], abs=1e-6)
    assert (
        np.abs(many[50] - many[0]).mean()
        > 0.05
        < np.abs(drawn(method, samples, None, 1, grid, seed=1) - many[1]).mean()
    )


@pytest.mark.parametrize(("columns", "rows"), [(1, 1), (500, 1), (1, 400), (19, 18)])
def test_any_shape_of_grid_is_simulated(columns, rows):
    grid, method = Grid(0, 70, 100 / columns, 70 / rows, columns, rows), Kriging(model=NOISY)
    assert_like_kriging(drawn(method, scattered(30), count=1000, grid=grid), method, scattered(30), grid=grid)


def test_constant_values_give_constant_maps():
    assert drawn(Kriging(), scattered(20).but(values=np.full(20, 7.0)), count=2) == pytest.approx(7)


@pytest.mark.parametrize("count", [7, 120])
def test_the_summary_is_that_of_the_realisations_and_needs_no_output(run, count):
    mask = run.layer("m.gpkg", [(wkt("POLYGON", (5, 5), (95, 9), (50, 66), (5, 5)), {})])
    given = {
        "INPUT": run.points(),
        "FIELD": "v",
        "CELL_SIZE": 0.6,
        "REALISATIONS": count,
        "MASK": mask,
        "THRESHOLD": 10,
    }
    path = run("simulate", **given, OUTPUT="@all.tif")["OUTPUT"]
    found = run("simulate", **given, SUMMARY="@s.tif", PROBABILITY="@p.tif", REPORT="@r.html")
    inside, summary = np.isfinite(cells(path)), gdal.Open(found["SUMMARY"])
    every = gdal.Open(path).ReadAsArray()[:, inside].astype(float)
    wanted = [every.mean(0), every.std(0, ddof=1), *np.percentile(every, [10, 50, 90], axis=0)]
    assert np.allclose(summary.ReadAsArray()[:, inside], wanted, rtol=1e-6) and 0.3 < inside.mean() < 0.6
    assert [summary.GetRasterBand(n + 1).GetDescription() for n in range(5)] == ["mean", "std_dev", "p10", "p50", "p90"]
    assert np.allclose(cells(found["PROBABILITY"])[inside], (every > 10).mean(0))
    assert np.array_equal(np.isfinite(cells(found["PROBABILITY"])), inside)
    assert f"P50 {np.median(every.mean(1)):.4g}" in run.log and f"P50 {np.median(every.mean(1)):.4g}" in Path(
        found["REPORT"]
    ).read_text("utf-8")
    table = run("volume", INPUT=path, LEVELS="10", OUTPUT="@v.gpkg")["OUTPUT"]
    assert column(table, "area_p90") == pytest.approx([np.percentile((every > 10).sum(1), 90) * 0.36])
    assert not [file for file in run.folder.iterdir() if file.name.startswith((".", "tmp"))]


@pytest.mark.parametrize(
    "more",
    [
        {"OUTPUT_CRS": "EPSG:4326"},
        {"HULL": True, "BLANK_FAULTS": True},
        {"FAULT_EFFECT": "throw", "CLAMP_MINIMUM": 9.5},
    ],
    ids=lambda more: "".join(more),
)
def test_the_grid_group_acts_as_in_kriging(run, more):
    faults = run.layer("f.gpkg", [(wkt("LINESTRING", *FAULT), {})])
    given = {"INPUT": run.points(noise=0.3), "FIELD": "v", "FAULTS": faults, "COLUMNS": 30, "TRANSFORM": "none", **more}
    kriged = run("kriging", **given, OUTPUT="@k.tif", STD_DEV="@sd.tif")
    found = run("simulate", **given, REALISATIONS=100, SUMMARY="@s.tif", OUTPUT="@o.tif")
    assert found["FITTED_MODEL"] == kriged["FITTED_MODEL"] and "draws its own sill" in run.log
    assert np.array_equal(np.isnan(cells(found["SUMMARY"])), np.isnan(cells(kriged["OUTPUT"])))
    assert np.nanmedian(np.abs(cells(found["SUMMARY"]) - cells(kriged["OUTPUT"])) / cells(kriged["STD_DEV"])) < 0.15
    assert np.nanmin(cells(found["OUTPUT"])) >= more.get("CLAMP_MINIMUM", 0)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"CELL_SIZE": 0.01}, "Simulation takes up to"),
        ({"PROBABILITY": "@p.tif"}, "needs a THRESHOLD"),
        ({"SUMMARY": "@s.grd"}, "band"),
        ({"REALISATIONS": 0}, "REALISATIONS"),
    ],
)
def test_bad_input_is_refused_before_the_fit(run, more, message):
    extent = f"{UTM[0]},{UTM[0] + 100},{UTM[1]},{UTM[1] + 70}"
    with pytest.raises(QgsProcessingException, match=message):
        run("simulate", INPUT=run.points(), FIELD="v", EXTENT=extent, OUTPUT="@o.tif", **more)
    assert "Variogram" not in run.log and not (run.folder / "o.tif").exists()


def censored(samples, low, high=np.inf):
    sides = (samples.values > high) * 1 - (samples.values < low)
    return samples.but(values=np.clip(samples.values, low, high), censoring=sides)


@pytest.mark.parametrize("in_groups", [False, True])
@pytest.mark.parametrize("model", ["0.2 nugget + 1 spherical(40)", "1 matern(50, smoothness=2.5)"])
def test_bounds_are_kept_and_drawn_as_by_a_gibbs_sampler(model, in_groups, monkeypatch):
    if in_groups:
        monkeypatch.setattr(at_samples, "ALL_AT_ONCE", 20)
        monkeypatch.setattr(at_samples, "_GROUP", 16)
    rows, exact = on_centres()
    samples, method = censored(exact, 0.8, 4), Kriging(model=model, values=Values("log"))
    found = np.log(drawn(method, samples, count=400).reshape(400, -1)[:, rows])
    sides, limits = samples.censoring, np.log(samples.values)
    assert (sides < 0).sum() > 10 and (sides > 0).any()
    assert (sides * (found - limits) > -1e-7).all() and np.abs(found - limits)[:, sides == 0].max() < 1e-6

    gamma = parse_model(model).gamma(*np.moveaxis(samples.xy[:, None] - samples.xy, -1, 0)) * (1 - np.eye(40))
    precision, chains, random = np.linalg.inv(1e3 - gamma), np.tile(limits, (400, 1)), np.random.default_rng(0)
    for i in np.tile(np.flatnonzero(sides), 250):
        mean, spread = chains[:, i] - chains @ precision[i] / precision[i, i], precision[i, i] ** -0.5
        tail = ndtr(-sides[i] * (limits[i] - mean) / spread) * random.random(400)
        chains[:, i] = mean - sides[i] * spread * ndtri(tail)
    found, chains = found[:, sides != 0], chains[:, sides != 0]
    assert np.abs((found.mean(0) - chains.mean(0)) / chains.std(0)).max() < 0.35
    assert np.mean(found.std(0) / chains.std(0)) == pytest.approx(1, abs=0.08)


def test_a_floor_gives_real_areas_at_the_floor_and_keeps_dry_gauges_dry():
    rows, exact = on_centres(60)
    samples = exact.but(values=np.maximum(exact.values - 1.2, 0))
    found = drawn(Kriging(floor=0), samples, count=20).reshape(20, -1)
    assert found.min() == 0 and found[:, rows] == pytest.approx(np.tile(samples.values, (20, 1)), abs=1e-5)
    assert (found == 0).mean() == pytest.approx((samples.values == 0).mean(), abs=0.1)


def test_by_default_a_laboratory_table_is_taken_with_its_non_detects_and_skew(run, monkeypatch):
    monkeypatch.syspath_prepend(str(ROOT / "examples"))
    lab = importlib.import_module("polluted_site").write(run.folder)["lab"]
    found = run("simulate", INPUT=str(lab), FIELD="lead", CELL_SIZE=8, REALISATIONS=3, OUTPUT="@o.tif")
    assert found["SAMPLE_COUNT"] == 148 and "TRANSFORM=log" in found["RECIPE"] and cells(found["OUTPUT"]).min() > 0


@pytest.mark.parametrize("count", [4, 52])
def test_a_floor_does_not_exceed_a_threshold_that_equals_it(run, count):
    level, samples = 10.1, scattered(40)
    assert float(np.float32(level)) > level
    rows = zip((samples.xy + UTM).tolist(), np.maximum(samples.values, level).tolist())
    given = {"INPUT": run.layer("p.gpkg", [(f"POINT ({x} {y})", {"v": v}) for (x, y), v in rows]), "FIELD": "v"}
    given.update(MODEL="0.3 spherical(40)", TRANSFORM="none", FLOOR=level, THRESHOLD=level, COLUMNS=20)
    found = run("simulate", **given, REALISATIONS=count, OUTPUT="@o.tif", PROBABILITY="@p.tif")
    is_wet = gdal.Open(found["OUTPUT"]).ReadAsArray() != np.float32(level)
    assert np.allclose(cells(found["PROBABILITY"]), is_wet.mean(0)) and is_wet.mean() < 0.9
    assert f"P50 {np.median(is_wet.mean((1, 2))) * 100:.4g}" in run.log


def test_bounds_that_faults_close_off_keep_the_doubt_that_kriging_gives_them():
    rows, exact = on_centres(60)
    is_inside = (np.abs(exact.xy - [24, 30]) < [16, 21]).all(1)
    samples = exact.but(values=np.where(is_inside, 1, exact.values), censoring=-1 * is_inside)
    method, lines = Kriging(model="0.2 nugget + 1 spherical(40)"), Lines([RING])
    wanted = predict_grid(method.fit(samples, lines, GRID, Log()), GRID, Log()).std_dev.ravel()[rows[is_inside]]
    found = drawn(method, samples, lines, count=200).reshape(200, -1)[:, rows[is_inside]]
    assert wanted.min() > 0.1 and np.median(found.std(0) / wanted) == pytest.approx(1, abs=0.1)


def test_with_a_floor_only_values_clamped_above_it_are_reported():
    exact = on_centres(60)[1]
    samples = exact.but(values=np.maximum(exact.values - 1.2, 0))
    for power, shift, is_clamped in ((1, 0.1, False), (-1, 1, True)):  # the domain ends below the floor, or above it
        log, values = Log(), Values("boxcox", boxcox_lambda=power, shift=shift)
        simulate(Kriging(model="1 spherical(40)", floor=0, values=values), samples, GRID, realisations=5, monitor=log)
        assert log.warned("outside the domain") == is_clamped


@pytest.mark.parametrize("count", [1, 2])
def test_a_summary_of_one_realisation_is_warned_of(run, count):
    run("simulate", INPUT=run.points(), FIELD="v", COLUMNS=10, REALISATIONS=count, SUMMARY="@s.tif")
    assert ("has no spread" in run.warnings) == (count == 1)


def test_a_drawn_sill_is_bounded_so_that_a_lognormal_mean_exists():
    from scipy import stats

    from variogrid.core.simulation.noise import Noise

    sills = Noise(0, range(2000), 6).sizes() ** 2
    expected = 6 / stats.chi2.ppf([0.95, 0.5, 0.05], 6)
    assert np.percentile(sills, [0, 50, 100]) == pytest.approx(expected, rel=0.04)


def test_measuring_the_summary_gets_a_warning(run):
    found = run("simulate", INPUT=run.points(), FIELD="v", COLUMNS=12, REALISATIONS=5, SUMMARY="@s.tif")
    run("volume", INPUT=found["SUMMARY"])
    assert "do not add up" in run.warnings
