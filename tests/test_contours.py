"""Contours and bands, against planes and cones, and against GEOS on tangled faults."""

import numpy as np
import pytest
from harness import UTM, cells, column, rows, wkt
from osgeo import gdal, ogr, osr
from qgis.core import QgsProcessingException
from scipy.ndimage import gaussian_filter, map_coordinates

from variogrid.core import Grid, Relief, Spacing
from variogrid.core.contours import contouring
from variogrid.core.data.masks import Strokes
from variogrid.layers.contour_features import band_features
from variogrid.layers.plane import Crs

GRID = Grid(0, 30, 1, 1, 44, 30)
X, Y = GRID.places().xy.T.reshape(2, 30, 44)
BENT = np.array([[14.2, -3], [21.7, 11.3], [18.1, 19.9], [27.4, 33]])


def is_east(x, y, fault=BENT):
    return x > np.interp(y, *fault.T[::-1])


def two_planes(x, y, east):
    return np.where(east, 100 + 0.5 * x - 0.7 * y, 0.8 * x + 0.6 * y)


def traced(values, *lines, interval=2.5, grid=GRID, **masks):
    relief = Relief(values, grid, lines, **masks)
    return relief.contours(Spacing(interval).between(*relief.extremes))


def lines_of(contours):
    lines = contours.lines.chosen(~contours.is_speck)
    return list(zip(contours.levels.values[lines.level], np.split(lines.xy, np.cumsum(lines.sizes))))


def geometry(parts, kind="MULTILINESTRING"):
    texts = ("(" + ", ".join(f"{x!r} {y!r}" for x, y in np.asarray(part).tolist()) + ")" for part in parts)
    return ogr.CreateGeometryFromWkt(f"{kind} ({', '.join(texts)})")


def point(xy):
    return ogr.CreateGeometryFromWkt("POINT ({!r} {!r})".format(*map(float, xy)))


def bands_of(contours):
    return [(ogr.CreateGeometryFromWkb(bytes(s.asWkb())), *limits) for s, limits in band_features(contours, Crs()).rows]


def area_of(contours):
    return sum(band[0].Area() for band in bands_of(contours))


def raster(run, values, name="in.tif", transform=(UTM[0], 1, 0, UTM[1] + 30, 0, -1), epsg=32631):
    values, path = np.array(values, ndmin=3), str(run.folder / name)
    dataset = gdal.GetDriverByName("GTiff").Create(path, *values.shape[::-1], gdal.GDT_Float64)
    dataset.SetGeoTransform([float(number) for number in transform])
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(epsg)
    dataset.SetSpatialRef(crs)
    for index, band in enumerate(values):
        dataset.GetRasterBand(index + 1).SetNoDataValue(-9999)
        dataset.GetRasterBand(index + 1).WriteArray(np.nan_to_num(band, nan=-9999))
    return path


FAULTS = {
    "bent": BENT,
    "between the cells": np.array([[20.0, -3], [20, 33]]),
    "through the centres": np.array([[20.5, -3], [20.5, 33]]),
    "diagonal through the centres": np.array([[2.5, -2.5], [37.5, 32.5]]),
    "from edge to edge": np.array([[17.3, 0], [25.1, 30]]),
    "from centre to centre": np.array([[17.3, 0.5], [25.1, 29.5]]),
}


@pytest.mark.parametrize("cells_beside", ["true", "blank", "blended"])
@pytest.mark.parametrize("name", FAULTS)
def test_each_side_runs_straight_to_the_fault(name, cells_beside):
    fault = FAULTS[name]
    values = two_planes(X, Y, is_east(X, Y, fault))
    touched = Strokes(GRID, [fault]).touch(next(GRID.tiles()))
    if cells_beside == "blank":
        values[touched] = np.nan
    elif cells_beside == "blended" and name in ("bent", "through the centres"):
        values[touched] = (two_planes(X, Y, True) + two_planes(X, Y, False))[touched] / 2
    contours, trace = traced(values, fault), geometry([fault])
    edge = geometry([[(0, 0), (44, 0), (44, 30), (0, 30), (0, 0)]])
    on_fault = 0
    for level, line in lines_of(contours):
        assert two_planes(*line.T, level > 70) == pytest.approx(level, abs=1e-3)
        for end in map(point, line[[0, -1]]):
            assert min(end.Distance(trace), end.Distance(edge)) < 1e-6 or name == "from centre to centre"
            on_fault += end.Distance(trace) < 1e-6
    assert on_fault >= 8
    assert area_of(contours) == pytest.approx(44 * 30)


