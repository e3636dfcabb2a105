"""The style of a raster that has both a palette and a mask, which QGIS would draw as two bands of colours."""

from __future__ import annotations

from html import escape

from ..layers.rasters import Band


def masked_palette_style(band: Band) -> str:
    """QML. QGIS shows the mask as band 2."""
    names = dict(enumerate(band.categories))
    entries = "".join(
        f'<paletteEntry value="{value}" color="#{bytes(colour[:3]).hex()}" alpha="{colour[3]}" '
        f'label="{escape(names.get(value) or str(value))}"/>'
        for value, colour in enumerate(band.palette)
    )
    return f"""<!DOCTYPE qgis>
<qgis version="3.22.0"><pipe><rasterrenderer type="paletted" band="1" alphaBand="2" opacity="1">
<colorPalette>{entries}</colorPalette>
</rasterrenderer></pipe></qgis>
"""
