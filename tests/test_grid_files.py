"""Grid formats, in both directions. Nodes hold a plane of their own position, so a misplaced one shows."""

import struct
from pathlib import Path

import numpy as np
import pytest
from harness import Recorder, cells
from osgeo import gdal, osr
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)

from variogrid.core.data.affine_grid import AffineGrid
from variogrid.core.support.errors import CancelledError, InputError
from variogrid.core.support.monitor import Monitor, cancelled_by
from variogrid.layers.input_raster import InputRaster
from variogrid.layers.raster_formats import file_format

THEIRS = Path(__file__).parent / "reference" / "grids"
X, Y = 460_000, 5_930_000
NORTH_UP = (X - 12.5, 25, 0, Y + 100, 0, -40)
ROTATED = (X, 20, 24, Y, 15, -32)
SUFFIXES = ["grd", "zmap", "dat", "irap", "gri", "xyz", "asc", "nc"]
RECIPE = 'kriging MODEL="1 spherical(30)" NOTE=<é&>'


def plane(x, y):
    return 1500 + (x - X) / 8 + (y - Y) / 64


def centres(geotransform, shape):
    row, column = np.indices(shape) + 0.5
    left, a, b, top, c, d = geotransform
    return left + a * column + b * row, top + c * column + d * row


def tiff(path, geotransform=NORTH_UP, shape=(3, 7), values=None, epsg=32631, kind=gdal.GDT_Float64):
    if values is None:
        values = plane(*centres(geotransform, shape))
        values[0, 1] = np.nan
    values = values.reshape(-1, *values.shape[-2:])
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *values.shape[::-1], kind)
    dataset.SetGeoTransform(geotransform)
    dataset.SetMetadata({"VARIOGRID_RECIPE": RECIPE})
    if epsg:
        dataset.SetProjection(osr.GetUserInputAsWKT(f"EPSG:{epsg}"))
    for number, band in enumerate(values, 1):
        if np.isnan(values).any():
            dataset.GetRasterBand(number).SetNoDataValue(np.nan)
        dataset.GetRasterBand(number).WriteArray(band)
    return str(path)


def nodes(path):
    """x, y and values, as GDAL has them."""
    values = cells(path)
    return *centres(gdal.Open(path).GetGeoTransform(), values.shape), values


def convert(run, source, name="out.tif", **more):
    return run("convertgrid", INPUT=str(source), OUTPUT=f"@{name}", **more)["OUTPUT"]


def assert_plane(path, blank_at, tolerance=1e-7):
    x, y, values = nodes(path)
    blank = np.isnan(values)
    np.testing.assert_allclose(values[~blank], plane(x, y)[~blank], 0, tolerance)
    np.testing.assert_allclose([*x[blank], *y[blank]], blank_at, 0, 100 * tolerance)


@pytest.mark.parametrize("path", sorted(THEIRS.iterdir()), ids=lambda path: path.name)
def test_grids_of_xtgeo_and_zmapio_are_read_in_place(run, path):
    angle = np.radians(30 if "rotated" in path.name else 200 if "flipped" in path.name else 0)
    converted = convert(run, path)
    assert cells(converted).shape == ((3, 7) if "wide" in path.name else (7, 3))
    assert_plane(converted, [X + 25 * np.cos(angle), Y + 25 * np.sin(angle)], 1e-4)


@pytest.mark.parametrize("shape", ["wide", "tall"])
def test_our_files_hold_what_theirs_do(run, shape):
    def numbers(path, skipped=0):
        return np.array(" ".join(Path(path).read_text().splitlines()[skipped:]).replace(",", " ").split(), float)

    source = THEIRS / f"xtgeo_{shape}.irap"
    assert Path(convert(run, source, "a.gri")).read_bytes() == source.with_suffix(".gri").read_bytes()
    for theirs in (source, THEIRS / f"xtgeo_{shape}_rotated.irap"):
        np.testing.assert_allclose(numbers(convert(run, theirs, "a.irap")), numbers(theirs), 0, 1e-6)
    ours, theirs = Path(convert(run, source, "a.zmap")), THEIRS / f"zmapio_{shape}.dat"
    ours, theirs = (run.text(f"{n}.txt", each.read_text().replace("@", "")) for n, each in enumerate((ours, theirs)))
    np.testing.assert_array_equal(numbers(ours, 3), numbers(theirs, 3))


