"""Whole runs, by algorithm id."""

from pathlib import Path

import numpy as np
import pytest
from harness import UTM, cells, column, rows, wkt
from osgeo import gdal, ogr, osr
from plain import scattered
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
)

from variogrid.core.methods import METHODS

MODEL = "0.01 nugget + 1 spherical(60)"
GRID = {"FIELD": "v", "EXTENT": "500000,500100,5000000,5000070", "CELL_SIZE": 2.5}


@pytest.mark.parametrize("name", METHODS)
def test_every_method_gives_every_result_and_its_recipe_repeats_it(run, name):
    inputs = {
        "INPUT": run.points(),
        "FAULTS": run.layer("faults.gpkg", [(wkt("LINESTRING", (50, 15), (53, 55)), {})]) if name != "tin" else None,
        "BREAKLINES": run.layer("ridge.gpkg", [(wkt("LINESTRING Z", (5, 5, 10), (30, 9, 11)), {})]),
        **GRID,
    }
    targets = run.layer(
        "targets.gpkg", [(wkt("POINT", (31.25, 38.75)), {"estimate": "mine"}), (None, {"estimate": "lost"})]
    )
    own = {"THRESHOLD": 10.5} if name == "indicatorkriging" else {}
    results = run(
        name,
        **inputs,
        **own,
        TARGETS=targets,
        OUTPUT="@a.tif",
        PREDICTIONS="@p.gpkg",
        VALIDATION="@v.gpkg",
        REPORT="@r.html",
    )
    first, second = rows(results["PREDICTIONS"])
    assert (first["estimate"], first["estimate_1"]) == (pytest.approx(cells(results["OUTPUT"])[12, 12]), "mine")
    assert second["estimate"] is None
    assert len(rows(results["VALIDATION"])) == results["SAMPLE_COUNT"] == 60
    assert rows(results["VALIDATION"])[0]["error_1"] == "kept"
    assert "data:image/png" in Path(results["REPORT"]).read_text(encoding="utf-8")
    again = run("applyrecipe", **inputs, RECIPE=run.text("recipe.txt", results["RECIPE"]), OUTPUT="@b.tif")
    np.testing.assert_array_equal(cells(results["OUTPUT"]), cells(again["OUTPUT"]))


def test_the_geotiff_describes_itself(run):
    results = run("kriging", INPUT=run.points(), FIELD="v", MODEL=MODEL, OUTPUT="@a.tif")
    dataset, values = gdal.Open(results["OUTPUT"]), cells(results["OUTPUT"])
    band = dataset.GetRasterBand(1)
    assert 250 <= dataset.RasterXSize <= 1000 and band.GetBlockSize() == [256, 256]
    assert dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    assert dataset.GetMetadataItem("VARIOGRID_RECIPE") == f'kriging MODEL="{MODEL}"'
    assert dataset.GetSpatialRef().GetAuthorityCode(None) == "32631"
    assert band.GetStatistics(False, False) == pytest.approx([values.min(), values.max(), values.mean(), values.std()])
    assert QgsRasterLayer(results["OUTPUT"]).renderer().type() == "singlebandpseudocolor"
    assert sorted(path.name for path in run.folder.glob("[.a]*")) == ["a.qml", "a.tif"]


def test_loaded_results_are_named_and_styled_and_a_saved_style_stays(run):
    context, project = QgsProcessingContext(), QgsProject()
    context.setProject(project)
    run.text("a.qml", "mine")
    outputs = {
        name: QgsProcessingOutputLayerDefinition(target, project)
        for name, target in (("OUTPUT", str(run.folder / "a.tif")), ("VALIDATION", "TEMPORARY_OUTPUT"))
    }
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("variogrid:idw")
    from harness import Recorder

    feedback, found = Recorder(), {}
    algorithm.run({"INPUT": run.points(), **GRID, **outputs}, context, feedback)
    for location, details in context.layersToLoadOnCompletion().items():
        layer = QgsProcessingUtils.mapLayerFromString(location, context)
        details.postProcessor().postProcessLayer(layer, context, feedback)
        found[details.name] = layer.renderer().type()
    assert found == {"v (idw)": "singlebandpseudocolor", "v validation": "graduatedSymbol"}
    assert (run.folder / "a.qml").read_text() == "mine"


