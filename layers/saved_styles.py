"""Styles saved with an output, for when it is opened later. A style that the user saved under that name stays."""

from __future__ import annotations

import glob
from pathlib import Path

from osgeo import ogr

from .gdal_errors import reported_failures
from .side_files import files_of

_MARK = "<!-- Written by Variogrid, which replaces it with each run. Remove this line to keep your changes. -->"
_NO_MAPS = (".qml", ".qmd", ".qgs", ".qgz", ".html", ".pdf", ".svg", ".txt")


def _is_ours(side_car: Path) -> bool:
    return side_car.is_file() and _MARK.encode() in side_car.read_bytes()


def write_side_car(style: str, staged: str, destination: str) -> None:
    existing = Path(destination).with_suffix(".qml")
    if not existing.exists() or _is_ours(existing):
        doctype, _, rest = style.partition("\n")
        Path(staged).with_suffix(".qml").write_text(f"{doctype}\n{_MARK}\n{rest}", encoding="utf-8")


def has_namesake(path: Path) -> bool:
    """As a.tif is to a.shp: QGIS would give one a.qml to both."""
    own = files_of(path)
    others = (file for file in path.parent.glob(glob.escape(path.stem) + ".*") if file not in own)
    return any(file.stem == path.stem and file.suffix.lower() not in _NO_MAPS for file in others)


def remove_side_car(path: Path) -> None:
    """An earlier run's, which no longer fits."""
    if _is_ours(path.with_suffix(".qml")) and not has_namesake(path):
        path.with_suffix(".qml").unlink()


def store_in_geopackage(style: str, path: str) -> None:
    """In QGIS's table of styles, since a side-car would also apply to tables that are added later."""
    with reported_failures() as reported:
        dataset = ogr.Open(path, 1)
        layer = dataset.GetLayer(0)
        texts = {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": layer.GetName(),
            "f_geometry_column": layer.GetGeometryColumn(),
            "styleName": layer.GetName(),
            "styleQML": style,
            **dict.fromkeys(("styleSLD", "description", "owner", "ui"), ""),
        }
        table = dataset.CreateLayer("layer_styles", geom_type=ogr.wkbNone, options=["FID=id"])
        is_default = ogr.FieldDefn("useAsDefault", ogr.OFTInteger)
        is_default.SetSubType(ogr.OFSTBoolean)
        for field in (*map(ogr.FieldDefn, texts), is_default, ogr.FieldDefn("update_time", ogr.OFTDateTime)):
            table.CreateField(field)
        row = ogr.Feature(table.GetLayerDefn())
        for name, value in {**texts, "useAsDefault": 1}.items():
            row.SetField(name, value)
        table.CreateFeature(row)
    dataset = None
    if reported:
        raise OSError(0, reported[0])