@pytest.mark.parametrize("shape", [(3, 300), (300, 3)])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_round_trip_loses_nothing(run, random, suffix, shape):
    values = random.normal(size=shape) * 10.0 ** random.integers(-20, 6, shape)
    values[1, 1:3], values[:, 0], values[-1] = [1e-5, -9999], np.nan, np.nan
    values = values.astype(np.float32).astype(float) if suffix == "gri" else values
    back = convert(run, convert(run, tiff(run.folder / "in.tif", values=values), f"a.{suffix}"))
    np.testing.assert_array_equal(cells(back), values)
    dataset = gdal.Open(back)
    assert dataset.GetGeoTransform() == NORTH_UP
    assert QgsRasterLayer(back).crs().authid() == "EPSG:32631"
    assert dataset.GetMetadataItem("VARIOGRID_RECIPE") == RECIPE


@pytest.mark.parametrize("steps", [(25, -40), (25, 40), (-25, -40), (-25, 40)])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_nodes_keep_their_places_whichever_way_the_rows_run(run, suffix, steps):
    written = convert(run, tiff(run.folder / "in.tif", (X, steps[0], 0, Y, 0, steps[1])), f"a.{suffix}")
    blank = [X + 1.5 * steps[0], Y + steps[1] / 2]
    assert_plane(convert(run, written), blank)
    if suffix in ("grd", "xyz", "asc", "nc"):
        assert_plane(written, blank)
        assert QgsRasterLayer(written).crs().authid() == "EPSG:32631"
    elif suffix == "zmap":
        np.testing.assert_array_equal(cells(written), cells(str(run.folder / "out.tif")))


@pytest.mark.parametrize("geotransform", [ROTATED, (X, 20, -24, Y, 15, 32), (X, 0, 40, Y, 25, 0)])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_rotated_raster_is_kept_or_refused(run, suffix, geotransform):
    source = tiff(run.folder / "in.tif", geotransform)
    if suffix in ("irap", "gri"):
        blank = [each[0, 1] for each in centres(geotransform, (3, 7))]
        assert_plane(convert(run, convert(run, source, f"a.{suffix}")), blank, 1e-5)
    else:
        with pytest.raises(QgsProcessingException, match="rotated"):
            convert(run, source, f"a.{suffix}")


def test_irap_turns_about_the_point_that_its_header_names(run):
    text = "-996 2 10 20\n100 120 500 520\n3 90 100 400\n0 0 0 0 0 0 0\n1 2 3 4 5 6\n"
    x, y, values = nodes(convert(run, run.text("a.irap", text)))
    assert [(x[values == v].item(), y[values == v].item()) for v in (1, 3, 4)] == [(0, 400), (0, 420), (-20, 400)]