def test_lines_follow_the_bilinear_surface_with_higher_ground_on_the_left(random):
    values = random.normal(size=X.shape)

    def at(xy):
        return map_coordinates(values, [29.5 - xy[:, 1], xy[:, 0] - 0.5], order=1)

    for level, line in lines_of(traced(values, interval=0.5)):
        inner = (np.abs(line - [22, 15]) < [21.4, 14.4]).all(1)
        assert at(line[inner]) == pytest.approx(level, abs=1e-4)
    *_, (_, ring) = lines_of(traced(-np.hypot(X - 22, Y - 15) + 0.01, interval=10))
    assert np.array_equal(ring[0], ring[-1])
    assert np.sum(ring[:-1, 0] * ring[1:, 1] - ring[1:, 0] * ring[:-1, 1]) / 2 == pytest.approx(np.pi * 100, rel=0.01)


@pytest.mark.parametrize(("level", "joined"), [(3, True), (3.4, False)])
def test_a_saddle_joins_the_high_corners_up_to_its_own_height(level, joined):
    values = np.pad([[10.0, 0], [0, 5]], ((1, 1), (1, 2)))  # its saddle is at 10·5/15, and its mean at 3.75
    relief = Relief(values, Grid(0, 4, 1, 1, 5, 4))
    assert len(lines_of(relief.contours(Spacing(levels=str(level)).between(0, 10)))) == (1 if joined else 2)


def tangle(seed):
    """Faults that cross, dangle, ring and follow the lattice, on a raster with holes and a mask."""
    random = np.random.default_rng(seed)
    faults = [random.random(2) * [44, 30] + random.normal(0, step, (6, 2)).cumsum(0) for step in (9, 4, 2, 0.3, 0.05)]
    faults += [np.concatenate([part, part[:1]]) for part in (faults.pop(), faults[2][:3] + 7)]
    if seed % 2:
        faults = [np.round(2 * part) / 2 for part in faults]
    values = 60 * gaussian_filter(random.normal(size=X.shape), 2)
    if seed % 3 == 0:
        values = np.round(values)
    values[gaussian_filter(random.normal(size=X.shape), 1.5) > 0.25] = np.nan
    return values, faults


@pytest.mark.parametrize("seed", range(24))
def test_bands_tile_the_map_and_no_line_crosses_a_fault(plugin, seed):
    values, faults = tangle(seed)
    contours, traces = traced(values, *faults, interval=3), geometry(faults)
    bands, whole = bands_of(contours), ogr.Geometry(ogr.wkbMultiPolygon)
    for shape, _, _ in bands:
        assert shape.IsValid()
        whole.AddGeometry(shape)
    union, clear = whole.UnionCascaded(), traces.Buffer(1.5)
    assert union.Area() == pytest.approx(sum(band[0].Area() for band in bands), rel=1e-9)
    assert union.Area() == pytest.approx(np.isfinite(values).sum(), abs=12)  # a fault takes or gives part of a cell
    for x, y, value in zip(X.ravel()[::5], Y.ravel()[::5], values.ravel()[::5]):
        if not clear.Contains(centre := point((x, y))):
            held = [(low, high) for shape, low, high in bands if shape.Intersects(centre)]
            assert not held if np.isnan(value) else held and all(low <= value <= high for low, high in held)
    outline = union.Boundary()
    for _, line in lines_of(contours):
        met = geometry([line]).Intersection(traces)
        assert met.IsEmpty() or met.Difference(geometry(line[[0, -1], None], "MULTIPOINT").Buffer(1e-4)).IsEmpty()
        if not np.array_equal(line[0], line[-1]):
            assert all(end.Distance(traces) < 0.51 or end.Distance(outline) < 1e-5 for end in map(point, line[[0, -1]]))


