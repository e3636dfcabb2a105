"""Makes up a contaminated site: a laboratory's table with non-detects, and the parcels.

python polluted_site.py FOLDER
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import ogr, osr

CORNER, SIZE, EPSG = np.array([600_000.0, 5_700_000.0]), np.array([240.0, 180.0]), 32631
LIMIT = 100.0  # mg/kg
_WAVES = 600


class Table(NamedTuple):
    xy: np.ndarray
    values: np.ndarray  # the limit, for a non-detect
    is_below: np.ndarray


class Site:
    """Lognormal, with a few hot spots on top. No transform makes that a Gaussian field."""

    def __init__(self, seed: int = 0) -> None:
        self._random = random = np.random.default_rng([7, seed])
        self._numbers = random.normal(size=(_WAVES, 2)) / np.sqrt(random.chisquare(2, (_WAVES, 1))) / 18  # Matérn 1
        self._phases = random.uniform(0, 2 * np.pi, _WAVES)
        self._spots = (0.1 + 0.8 * random.random((3, 2))) * SIZE, random.uniform(8, 18, 3), random.uniform(1.5, 3, 3)

    def at(self, xy: np.ndarray) -> np.ndarray:
        """Each call draws the variation within a metre anew."""
        background = np.cos(xy @ self._numbers.T + self._phases).sum(1) * np.sqrt(2 / _WAVES)
        spots = sum(height * np.exp(-((xy - at) ** 2).sum(1) / 2 / width**2) for at, width, height in zip(*self._spots))
        return 15 * np.exp(background + spots + self._random.normal(0, 0.35, len(xy)))

    def sampled(self, non_detects: float = 0.3) -> Table:
        """A first round on a loose grid, and a second about its eight highest results. Two laboratories share them."""
        random = self._random
        first = (np.indices((12, 9)).reshape(2, -1).T + random.random((108, 2))) * SIZE / [12, 9]
        results = self.at(first)
        second = np.repeat(first[np.argsort(results)[-8:]], 5, 0) + random.normal(0, 7, (40, 2))
        xy = np.concatenate([first, np.clip(second, random.random((40, 2)), SIZE - random.random((40, 2)))])
        values = np.concatenate([results, self.at(xy[len(first) :])])
        limits = np.array([float(f"{limit:.2g}") for limit in np.quantile(values, non_detects + np.array([-0.1, 0.1]))])
        limit = limits[np.arange(len(xy)) % 2]
        return Table(xy, np.maximum(values, limit), values < limit)


def parcels() -> list[np.ndarray]:
    """Closed rings, which tile the site."""
    ring = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    return [(ring + np.array(corner)) * SIZE / [3, 2] for corner in np.ndindex(3, 2)]


def write(folder: Path) -> dict[str, Path]:
    ogr.UseExceptions()
    folder.mkdir(parents=True, exist_ok=True)
    table, paths = Site().sampled(), {"lab": folder / "lab.csv", "parcels": folder / "parcels.gpkg"}
    rows = zip((table.xy + CORNER).tolist(), table.values.tolist(), table.is_below.tolist())
    lines = (f"S{n:03},{x:.1f},{y:.1f},{'<' * below}{value:.4g}\n" for n, ((x, y), value, below) in enumerate(rows, 1))
    paths["lab"].write_text("sample,x,y,lead\n" + "".join(lines), encoding="utf-8")
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(EPSG)
    paths["parcels"].unlink(missing_ok=True)
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(paths["parcels"]))
    layer = dataset.CreateLayer("parcels", crs, ogr.wkbPolygon)
    layer.CreateField(ogr.FieldDefn("name", ogr.OFTString))
    for name, ring in zip("ABCDEF", parcels()):
        feature, corners = ogr.Feature(layer.GetLayerDefn()), ", ".join(f"{x} {y}" for x, y in (ring + CORNER).tolist())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POLYGON (({corners}))"))
        feature.SetField("name", name)
        layer.CreateFeature(feature)
    return paths


if __name__ == "__main__":
    print(*write(Path(sys.argv[1])).values(), sep="\n")
