"""The `likelihood` estimator."""

from typing import Any

import attrs

import latentvol as lv
from latentvol_estimators.ascent import Summit, climb
from latentvol_estimators.history import Surface, filter_obstacle, likelihood_fit, long_enough
from latentvol_estimators.maximum import TOLERANCE, maximum, with_curvature
from latentvol_estimators.nesting import climb_above_nested
from latentvol_estimators.space import Space


@attrs.frozen(kw_only=True)
class Likelihood(lv.Estimator):
    """The maximum of a filter's likelihood, with standard errors from its curvature.

    With a particle filter the likelihood is noisy, and its top is found by fitting quadratics to it.
    """

    filter: lv.Filter = lv.part_setting("filter", "grid", doc="The filter whose likelihood is maximised.")
    fixed: tuple[str, ...] = lv.setting((), doc="Parameters that keep the model's values.")
    iterations: int = lv.setting(100, at_least=1, doc="The most steps to take.")
    tolerance: float = lv.setting(TOLERANCE, above=0, doc="Stop when a step promises less log-likelihood than this.")

    def obstacle(self, model: lv.LatentModel) -> str | None:
        return filter_obstacle(self.filter, model)

    def estimate(self, model: Any, evidence: lv.Evidence, seed: int) -> lv.Fit:
        space = Space.of(model, "history", self.fixed)
        surface = Surface(space, self.filter, long_enough(evidence, space))
        if self.filter.smooth:
            summit = with_curvature(surface, climb_above_nested(surface, self._climb, seed))
        else:
            summit = maximum(surface, surface.start(seed), lv.Streams(seed).generator("likelihood"), self.iterations)
        return likelihood_fit(surface, summit, seed)

    def _climb(self, surface: Surface, start: lv.Array) -> Summit:
        return climb(surface.terms, start, surface.space.box, self.iterations, self.tolerance)