@pytest.mark.parametrize("size", [{"COLUMNS": 300, "ROWS": 7}, {"COLUMNS": 7, "ROWS": 300}])
@pytest.mark.parametrize("ending", ["grd", "img"])
def test_other_formats_hold_the_same_cells(run, size, ending):
    settings = {"INPUT": run.points(), "FIELD": "v", "DATA_TYPE": "float64", **size}
    tiff, other = (run("tin", **settings, OUTPUT=f"@a.{name}")["OUTPUT"] for name in ("tif", ending))
    np.testing.assert_array_equal(cells(tiff), cells(other))
    assert gdal.Open(other).GetGeoTransform() == pytest.approx(gdal.Open(tiff).GetGeoTransform())
    assert np.isnan(cells(other)).any() and not list(run.folder.glob("*.grd.tif"))


def test_a_real_value_never_equals_nodata(run):
    table = run.text("t.csv", "x,y,v\n0,0,0\n9,5,0\n")
    assert not np.isnan(cells(run("nearest", INPUT=table, FIELD="v", NODATA=0, OUTPUT="@a.tif")["OUTPUT"])).any()


def test_a_template_and_an_aligned_part_give_the_same_values(run):
    points = run.points(count=700)
    whole = run("kriging", INPUT=points, MODEL=MODEL, **GRID, OUTPUT="@whole.tif")["OUTPUT"]
    gdal.Translate(str(run.folder / "part.tif"), whole, srcWin=[9, 4, 17, 11])
    part = run("kriging", INPUT=points, FIELD="v", MODEL=MODEL, TEMPLATE="@part.tif", OUTPUT="@again.tif")["OUTPUT"]
    assert cells(part) == pytest.approx(cells(whole)[4:15, 9:26])


def test_masks_hull_and_distance(run):
    ring = wkt("POLYGON", (10, 10), (90, 12), (60, 65), (10, 10))[:-1]
    ring += ", (500050 5000020, 500060 5000020, 500055 5000040, 500050 5000020))"
    pond = wkt("POLYGON", (20, 0), (30, 0), (33, 70), (20, 0))
    masks = {"MASK": run.layer("in.gpkg", [(ring, {}), (ring, {})]), "MASK_OUT": run.layer("out.gpkg", [(pond, {})])}
    found = cells(run("idw", INPUT=run.points(), **GRID, **masks, HULL=True, MAX_DISTANCE=8, OUTPUT="@a.tif")["OUTPUT"])
    samples = ogr.CreateGeometryFromWkt(wkt("MULTIPOINT", *scattered(60).xy.tolist()))
    kept = (
        ogr.CreateGeometryFromWkt(ring).Difference(ogr.CreateGeometryFromWkt(pond)).Intersection(samples.ConvexHull())
    )
    for (row, col), value in np.ndenumerate(found):
        centre = ogr.CreateGeometryFromWkt(wkt("POINT", (1.25 + 2.5 * col, 68.75 - 2.5 * row)))
        assert np.isfinite(value) == (kept.Contains(centre) and samples.Distance(centre) <= 8)


def test_no_contour_crosses_a_blanked_fault(run):
    trace = wkt("LINESTRING", (10, 10), (50, 50), (50, 20), (81.3, 27.1))
    inputs = {"INPUT": run.points(noise=0.5), "FAULTS": run.layer("faults.gpkg", [(trace, {})]), **GRID}

    def crossings(blank):
        dataset = gdal.Open(run("kriging", **inputs, MODEL=MODEL, BLANK_FAULTS=blank, OUTPUT=f"@{blank}.tif")["OUTPUT"])
        store = ogr.GetDriverByName("GPKG").CreateDataSource(str(run.folder / f"{blank}.gpkg"))
        contours = store.CreateLayer("contours")
        gdal.ContourGenerateEx(dataset.GetRasterBand(1), contours, options=["LEVEL_INTERVAL=0.1", "NODATA=-9999"])
        return sum(feature.geometry().Intersects(ogr.CreateGeometryFromWkt(trace)) for feature in contours)

    assert crossings(True) == 0 < crossings(False)