def test_a_shore_is_reached_from_the_water_and_the_land_stays_blank(plugin):
    turn = np.linspace(0, 2 * np.pi, 200)
    shore = np.column_stack([22 + 12 * np.cos(turn), 15 + 12 * np.sin(turn)])
    shore[-1] = shore[0]
    lake = geometry([shore], "POLYGON").Area()
    in_lake = np.hypot(X - 22, Y - 15) < 12
    assert area_of(traced(np.where(in_lake, X, np.nan), shore)) == pytest.approx(lake)
    assert area_of(traced(np.where(in_lake, np.nan, X), shore)) == pytest.approx(44 * 30 - lake)
    for values in (X, np.where(in_lake, X, np.nan)):
        contours = traced(values, mask=[[shore]])
        assert area_of(contours) == pytest.approx(lake)
        for level, line in lines_of(contours):
            assert line[:, 0] == pytest.approx(level, abs=1e-4)
            assert np.hypot(*(line[[0, -1]] - [22, 15]).T) == pytest.approx(12, abs=0.01)
    assert area_of(traced(X, mask_out=[[shore]])) == pytest.approx(44 * 30 - lake)


def test_a_sliver_with_no_centre_of_its_own_is_part_of_the_map(plugin):
    sliver = np.array([[5.0, 10.1], [35, 10.1], [35, 10.3], [5, 10.1]])
    assert area_of(traced(X + Y, sliver)) == pytest.approx(44 * 30)
    assert area_of(traced(X + Y, sliver[1:])) == pytest.approx(44 * 30)


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("mask", [[], [[np.array([[1.3, 2.1], [42.7, 0.9], [43.1, 28.2], [0.8, 26.6], [1.3, 2.1]])]]])
def test_a_plateau_at_a_level_has_no_contour_along_its_faults_or_edges(name, mask):
    terraces = np.where(X < 5, 0.0, np.where(X > 40, 20.0, 10.0))
    lines = lines_of(traced(terraces, FAULTS[name], interval=5, mask=mask))
    assert [level for level, _ in lines] == [5, 10, 15, 20]
    for (_, line), x in zip(lines, [5, 5.5, 40, 40.5]):
        assert line[:, 0] == pytest.approx(x, abs=1.1)


def test_levels_are_round_and_the_index_counts_from_the_base():
    levels = Spacing(0.1, index_every=2, base=0.1).between(0.05, 0.61)
    assert levels.values.tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    assert levels.is_index.tolist() == [True, False] * 3 and levels.bounds[[0, -1]].tolist() == [0, 0.7]
    assert Spacing().between(-1873, -1722).interval == 10
    assert Spacing(levels="50;5;10;999").between(1, 60).bounds.tolist() == [1, 5, 10, 50, 999]
    assert not len(Spacing().between(7, 7).values)


