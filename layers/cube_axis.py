"""The levels of a raster's bands. They travel in its metadata, and become a NetCDF file's third axis."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.data.third_axis import ThirdAxis

_NAME, _KIND, _LEVELS = "VARIOGRID_AXIS", "VARIOGRID_AXIS_KIND", "VARIOGRID_LEVELS"


class Coordinate(NamedTuple):
    """A coordinate variable, as the CF conventions have it."""

    name: str
    values: np.ndarray
    attributes: Mapping[str, str]


def axis_metadata(axis: ThirdAxis, levels: Sequence[float]) -> dict[str, str]:
    return {_NAME: axis.name, _KIND: axis.kind, _LEVELS: ";".join(map(repr, levels))}


def is_monotonic(levels: Sequence[float] | np.ndarray) -> bool:
    return bool((np.diff(levels) > 0).all() or (np.diff(levels) < 0).all())


def coordinate_of(metadata: Mapping[str, str], bands: int) -> Coordinate | None:
    """None unless the metadata gives each band a level, in rising or falling order."""
    try:
        levels, name, kind = np.array(metadata[_LEVELS].split(";"), float), metadata[_NAME], metadata[_KIND]
    except (KeyError, ValueError):
        return None
    if len(levels) != bands or not is_monotonic(levels):
        return None
    if kind == "date":
        time = {"units": "days since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}
        return Coordinate("time", levels, {"long_name": name, "standard_name": "time", "axis": "T", **time})
    attributes = {"long_name": name, **({"units": "days"} if kind == "clock" else {})}
    if kind == "number" and (positive := ThirdAxis(name).positive):
        attributes.update(axis="Z", positive=positive)
    is_free = re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and name.lower() not in ("x", "y", "z", "crs")
    return Coordinate(name if is_free else "level", levels, attributes)
