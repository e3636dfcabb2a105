"""The styles of rasters that have a palette."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

from ..layers.rasters import Band


def masked_palette_style(band: Band) -> str:
    """QGIS shows the mask as band 2, and would draw the two as bands of colours."""
    return palette_style(band, range(len(band.palette)), alpha_band=2)


def palette_style(band: Band, values: Iterable[int], alpha_band: int = -1) -> str:
    """QML, whose legend lists these values."""
    names = dict(enumerate(band.categories))
    entries = "".join(
        f'<paletteEntry value="{value}" color="#{bytes(colour[:3]).hex()}" alpha="{colour[3]}" '
        f'label="{escape(names.get(value) or str(value))}"/>'
        for value, colour in ((value, band.palette[value]) for value in values)
    )
    return f"""<!DOCTYPE qgis>
<qgis version="3.22.0"><pipe><rasterrenderer type="paletted" band="1" alphaBand="{alpha_band}" opacity="1">
<colorPalette>{entries}</colorPalette>
</rasterrenderer></pipe></qgis>
"""
