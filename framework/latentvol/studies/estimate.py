"""The `estimate` study."""

import attrs

from latentvol.core.history import History
from latentvol.core.results import StudyResult
from latentvol.interfaces.estimator import Estimator
from latentvol.interfaces.model import LatentModel
from latentvol.interfaces.study import Plot, Study
from latentvol.registry.build import part_setting
from latentvol.studies.inputs import input_setting, load_prices
from latentvol.studies.summaries import fit_summary


@attrs.frozen(kw_only=True, eq=False)
class EstimateStudy(Study):
    """Fit a model: a row for each parameter, with its estimate and standard error."""

    model: LatentModel = part_setting("model", doc="The model, whose parameters are the starting point.")
    estimator: Estimator = part_setting("estimator", "likelihood", doc="How to fit it.")
    prices: History = input_setting(load_prices, doc="The price history: a file, a data set or a table.")

    def check(self) -> None:
        self.estimator.check(self.model)

    def run(self) -> StudyResult:
        fit = self.estimator.fit(self.model, self.prices, seed=self.seed)
        rows = fit.to_frame().reset_index().assign(converged=fit.converged)
        return StudyResult(rows, {"fit": fit_summary(fit)})

    def plots(self) -> list[Plot]:
        return [Plot(title="Estimates", y="estimate", error="std_error", panel="parameter")]