def test_covariates_are_read_in_their_own_crs_and_gaps_are_counted(run):
    points = run.points()
    wave = run("tin", INPUT=points, FIELD="v", CELL_SIZE=1e-6, OUTPUT_CRS="EPSG:4326", OUTPUT="@wave.tif")["OUTPUT"]
    results = run("kriging", INPUT=points, **GRID, MODEL="1 nugget", COVARIATES=[wave], OUTPUT="@a.tif")
    assert "samples with no covariate value" in run.log and "cells have no covariate value" in run.warnings
    assert (
        np.nanmax(np.abs(cells(results["OUTPUT"]) - cells(run("tin", INPUT=points, **GRID, OUTPUT="@b.tif")["OUTPUT"])))
        < 0.1
    )


@pytest.mark.parametrize("name", ["kriging", "minimumcurvature"])
@pytest.mark.parametrize(("lon", "lat"), [(5, 60), (179.9, -17), (0, 89.8)])
def test_lon_lat_is_measured_in_metres(run, name, lon, lat):
    local, geographic = osr.SpatialReference(), osr.SpatialReference()
    local.ImportFromProj4(f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84")
    geographic.ImportFromProj4("+proj=longlat +datum=WGS84")
    samples = scattered(60)
    metres = (samples.xy - [50, 35]) * 1000
    degrees = np.array(osr.CoordinateTransformation(local, geographic).TransformPoints(metres.tolist()))[:, :2]
    own = {"MODEL": "1 spherical(60000)", "BLOCK": True, "BLOCK_POINTS": 1} if name == "kriging" else {}

    def errors(xy, **settings):
        table = run.text(
            f"{len(settings)}.csv",
            "x,y,v\n" + "".join(f"{x!r},{y!r},{v!r}\n" for (x, y), v in zip(xy.tolist(), samples.values.tolist())),
        )
        self_check = run(
            name,
            INPUT=table,
            FIELD="v",
            **own,
            **settings,
            VALIDATION=f"@{len(settings)}.gpkg",
            OUTPUT="@a.tif",
            COLUMNS=70,
            ROWS=50,
        )
        return column(self_check["VALIDATION"], "error")

    flat, curved = errors(metres), errors(degrees, TABLE_CRS="EPSG:4326")
    assert np.median(np.abs(flat - curved)) < (1e-4 if name == "kriging" else 0.05)
    assert "meters" in run.log
    assert lat > 89 or gdal.Open(str(run.folder / "a.tif")).GetGeoTransform()[1] < 0.05


def test_a_junction_stays_closed_in_another_crs(run):
    points = run.layer(
        "p.gpkg", [(f"POINT ({x} {y})", {"v": 1 + (y > 60)}) for x in (1, 3) for y in (59.5, 60.5)], 4326
    )
    lines = ["LINESTRING (0 58, 4.03 58, 4.03 62.07, 0 62.07, 0 58)", "LINESTRING (0 60.013, 4.03 60.013)"]
    faults = run.layer("f.gpkg", [(line, {}) for line in lines], 4326)
    assert set(
        cells(run("idw", INPUT=points, FIELD="v", FAULTS=faults, CELL_SIZE=0.1, OUTPUT="@a.tif")["OUTPUT"]).ravel()
    ) == {1, 2}


def test_curved_and_invalid_faults_work(run):
    circle, bow_tie = "CURVEPOLYGON (CIRCULARSTRING (2 5, 4 5, 2 5))", "POLYGON ((6 4, 9 6, 9 4, 6 6, 6 4))"
    faults = run.text("f.csv", f'id,WKT\n1,"{circle}"\n2,"{bow_tie}"\n3,\n')
    table = run.text("t.csv", "x,y,v\n0,0,1\n10,10,1\n")
    found = cells(
        run("idw", INPUT=table, FIELD="v", FAULTS=faults, EXTENT="0,10,0,8", CELL_SIZE=0.05, OUTPUT="@a.tif")["OUTPUT"]
    )
    assert np.isnan(found).sum() * 0.05**2 == pytest.approx(np.pi + 3, rel=0.02)
    assert "Skipped 1 empty" in run.warnings


@pytest.mark.parametrize("name", ["tin", "naturalneighbour"])
def test_triangles_are_exported_with_their_heights(run, name):
    table = run.text("t.csv", "x,y,v\n0,0,1\n10,0,2\n0,10,3\n12,12,4\n")
    found = rows(
        run(name, INPUT=table, FIELD="v", TRANSFORM="log", RATIO=1.1, ANGLE=20, TRIANGLES="@t.gpkg")["TRIANGLES"]
    )
    assert sum(row["geometry"].Area() for row in found) == pytest.approx(120)
    assert {round(point[2], 9) for row in found for point in row["geometry"].GetGeometryRef(0).GetPoints()} == {
        1,
        2,
        3,
        4,
    }


def test_variography_writes_its_tables_figures_and_model(run):
    points = {"INPUT": run.points(count=150), "FIELD": "v"}
    found = run(
        "variogram", **points, DIRECTIONS="0;90", OUTPUT="@v.gpkg", PLOT="@v.svg", MODEL_FILE="@m.txt", REPORT="@v.html"
    )
    assert set(column(found["OUTPUT"], "direction")) == {0, 90}
    assert "<svg" in Path(found["PLOT"]).read_text(encoding="utf-8")
    assert "Rejected model" in Path(found["REPORT"]).read_text(encoding="utf-8")
    assert run("kriging", **points, MODEL=found["MODEL_FILE"])["FITTED_MODEL"] == found["FITTED_MODEL"]
    assert "writes nothing" in run.warnings
    mapped = run("variogrammap", **points, LAGS=6, OUTPUT="@m.tif", PLOT="@m.png")
    assert cells(mapped["OUTPUT"]).shape == (13, 13) and mapped["RATIO"] == found["RATIO"]
    pair = rows(run("variogramcloud", **points, MAX_DISTANCE=5, OUTPUT="@c.gpkg", PLOT="@c.png")["OUTPUT"])[3]
    values = column(points["INPUT"], "v")
    assert pair["value"] == pytest.approx((values[pair["tail_id"] - 1] - values[pair["head_id"] - 1]) ** 2 / 2)
    assert pair["distance"] == pytest.approx(pair["geometry"].Length())


@pytest.mark.parametrize(
    "text",
    ["x,y,v\n0,0,1\n", "x,y,v\n0,0,1\n5,0,1\n9,0,1\n", "x,y,v\n0,0,1\n5,1,-2\n9,7,4\n"],
    ids=["one", "constant", "few"],
)
@pytest.mark.parametrize(
    "name", ["variogram", "variogrammap", "variogramcloud", "explore", "detrend", "kriging", "crossvalidate"]
)
def test_poor_data_still_give_their_pictures(run, name, text):
    output = "PLOT" if name in ("variogrammap", "variogramcloud") else "REPORT"
    results = run(
        name, INPUT=run.text("t.csv", text), FIELD="v", **{output: "@out.png" if output == "PLOT" else "@out.html"}
    )
    assert Path(results[output]).stat().st_size > 1000


def test_explore_and_detrend_keep_each_row_with_its_sample(run):
    points = {"INPUT": run.points(), "FIELD": "v"}
    explored = run("explore", **points, OUTPUT="@e.gpkg", REPORT="@e.html")
    weighted = np.average(column(explored["OUTPUT"], "v"), weights=column(explored["OUTPUT"], "weight"))
    assert weighted == pytest.approx(explored["DECLUSTERED_MEAN"])
    split = run("detrend", **points, DEGREE=2, OUTPUT="@d.gpkg", TREND_RASTER="@d.tif", REPORT="@d.html")
    assert column(split["OUTPUT"], "trend") + column(split["OUTPUT"], "residual") == pytest.approx(
        column(split["OUTPUT"], "v")
    )
    assert cells(split["TREND_RASTER"]) == pytest.approx(
        cells(run("polynomial", **points, SURFACE="quadratic", OUTPUT="@p.tif")["OUTPUT"])
    )


def test_validation_schemes_and_comparison(run):
    points = {"INPUT": run.points(), "FIELD": "v"}
    held = run(
        "crossvalidate",
        **points,
        METHOD="nearest",
        SCHEME="holdout",
        TEST=run.points("more.gpkg", 80, 0),
        OUTPUT="@h.gpkg",
    )
    assert held["COUNT"] == 80 and held["MEAN_SQUARED_Z"] is None
    limited = run(
        "crossvalidate",
        **points,
        RECIPE="indicatorkriging THRESHOLD=10.5",
        LIMIT_EXTENT=f"{UTM[0]},500050,{UTM[1]},5000070",
        REPORT="@i.html",
    )
    assert limited["COUNT"] == (scattered(60).xy[:, 0] <= 50).sum()
    assert "Brier" in Path(limited["REPORT"]).read_text(encoding="utf-8")
    ranked = run("compare", **points, SCHEME="groups", GROUP_FIELD="line", OUTPUT="@r.gpkg", REPORT="@r.html")
    table = rows(ranked["OUTPUT"])
    assert len({row["method"] for row in table}) == len(table) == 11
    assert table[0]["recipe"] == ranked["BEST_RECIPE"] and table[0]["rmse"] < table[-1]["rmse"] / 2


def test_users_text_stays_text_in_a_report(run):
    name = "<script>$a_$ ğ"
    table = run.text("t.csv", f"x,y,{name}\n0,0,1\n5,1,2\n9,7,4\n")
    page = Path(run("idw", INPUT=table, FIELD=name, REPORT="@ölçüm (1)/r.html")["REPORT"]).read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;$a_$ ğ" in page


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("idw", {"FIELD": None}, "Choose one of: .*v, line"),
        ("idw", {"FIELD": "depth"}, "no such field.*v, line"),
        ("idw", {"POWER": "abc"}, "POWER is “abc”"),
        ("idw", {"RADIUS": "1,500"}, "thousands"),
        ("idw", {"MAX_POINTS": "1,5"}, "MAX_POINTS"),
        ("idw", {"MIN_POINTS": 9, "MAX_POINTS": 4}, "at least 9"),
        ("idw", {"EXCLUDE": "v >"}, "EXCLUDE"),
        ("idw", {"EXCLUDE": "v > 0"}, "no usable sample"),
        ("idw", {"EXTENT": "0,10,0,10"}, "x 0 to 10.*x 500"),
        ("idw", {"CELL_SIZE": 1e-3}, "100,000 × 70,000"),
        ("idw", {"CELL_SIZE": 500}, "meters.*OUTPUT_CRS"),
        ("idw", {"OUTPUT": "@a.doc"}, "doc"),
        ("idw", {"PREDICTIONS": "@p.gpkg"}, "TARGETS"),
        ("kriging", {"STD_DEV": "@a.tif"}, "Two outputs"),
        ("kriging", {"PROBABILITY": "@p.tif"}, "THRESHOLD"),
        ("kriging", {"MODEL": "1 nugget + 2 spherikal(5)"}, "position 14"),
        ("applyrecipe", {"RECIPE": "idw POWR=3"}, "position 5"),
        ("applyrecipe", {"RECIPE": "idw", "STD_DEV": "@s.tif"}, "no standard deviation"),
    ],
)
def test_refusals_name_the_problem_and_write_nothing(run, name, settings, words):
    parameters = {"INPUT": run.points(), **GRID, "OUTPUT": "@a.tif", **settings}
    before = set(run.folder.iterdir())
    with pytest.raises(QgsProcessingException, match=words) as refusal:
        run(name, **parameters)
    assert "Traceback" not in str(refusal.value) + run.log and set(run.folder.iterdir()) == before
