"""Tells a grid file by its content, since .dat, .grd and .irap each stand for several formats."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

from ..support.errors import InputError
from ..support.translation import tr
from .grid_nodes import Nodes
from .irap import BINARY_START, read_irap_binary, read_irap_text
from .text_grids import ESRI_KEYS, read_esri, read_surfer_text
from .zmap import read_zmap

_FIRST_LINES = {
    r"-996(\.0*)?\s+\d+\s+\S+\s+\S": read_irap_text,  # an XYZ file that starts at x = −996 has three numbers
    r"@.*,\s*GRID\s*(,|$)": read_zmap,
    r"DSAA(\s|$)": read_surfer_text,
    rf"({'|'.join(ESRI_KEYS)})\s+[-+.\d]\S*$": read_esri,
}


def reader_of(path: Path) -> Callable[[Path], Nodes] | None:
    """None for any other format, and for XYZ, which has no mark."""
    try:
        with path.open("rb") as file:
            start = file.read(1 << 16)
    except OSError as error:
        raise InputError(tr("Cannot read {path}: {reason}").format(path=path, reason=error.strerror)) from error
    if start.startswith(BINARY_START):
        return read_irap_binary
    # The marks are ASCII, so this finds them in any encoding.
    lines = (line.strip() for line in start.lstrip(b"\xef\xbb\xbf\xfe\xff").replace(b"\0", b"").splitlines())
    first = next((line for line in lines if line and line[:1] not in b"!+"), b"").decode("latin-1")
    return next((reader for mark, reader in _FIRST_LINES.items() if re.match(mark, first, re.IGNORECASE)), None)
