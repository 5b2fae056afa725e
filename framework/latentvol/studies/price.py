"""The `price` study: from a model, and perhaps a price history, to the prices of a book."""

from typing import Any

import attrs
import pandas as pd

from latentvol.core.book import Book, with_columns
from latentvol.core.errors import NumericalError, SettingError
from latentvol.core.fit import Fit
from latentvol.core.history import History
from latentvol.core.results import StudyResult
from latentvol.core.settings import setting
from latentvol.core.state import State
from latentvol.interfaces.estimator import Estimator
from latentvol.interfaces.filter import Filter
from latentvol.interfaces.model import LatentModel
from latentvol.interfaces.pricer import Pricer
from latentvol.interfaces.study import Plot, Shared, Study
from latentvol.registry.build import part_setting
from latentvol.registry.once import once
from latentvol.studies.inputs import input_setting, load_book, load_market, load_prices
from latentvol.studies.summaries import fit_summary, volatility_today

#: What a history teaches: the model, today's state, and the tables that report them.
Today = tuple[LatentModel, State, dict[str, pd.DataFrame]]


@attrs.frozen(kw_only=True, eq=False)
class PriceStudy(Study):
    """Price a book: a row for each contract. With a history, first filter it, and fit the model if asked."""

    model: LatentModel = part_setting("model", doc="The model.")
    pricer: Pricer = part_setting("pricer", "lsm", doc="The pricer.")
    book: pd.DataFrame = input_setting(load_book, doc="A file, a list of rows, or a table of lists to combine.")
    market: Any = input_setting(lambda table: table, doc="The market's settings; the spot may come from prices.")
    state: float | None = setting(None, at_least=0, doc="Today's variance, if it is known.")
    prices: History | None = input_setting(load_prices, None, doc="A history from which to filter the state.")
    filter: Filter = part_setting("filter", "grid", doc="The filter for that history.")
    estimator: Estimator | None = part_setting("estimator", None, doc="Fit the model to the history first.")
    european: Pricer | None = part_setting("pricer", None, doc="Adds each contract's European price.")
    informed: Pricer | None = part_setting(
        "pricer", None, doc="A full-information pricer. Adds its price, and the value of seeing the variance."
    )

    def __attrs_post_init__(self) -> None:
        # The market may need the prices, so it is loaded after the other fields.
        object.__setattr__(self, "market", once(load_market, self.market, self.prices))

    def check(self) -> None:
        if self.prices is not None and self.state is not None:
            raise SettingError('give either "state" or "prices" to filter it from, not both')
        if self.estimator is not None:
            if self.prices is None:
                raise SettingError('an estimator needs "prices"')
            self.estimator.check(self.model)
        if self.prices is not None:
            self.filter.check(self.model)
        for pricer in self.pricer, self.informed:
            if pricer is not None:
                pricer.check_contracts(self.model, Book.from_frame(self.book), self.market)
        if self.european is not None:
            self.european.check_contracts(self.model, Book.from_frame(self._held), self.market)

    def shared(self) -> dict[str, Shared]:
        if self.prices is None:
            return {}
        fit = None if self.estimator is None else Shared(self.estimator.fit, self.model, self.prices, seed=self.seed)
        return {"today": Shared(_today, self.model, fit, self.filter, self.prices, self.seed)}

    def run(self, today: Today | None = None) -> StudyResult:
        model, state, tables = today or (self.model, self.state, {})
        market = self.market
        pricing = self.pricer.price(model, self.book, market, state, seed=self.seed)
        columns = {}
        if self.european is not None:
            columns["european"] = self.european.price(model, self._held, market, state, seed=self.seed).price
        columns |= {"price": pricing.price, "std_error": pricing.std_error}
        if self.informed is not None:
            informed = self.informed.price(model, self.book, market, state, seed=self.seed)
            gain = informed.minus(pricing)
            columns |= {
                "full_information": informed.price,
                "full_information_std_error": informed.std_error,
                "value_of_information": gain["difference"].to_numpy(),
                "value_of_information_std_error": gain["std_error"].to_numpy(),
            }
        return StudyResult(with_columns(self.book, {**columns, **pricing.columns}), tables)

    def plots(self) -> list[Plot]:
        contracts = "kind", "exercise", "maturity"
        columns = [("Prices", "price", "std_error")]
        if self.informed is not None:
            columns.append(("Value of seeing the variance", "value_of_information", "value_of_information_std_error"))
        return [Plot(title=title, x="strike", y=y, error=error, series=contracts) for title, y, error in columns]

    @property
    def _held(self) -> pd.DataFrame:
        """The book with every contract held to expiry."""
        return self.book.drop(columns="exercise_times", errors="ignore").assign(exercise="european")


def _today(model: LatentModel, fit: Fit | None, filter: Filter, prices: History, seed: int) -> Today:
    tables = {}
    if fit is not None:
        if not fit.converged:
            raise NumericalError(f"nothing was priced, because the fit did not converge: {fit.message}")
        model, tables = fit.model, {"parameters": fit.to_frame().reset_index(), "fit": fit_summary(fit)}
    track = filter.run(model, prices, seed=seed)
    return model, track.state, {**tables, "volatility": volatility_today(track)}
