"""The product as it is installed and used from outside."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import build_zip
import headless
import horizon
import numpy as np
import polluted_site
import pytest
from harness import cells, rows
from headless import ROOT
from osgeo import gdal
from plain import GRID, Log, scattered
from qgis.core import QgsProcessingModelAlgorithm

from variogrid.core import Grid, Kriging, Lines, predict_grid


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def repository(tmp_path):
    """The working tree as a git repository, so that changes not yet committed are tested too."""
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "dist", "build", "demo-output"))
    for command in ("init", "add .", "-c user.name=test -c user.email= commit -m test"):
        call("git", *command.split(), cwd=source)
    return source


def kriges(command_line, folder):
    layers = horizon.write(folder / "data")
    parameters = {
        "INPUT": layers["wells"],
        "FIELD": "top",
        "CELL_SIZE": 100,
        "OUTPUT": folder / "a.tif",
        "STD_DEV": folder / "b.tif",
    }
    results = command_line.run("variogrid:kriging", parameters)["results"]
    return (
        results["SAMPLE_COUNT"] == 260
        and -1900 < cells(results["OUTPUT"]).mean() < -1700
        and cells(results["STD_DEV"]).min() > 0
    )


def test_the_zip_meets_the_rules_and_installs(plugin, tmp_path, capsys):
    archive = zipfile.ZipFile(build_zip.build(tmp_path, tmp_path.as_uri()))
    names = archive.namelist()
    assert not capsys.readouterr().err
    assert {
        "variogrid/__init__.py",
        "variogrid/metadata.txt",
        "variogrid/LICENSE",
        "variogrid/docs/methods.html",
    } <= set(names)
    assert all(
        name.startswith("variogrid/") and not re.search(r"/\.|__pycache__|\.pyc|/tests/", name) for name in names
    )
    code = "".join(archive.read(name).decode() for name in names if name.endswith(".py"))
    assert not re.search(
        r"\b(eval|exec)\(|^\s*assert |import (pickle|subprocess|multiprocessing)|PyQt[56]\b(?! takes)", code, re.M
    )
    command_line = headless.CommandLine(tmp_path / "profile")
    archive.extractall(command_line.plugins)
    assert kriges(command_line, tmp_path)


def test_a_clone_in_the_plugins_folder_works(plugin, repository, tmp_path):
    command_line = headless.CommandLine(tmp_path / "profile")
    call("git", "clone", repository, command_line.plugins / "variogrid")
    assert kriges(command_line, tmp_path)


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_pip_gives_the_core_without_qgis(repository, tmp_path, way):
    pip, options = [sys.executable, "-m", "pip"], ["--no-deps", "--no-index", "--no-build-isolation"]
    source = f"git+{repository.as_uri()}"
    if way == "wheel":
        call(*pip, "wheel", *options, "-w", tmp_path, repository)
        (source,) = tmp_path.glob("variogrid-*.whl")
    call(*pip, "install", *options, "--target", tmp_path / "site", source)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(encoding="utf-8"), re.S)
    script = "import sys; sys.modules.update(qgis=None, osgeo=None, matplotlib=None)\n" + "".join(examples)
    assert "RMSE" in call(
        sys.executable, "-c", script, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    )


def test_a_dask_cluster_gives_the_same_raster(tmp_path, monkeypatch):
    import dask_cluster
    import distributed

    (tmp_path / "variogrid").symlink_to(ROOT)
    monkeypatch.syspath_prepend(tmp_path)  # worker processes inherit it
    grid = Grid(0, 70, 0.25, 0.25, 400, 280)
    surface = Kriging(model="1 spherical(40)").fit(scattered(700), None, GRID, Log())
    faulted = Kriging(model="1 spherical(40)").fit(scattered(70), Lines([np.array([[50, 5], [55, 60.0]])]), GRID, Log())
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": str(tmp_path),
    }
    with distributed.Client(**options) as client:
        for fitted, where in ((surface, grid), (faulted, GRID)):
            found, expected = dask_cluster.predict_on(client, fitted, where), predict_grid(fitted, where, Log())
            np.testing.assert_allclose(
                [found.estimate, found.variance], [expected.estimate, expected.variance], atol=1e-9
            )


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.model3")), ids=lambda path: path.stem)
def test_the_modeler_finds_no_fault_with_a_saved_model(plugin, path):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(path)) and model.validate() == (True, [])


def test_the_rock_volume_model_holds_the_true_volume(plugin, command_line, tmp_path):
    layers = horizon.write(tmp_path)
    given = {"samples": layers["wells"], "field": "top", "faults": layers["faults"], "contact": -1790, "cell_size": 60}
    outputs = {"draw:summary": tmp_path / "s.tif", "measure:volumes": tmp_path / "v.gpkg"}
    command_line.run(str(ROOT / "examples" / "rock_volume.model3"), {**given, "realisations": 50, **outputs})
    (row,) = rows(str(tmp_path / "v.gpkg"))
    left, size, _, top, _, _ = gdal.Open(str(tmp_path / "s.tif")).GetGeoTransform()
    grid = Grid(left, top, size, size, *cells(str(tmp_path / "s.tif")).shape[::-1])
    truth = np.maximum(horizon.elevation(grid.places().xy - horizon.CORNER) + 1790, 0).sum() * size**2
    assert row["volume_p10"] < row["volume_p90"] and row["volume_p50"] == pytest.approx(truth, rel=0.02)


def test_the_parcel_model_gives_each_parcel_its_area_and_mass(plugin, command_line, tmp_path):
    layers = polluted_site.write(tmp_path)
    given = {
        "samples": layers["lab"],
        "field": "lead",
        "crs": "EPSG:32631",
        "parcels": layers["parcels"],
        "name": "name",
    }
    given |= {"limit": 100, "depth": 0.5, "density": 1.6, "cell_size": 4, "realisations": 50}
    outputs = {"draw:probability": tmp_path / "p.tif", "mass_p90:parcels": tmp_path / "m.gpkg"}
    command_line.run(str(ROOT / "examples" / "parcel_mass.model3"), given | outputs)
    found, truth = rows(str(tmp_path / "m.gpkg")), polluted_site.Site().at(Grid(0, 180, 2, 2, 120, 90).places().xy)
    assert [row["zone"] for row in found] == list("ABCDEF") and not any(row["missing_area"] for row in found)
    assert sum(row["area"] for row in found) == pytest.approx(4 * (truth > 100).sum(), rel=0.25)
    assert sum(row["kg_p50"] for row in found) == pytest.approx(4 * truth[truth > 100].sum() * 0.8 / 1000, rel=0.25)


@pytest.mark.parametrize("name", ["best_method", "faulted_contours", "residual_kriging", "wells_with_seismic"])
def test_the_example_models_recover_the_horizon(plugin, command_line, tmp_path, name):
    path = ROOT / "examples" / f"{name}.model3"
    layers, text = horizon.write(tmp_path), Path(path).read_text(encoding="utf-8")
    inputs = {
        "samples": layers["wells"],
        "field": "top",
        "faults": layers["faults"],
        "picks": layers["picks"],
        "pick_field": "time",
    }
    parameters = {name: value for name, value in inputs.items() if f'name="{name}"' in text}
    parameters |= {"cell_size": 50, "map:surface": tmp_path / "a.tif"}
    if "contours" in path.stem:
        parameters |= {"interval": 10, "contour:contours": tmp_path / "c.gpkg"}
    command_line.run(str(path), parameters)

    left, size, _, top, _, _ = gdal.Open(str(tmp_path / "a.tif")).GetGeoTransform()
    found = cells(str(tmp_path / "a.tif"))
    truth = horizon.elevation(Grid(left, top, size, size, *found.shape[::-1]).places().xy - horizon.CORNER)
    assert np.nanmedian(np.abs(found.ravel() - truth)) < 1
    assert "contours" not in path.stem or len(rows(str(tmp_path / "c.gpkg"))) > 10


def test_the_demo_runs(tmp_path):
    assert f"Picture: {tmp_path}" in call(ROOT / "scripts" / "demo", tmp_path)
    assert (tmp_path / "horizon.png").stat().st_size > 100_000
