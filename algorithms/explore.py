"""A first look at the samples."""

from __future__ import annotations

import numpy as np

from ..core.exploration import Explorer
from ..core.runner import abandonable
from ..core.text import tr
from ..reports.data_sections import STATISTIC_LABELS, add_exploration
from . import inputs_group
from .base import Algorithm
from .form import KINDS, Form
from .outputs import Outputs
from .run import Run


class Explore(Algorithm):
    key, section, manual_page = "explore", "data", "variography"
    title = tr("Explore samples")
    summary = tr(
        "What should be done with these data? Reports their distribution, spacing, trend and outliers, and closes with "
        "advice on transforms, drift and cell size."
    )

    def declare(self, form: Form) -> None:
        inputs_group.declare_samples(form)
        form.settings(Explorer)
        inputs_group.declare_reading(form)
        form.report_output(by_default=True)
        help = tr("The samples, with their declustering weight (mean 1) and outlier (1 or 0).")
        form.layer_output("OUTPUT", tr("Weighted samples"), help, KINDS.TypeVectorPoint)
        form.number_results(**STATISTIC_LABELS)

    def execute(self, run: Run, outputs: Outputs) -> None:
        explorer = run.settings(Explorer)
        site = inputs_group.read_inputs(run).read(run.monitor)
        problem = site.problem(run.monitor)
        found = abandonable(lambda: explorer.explore(problem))
        outputs.results.update(found.statistics)
        for line in found.advice():
            run.monitor.info(line)
        if outputs.wants("OUTPUT"):
            as_given = np.argsort(problem.rows)
            columns = {"weight": found.weights[as_given], "outlier": found.outliers[as_given].astype(int)}
            outputs.layer(
                "OUTPUT", site.features(site.samples, columns), tr("{field} samples").format(field=site.value_name)
            )
        look = inputs_group.look_of(site)
        outputs.report(
            f"{self.title}: {site.value_name}", site.facts(), lambda page: add_exploration(page, found, look)
        )
