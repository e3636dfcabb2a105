"""Co-kriging, series and covariate fields where they meet each other and the older options."""

import numpy as np
import pytest
from harness import UTM, cells, column, wkt
from osgeo import gdal, osr
from qgis.core import QgsProcessingException

GENERATOR = np.random.default_rng(1)
# Each is the centre of a cell, and none is beside another.
PICKED = GENERATOR.choice(60, 24, replace=False)
COLUMN, ROW = 2 * (PICKED % 10), 2 * (PICKED // 10)
XY = np.column_stack([2.5 + 5 * COLUMN, 57.5 - 5 * ROW])
W = 500 + 4 * XY[:, 0] + GENERATOR.normal(0, 20, 24)
V = 3 + 0.02 * W + GENERATOR.normal(0, 0.3, 24)
GRID = {"EXTENT": f"{UTM[0]},{UTM[0] + 100},{UTM[1]},{UTM[1] + 60}", "CELL_SIZE": 5}
MATRICES = "[0.2, 0, 20] nugget + [4, 150, 10000] spherical(600)"


def points(run, name, xy, v, w):
    return run.layer(name, [(wkt("POINT", place), {"v": a, "w": b}) for place, a, b in zip(xy, v, w)])


@pytest.fixture
def given(run):
    return {"INPUT": points(run, "p.gpkg", XY, V, W), "FIELD": "v"}


@pytest.fixture
def raster(run):
    path = str(run.folder / "w.tif")
    dataset = gdal.GetDriverByName("GTiff").Create(path, 20, 12, 1, gdal.GDT_Float64)
    dataset.SetGeoTransform((int(UTM[0]), 5, 0, int(UTM[1]) + 60, 0, -5))
    dataset.SetProjection(osr.GetUserInputAsWKT("EPSG:32631"))
    dataset.GetRasterBand(1).WriteArray(500 + 4 * np.tile(np.arange(2.5, 100, 5), (12, 1)))
    return path


@pytest.mark.parametrize("fields", [[], ["w"]])
def test_a_map_with_covariates_and_a_nugget_is_tied(run, given, raster, fields):
    shifted = {**GRID, "EXTENT": f"{UTM[0] + 1},{UTM[0] + 96},{UTM[1]},{UTM[1] + 60}"}
    own = {"MODEL": "0.2 nugget + 1 exponential(30)", "COVARIATES": [raster], "COVARIATE_FIELDS": fields}
    run("kriging", **given, **shifted, **own, TIE=True, OUTPUT="@o.tif")
    assert float(run.log.split("Tied, it misses them by ")[1].split()[0]) < 1e-4


def test_a_tie_spreads_the_misfit_of_a_covariate_that_differs_from_its_raster(run, raster):
    """The values follow the field exactly, so the map misses only the sample whose field is not the raster's."""
    w = 500 + 4 * XY[:, 0]
    inner = np.flatnonzero((COLUMN > 0) & (ROW > 0))[0]
    w[inner] += 50
    own = {"INPUT": points(run, "p.gpkg", XY, 0.02 * w, w), "FIELD": "v", "MODEL": "0.2 nugget + 1 exponential(30)"}
    found = run("kriging", **own, **GRID, COVARIATES=[raster], COVARIATE_FIELDS=["w"], TIE=True, OUTPUT="@o.tif")
    lift = cells(found["OUTPUT"]) - 0.02 * cells(raster)
    assert lift[ROW[inner], COLUMN[inner]] == pytest.approx(1, abs=1e-3)
    assert lift[ROW[inner], COLUMN[inner] + 1] > 0.2


def test_a_fault_far_from_the_samples_still_shuts_off_secondary_ones(run, given):
    beyond = np.array([[300.0, 20], [310, 40], [320, 25]])
    wider = points(run, "s.gpkg", [*XY, *beyond], [0.0] * 27, [*W, 5000, 6000, 7000])
    ring = wkt("POLYGON", (280, 0), (340, 0), (340, 60), (280, 60), (280, 0))
    own = {**given, "RECIPE": f'cokriging MODEL="{MATRICES}"', "SECONDARY_FIELDS": ["w"]}
    faulted = {"SECONDARY": wider, "FAULTS": run.layer("f.gpkg", [(ring, {})])}
    maps = [cells(run("applyrecipe", **own, **GRID, **more, OUTPUT="@o.tif")["OUTPUT"]) for more in ({}, faulted)]
    assert maps[1] == pytest.approx(maps[0], abs=1e-3)
    tried = [
        column(run("crossvalidate", **own, **more, OUTPUT="@o.gpkg")["OUTPUT"], "estimate") for more in ({}, faulted)
    ]
    assert tried[1] == pytest.approx(tried[0], abs=1e-3)


def test_a_secondary_layer_in_the_wrong_place_is_told_of(run, given):
    own = {**given, "SECONDARY_FIELDS": ["w"], "MODEL": MATRICES, "VALIDATION": "@o.gpkg"}
    run("cokriging", **own, SECONDARY=points(run, "far.gpkg", XY + 200_000, V, W))
    assert "SECONDARY lies far from the samples" in run.warnings
    run("cokriging", **own, SECONDARY=points(run, "near.gpkg", XY + 1, V, W))
    assert not run.warnings


def test_the_field_as_its_own_secondary_is_told_of(run, given):
    own = {**given, "SECONDARY_FIELDS": ["v"], "MODEL": MATRICES, "VALIDATION": "@o.gpkg"}
    for more in ({}, {"SECONDARY": given["INPUT"]}):
        run("cokriging", **own, **more)
        assert "FIELD itself" in run.warnings
    run("cokriging", **own, SECONDARY=points(run, "other.gpkg", XY + 1, V, W))
    assert not run.warnings


def test_a_series_refuses_cokriging_before_it_reads(run, given):
    with pytest.raises(QgsProcessingException, match="RECIPE is cokriging"):
        run("series", INPUT=given["INPUT"], FIELDS=["v"], RECIPE="cokriging", OUTPUT="@o.tif")
    assert "Read 24" not in run.log


@pytest.mark.parametrize(("algorithm", "more"), [("kriging", {}), ("kriging3d", {"THIRD_FIELD": "w"})])
def test_sill_matrices_point_to_cokriging(run, given, algorithm, more):
    with pytest.raises(QgsProcessingException, match="only cokriging"):
        run(algorithm, **given, **more, MODEL=MATRICES, OUTPUT="@o.tif")


def test_a_covariate_that_a_log_magnifies_is_named_as_the_cause(random):
    from plain import Log

    from variogrid import core

    xy, lead, log = random.uniform(0, [90, 60], (30, 2)), random.uniform(1, 4, (30, 1)), Log()
    method = core.Kriging(core.Values("log"), model="0.01 nugget")
    surface = method.fit(core.Samples(xy, np.exp(lead[:, 0]), covariates=lead), monitor=log)
    notes = surface.predict(core.Places([[45, 30]], [[9]])).notes
    assert [note for note, count in notes.items() if count and "leaves the covariates" in note]
