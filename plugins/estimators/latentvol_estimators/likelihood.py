"""The `likelihood` estimator."""

from typing import Any

import attrs
import numpy as np

import latentvol as lv
from latentvol_estimators.ascent import Summit, climb, observed_information
from latentvol_estimators.response_surface import climb_through_noise
from latentvol_estimators.space import Space

_RETURNS_PER_PARAMETER = 10


@attrs.frozen(kw_only=True)
class Likelihood(lv.Estimator):
    """The maximum of a filter's likelihood, with standard errors from its curvature.

    With a particle filter the likelihood is noisy, and its top is found by fitting quadratics to it.
    """

    filter: lv.Filter = lv.part_setting("filter", "grid", doc="The filter whose likelihood is maximised.")
    fixed: tuple[str, ...] = lv.setting((), doc="Parameters that keep the model's values.")
    iterations: int = lv.setting(100, at_least=1, doc="The most steps to take.")
    tolerance: float = lv.setting(1e-3, above=0, doc="Stop when a step promises less log-likelihood than this.")

    def obstacle(self, model: lv.LatentModel) -> str | None:
        obstacle = self.filter.obstacle(model)
        return obstacle and f"runs a filter that {obstacle}"

    def estimate(self, model: Any, evidence: lv.Evidence, seed: int) -> lv.Fit:
        space = Space.of(model, "history", self.fixed)
        history = long_enough(evidence, space)

        def terms(point: lv.Array) -> lv.Array:
            try:
                found = self.filter.log_likelihoods(space.model_at(point), history, seed=seed)
            except (lv.NumericalError, lv.TooLargeError):  # A trial far from the data, not the user's job.
                return np.full(len(history), -np.inf)
            return np.where(np.isnan(found), -np.inf, found)

        def total(point: lv.Array) -> float:
            return float(terms(point).sum())

        start = max([space.point(), space.declared_start()], key=total)
        if not np.isfinite(self.filter.log_likelihoods(space.model_at(start), history, seed=seed)).all():
            raise lv.NumericalError(f"the history is impossible under the starting point {space.model_at(start)}")
        if self.filter.smooth:
            summit = climb(terms, start, space.box, self.iterations, self.tolerance)
            information = _curvature(total, summit)
        else:
            rounds, rng = min(self.iterations, 25), lv.Streams(seed).generator("likelihood")
            summit = climb_through_noise(total, start, space.box, rounds, rng)
            information = summit.information
        fitted = space.model_at(summit.point)
        track = self.filter.run(fitted, history, seed=seed)
        return lv.Fit(
            model=fitted,
            converged=summit.converged,
            message=summit.message,
            covariance=space.covariance(summit.point, information),
            observations=len(history),
            log_likelihood=track.log_likelihood,
            state=track.state,
        )


def long_enough(evidence: lv.Evidence, space: Space) -> lv.History:
    """Return the history, if it has enough returns to estimate the free parameters."""
    assert evidence.prices is not None
    if len(evidence.prices) < (needed := _RETURNS_PER_PARAMETER * len(space)):
        raise lv.InputError(
            f"the history is too short: {len(evidence.prices)} returns, and {len(space)} parameters need {needed}"
        )
    return evidence.prices


def _curvature(total: Any, summit: Summit) -> lv.Array:
    """Return the observed information, or the scores' estimate of it where the top is not concave."""
    steps = np.minimum(0.3 / np.sqrt(np.diag(summit.information) + 1e-12), 0.1)
    observed = observed_information(total, summit.point, steps)
    return observed if np.linalg.eigvalsh(observed).min() > 0 else summit.information
