"""Esri's and Surfer's text grids. GDAL would round the first to float32, and takes a damaged value in either for 0."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..support.translation import tr
from .grid_nodes import (
    Lattice,
    Nodes,
    blank_out,
    damaged,
    exact_words,
    gather,
    node_count,
    number_chunks,
    numbers_of,
    split_words,
    take_header,
)
from .text_file import open_text

ESRI_KEYS = "ncols nrows xllcorner yllcorner xllcenter yllcenter cellsize dx dy nodata_value".split()  # noqa: SIM905


def read_surfer_text(path: Path) -> Nodes:
    with open_text(path) as file:
        start = file.read(4096).lstrip()[len("DSAA") :]
        (columns, rows, *outer, _, _), chunks = take_header(path, number_chunks(path, file, start), 8)
        lattice = Lattice.spanning(node_count(path, columns), node_count(path, rows), *outer)
        lattice.check(path)
        return Nodes.of(lattice, gather(path, chunks, lattice).reshape(lattice.rows, lattice.columns))


def _esri_lattice(path: Path, header: dict[str, float]) -> Lattice:
    try:
        dx, dy = (header[key] if key in header else header["cellsize"] for key in ("dx", "dy"))
        x = header["xllcenter"] if "xllcenter" in header else header["xllcorner"] + dx / 2
        y = header["yllcenter"] if "yllcenter" in header else header["yllcorner"] + dy / 2
        lattice = Lattice(node_count(path, header["ncols"]), node_count(path, header["nrows"]), x, y, dx, dy)
    except KeyError as error:
        raise damaged(path, tr("its header lacks {key}").format(key=error.args[0])) from None
    if min(dx, dy) < 0:
        raise damaged(path, tr("its header gives the nodes no place or no spacing"))
    lattice.check(path)
    return lattice


def read_esri(path: Path) -> Nodes:
    header: dict[str, float] = {}
    with open_text(path) as file:
        while line := file.readline():
            words = split_words(line)
            if len(words) == 2 and words[0].lower() in ESRI_KEYS:
                header[words[0].lower()] = float(numbers_of(path, words[1:])[0])
            elif words:
                break
        lattice = _esri_lattice(path, header)
        values = gather(path, number_chunks(path, file, line), lattice)
    blank_out(values, header.get("nodata_value", math.nan))
    return Nodes.of(lattice, values.reshape(lattice.rows, lattice.columns)[::-1])


def has_square_cells(lattice: Lattice) -> bool:
    """So nearly that one size puts every row within a millionth of a cell of its place."""
    return abs(lattice.dx - lattice.dy) * lattice.rows < 1e-6 * lattice.dy


def esri_text(
    lattice: Lattice, rows_from_north: Iterable[np.ndarray], nodata: float, is_integer: bool
) -> Iterator[bytes]:
    """Readers choose the cell type by whether the numbers have a point."""
    columns, rows, x, y, dx, dy, _ = lattice
    size = f"cellsize {dx}" if has_square_cells(lattice) else f"dx {dx}\ndy {dy}"
    blank = repr(nodata).removesuffix(".0")
    corner = f"xllcorner {x - dx / 2}\nyllcorner {y - dy / 2}"
    yield f"ncols {columns}\nnrows {rows}\n{corner}\n{size}\nNODATA_value {blank}\n".encode()
    for row in rows_from_north:
        words = exact_words(row, blank)
        yield (" ".join([word.removesuffix(".0") for word in words] if is_integer else words) + "\n").encode()
