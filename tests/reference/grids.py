"""Grids of other programs, and those programs' view of ours. Needs `pip install zmapio xtgeo`, not QGIS.

    python grids.py               writes the files in grids/ (zmapio 0.8.1, xtgeo 4.27.0)
    python grids.py FILE...       reads files that hold the same plane, and fails if a node is out of place

Every node holds `plane` of its own position, except the second of the first row, which is blank.
"""

import sys
from pathlib import Path

import numpy as np
import xtgeo
from zmapio import ZMAPGrid

X, Y, DX, DY = 460_000, 5_930_000, 25, 40
SHAPES = {"wide": (7, 3), "tall": (3, 7)}


def plane(x, y):
    return 1500 + (x - X) / 8 + (y - Y) / 64


def surface(columns, rows, **turn):
    made = xtgeo.RegularSurface(columns, rows, DX, DY, X, Y, values=np.zeros((columns, rows)), **turn)
    values = plane(*made.get_xy_values())
    values[1, 0] = np.ma.masked
    made.values = values
    return made


def write(folder):
    for name, shape in SHAPES.items():
        for kind, turn in {"": {}, "_rotated": {"rotation": 30}, "_flipped": {"rotation": 200, "yflip": -1}}.items():
            surface(*shape, **turn).to_file(folder / f"xtgeo_{name}{kind}.irap", "irap_ascii")
            surface(*shape, **turn).to_file(folder / f"xtgeo_{name}{kind}.gri", "irap_binary")
        made = surface(*shape)
        made.to_file(folder / f"xtgeo_{name}.zmap", "zmap_ascii")
        outer = {"min_x": X, "max_x": made.xmax, "min_y": Y, "max_y": made.ymax}
        for kind, blank in {"": -9999.0, "_overflowing": 1e30}.items():
            layout = {"nodes_per_line": 4, "field_width": 15, "decimal_places": 4, "null_value": blank}
            values = made.values.filled(np.nan)[:, ::-1]
            grid = ZMAPGrid(z_values=values, name="top", comments=["A plane"], **outer, **layout)
            grid.write(str(folder / f"zmapio_{name}{kind}.dat"))


def readings(path):
    if path.suffix in (".zmap", ".dat"):
        grid = ZMAPGrid(str(path))
        yield "zmapio", grid.x_values, grid.y_values, grid.z_values.T
    kind = {".irap": "irap_ascii", ".gri": "irap_binary"}.get(path.suffix, "zmap_ascii")
    read = xtgeo.surface_from_file(path, kind)
    yield "xtgeo", *(each.data for each in read.get_xy_values(asmasked=False)), read.values.filled(np.nan)


def check(path):
    for program, x, y, z in readings(path):
        x, y, blank = np.asarray(x), np.asarray(y), np.isnan(z)
        worst = np.abs(z - plane(x, y))[~blank].max()
        print(f"{path.name}, {program}: {z.shape}, {blank.sum()} blank, at most {worst:.1e} off the plane")
        assert blank.sum() == 1 and worst < 0.04  # half a cell is 0.3 or more; a float32 northing costs 0.03


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        check(Path(argument))
    if not sys.argv[1:]:
        write(Path(__file__).parent / "grids")
