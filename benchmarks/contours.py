"""Contours beside gdal_contour, which knows no faults."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import datasets
import numpy as np
import ours
from osgeo import gdal, ogr
from speed import SPHERICAL, on_grid

_CELLS, _INTERVAL, _REPEATS = 2000, 0.5, 5


def _surface() -> Path:
    """A kriged map that jumps across the benchmark's 50 faults."""
    path = datasets.FOLDER / "faulted-surface.tif"
    if not path.exists():
        given = {"INPUT": datasets.points(2000), "FIELD": "v", "MODEL": SPHERICAL, "FAULTS": datasets.faults()}
        ours.timed("kriging", {**given, **on_grid(_CELLS), "OUTPUT": path})
    return path


def _gdal_contour(surface: Path, polygons: bool) -> float:
    """The call that the program makes, so that its start-up is not timed."""
    with tempfile.TemporaryDirectory() as folder:
        start, source = time.perf_counter(), gdal.Open(str(surface))
        target = ogr.GetDriverByName("GPKG").CreateDataSource(f"{folder}/out.gpkg")
        layer = target.CreateLayer(
            "out", source.GetSpatialRef(), ogr.wkbMultiPolygon if polygons else ogr.wkbLineString
        )
        layer.CreateField(ogr.FieldDefn("level", ogr.OFTReal))
        kind = ["POLYGONIZE=YES", "ELEV_FIELD_MIN=0"] if polygons else ["ELEV_FIELD=0"]
        layer.StartTransaction()
        gdal.ContourGenerateEx(source.GetRasterBand(1), layer, [f"LEVEL_INTERVAL={_INTERVAL}", "NODATA=-9999", *kind])
        layer.CommitTransaction()
        del layer, target
        return time.perf_counter() - start


def report() -> None:
    given = {"INPUT": _surface(), "INTERVAL": _INTERVAL}
    print("| contours | seconds | peak MB | gdal_contour, no faults | our time ÷ its | target |\n|" + "---|" * 6)
    for name, more, most in (
        ("lines, 50 faults", {"FAULTS": datasets.faults(), "OUTPUT": "@c.gpkg"}, 3),
        ("lines, no faults", {"OUTPUT": "@c.gpkg"}, None),
        ("bands, 50 faults", {"FAULTS": datasets.faults(), "BANDS": "@b.gpkg"}, None),
    ):
        runs = [
            (*ours.timed("contours", given | more), _gdal_contour(_surface(), "BANDS" in more)) for _ in range(_REPEATS)
        ]
        seconds, megabytes, peer = np.median(runs, 0)
        target = "" if most is None else f"{most}{' MISSED' * bool(seconds > most * peer)}"
        print(
            f"| {name} | {seconds:.2f} | {megabytes:.0f} | {peer:.2f} | {seconds / peer:.2f} | {target} |", flush=True
        )