@pytest.mark.parametrize(
    "suffix, given, reason",
    [
        *[(suffix, {}, "resampling, rounding") for suffix in ("mbtiles", "jpg", "png", "bmp", "gpkg")],
        *[(suffix, {"values": np.ones((2, 3, 4))}, "one band") for suffix in SUFFIXES[:-1]],
        ("zmap", {"shape": (1, 5)}, "2 × 2"),
        ("abc", {}, "ends in"),
        ("irap", {"geotransform": (X, 25, 5, Y, 0, -40)}, "not rectangles"),
        ("irap", {"values": np.full((2, 3), 1e7)}, "read as a blank"),
        ("gri", {"geotransform": (X, 0.1, 0, Y, 0, -0.1)}, "seven digits"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(run, suffix, given, reason):
    source = tiff(run.folder / "in.tif", **(given or {"values": np.full((2, 3), 0.1)}))
    with pytest.raises(QgsProcessingException, match=reason):
        convert(run, source, f"a.{suffix}")
    assert [path.name for path in run.folder.iterdir()] == ["in.tif"]


def test_a_lossy_format_is_refused_before_the_samples_are_read(run):
    with pytest.raises(QgsProcessingException, match="resampling, rounding"):
        run("kriging", INPUT=run.points(), FIELD="no such field", OUTPUT="@a.mbtiles")


@pytest.mark.parametrize("suffix", ["png", "asc", "nc", "zmap", "irap", "xyz"])
def test_integers_without_nodata_are_exported(run, suffix):
    values, path = np.arange(0, 240, 20).reshape(3, 4), run.folder / f"a.{suffix}"
    source = gdal.Open(tiff(run.folder / "in.tif", values=values, kind=gdal.GDT_Byte))
    chosen = file_format(str(path), AffineGrid(NORTH_UP, 4, 3), 1, np.dtype("uint8"))
    assert chosen.storage(np.dtype("uint8"), None) == (np.uint8, None)
    chosen.export(source, str(path), Monitor())
    np.testing.assert_array_equal(InputRaster.of_file(path, "a").read(1), values)
    with pytest.raises(InputError, match="rounding"):
        file_format("a.jpg", AffineGrid(NORTH_UP, 4, 3), 3, np.dtype("uint8"))


def test_losses_and_limits_are_told(run):
    source = tiff(run.folder / "in.tif", (X, 25, 0, Y + 0.2, 0, -40), values=np.full((2, 3), 0.1))
    convert(run, source, "a.gri")
    assert (
        "values in a.gri moved by up to 1.5e-09" in run.warnings and "nodes in a.gri moved by up to 0.2" in run.warnings
    )
    convert(run, source, "a.asc")
    assert "ArcGIS needs square cells" in run.warnings
    square = convert(run, tiff(run.folder / "in.tif", (X, 25, 0, Y, 0, -25)), "a.asc")
    assert "cellsize 25.0" in Path(square).read_text() and not run.warnings


@pytest.mark.parametrize("epsg, geotransform", [(4326, (3, 0.25, 0, 52, 0, -0.5)), (0, (200, 2, 0, 80, 0, -1))])
def test_netcdf_is_one_variable_in_its_own_coordinates(run, random, epsg, geotransform):
    values = random.normal(size=(2, 3, 4))
    written = convert(run, tiff(run.folder / "in.tif", geotransform, values=values, epsg=epsg), "a.nc")
    dataset = gdal.Open(written)
    np.testing.assert_array_equal(dataset.ReadAsArray(), values)
    assert dataset.GetGeoTransform() == geotransform
    assert QgsRasterLayer(written).crs().isGeographic() == bool(epsg)


def test_crs_labels_the_grid(run):
    labelled = convert(run, THEIRS / "xtgeo_wide.gri", CRS="EPSG:23031")
    assert QgsRasterLayer(labelled).crs().authid() == "EPSG:23031" and not run.warnings
    again = convert(run, labelled, "b.tif", CRS="EPSG:32631")
    assert QgsRasterLayer(again).crs().authid() == "EPSG:32631" and "now labelled" in run.warnings
    assert_plane(again, [X + 25, Y])


@pytest.mark.parametrize("suffix, name", [("gri", "A.IRAP"), ("nc", "gmt.grd"), ("xyz", "b.dat"), ("zmap", "c.grd")])
def test_the_content_tells_the_format(run, suffix, name):
    written = Path(convert(run, tiff(run.folder / "in.tif"), f"a.{suffix.upper()}"))
    if suffix == "xyz":
        written.write_text(written.read_text().replace("-9999.0", "NaN"))
    assert_plane(convert(run, written.rename(run.folder / name)), [X + 25, Y + 80])


@pytest.mark.parametrize("driver", ["GSAG", "GSBG", "AAIGrid"])
def test_gdals_grids_are_read(run, driver):
    source = convert(run, tiff(run.folder / "in.tif"), "finite.tif")
    gdal.GetDriverByName(driver).CreateCopy(str(run.folder / "a.grd"), gdal.Open(source)).FlushCache()
    assert_plane(convert(run, run.folder / "a.grd"), [X + 25, Y + 80])


@pytest.mark.parametrize(
    "header, row",
    [
        ("", "{x} {y} {z}"),
        ("Top Brent\nX,Y,Z\n", "{x},{y},{z}"),
        ("# made by hand\nz\tnorthing\teasting\n", "{z}\t{y}\t{x}"),
        ("id;x;y;z\n", "7;{x};{y};{z}"),
    ],
)
def test_xyz_in_any_order_with_nodes_missing(run, random, header, row):
    x, y, values = nodes(convert(run, tiff(run.folder / "in.tif")))
    values[:, 3] = np.nan
    known = random.permutation(np.flatnonzero(~np.isnan(values)))
    text = "".join(row.format(x=x.flat[n], y=y.flat[n], z=values.flat[n]) + "\n" for n in known)
    text = text.replace(".", ",") if ";" in row else text
    np.testing.assert_array_equal(nodes(convert(run, run.text("a.xyz", header + text))), (x, y, values))


def test_xyz_with_rounded_coordinates(run):
    text = "".join(f"{i / 3:.2f} {j / 7:.3f} {i + 1000 * j}\n" for i in range(301) for j in range(3))
    x, y, values = nodes(convert(run, run.text("a.xyz", text)))
    np.testing.assert_allclose(values, 3 * x + 1000 * np.round(7 * y), 0, 1e-6)


ZMAP = "@a, GRID, 4\n6, -99.0, , 2, 1\n2, 3, 0, 20, 0, 5\n0, 0, 0\n@\n"


def test_zmap_fields_may_touch(run):
    text = ZMAP + "100.25-99.00\n-1.5  2.5E+1\n1234.56789.1\n+ end\n"
    np.testing.assert_array_equal(
        cells(convert(run, run.text("a.dat", text))), [[100.25, -1.5, 1234.5], [np.nan, 25, 6789.1]]
    )


@pytest.mark.parametrize(
    "text, reason",
    [
        ("", "INPUT"),
        ("0 0 1\n1 0 2\n2.4 1 3\n", "Scattered"),
        ("0 0 1\n1 1 2\n90000 70000 3\n", "Scattered"),
        ("0 0 1\n1 0 2\n0 1 3\n0 1 4\n", "two different values"),
        ("0 0 1\n1 0 2\n0 1 3\n1 1 4x\n", "4x"),
        ("0 0 1 5\n1 0 2 5\n0 1 3 5\n", "three columns"),
        (ZMAP + "1. 2. 3. 4. 5.", "holds 5 values"),
        (ZMAP + "1. 2. 3. 4. 5. 6. 7.", "holds 7 values"),
        (ZMAP + "1 2 3 4 5 6", "no value has a point"),
        (ZMAP + "-99.0 " * 6, "is blank"),
        (ZMAP.replace("2, 3,", "2000000000, 2000000000,"), "too short"),
        ("-996 2 0 1\n0 0 0 1\n3 0 0 0\n0 0 0 0 0 0 0\n1 2 3 4 5 6", "no spacing"),
        ("DSAA\n3 2\n0 2\n0 1\n1 6\n1 2 3 4 x 6", "“x”"),
        ("ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\n1 2 3 4 5 6", "lacks cellsize"),
        ("DSBB" + struct.pack("<2h", 30000, 30000).decode() + "\0" * 100, "too short"),
    ],
)
def test_a_bad_file_is_refused_with_its_reason(run, text, reason):
    with pytest.raises(QgsProcessingException, match=reason):
        convert(run, run.text("a.dat", text))


@pytest.mark.parametrize("suffix", ["zmap", "irap", "gri", "xyz", "asc", "surfer", "grd"])
def test_damage_gives_an_input_error_or_a_small_grid(run, random, suffix):
    if suffix == "surfer":
        whole = b"DSAA\n3 2\n0 20\n0 5\n1 6\n1.5 2.5 3.5\n4.5 5.5 1.70141e38\n"
    else:
        whole = Path(convert(run, tiff(run.folder / "in.tif"), f"a.{suffix}")).read_bytes()
    junk = [
        b"",
        b"-",
        b"nan",
        b"inf",
        b"1e999",
        b"1e308",
        b"1e-320",
        b"99999999999",
        b"\0",
        b"\x7f\xff\xff\xff",
        b"@",
        b",",
        b"\n",
    ]
    path, refused = run.folder / "damaged", 0
    for trial in range(300):
        at = random.integers(len(whole) if trial % 2 else min(len(whole), 200))
        rest = junk[random.integers(len(junk))] + whole[at + random.integers(5) :]
        path.write_bytes(whole[:at] + (rest if trial % 5 else b""))
        try:
            values = InputRaster.of_file(path, "INPUT").read(1)
        except InputError:
            refused += 1
        else:
            assert values.size <= 200 * 21
            assert trial % 5 or suffix == "xyz" or at > len(whole) - 25, "a truncated file was read"
    assert refused > 100


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_export_can_be_cancelled(run, suffix):
    source, path, polls = gdal.Open(tiff(run.folder / "in.tif", shape=(30, 40))), str(run.folder / f"a.{suffix}"), []
    chosen = file_format(path, AffineGrid(NORTH_UP, 40, 30), 1, np.dtype(float))
    with cancelled_by(lambda: polls.append(1) or len(polls) > 5), pytest.raises(CancelledError):
        chosen.export(source, path, Monitor())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_gridding_writes_every_format(run, suffix):
    given = {"INPUT": run.points(), "FIELD": "v", "EXTENT": "499990,500110,4999990,5000080", "CELL_SIZE": 10}
    expected, written = (run("tin", **given, OUTPUT=f"@a.{name}")["OUTPUT"] for name in ("tif", suffix))
    found = nodes(convert(run, written))
    np.testing.assert_allclose(found[2], nodes(expected)[2], 1e-7 if suffix == "grd" else 0)
    np.testing.assert_array_equal(found[:2], nodes(expected)[:2])


def test_a_zmap_layer_is_read_on_its_nodes(run):
    path = str(THEIRS / "zmapio_wide.dat")
    assert (
        InputRaster.of_layer(QgsRasterLayer(run.text("a.dat", Path(path).read_text())), "a").grid.geotransform
        == NORTH_UP
    )
    made = run(
        "idw",
        INPUT=run.text("p.csv", f"x,y,v\n{X},{Y},1\n{X + 90},{Y},2\n{X},{Y + 70},3\n"),
        FIELD="v",
        TEMPLATE="@a.dat",
        OUTPUT="@b.tif",
    )
    assert gdal.Open(made["OUTPUT"]).GetGeoTransform() == NORTH_UP


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_desktop_loads_every_format_in_its_place(run, suffix):
    from processing.gui.Postprocessing import handleAlgorithmResults

    project, context, final = QgsProject.instance(), QgsProcessingContext(), str(run.folder / f"a.{suffix}")
    project.clear()
    context.setProject(project)
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("variogrid:convertgrid")
    values = {"INPUT": tiff(run.folder / "in.tif"), "OUTPUT": QgsProcessingOutputLayerDefinition(final, project)}
    assert algorithm.provider().isSupportedOutputValue(final, algorithm.parameterDefinition("OUTPUT"), context)[0]
    assert algorithm.run(values, context, feedback := Recorder()) == ({"OUTPUT": final}, True)
    assert handleAlgorithmResults(algorithm, context, feedback)
    (layer,) = project.mapLayers().values()
    assert (layer.extent().xMinimum(), layer.extent().yMaximum()) == (X - 12.5, Y + 100)
    assert layer.renderer().type() == "singlebandpseudocolor" and layer.crs().authid() == "EPSG:32631"
    project.clear()


def test_irap_serves_as_template_and_covariate(run):
    top = convert(run, tiff(run.folder / "in.tif", values=plane(*centres(NORTH_UP, (3, 7)))), "top.irap")
    places = [(X + 25 * i, Y + 40 * j) for i in range(0, 7, 2) for j in range(3)]
    wells = run.text("p.csv", "x,y,v\n" + "".join(f"{x},{y},{2 * plane(x, y)}\n" for x, y in places))
    given = {"INPUT": wells, "FIELD": "v", "MODEL": "1 spherical(30)", "COVARIATES": [top]}
    x, y, values = nodes(run("kriging", **given, TEMPLATE=top, OUTPUT="@k.tif")["OUTPUT"])
    np.testing.assert_array_equal((x, y), centres(NORTH_UP, (3, 7)))
    np.testing.assert_allclose(values, 2 * plane(x, y), 1e-6)
    with pytest.raises(QgsProcessingException, match="holds the input COVARIATES"):
        run("kriging", **given, OUTPUT=top)


@pytest.mark.parametrize("suffix, driver", [("bag", "BAG"), ("grb", "GRIB"), ("fits", "FITS")])
@pytest.mark.parametrize("reach", [None, 6])
def test_formats_that_need_a_crs_or_lack_nodata_keep_their_values(run, suffix, driver, reach):
    if gdal.GetDriverByName(driver) is None:
        pytest.skip(f"needs GDAL's {driver} driver")
    given = {"INPUT": run.points(), "FIELD": "v", "CELL_SIZE": 10, "MAX_DISTANCE": reach}
    expected = gdal.Open(plain := run("idw", **given, OUTPUT="@a.tif")["OUTPUT"])
    found = gdal.Open(run("idw", **given, OUTPUT=f"@a.{suffix}")["OUTPUT"])
    values, nodata = found.GetRasterBand(1).ReadAsArray(), found.GetRasterBand(1).GetNoDataValue()
    np.testing.assert_array_equal(np.where(values == (nodata or -9999), np.nan, values), cells(plain))
    np.testing.assert_allclose(found.GetGeoTransform(), expected.GetGeoTransform(), rtol=0, atol=1e-6)
    assert ("read its blanks as -9999" in run.warnings) == (reach is not None and suffix != "bag")


@pytest.mark.parametrize("shape", [(1, 5), (5, 1)])
def test_netcdf_holds_a_single_row_or_column(run, shape):
    values = np.arange(5.0).reshape(shape)
    found = gdal.Open(convert(run, tiff(run.folder / "in.tif", values=values), "a.nc"))
    np.testing.assert_array_equal(found.ReadAsArray(), values)
    assert found.GetGeoTransform() == NORTH_UP
