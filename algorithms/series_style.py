"""The style of a series: one colour scale a field, and dates for QGIS's temporal controller."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from qgis.core import QgsRasterLayerTemporalProperties

from ..core.data.outputs import Quantity
from ..core.formats.dates import date_text
from ..layers.series_data import Groups
from ..reports.colours import SHOWN
from .styles import raster_style, with_named_styles

FOLLOWS_DATES = hasattr(QgsRasterLayerTemporalProperties, "setFixedRangePerBand")  # from QGIS 3.38
_MOST_IN_A_MENU = 40


def series_style(cells: Mapping[str, np.ndarray], groups: Groups, quantity: Quantity, filled: np.ndarray) -> str:
    """`cells` has some from all bands of each field. `filled` is [field, group], false for an empty band.

    Each field gets a named style. So does each band, if they are few and no temporal controller steps through them.
    """
    is_timed, styles = FOLLOWS_DATES and groups.kind == "date", {}
    lists_bands = not is_timed and filled.size <= _MOST_IN_A_MENU
    for index, (field, some) in enumerate(cells.items()):
        first, shown = 1 + index * len(groups.names), np.flatnonzero(filled[index])
        timing = _temporal(groups.positions, first) if is_timed else '<temporal enabled="0"/>'
        for group in shown if lists_bands else shown[:1]:
            name = groups.band_names(field)[group] if lists_bands else field
            styles[name] = raster_style(some, *SHOWN[quantity], band=first + group, beside=timing)
    return with_named_styles(styles)


def _temporal(days: np.ndarray, first_band: int) -> str:
    """A band holds until the next date. The last holds for the usual step."""
    step = np.median(np.diff(days)) if len(days) > 1 else 1
    moments = [text if "T" in text else f"{text}T00:00:00" for text in map(date_text, [*days, days[-1] + step])]
    ranges = "".join(
        f'<range band="{band}" begin="{begin}Z" end="{end}Z" includeBeginning="1" includeEnd="0"/>'
        for band, (begin, end) in enumerate(zip(moments, moments[1:]), first_band)
    )
    return f'<temporal enabled="1" mode="3" fetchMode="0"><ranges>{ranges}</ranges></temporal>'
