"""Bounds and floors where they meet transforms, zones, validation, recipes and next samples."""

import numpy as np
import pytest
from harness import cells, column
from plain import Log
from scipy import ndimage, stats

from variogrid.core import Grid, Kriging, Places, Samples, Values, cross_validate
from variogrid.core.methods.zone_means import zone_means

GRID = Grid(0, 70, 5, 5, 20, 14)
WHOLE = [[(0, 0), (100, 0), (100, 70), (0, 70)]]
SHAPED = "nugget + exponential"
TRANSFORMS = [Values("sqrt"), Values("log", shift=0.1), Values("normal_score"), Values("auto")]


def rain(count=120):
    """Gauges of which 70% are dry, and the truth at the cells."""
    generator = np.random.default_rng(1)
    xy = np.concatenate([generator.random((count, 2)) * [100, 70], GRID.places().xy])
    lag = np.linalg.norm(xy[:, None] - xy, axis=2) / 10
    latent = np.linalg.cholesky(np.exp(-lag) * (1 + lag) + 1e-3 * np.eye(len(xy))) @ generator.normal(size=len(xy))
    depth = 10 * np.maximum(latent - np.quantile(latent[:count], 0.7), 0) ** 2
    return Samples(xy[:count], depth[:count]), depth[count:]


def as_table(run, samples):
    lines = (f"{x},{y},{v}" for (x, y), v in zip(samples.xy, samples.values))
    source = run.text("rain.csv", "\n".join(["x,y,v", *lines]))
    return {"INPUT": source, "FIELD": "v", "EXTENT": "0,100,0,70", "CELL_SIZE": 5}


@pytest.mark.parametrize("values", TRANSFORMS, ids=lambda values: values.transform)
def test_rain_has_dry_ground_and_honest_intervals_under_any_transform(values):
    gauges, truth = rain()
    surface = Kriging(floor=0, values=values).fit(gauges, monitor=Log())
    wet = surface.predict(GRID.places()).estimate > 0
    assert wet.sum() == pytest.approx(np.count_nonzero(truth), rel=1 / 3)
    scores = cross_validate(surface.method, gauges, monitor=Log()).scores()
    assert scores["COVERAGE_95"] == pytest.approx(0.95, abs=0.05) and scores["CRPS"] < gauges.values.mean()


def test_the_map_meets_the_floor_without_a_step_and_is_the_mean_far_above_it():
    method = Kriging(model="0.3 nugget + 1 spherical(100)", mean=-3, values=Values("sqrt"), floor=0)
    line = Places(np.column_stack([np.linspace(1, 100, 5000), np.zeros(5000)]))
    samples = Samples([[0, 0]], [225])
    found = method.fit(samples, monitor=Log()).predict(line).estimate
    assert found[-1] == 0 and found[found > 0].min() < 0.01
    assert found[0] == pytest.approx(method.but(floor=None).fit(samples, monitor=Log()).predict(line).estimate[0])


@pytest.mark.parametrize("values", [*TRANSFORMS[:3], Values("boxcox", -1, shift=0.5)], ids=lambda v: v.transform)
def test_a_floored_zone_is_the_mean_of_its_blocks(values):
    surface = Kriging(model=SHAPED, floor=0, values=values, block=True).fit(rain(60)[0], monitor=Log())
    blocks = surface.predict(GRID.places(), False).estimate
    assert zone_means(surface, [WHOLE], monitor=Log()).estimate[0] == pytest.approx(blocks.mean(), rel=0.05)


def test_a_floor_that_is_never_reached_leaves_box_cox_as_it_is():
    samples = Samples([[0, 0], [30, 5], [10, 40]], [1, 4, 9])
    method = Kriging(model="0.05 spherical(40)", values=Values("boxcox", -1), block=True)
    plain, floored = (m.fit(samples, monitor=Log()).predict(GRID.places()) for m in (method, method.but(floor=0.01)))
    assert floored.estimate == pytest.approx(plain.estimate, rel=0.02)


def test_the_likeliest_lambda_allows_for_bounds():
    values = np.exp(stats.norm.ppf((np.arange(300) + 0.5) / 300))  # lognormal, so λ is 0
    xy = np.random.default_rng(0).random((300, 2))
    samples = Samples(xy, np.maximum(values, 1), censoring=-1 * (values < 1))
    surface = Kriging(model="1 nugget", values=Values("boxcox")).fit(samples, monitor=Log())
    assert surface.method.values.boxcox_lambda == pytest.approx(0, abs=0.1)


def test_next_samples_keep_the_normal_scores_and_so_lower_the_error(run):
    source = as_table(run, rain(60)[0])
    before = run("kriging", **source, MODEL=SHAPED, FLOOR=0, TRANSFORM="normal_score", STD_DEV="@before.tif")
    after = run("nextsamples", **source, RECIPE=before["RECIPE"], COUNT=6, OUTPUT="@p.gpkg", STD_DEV="@after.tif")
    old, new = cells(before["STD_DEV"]), cells(after["STD_DEV"])
    assert (new < 1.02 * old + 0.02).all() and new.mean() < old.mean()


def test_a_desktop_run_on_non_detects_is_repeated_by_its_recipe(run):
    from qgis.core import QgsApplication

    def start_of(name):
        algorithm = QgsApplication.processingRegistry().algorithmById(f"variogrid:{name}")
        return {"BELOW_LIMIT": algorithm.parameterDefinition("BELOW_LIMIT").defaultValueForGui()}

    source = as_table(run, rain(60)[0])
    text = (run.folder / "rain.csv").read_text().replace(",0.0\n", ",<0.05\n")
    source["INPUT"] = run.text("lab.csv", text)
    outputs = {"OUTPUT": "@a.tif", "REPORT": "@r.html", "VALIDATION": "@v.gpkg"}
    first = run("kriging", **source, **start_of("kriging"), TRANSFORM="auto", **outputs)
    again = run("applyrecipe", **source, **start_of("applyrecipe"), RECIPE=first["RECIPE"], OUTPUT="@b.tif")
    assert (cells(first["OUTPUT"]) == cells(again["OUTPUT"])).all()
    assert -column(first["VALIDATION"], "censoring").sum() == text.count("<")
    assert "rightly lies above them" in (run.folder / "r.html").read_text("utf-8")


@pytest.mark.parametrize("transform", ["none", "sqrt"])
def test_a_tie_meets_the_gauges_and_spreads_no_drizzle(run, transform):
    gauges = rain(45)[0]
    given = as_table(run, gauges) | {"CELL_SIZE": 1, "FLOOR": 0, "MODEL": "3 nugget + 3 exponential(40)"}
    untied, tied = (
        cells(run("kriging", **given, TRANSFORM=transform, TIE=tie, OUTPUT=f"@{tie}.tif")["OUTPUT"])
        for tie in (False, True)
    )
    assert np.count_nonzero((untied == 0) & (tied > 0)) <= 4 * len(gauges)
    x, y = gauges.xy.T
    assert ndimage.map_coordinates(tied, [69.5 - y, x - 0.5], order=1, mode="nearest") == pytest.approx(
        gauges.values, abs=0.01
    )