@pytest.mark.parametrize(
    ("transform", "epsg"),
    [((0, 1, 0, 0, 0, 1), 32631), ((5e5, 8, 6, 5e6, 3, -4), 32631), ((179.9, 0.01, 0, 60, 0, -0.005), 4326)],
    ids=["south-up", "rotated", "antimeridian"],
)
def test_any_raster_has_its_contours_in_its_own_place(run, transform, epsg):
    corner, steps = np.array(transform[::3]), np.reshape(transform, (2, 3))[:, 1:].T
    ends = corner + np.array([[20.2, -5], [20.2, 35]]) @ steps - [360 * (epsg == 4326), 0]
    faults = run.layer("faults.gpkg", [(geometry([ends]).ExportToWkt(), {})], epsg)
    path = raster(run, [X * 0, 30 - Y + 100 * (X > 20.2)], transform=transform, epsg=epsg)
    found = run("contours", INPUT=path, BAND=2, LEVELS="10;110", FAULTS=faults, OUTPUT="@c.gpkg", BANDS="@b.gpkg")
    low, high = ((np.array(r["geometry"].GetPoints()) - corner) @ np.linalg.inv(steps) for r in rows(found["OUTPUT"]))
    assert np.concatenate([low, high])[:, 1] == pytest.approx(10, abs=1e-4)
    assert [low[:, 0].min(), low[:, 0].max(), high[:, 0].min()] == pytest.approx([0, 20.2, 20.2], abs=1e-4)
    areas = [row["geometry"].Area() / abs(np.linalg.det(steps)) for row in rows(found["BANDS"])]
    assert sorted(zip(column(found["BANDS"], "lower"), np.round(areas, 2))) == [
        (0.5, 202),
        (10, 238),
        (10, 404),
        (110, 476),
    ]


@pytest.mark.parametrize(
    ("values", "parameters", "message"),
    [
        (X * np.nan, {}, "Every cell of INPUT is nodata"),
        (X, {"INTERVAL": 1e-6}, "INTERVAL is 1e-06.*Try 2"),
        (X, {"INTERVAL": 5, "LEVELS": "1;2"}, "either LEVELS"),
        (X, {"LEVELS": "1;two"}, "LEVELS is"),
        (X, {"BAND": 2}, "BAND is 2"),
        (X, {"MASK": [(60, 0), (70, 0), (70, 9), (60, 0)]}, "MASK holds no part"),
        (X, {"INTERVAL": 0.01}, "vertices, and the limit"),
    ],
)
def test_bad_input_is_refused(run, monkeypatch, values, parameters, message):
    monkeypatch.setattr(contouring, "MOST_VERTICES", 10_000)
    if "MASK" in parameters:
        parameters = {"MASK": run.layer("mask.gpkg", [(wkt("POLYGON", *parameters["MASK"]), {})])}
    with pytest.raises(QgsProcessingException, match=message):
        run("contours", INPUT=raster(run, values), OUTPUT="@c.gpkg", **parameters)
    assert not (run.folder / "c.gpkg").exists()


def test_levels_with_no_contour_are_named(run):
    assert not rows(run("contours", INPUT=raster(run, X * 0 + 7), OUTPUT="@c.gpkg", BANDS="@b.gpkg")["OUTPUT"])
    assert "no contours" in run.warnings and rows(str(run.folder / "b.gpkg"))[0]["geometry"].Area() == pytest.approx(
        1320
    )
    run("contours", INPUT=raster(run, X, "x.tif"), LEVELS="5;500", OUTPUT="@c.gpkg")
    assert "have no contour: 500." in run.warnings


