"""Maps of classes: against plain kriging equations, and through Processing with messy columns."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from harness import UTM, cells, wkt
from osgeo import gdal
from plain import Log
from qgis.core import QgsProcessingException, QgsRasterLayer
from scipy.spatial.distance import pdist

from variogrid.core import Classes, Grid, InputError, Kriging, Lines, Places, Samples, cross_validate, predict_grid
from variogrid.core.covariance.model_text import parse_model
from variogrid.core.data.confusion import Confusion
from variogrid.core.data.legend import Legend, class_name
from variogrid.core.solver import factored
from variogrid.reports.class_sections import class_colours

MODEL = "0.1 nugget + 0.9 exponential(40)"
GRID = Grid(0, 70, 5, 5, 20, 14)
STRIPES = {
    "X_FIELD": "x",
    "Y_FIELD": "y",
    "FIELD": "soil",
    "EXTENT": "0,11,0,6",
    "CELL_SIZE": 1,
    "REGISTRATION": "node",
}


def patchy(count, codes=(2, 5, 9), seed=0, stretch=1):
    """Each place has the class of the nearest of some centres."""
    generator = np.random.default_rng(seed)
    xy, centres = generator.uniform(0, [100, 70], (count, 2)), generator.uniform(0, [100, 70], (max(24, len(codes)), 2))
    nearest = np.linalg.norm((xy[:, None] - centres) * [1, stretch], axis=2).argmin(1)
    return Samples(xy, np.resize(codes, len(centres))[nearest])


def normalised(raw):
    return np.clip(raw, 0, 1) / np.clip(raw, 0, 1).sum(-1, keepdims=True)


def covariance(a, b, nugget=0.1, reach=40):
    distance = np.linalg.norm(a[:, None] - b, axis=2)
    return (1 - nugget) * np.exp(-3 * distance / reach) + nugget * (distance == 0)


def plain_chances(samples, xy, codes):
    matrix = np.pad(covariance(samples.xy, samples.xy), (0, 1), constant_values=1)
    matrix[-1, -1] = 0
    weights = np.linalg.solve(matrix, np.vstack([covariance(samples.xy, xy), np.ones(len(xy))]))[:-1]
    return normalised(weights.T @ (samples.values[:, None] == codes))


def test_probabilities_solve_the_kriging_equations():
    samples, codes = patchy(60), np.array([2, 5, 9])
    found = Classes(model=MODEL).fit(samples).predict(GRID.places())
    expected = plain_chances(samples, GRID.places().xy, codes)
    assert found.others["probabilities"] == pytest.approx(expected, abs=1e-9)
    assert found.others["purity"] == pytest.approx(expected.max(1))
    assert (found.estimate == codes[expected.argmax(1)]).all()


def test_validation_is_that_of_really_leaving_each_out():
    samples, codes = patchy(50), np.array([2, 5, 9])
    others = (samples.take(np.arange(50) != row) for row in range(50))
    chances = np.vstack([plain_chances(rest, xy[None], codes) for rest, xy in zip(others, samples.xy)])
    truth, confusion = samples.values[:, None] == codes, Classes(model=MODEL).fit(samples).confusion()
    assert (confusion.counts == truth.T @ np.eye(3)[chances.argmax(1)]).all()
    assert confusion.brier == pytest.approx(((chances - truth) ** 2).sum(1).mean())


@pytest.mark.parametrize(
    ("count", "model", "lines"),
    [
        (700, MODEL, None),
        (600, "0.2 error + 1 spherical(30, ratio=3, angle=20)", Lines(faults=[[[50, -99], [52, 40]]])),
        (80, "1 linear(10)", Lines(faults=[[[20, 10], [70, 10], [70, 50], [20, 50], [20, 10]]])),
        (80, MODEL, Lines(centreline=[[[-20, 20], [50, 45], [120, 20]]])),
    ],
)
def test_each_class_is_kriged_as_a_variable_would_be(count, model, lines):
    samples = patchy(count)
    indicators = [samples.but(values=samples.values == code) for code in (2, 5, 9)]
    surface = pickle.loads(pickle.dumps(Classes(model=model).fit(samples, lines)))
    maps = [predict_grid(Kriging(model=model).fit(each, lines), GRID).estimate for each in indicators]
    found = predict_grid(surface, GRID, tile_size=6).others["probabilities"]
    assert found == pytest.approx(normalised(np.stack(maps, -1)), abs=1e-7)
    tried = [cross_validate(Kriging(model=model), each, lines) for each in indicators]
    misses = normalised(np.column_stack([t.estimate for t in tried])) - np.column_stack([t.observed for t in tried])
    assert surface.confusion().brier == pytest.approx((misses**2).sum(1).mean())


def test_more_classes_need_no_more_factorisations(monkeypatch):
    sizes, whitening = [], factored.whitening
    monkeypatch.setattr(factored, "whitening", lambda matrices: sizes.append(len(matrices)) or whitening(matrices))
    totals = []
    for codes in (range(2), range(40)):
        predict_grid(Classes(model=MODEL).fit(patchy(600, tuple(codes))), GRID)
        totals.append(sum(sizes))
        sizes.clear()
    assert totals[0] == totals[1] > 0


def test_the_fit_maximises_the_likelihood_of_all_indicators():
    samples = patchy(90)
    truth = (samples.values[:, None] == [2, 5, 9]) * 1.0

    def deviance(reach):
        matrix = covariance(samples.xy, samples.xy, 0, reach)
        inverse = np.linalg.inv(matrix)
        squares = np.trace(truth.T @ (inverse - np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum()) @ truth)
        return np.linalg.slogdet(matrix)[1] + np.log(inverse.sum()) + 89 * np.log(squares)

    best = min(np.geomspace(5, 200, 200), key=deviance)
    fitted = parse_model(Classes(model="exponential").fit(samples).method.model)
    assert fitted.longest.range == pytest.approx(best, rel=0.03)


def test_the_fit_finds_the_grain_and_ignores_the_codes():
    samples = patchy(200, stretch=6)
    first, second = (Classes().fit(samples.but(values=v)) for v in (samples.values, (samples.values - 6) ** 2))
    longest = parse_model(first.method.model).longest
    assert longest.ratio > 2 and abs((longest.angle + 90) % 180 - 90) < 15
    assert first.confusion().brier == pytest.approx(second.confusion().brier, rel=1e-3)


def test_the_fit_of_many_classes_finds_the_grain_too():
    longest = parse_model(Classes().fit(patchy(200, tuple(range(24)), stretch=4)).method.model).longest
    assert longest.name == "exponential" and longest.ratio > 2 and abs((longest.angle + 90) % 180 - 90) < 15


def test_a_tie_goes_to_the_lowest_code():
    for codes in ([4, 7], [7, 4]):
        surface = Classes(model=MODEL).fit(Samples([[0.1, 0], [10.3, 0]], codes))
        assert (surface.predict(Places([[5.2, y] for y in range(30)])).estimate == 4).all()


def test_places_with_no_estimate_keep_their_bands():
    found = Classes(model=MODEL).fit(patchy(30)).predict(Places([[np.nan, 0]]))
    assert found.others["probabilities"].shape == (1, 3) and np.isnan(found.others["probabilities"]).all()


def test_scores_follow_their_definitions():
    observed, predicted = np.array([1, 1, 1, 2, 2, 3, 3]), np.array([1, 1, 2, 2, 1, 1, np.nan])
    confusion = Confusion.of(np.array([1, 2, 3]), observed, predicted, np.arange(7.0))
    assert (confusion.accuracy, confusion.guessing_accuracy, confusion.brier) == (0.5, 0.5, 2.5)
    assert confusion.producers == pytest.approx([2 / 3, 1 / 2, 0])
    assert confusion.users == pytest.approx([1 / 2, 1 / 2, np.nan], nan_ok=True)
    assert confusion.guessing_brier == pytest.approx(1 - 14 / 36) and confusion.unestimated == 1


def test_python_refuses_what_is_no_map_of_classes():
    with pytest.raises(InputError, match="breaklines"):
        Classes().fit(patchy(30), Lines(breaklines=[[[0, 0, 2], [9, 9, 5]]]))
    with pytest.raises(InputError, match="hardly classes"):
        Classes().fit(patchy(30).but(values=np.arange(30)))


def test_few_samples_get_a_plain_model():
    samples, log = patchy(5), Log()
    assert (Classes().fit(samples, monitor=log).predict(samples.as_places()).estimate == samples.values).all()
    assert log.warned("Too few samples")


@pytest.mark.parametrize(
    ("given", "codes", "names"),
    [
        (["10", "2.0", "0", "2"], (0, 2, 10), ("0", "2", "10")),
        (["-1", "10", "2"], (1, 2, 3), ("-1", "2", "10")),
        (["10000", "7"], (1, 2), ("7", "10000")),
        (["1.10", "1.1", "1.2"], (1, 2, 3), ("1.1", "1.2", "1.10")),
        (["U10", "U2", "f", "E\u0301", " \u00c9\u00a0"], (1, 2, 3, 4), ("É", "f", "U2", "U10")),
    ],
)
def test_classes_are_numbered(given, codes, names):
    assert Legend.of(set(map(class_name, given))) == (codes, names)


def test_every_class_has_its_own_colour():
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in class_colours(100)])
    assert len(channels) == 100 and pdist(channels).min() >= 30


def stripes(run, names, more=()):
    """Three stripes of 4 × 4 samples. Each of `names` may be a list of spellings."""
    rows = [(x, y, np.resize(names[x // 4], 4)[y // 2]) for x in range(12) for y in (0, 2, 4, 6)]
    lines = ('{},{},"{}"\n'.format(x, y, str(name).replace('"', '""')) for x, y, name in [*rows, *more])
    return run.text("soil.csv", "x,y,soil\n" + "".join(lines))


def legend_of(path):
    layer = QgsRasterLayer(path)
    return {int(each.value): each.label for each in layer.renderer().classes()}


def test_text_gives_named_rasters_and_a_report(run):
    table = stripes(run, ["sand", "clay", "peat"], [(1.5, 3.5, "clay")])
    found = run(
        "classes", INPUT=table, **STRIPES, OUTPUT="@c.tif", PROBABILITIES="@p.tif", PURITY="@u.tif", REPORT="@r.html"
    )
    assert (cells(found["OUTPUT"])[::2] == np.repeat([3, 1, 2], 4)).all()
    likeliest, chances = gdal.Open(found["OUTPUT"]), gdal.Open(found["PROBABILITIES"])
    band = likeliest.GetRasterBand(1)
    assert (band.DataType, band.GetNoDataValue()) == (gdal.GDT_Byte, 255)
    assert band.GetCategoryNames() == ["", "clay", "peat", "sand"]
    assert len({band.GetColorTable().GetColorEntry(code) for code in (1, 2, 3)}) == 3
    assert legend_of(found["OUTPUT"]) == {1: "clay", 2: "peat", 3: "sand"}
    assert [chances.GetRasterBand(index).GetDescription() for index in (1, 2, 3)] == ["clay", "peat", "sand"]
    values = chances.ReadAsArray()
    assert values.min() >= 0 and values.sum(0) == pytest.approx(1, abs=1e-6)
    assert (values.max(0) == cells(found["PURITY"])).all() and (values.argmax(0) + 1 == cells(found["OUTPUT"])).all()
    assert type(found["ACCURACY"]) is float and 0.8 < found["ACCURACY"] <= 48 / 49
    report = Path(found["REPORT"]).read_text(encoding="utf-8")
    assert f"{found['ACCURACY']:.1%}" in report and f"{17 / 49:.1%}" in report and report.count("<img") == 2


def test_codes_keep_their_numbers(run):
    table = stripes(run, [["1", "1.0", " 01"], "0", "312"], [(0.5, 1, "-9999.0"), (0.5, 3, "2")])
    found = run("classes", INPUT=table, **STRIPES, MISSING="-9999 2", OUTPUT="@c.tif")
    assert (cells(found["OUTPUT"])[::2] == np.repeat([1, 0, 312], 4)).all()
    assert legend_of(found["OUTPUT"]) == {0: "0", 1: "1", 312: "312"}
    assert "count as one class, “1”" in run.log and "Skipped 2 samples with no class" in run.log


def test_messy_text_is_told_of(run):
    more = [(0.5, y, name) for y, name in enumerate(["", "  ", "NA", "not seen", "-9999"])]
    table = stripes(run, [["silt loam", " silt  loam "], ["Clay", "clay"], "None"], more)
    found = run("classes", INPUT=table, **STRIPES, MISSING="not seen;2", OUTPUT="@c.tif")
    assert list(legend_of(found["OUTPUT"]).values()) == ["-9999", "Clay", "clay", "None", "silt loam"]
    assert found["SAMPLE_COUNT"] == 49
    for words in ("kept apart: “Clay”, “clay”", "missing-value code: “-9999”", "Check the spelling: “-9999”"):
        assert words in run.warnings


def test_names_stay_text(run):
    names = ['<b a="1">&amp;</b>', "=1+$\\x$ {0}]]>", "Löß, глина"]
    found = run(
        "classes", INPUT=stripes(run, names), **STRIPES, OUTPUT="@c.tif", PROBABILITIES="@p.tif", REPORT="@r.html"
    )
    assert list(legend_of(found["OUTPUT"]).values()) == names
    likeliest, chances = gdal.Open(found["OUTPUT"]), gdal.Open(found["PROBABILITIES"])
    assert [likeliest.GetMetadataItem(f"CLASS_{code}") for code in (1, 2, 3)] == names
    assert likeliest.GetRasterBand(1).GetCategoryNames()[1:] == names
    assert [chances.GetRasterBand(index).GetDescription() for index in (1, 2, 3)] == names
    assert "<b " not in Path(found["REPORT"]).read_text(encoding="utf-8")


@pytest.mark.parametrize(("rule", "code"), [(None, 3), ("first", 1), ("last", 2)])
def test_duplicates_keep_an_observed_class(run, rule, code):
    table = stripes(run, ["a", "b", "c"], [(0, 6, "c"), (0, 6, "c"), (0, 6, "z"), (0, 6, "b")])
    found = run("classes", INPUT=table, **STRIPES, OUTPUT="@c.tif", **({"DUPLICATES": rule} if rule else {}))
    assert cells(found["OUTPUT"])[0, 0] == code
    assert "merged away or skipped: “z”" in run.warnings and len(legend_of(found["OUTPUT"])) == 3


def test_a_layer_with_nulls_a_fault_and_a_mask(run):
    points = [(wkt("POINT", (x, y)), {"soil": 7.0 if x < 5 else 4.0}) for x in (0, 2, 4, 40) for y in range(0, 21, 5)]
    layer = run.layer("soil.gpkg", [*points, (wkt("POINT", (9, 9)), {"soil": None})])
    fault = run.layer("fault.gpkg", [(wkt("POLYGON", (6, -9), (6, 29), (-9, 29), (-9, -9), (6, -9)), {})])
    hole = run.layer("hole.gpkg", [(wkt("POLYGON", (30, 0), (34, 0), (34, 20), (30, 20), (30, 0)), {})])
    extent = f"{UTM[0]},{UTM[0] + 44},{UTM[1]},{UTM[1] + 20}"
    given = {"FAULTS": fault, "MASK_OUT": hole, "HULL": True, "EXTENT": extent, "CELL_SIZE": 2, "NODATA": 0}
    found = run("classes", INPUT=layer, FIELD="soil", **given, OUTPUT="@c.tif", PURITY="@u.tif")
    row = np.repeat([7, 4, np.nan, 4, np.nan], [3, 12, 2, 3, 2])
    np.testing.assert_array_equal(cells(found["OUTPUT"]), np.tile(row, (10, 1)))
    np.testing.assert_allclose(cells(found["PURITY"]), np.tile(row * 0 + 1, (10, 1)))
    raster = gdal.Open(found["OUTPUT"])
    assert raster.GetRasterBand(1).GetNoDataValue() == 0 and found["SAMPLE_COUNT"] == 20


def test_one_class_and_one_sample(run):
    found = run("classes", INPUT=stripes(run, ["a"] * 3), **STRIPES, OUTPUT="@c.tif", PROBABILITIES="@p.tif")
    assert (cells(found["PROBABILITIES"]) == 1).all() and found["ACCURACY"] == 1 and "one class" in run.warnings
    found = run("classes", INPUT=run.text("one.csv", "x,y,soil\n1,2,a\n"), **STRIPES, OUTPUT="@c.tif", REPORT="@r.html")
    assert (cells(found["OUTPUT"]) == 1).all() and found["ACCURACY"] is None


@pytest.mark.parametrize(
    ("values", "given", "words"),
    [
        ([f"u{n % 101}" for n in range(400)], {}, "FIELD “soil” has more than 100"),
        (range(40), {}, "40 different values in 40 samples"),
        ([n % 30 + 0.5 for n in range(90)], {}, "with decimals"),
        (["NA", ""], {}, "no usable sample"),
        ("aabb", {"DUPLICATES": "average"}, "DUPLICATES"),
        ("aabb", {"FIELD": None}, "FIELD"),
        ("aabb", {"FIELD": "rock"}, "FIELD is “rock”"),
        ("aabb", {"MODEL": "spherical + throw"}, "throw"),
        ("aabb", {"MODEL": "0 spherical(5)"}, "all 0"),
        ("aabb", {"PROBABILITIES": "@p.grd"}, "one band"),
        ("aabb", {"OUTPUT": "@c.gpkg"}, "no nodata"),
    ],
)
def test_refusals(run, values, given, words):
    table = run.text("t.csv", "x,y,soil\n" + "".join(f"{n % 11},{n // 11},{v}\n" for n, v in enumerate(values)))
    with pytest.raises(QgsProcessingException, match=words) as refusal:
        run("classes", **{"INPUT": table, **STRIPES, "OUTPUT": "@c.tif", **given})
    assert not (run.folder / "c.tif").exists() and "GROUP_FIELD" not in str(refusal.value)
