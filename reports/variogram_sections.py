"""The variogram and its model, as a part of a report."""

from __future__ import annotations

from ..core.support.translation import tr
from ..core.variography.analysis import LAGS_OF_BOUNDS, Variogram
from .look import Look, Picture
from .page import Page
from .variogram_figures import draw_variogram


def variogram_picture(variogram: Variogram, look: Look) -> Picture:
    return Picture(lambda figure: draw_variogram(figure, variogram, look))


def variogram_facts(variogram: Variogram) -> dict[str, object]:
    if variogram.fit is None:
        return {}
    model, indicators = variogram.fit.model, variogram.indicators
    facts: dict[str, object] = {tr("Total sill"): model.total_sill if model.has_sill else tr("none")}
    if model.has_sill and model.total_sill:
        facts[tr("Nugget's share")] = f"{model.nugget_effect / model.total_sill:.0%}"
    facts[tr("Suggested search radius")] = variogram.search_radius
    if indicators is not None:
        facts[tr("Cressie's indicator")] = indicators.cressie
        facts[tr("Residual sum of squares")] = indicators.residual_sum_of_squares
        facts["AIC"] = indicators.aic
    return facts


def add_variogram(page: Page, variogram: Variogram, look: Look, with_lags: bool = False) -> None:
    page.heading(tr("Variogram"))
    page.paragraph(
        tr(
            "The variogram shows how much two samples differ, by their distance. Its jump at the origin (the "
            "nugget) is noise and detail finer than the sampling. Beyond the range, where it levels off, one sample "
            "says nothing about another. Trust the lags with many pairs; the short ones matter most for the map."
        )
    )
    page.picture(variogram_picture(variogram, look), tr("Variogram"))
    if variogram.has_bounds:
        page.paragraph(LAGS_OF_BOUNDS)
    fit = variogram.fit
    if fit is not None:
        page.code(str(fit.model))
        page.bullets(
            [
                tr("To use this model, paste it into the MODEL of Kriging."),
                *fit.model.conventions(variogram.along_centreline),
            ]
        )
        page.facts(({} if fit.method == "given" else {tr("Fitted by"): fit.method}) | variogram_facts(variogram))
        if fit.rejected:
            page.paragraph(tr("These candidates scored worse. A difference below about 4 means little."))
            page.table([tr("Rejected model"), tr("Worse by")], [(str(each.model), each.score) for each in fit.rejected])
    if with_lags:
        page.heading(tr("Lags"))
        rows = [
            (tr("all") if curve.direction is None else f"{curve.direction:g}°", *row)
            for curve in variogram.curves
            for row in zip(curve.distance.tolist(), curve.pairs.tolist(), curve.value.tolist())
        ]
        page.table([tr("Direction"), look.distance(tr("Distance")), tr("Pairs"), tr("Value")], rows)