@pytest.mark.parametrize(
    "more",
    [{}, {"BLANK_FAULTS": True}, {"TIE": True}, {"OUTPUT_CRS": "EPSG:4326"}, {"FAULT_SNAP": 60}, {"OUTPUT": None}],
    ids=lambda more: "".join(more),
)
def test_a_run_contours_to_its_own_faults_and_masks(run, random, more):
    xy = random.random((150, 2)) * [1000, 700]
    points = [(wkt("POINT", p), {"v": p[1] / 10 + 500 * (p[0] > 400 + p[1] / 7)}) for p in xy.tolist()]
    top = 720 if "FAULT_SNAP" in more else 770
    faults = [(wkt("LINESTRING", (390, -70), (400 + top / 7, top)), {})]
    ring = wkt("POLYGON", (-99, -70), (1100, -70), (1100, 770), (-99, 770))[9:-1]
    faults.append((f"LINESTRING {ring[:-1]}, {ring[1:].partition(',')[0]})", {}))
    mask = wkt("POLYGON", (100, 90), (900, 110), (850, 600), (130, 640), (100, 90))
    given = {
        "INPUT": run.layer("p.gpkg", points),
        "FAULTS": run.layer("f.gpkg", faults),
        "MASK": run.layer("m.gpkg", [(mask, {})]),
        "OUTPUT": "@o.tif",
    }
    found = run("polynomial", FIELD="v", COLUMNS=90, CONTOURS="@c.gpkg", CONTOUR_INTERVAL=10, **{**given, **more})
    gdal.VectorTranslate(str(run.folder / "utm.gpkg"), found["CONTOURS"], dstSRS="EPSG:32631")
    lines, trace, rim = rows(str(run.folder / "utm.gpkg")), *map(ogr.CreateGeometryFromWkt, (faults[0][0], mask))
    assert {20, 30, 40, 50, 520, 530, 540, 550} <= {line["level"] for line in lines}
    for line in lines:
        vertices = np.array(line["geometry"].GetPoints())
        assert (vertices[:, 1] - UTM[1]) / 10 == pytest.approx(line["level"] % 500, abs=0.6 if "TIE" in more else 0.01)
        assert line["index"] == (line["level"] % 50 == 0)
        assert all(
            min(end.Distance(trace), end.Distance(rim.Boundary())) < 0.05 for end in map(point, vertices[[0, -1]])
        )
    assert "OUTPUT" in more or np.isnan(cells(found["OUTPUT"])).any()


@pytest.mark.parametrize(("cell", "is_simplified"), [(0.005, True), (0.05, False)])
def test_contours_do_not_bunch_along_a_simplified_fault(run, random, cell, is_simplified):
    xy, y = random.random((60, 2)) * [44, 30], np.linspace(-3, 33, 6000)
    fault = np.column_stack([20 + 3 * np.sin(y / 3) + np.sin(5 * y) / 4, y])
    points = [(wkt("POINT", p), {"v": 1.0 + 50 * float(is_east(*p, fault))}) for p in xy.tolist()]
    given = {"INPUT": run.layer("p.gpkg", points), "FAULTS": run.layer("f.gpkg", [(wkt("LINESTRING", *fault), {})])}
    extent = "500022,500023.5,5000003,5000005"
    found = run("nearest", **given, FIELD="v", EXTENT=extent, CELL_SIZE=cell, OUTPUT="@o.tif", CONTOURS="@c.gpkg")
    assert np.ptp(cells(found["OUTPUT"])) == 50 and not rows(found["CONTOURS"])
    assert ("end on the simplified faults" in run.log) == is_simplified


def test_an_absurd_interval_is_refused_before_the_fit(run):
    with pytest.raises(QgsProcessingException, match="CONTOUR_INTERVAL is 1e-09"):
        run("kriging", INPUT=run.points(), FIELD="v", CONTOURS="@c.gpkg", CONTOUR_INTERVAL=1e-9)
    assert "Variogram" not in run.log


def test_contours_go_into_dxf_at_their_heights(run):
    given = {"INPUT": raster(run, X + 4200), "INTERVAL": 5, "INDEX_EVERY": 4}
    lines = rows(run("contours", **given, OUTPUT="@c.dxf")["OUTPUT"])
    assert len(lines) == 8
    for line, x in zip(lines, range(5, 44, 5)):
        assert np.array(line["geometry"].GetPoints())[:, ::2] - [UTM[0] + x, 4200 + x] == pytest.approx(0, abs=1e-6)
        assert line["Layer"] == ("CONTOUR" if x % 20 else "CONTOUR_INDEX")


@pytest.mark.parametrize("output", [{"BANDS": "@b.dxf"}, {"OUTPUT": "@c.dgn"}, {"OUTPUT": "@c.gpx"}], ids=str)
def test_a_format_with_no_fields_is_refused_as_such(run, output):
    with pytest.raises(QgsProcessingException, match="cannot hold") as raised:
        run("contours", INPUT=raster(run, X), **output)
    assert "permissions" not in str(raised.value)
