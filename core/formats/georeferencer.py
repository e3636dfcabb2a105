"""The .points files of QGIS's georeferencer.

There may be a line `#CRS: WKT`. After a header, each row has the map's x and y, the source's x and y, and then perhaps
whether it is enabled, and residuals. Commas part them, or tabs in the oldest files. See QGIS's qgsgcplist.cpp.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..support.errors import InputError
from ..support.translation import tr


class PointsFile(NamedTuple):
    crs: str  # empty if it names none
    rows: np.ndarray  # [point, (map x, map y, source x, source y, enabled)]
    says_pixels: bool  # the older header. Under it, releases differ in what they wrote for a georeferenced source


def read_points_file(lines: Iterable[str], name: str) -> PointsFile:
    crs, says_pixels = "", False
    rows: list[list[float]] = []
    for number, line in enumerate(map(str.strip, lines), 1):
        if line.startswith("#CRS:"):
            crs = line.partition(":")[2].strip()
        elif not rows and line.lower().lstrip('"').startswith("mapx"):
            says_pixels = "pixelx" in line.lower()
        elif line and not line.startswith("#"):
            try:
                row = [float(cell) for cell in line.split("," if "," in line else None)[:5]]
            except ValueError:
                row = []
            if len(row) < 4 or not all(map(math.isfinite, row)) or row[4:] not in ([], [0], [1]):
                message = tr("Line {number} of {name} should hold mapX,mapY,sourceX,sourceY,enable, but is “{line}”.")
                raise InputError(message.format(number=number, name=name, line=line[:80]))
            rows.append([*row, 1][:5])
    return PointsFile(crs, np.array(rows, float).reshape(-1, 5), says_pixels)
