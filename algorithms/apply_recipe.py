"""Grids with a recipe from an earlier run or a comparison."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterString

from ..core.formats.text_file import text_or_file
from ..core.methods.recipes import parse_recipe
from ..core.support.translation import tr
from ..core.surfaces.surface import Method
from .form import Form
from .gridding import GriddingAlgorithm
from .inputs_group import declare_covariates
from .kriging import declare_uncertainty
from .parameters import Parameters
from .secondary_group import declare_secondaries


class ApplyRecipe(GriddingAlgorithm):
    key = "applyrecipe"
    manual_page = "automation"
    results = ()
    takes_zones = True
    title = tr("Apply recipe")
    summary = tr(
        "Grids with the method and settings of a recipe, such as “idw POWER=3 MAX_POINTS=12”. "
        "Every gridding run returns its own recipe, and Compare methods returns the best."
    )

    def declare(self, form: Form) -> None:
        super().declare(form)
        form.start_desktop_at(BELOW_LIMIT="censored")  # as kriging's form does, whose recipe must repeat its run

    def declare_method(self, form: Form) -> None:
        form.add(
            QgsProcessingParameterString("RECIPE", tr("Recipe")),
            tr("A method and its settings on one line, or a file that holds one."),
        )
        declare_covariates(form)
        declare_secondaries(form, advanced=True)

    def declare_outputs(self, form: Form) -> None:
        declare_uncertainty(form, by_default=False)

    def read_method(self, parameters: Parameters) -> Method:
        return parse_recipe(text_or_file(parameters.text("RECIPE")) or "")
