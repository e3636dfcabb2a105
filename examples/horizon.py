"""Makes up a faulted horizon: wells, seismic picks and fault traces, as GeoPackages.

python horizon.py FOLDER
"""

from __future__ import annotations

import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from osgeo import ogr, osr

CORNER, SIZE = np.array([450_000.0, 6_200_000.0]), np.array([6000.0, 4500.0])
# The middle, the strike in degrees from east, half the length, the bow and the greatest throw.
FAULTS = [((1700, 2500), 72, 1650, 180, 45), ((3500, 1900), 100, 1500, -220, -55), ((4800, 3300), 35, 950, 90, 30)]


def _local(xy: np.ndarray, middle: tuple[int, int], strike: float) -> np.ndarray:
    return ((xy - middle) @ [1, 1j]) * np.exp(-1j * np.radians(strike))


def traces() -> list[np.ndarray]:
    along, found = np.linspace(-1, 1, 13), []
    for middle, strike, half, bow, _ in FAULTS:
        trace = (half * along + 1j * bow * (1 - along**2)) * np.exp(1j * np.radians(strike))
        found.append(np.column_stack([trace.real, trace.imag]) + middle)
    return found


def elevation(xy: np.ndarray) -> np.ndarray:
    """A dome on a gentle slope. Each throw dies out towards its fault's tips."""
    x, y = xy.T / 1000
    top = (
        -1850
        + 9 * x
        + 70 * np.exp(-((x - 2.7) ** 2 / 3.5 + (y - 2.4) ** 2 / 1.8))
        + 12 * np.sin(1.6 * x) * np.cos(1.3 * y)
    )
    knots = np.linspace(-1, 1, 13)
    for middle, strike, half, bow, throw in FAULTS:
        local = _local(xy, middle, strike)
        along = local.real / half
        side = np.sign(local.imag - np.interp(along, knots, bow * (1 - knots**2)))
        top += throw / 2 * side * np.clip(1 - along**2, 0, 1) ** 2 * np.exp(-((local.imag / 1100) ** 2))
    return top


def wells() -> np.ndarray:
    return np.random.default_rng(4).random((260, 2)) * SIZE


def _write(path: Path, kind: int, features: Iterable[tuple[np.ndarray, float]], field: str) -> Path:
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(32631)
    path.unlink(missing_ok=True)
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = dataset.CreateLayer(path.stem, crs, kind)
    layer.CreateField(ogr.FieldDefn(field, ogr.OFTReal))
    layer.StartTransaction()
    for vertices, value in features:
        feature, geometry = ogr.Feature(layer.GetLayerDefn()), ogr.Geometry(kind)
        for x, y in (vertices.reshape(-1, 2) + CORNER).tolist():
            geometry.AddPoint_2D(x, y)
        feature.SetGeometry(geometry)
        feature.SetField(field, round(float(value), 2))
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return path


def write(folder: Path) -> dict[str, Path]:
    ogr.UseExceptions()
    folder.mkdir(parents=True, exist_ok=True)
    picks = np.stack(np.meshgrid(np.linspace(0, SIZE[0], 81), np.linspace(0, SIZE[1], 13)), -1).reshape(-1, 2)
    times = -elevation(picks) / 1.2 + np.random.default_rng(5).normal(0, 0.5, len(picks))  # two-way, in milliseconds
    return {
        "wells": _write(folder / "wells.gpkg", ogr.wkbPoint, zip(wells(), elevation(wells())), "top"),
        "picks": _write(folder / "picks.gpkg", ogr.wkbPoint, zip(picks, times), "time"),
        "faults": _write(folder / "faults.gpkg", ogr.wkbLineString, zip(traces(), [f[-1] for f in FAULTS]), "throw"),
    }


if __name__ == "__main__":
    print(*write(Path(sys.argv[1])).values(), sep="\n")
