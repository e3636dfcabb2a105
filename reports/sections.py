"""The parts that reports are made of."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from ..core.colours import colour_range
from ..core.exploration import Exploration
from ..core.grid import Grid
from ..core.layout import probes
from ..core.regression import Regression
from ..core.samples import Places
from ..core.surface import Surface
from ..core.text import tr
from ..core.trend import DegreeFit
from ..core.validation.comparison import Ranking
from ..core.validation.scores import Validation
from ..core.variography.analysis import Variogram
from . import data_figures, validation_figures
from .look import Look, Picture
from .map_figures import draw_signed_points, draw_surface, map_axes
from .page import Page, shown
from .variogram_figures import draw_variogram

_WIDE = (8.4, 3.6)
SCORE_LABELS = {
    "COUNT": tr("Points scored"),
    "UNESTIMATED": tr("Points with no estimate"),
    "MEAN_ERROR": tr("Mean error"),
    "MAE": tr("Mean absolute error"),
    "RMSE": tr("Root mean square error"),
    "R2": "R²",
    "MEAN_SQUARED_Z": tr("Mean squared z-score"),
    "COVERAGE_95": tr("Inside the 95% interval"),
}
STATISTIC_LABELS = {
    "COUNT": tr("Samples"),
    "MEAN": tr("Mean"),
    "MEDIAN": tr("Median"),
    "STANDARD_DEVIATION": tr("Standard deviation"),
    "SKEWNESS": tr("Skewness"),
    "KURTOSIS": tr("Excess kurtosis"),
    "BOXCOX_LAMBDA": tr("Box-Cox λ"),
    "DECLUSTERED_MEAN": tr("Declustered mean"),
}


def variogram_picture(variogram: Variogram, look: Look) -> Picture:
    return Picture(lambda figure: draw_variogram(figure, variogram, look))


def variogram_facts(variogram: Variogram) -> dict[str, object]:
    if variogram.fit is None:
        return {}
    model, indicators = variogram.fit.model, variogram.indicators
    facts: dict[str, object] = {tr("Total sill"): model.total_sill if model.has_sill else tr("none")}
    if model.has_sill and model.total_sill:
        facts[tr("Nugget's share")] = f"{model.jump / model.total_sill:.0%}"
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
            "The variogram shows how much two samples differ, by their distance. Its jump at the origin (the nugget) "
            "is "
            "noise and detail finer than the sampling. Beyond the range, where it levels off, one sample says nothing "
            "about another. Trust the lags with many pairs; the short ones matter most for the map."
        )
    )
    page.picture(variogram_picture(variogram, look), tr("Variogram"))
    fit = variogram.fit
    if fit is not None:
        page.code(str(fit.model))
        page.bullets([tr("To use this model, paste it into the MODEL of Kriging."), *fit.model.conventions()])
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


def score_facts(validation: Validation) -> dict[str, object]:
    scores = validation.scores()
    facts: dict[str, object] = {SCORE_LABELS[name]: value for name, value in scores.items() if value is not None}
    if scores["COVERAGE_95"] is not None:
        facts[SCORE_LABELS["COVERAGE_95"]] = f"{scores['COVERAGE_95']:.1%}"
    if validation.is_probability and scores["RMSE"] is not None:
        facts[tr("Brier score")] = scores["RMSE"] ** 2
    return facts


def add_validation(page: Page, validation: Validation, look: Look, heading: str = "") -> None:
    scores = validation.scores()
    page.heading(heading or tr("Validation"))
    page.warnings(validation.caveats)
    page.facts(score_facts(validation))
    if not scores["COUNT"]:
        return
    message = tr(
        "Each point was estimated without its own value. The typical miss is {mae}; errors are estimate − observed."
    )
    page.paragraph(message.format(mae=shown(scores["MAE"])))
    page.picture(Picture(lambda figure: validation_figures.draw_errors(figure, validation, look), _WIDE), tr("Errors"))
    page.paragraph(tr("Patches of one colour on the map show a pattern that the method misses."))
    errors = validation.points.xy, validation.error, look, tr("Estimate − observed")
    page.picture(
        Picture(lambda figure: draw_signed_points(map_axes(figure, look), *errors), (7.2, 5.4)), tr("Map of errors")
    )
    if scores["MEAN_SQUARED_Z"] is not None:
        factor = float(np.sqrt(scores["MEAN_SQUARED_Z"]))
        verdict = tr("The stated uncertainty is about right: the errors are {factor:.2f} times what it says.")
        if factor > 1.2:
            verdict = tr("The stated uncertainty is too small: the errors are {factor:.2f} times what it says.")
        elif factor < 0.8:
            verdict = tr("The stated uncertainty is too large: the errors are {factor:.2f} times what it says.")
        page.heading(tr("Is the uncertainty true?"))
        page.paragraph(verdict.format(factor=factor))
        page.picture(
            Picture(lambda figure: validation_figures.draw_calibration(figure, validation, look), _WIDE), tr("Coverage")
        )


def ranking_verdict(ranking: Ranking) -> str:
    best, *others = ranking.entries
    level = [f"{entry.method.id} ({rank})" for rank, entry in enumerate(others, 2) if entry.level_with_best]
    if not level:
        return (
            tr("The best is {method}, by a clear margin.").format(method=best.method.id) if others else best.method.id
        )
    message = tr("The best is {method}, but on these points it cannot be told apart from: {others}.")
    return message.format(method=best.method.id, others=", ".join(level))


def add_ranking(page: Page, ranking: Ranking, look: Look) -> None:
    page.heading(tr("Ranking"))
    page.paragraph(ranking_verdict(ranking))
    page.code(ranking.entries[0].method.recipe)
    message = tr(
        "Give that recipe to Apply recipe. {variants} recipes were scored on the {points:,} points that all could "
        "estimate."
    )
    page.paragraph(message.format(variants=ranking.variants_tried, points=ranking.shared_points))
    size = 7.2, 1.2 + 0.28 * len(ranking.entries)
    page.picture(Picture(lambda figure: validation_figures.draw_ranking(figure, ranking, look), size), tr("Ranking"))
    rows = []
    for rank, entry in enumerate(ranking.entries, 1):
        scores = entry.validation.scores()
        errors = scores["RMSE"], scores["MAE"], scores["MEAN_ERROR"]
        rows.append((rank, entry.method.recipe, *errors, f"{entry.unestimated:.0%}", round(entry.seconds, 2)))
    page.table(["", tr("Recipe"), "RMSE", "MAE", tr("Bias"), tr("No estimate"), tr("Seconds")], rows)


def add_exploration(page: Page, found: Exploration, look: Look) -> None:
    page.heading(tr("Values"))
    extremes = {tr("Minimum"): float(found.values.min()), tr("Maximum"): float(found.values.max())}
    page.facts({STATISTIC_LABELS[name]: value for name, value in found.statistics.items()} | extremes)
    page.paragraph(tr("Normally distributed values follow the straight line on the right."))
    size = 8.4, 3.0 if found.transformed is None else 5.6
    page.picture(
        Picture(lambda figure: data_figures.draw_distribution(figure, found, look), size),
        tr("Histogram and normal quantiles"),
    )
    page.heading(tr("Layout"))
    page.facts(
        {
            look.distance(tr("Median distance to the nearest neighbour")): float(np.median(found.spacing)),
            look.distance(tr("Suggested cell size")): found.cell_size,
            look.distance(tr("Declustering squares")): found.declustering_cell,
            tr("Spatial outliers"): int(found.outliers.sum()),
        }
    )
    page.picture(
        Picture(lambda figure: data_figures.draw_samples(figure, found, look), (7.2, 5.4)), tr("Map of the samples")
    )
    page.heading(tr("Trend"))
    page.paragraph(tr("A plane explains {share:.0%} of the variance.").format(share=found.trend_share))
    page.picture(Picture(lambda figure: data_figures.draw_trends(figure, found, look), (8.4, 3.0)), tr("Trend"))
    page.heading(tr("Proportional effect and spacing"))
    page.paragraph(
        tr("If the variance rises with the mean, errors are larger where values are high, and a transform helps.")
    )
    page.picture(
        Picture(lambda figure: data_figures.draw_proportional_effect(figure, found, look), _WIDE),
        tr("Proportional effect"),
    )
    page.heading(tr("What to do"))
    page.bullets(found.advice())


def add_trend(
    page: Page, surface: Surface, fits: list[DegreeFit], xy: np.ndarray, residuals: np.ndarray, look: Look
) -> None:
    degree = surface.method.by_name()["DEGREE"]
    page.heading(tr("Degrees"))
    message = tr(
        "Degree {degree} is used. R² always rises with the degree; the leave-one-out error tells when more terms stop "
        "helping."
    )
    page.paragraph(message.format(degree=degree))
    page.table([tr("Degree"), tr("Terms"), "R²", tr("Leave-one-out RMSE")], fits)
    regression = cast(Regression, surface.estimator)
    if not regression.basis.waves:
        page.code(regression.equation)
    grid = Grid.around(xy)
    cells = surface.predict(grid.places()).estimate.reshape(grid.rows, grid.columns)

    def draw(figure: Any) -> None:
        fitted = surface.predict(Places(probes(xy))).estimate
        draw_surface(
            map_axes(figure, look, 1, 2, 1, title=tr("Trend")),
            cells,
            grid.box,
            look,
            look.value,
            limits=colour_range(fitted),
        )
        draw_signed_points(
            map_axes(figure, look, 1, 2, 2, title=tr("Residuals")), xy, residuals, look, tr("Value − trend")
        )

    page.heading(tr("Map"))
    page.picture(Picture(draw, (9.6, 4.6)), tr("Trend and residuals"))
