"""Time and memory of warp beside gdalwarp -tps, on a colour scan at two sizes."""

from __future__ import annotations

import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import ours
from datasets import CORNER, EPSG, FOLDER, SIDE
from osgeo import gdal

_POINTS, _WIDTHS = 30, (3000, 9000)


def _scan(columns: int, rows: int) -> Path:
    """In strips, as scanners write them."""
    path = FOLDER / f"scan-{columns}.tif"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        dataset = gdal.GetDriverByName("GTiff").Create(f"{path}.part", columns, rows, 3, options=["COMPRESS=DEFLATE"])
        for first in range(0, rows, 100):
            row, column = np.indices((min(100, rows - first), columns))
            for band in (1, 2, 3):
                squares = ((first + row) // (40 * band) + column // (40 * band)) % 2
                dataset.GetRasterBand(band).WriteArray(255 * squares.astype(np.uint8), 0, first)
            dataset.FlushCache()
        dataset = None
        Path(f"{path}.part").rename(path)
    return path


def _control(columns: int, rows: int) -> np.ndarray:
    """[point, (true x, true y, column, negative row)], turned by 10° and a little bent."""
    spots = np.random.default_rng(0).random((_POINTS, 2)) * [1, -rows / columns]
    true = (spots + 0.003 * np.sin(6 * spots[:, ::-1])) @ [[0.985, 0.174], [-0.174, 0.985]]
    return np.hstack([CORNER + SIDE * true, columns * spots])


def _gdalwarp(scan: Path, control: np.ndarray, folder: str, *options: str) -> ours.Timing:
    points = [gdal.GCP(x, y, 0, column, -row) for x, y, column, row in control.tolist()]
    gdal.Translate(f"{folder}/tied.vrt", str(scan), GCPs=points, outputSRS=f"EPSG:{EPSG}")
    command = ["gdalwarp", "-q", "-overwrite", "-tps", "-r", "bilinear", "-dstalpha", "-wo", "NUM_THREADS=ALL_CPUS"]
    command += [word for each in ("TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "PREDICTOR=2") for word in ("-co", each)]
    command += [*options, f"{folder}/tied.vrt", f"{folder}/theirs.tif"]
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    if status:
        raise RuntimeError("gdalwarp failed")
    return ours.Timing(time.perf_counter() - start, usage.ru_maxrss / 1024)


def report(ours_only: bool = False) -> None:
    """By default gdalwarp interpolates the spline to within an eighth of a cell. -et 0.001 is as close as ours."""
    print(f"| RGB scan, {_POINTS} control points | program | seconds | peak MB |\n|---|---|---|---|")
    for columns in _WIDTHS:
        rows = columns * 2 // 3
        scan, control = _scan(columns, rows), _control(columns, rows)
        with tempfile.TemporaryDirectory() as folder:
            points = f"{folder}/scan.points"
            np.savetxt(points, control, delimiter=",", header="mapX,mapY,sourceX,sourceY", comments="")
            parameters = {"INPUT": scan, "CONTROL": points, "TABLE_CRS": f"EPSG:{EPSG}", "OUTPUT": "@warped.tif"}
            timings = {"warp": ours.timed("warp", parameters)}
            if not ours_only and shutil.which("gdalwarp"):
                timings["gdalwarp -tps"] = _gdalwarp(scan, control, folder)
                timings["gdalwarp -tps -et 0.001"] = _gdalwarp(scan, control, folder, "-et", "0.001")
        for name, timing in timings.items():
            print(f"| {columns:,} × {rows:,} | {name} | {timing.seconds:.1f} | {timing.megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    report()
