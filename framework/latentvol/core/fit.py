"""What estimators return."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from latentvol.core.state import State


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Fit:
    """A fitted model. Trust it only if `converged`; `message` says why the estimator stopped.

    `covariance` covers the parameters that were free. `state` is today's variance as the fit sees it.
    """

    model: Any
    converged: bool
    message: str
    covariance: pd.DataFrame
    observations: int
    log_likelihood: float | None = None
    state: State | None = None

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
        estimates = [getattr(self.model, name) for name in names]
        return pd.DataFrame({"estimate": estimates, "std_error": np.sqrt(np.diag(self.covariance))}, names)
