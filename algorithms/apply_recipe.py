"""Grids with a recipe from an earlier run or a comparison."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterString

from ..core.formats.text_file import text_or_file
from ..core.recipes import parse_recipe
from ..core.surface import Method
from ..core.text import tr
from .form import Form
from .gridding import GriddingAlgorithm
from .inputs_group import declare_covariates
from .kriging import declare_uncertainty
from .run import Run


class ApplyRecipe(GriddingAlgorithm):
    key = "applyrecipe"
    manual_page = "automation"
    title = tr("Apply recipe")
    summary = tr(
        "Grids with the method and settings of a recipe, such as “idw POWER=3 MAX_POINTS=12”. "
        "Every gridding run returns its own recipe, and Compare methods returns the best."
    )

    def declare_method(self, form: Form) -> None:
        form.add(
            QgsProcessingParameterString("RECIPE", tr("Recipe")),
            tr("A method and its settings on one line, or a file that holds one."),
        )
        declare_covariates(form)

    def declare_outputs(self, form: Form) -> None:
        declare_uncertainty(form, by_default=False)

    def read_method(self, run: Run) -> Method:
        return parse_recipe(text_or_file(run.text("RECIPE")) or "")
