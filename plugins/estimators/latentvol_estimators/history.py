"""What the estimators from returns share: the likelihood of a history, and the report of a fit to it."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

import latentvol as lv
from latentvol_estimators.space import Space

_RETURNS_PER_PARAMETER = 10
_LAGS = 10
# Filters sum their predictive probabilities in single precision.
_LEAST_PROBABILITY = 1e-7


@attrs.frozen(eq=False)
class Surface:
    """A filter's log-likelihood of a history, as a function of the coordinates of a space."""

    space: Space
    filter: lv.Filter
    history: lv.History

    def terms(self, point: lv.Array, seed: int = 0) -> lv.Array:
        """Return each return's log-likelihood, or minus infinity where the model cannot be evaluated."""
        try:
            with np.errstate(all="ignore"):
                found = self.filter.log_likelihoods(self.space.model_at(point), self.history, seed=seed)
        except (lv.NumericalError, lv.TooLargeError, lv.SettingError):  # A trial far from the data, not the user's.
            return np.full(len(self.history), -np.inf)
        return np.where(np.isfinite(found), found, -np.inf)

    def total(self, point: lv.Array, seed: int = 0) -> float:
        return float(self.terms(point, seed).sum())

    def require_possible(self, point: lv.Array, seed: int) -> None:
        """Raise the reason, if the likelihood cannot be evaluated at a starting point."""
        model = self.space.model_at(point)
        if not np.isfinite(self.filter.log_likelihoods(model, self.history, seed=seed)).all():
            raise lv.NumericalError(f"the history is impossible under the starting point {model}")


def long_enough(evidence: lv.Evidence, space: Space, least: int = 0) -> lv.History:
    """Return the history, if it has enough returns to estimate the free parameters."""
    assert evidence.prices is not None
    if (count := len(scored_returns(evidence.prices))) < (needed := max(_RETURNS_PER_PARAMETER * len(space), least)):
        raise lv.InputError(f"the history is too short: {count} returns, and {len(space)} parameters need {needed}")
    return evidence.prices


def scored_returns(history: lv.History) -> lv.Array:
    """Return the log returns that span no hole."""
    return np.asarray(history.log_returns[history.spans == 1])


def filter_obstacle(filter: lv.Filter, model: lv.LatentModel) -> str | None:
    """Return why an estimator that runs this filter cannot work on the model, or None."""
    obstacle = filter.obstacle(model)
    return obstacle and f"runs a filter that {obstacle}"


def likelihood_fit(
    surface: Surface, model: Any, seed: int, diagnostics: Mapping[str, float] | None = None, **fields: Any
) -> lv.Fit:
    """Return the fit with these fields, and with all that one more pass of the filter tells of the model."""
    track = surface.filter.run(model, surface.history, seed=seed)
    count, size, deviance = len(scored_returns(surface.history)), len(surface.space), -2 * track.log_likelihood
    criteria = {"aic": deviance + 2 * size, "bic": deviance + size * math.log(count)}
    return lv.Fit(
        model=model,
        observations=count,
        log_likelihood=track.log_likelihood,
        state=track.state,
        diagnostics={**criteria, **residual_tests(track, surface.history), **(diagnostics or {})},
        **fields,
    )


def residual_tests(track: lv.Track, history: lv.History) -> dict[str, float]:
    """Test the predictive residuals, which are independent standard normals if the model is true.

    A residual is the normal score of a return's predictive probability. Ljung and Box's test looks for
    memory in them, McLeod and Li's for memory in their squares, and Jarque and Bera's for the wrong tails.
    """
    from statsmodels.stats.diagnostic import acorr_ljungbox
    from statsmodels.stats.stattools import jarque_bera

    probabilities = track.to_frame().get("predictive_probability")
    if probabilities is None:
        return {}
    scored = probabilities.to_numpy(float)[history.spans == 1]
    residuals = special.ndtri(np.clip(scored, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))
    if not np.ptp(np.abs(residuals)) > 0:
        return {}
    lags = min(_LAGS, len(residuals) // 5)
    tests = {
        "ljung_box": acorr_ljungbox(residuals, lags=[lags]).iloc[0].tolist(),
        "mcleod_li": acorr_ljungbox(residuals**2, lags=[lags]).iloc[0].tolist(),
        "jarque_bera": jarque_bera(residuals),
    }
    return {name + end: float(test[i]) for name, test in tests.items() for i, end in enumerate(["", "_p_value"])}


def trace_table(space: Space, points: lv.Array | list[lv.Array], **columns: Any) -> pd.DataFrame:
    """Return a row for each point of a search: its `iteration`, the parameters' values, and these columns."""
    values = pd.DataFrame([space.values(point) for point in points], columns=space.names)
    return pd.concat([pd.DataFrame({"iteration": np.arange(len(values))}), values, pd.DataFrame(columns)], axis=1)
