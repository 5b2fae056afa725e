"""The interface of an estimator."""

import abc
import warnings
from typing import Any, ClassVar

import attrs
import pandas as pd

from latentvol.core.errors import ConvergenceWarning, InputError
from latentvol.core.fit import Fit
from latentvol.core.history import History
from latentvol.core.market import Market
from latentvol.core.state import State
from latentvol.interfaces.method import Method, name_of
from latentvol.interfaces.model import LatentModel
from latentvol.numerics import single_threaded_blas


@attrs.frozen(eq=False, kw_only=True)
class Evidence:
    """What an estimator was given to fit to. Whatever it lists in `reads` is present."""

    prices: History | None = None
    quotes: pd.DataFrame | None = None
    market: Market | None = None
    state: State | None = None


@attrs.frozen(kw_only=True)
class Estimator(Method, abc.ABC):
    """Fits a model's parameters to prices or quotes. A subclass writes `estimate`."""

    kind: ClassVar[str] = "estimator"
    #: The arguments of `fit` that it cannot do without.
    reads: ClassVar[tuple[str, ...]] = ("prices",)

    @abc.abstractmethod
    def estimate(self, model: Any, evidence: Evidence, seed: int) -> Fit:
        """Fit the model, starting from its own parameters."""

    def fit(
        self,
        model: LatentModel,
        prices: Any = None,
        *,
        quotes: pd.DataFrame | None = None,
        market: Market | None = None,
        state: State | float | None = None,
        seed: int = 0,
    ) -> Fit:
        """Fit a model to a price history, or to option quotes and their market.

        The model's parameters are the starting point, and the values of those held fixed.
        """
        self.check(model)
        given = {"prices": prices, "quotes": quotes, "market": market}
        if missing := [name for name in self.reads if given[name] is None]:
            raise InputError(f'estimator "{name_of(self)}" needs {" and ".join(missing)}')
        history = None if prices is None else History.from_prices(prices)
        if history is not None:
            history.require_movement()
        known = None if state is None else model.state(state)
        with single_threaded_blas():
            fit = self.estimate(model, Evidence(prices=history, quotes=quotes, market=market, state=known), seed)
        if not fit.converged:
            warnings.warn(f"the fit did not converge: {fit.message}", ConvergenceWarning, stacklevel=2)
        return fit
