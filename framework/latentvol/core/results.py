"""What filters and studies return."""

from collections.abc import Mapping

import attrs
import pandas as pd

from latentvol.core.state import State
from latentvol.core.viewed import Plotted


@attrs.frozen(eq=False, repr=False)
class Track(Plotted):
    """A filter's pass over one price history. `state` is its law for the variance after the last price."""

    log_likelihood: float
    state: State
    _rows: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Track of {len(self._rows):,} returns: log-likelihood {self.log_likelihood:.2f}, {self.state}>"

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each return, with what the filter knew after it.

        `variance` is the mean and `volatility` its root; `volatility_05` to `volatility_95` are
        quantiles. `log_likelihood` is the log predictive density of the return. The filter's own
        diagnostics follow.
        """
        return self._rows.copy()


@attrs.frozen(eq=False, repr=False)
class StudyResult(Plotted):
    """The tidy rows of a study or an experiment, and its summary `tables` by name."""

    _rows: pd.DataFrame
    tables: Mapping[str, pd.DataFrame] = attrs.field(factory=dict)

    def __repr__(self) -> str:
        return "\n\n".join([*(f"{name}\n{table}" for name, table in self.tables.items()), str(self._rows)])

    def to_frame(self) -> pd.DataFrame:
        """Return the rows."""
        return self._rows.copy()
