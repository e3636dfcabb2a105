"""How the time and memory of `volume` grow with the raster, its bands, the levels and the zones."""

from __future__ import annotations

from typing import Any

import numpy as np
import ours
from datasets import CORNER, EPSG, FOLDER, SIDE
from osgeo import gdal, ogr, osr

_SIDES = 2000, 8000
_PARCELS_ACROSS = 100


def _crs() -> osr.SpatialReference:
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(EPSG)
    return crs


def _hills(side: int, bands: int = 1, tiled: bool = True, interleave: str = "BAND") -> str:
    path = FOLDER / f"hills_{side}_{bands}_{tiled}_{interleave}.tif"
    if not path.exists():
        partial, options = path.with_suffix(".part"), [f"TILED={tiled}", f"INTERLEAVE={interleave}"]
        dataset = gdal.GetDriverByName("GTiff").Create(str(partial), side, side, bands, gdal.GDT_Float32, options)
        dataset.SetGeoTransform([CORNER[0], SIDE / side, 0, CORNER[1] + SIDE, 0, -SIDE / side])
        dataset.SetSpatialRef(_crs())
        wave = np.sin(np.arange(side) * 20 / side)
        for row in range(0, side, 256):
            for band in range(1, bands + 1):
                dataset.GetRasterBand(band).WriteArray(
                    50 + (40 + band / bands) * wave[row : row + 256, None] * wave, 0, row
                )
            dataset.FlushCache()
        del dataset
        partial.rename(path)
    return str(path)


def _parcels() -> str:
    path = FOLDER / "parcels.gpkg"
    if not path.exists():
        partial, step = FOLDER / "parcels.part.gpkg", SIDE / _PARCELS_ACROSS
        dataset = gdal.GetDriverByName("GPKG").Create(str(partial), 0, 0, 0, gdal.GDT_Unknown)
        layer = dataset.CreateLayer("parcels", _crs(), ogr.wkbPolygon)
        layer.StartTransaction()
        for place in np.ndindex(_PARCELS_ACROSS, _PARCELS_ACROSS):
            x, y = CORNER + (np.array(place) + 0.5) * step
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({x} {y})").Buffer(step / 2, 3))
            layer.CreateFeature(feature)
        layer.CommitTransaction()
        del layer, dataset
        partial.rename(path)
    return str(path)


def _row(title: str, *runs: dict[str, Any]) -> None:
    timings = [ours.timed("volume", {**run, "OUTPUT": "@volumes.gpkg"}) for run in runs]
    print(f"| {title} |", *(f"{each.seconds:.1f} | {each.megabytes:.0f} |" for each in timings), flush=True)


def report() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    print("| volume |", *(f"{side:,}² cells: seconds | peak MB |" for side in _SIDES), "\n|" + "---|" * 5)
    _row("striped", *({"INPUT": _hills(side, tiled=False)} for side in _SIDES))
    for title, more in {
        "tiled": {},
        "1,001 levels": {"LEVELS": "0 to 100 by 0.1"},
        f"{_PARCELS_ACROSS**2:,} parcels": {"ZONES": _parcels()},
        "a reference on another grid": {"REFERENCE": _hills(1500)},
    }.items():
        _row(title, *({"INPUT": _hills(side), **more} for side in _SIDES))
    print("\n| volume of 500² cells | 20 realisations: seconds | peak MB | 200: seconds | peak MB |\n|" + "---|" * 5)
    for title, layout in {"tiled, band by band": (True, "BAND"), "striped, interleaved": (False, "PIXEL")}.items():
        _row(title, *({"INPUT": _hills(500, bands, *layout), "BANDS_ARE": "realisations"} for bands in (20, 200)))
