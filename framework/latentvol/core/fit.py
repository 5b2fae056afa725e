"""What estimators return."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from latentvol.core.state import State
from latentvol.core.viewed import Plotted


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Fit(Plotted):
    """A fitted model. Trust it only if `converged`; `message` says why the estimator stopped.

    `covariance` covers the parameters that were free; the name "variance" stands for today's. `state` is
    today's variance as the fit sees it. `intervals` holds `lower_95` and `upper_95` where the estimator has
    better ones than the normal law gives. `diagnostics` are named figures, and `tables` are named
    DataFrames such as "trace" or "quotes".
    """

    model: Any
    converged: bool
    message: str
    covariance: pd.DataFrame
    observations: int
    log_likelihood: float | None = None
    state: State | None = None
    intervals: pd.DataFrame | None = None
    diagnostics: Mapping[str, float] = attrs.field(factory=dict)
    tables: Mapping[str, pd.DataFrame] = attrs.field(factory=dict)

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else f"NOT CONVERGED ({self.message})"
        score = "" if self.log_likelihood is None else f", log-likelihood {self.log_likelihood:.2f}"
        heading = f"{type(self.model).__name__} on {self.observations:,} observations: {verdict}{score}"
        return f"{heading}\n{self.to_frame().to_string(float_format='{:.5g}'.format)}"

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each free parameter: `estimate` and `std_error`.

        The error is infinite for a parameter that the data leave undetermined.
        """
        names = pd.Index(self.covariance.index, name="parameter")
        estimates = [getattr(self.state if name == "variance" else self.model, name) for name in names]
        return pd.DataFrame({"estimate": estimates, "std_error": np.sqrt(np.diag(self.covariance))}, names)
