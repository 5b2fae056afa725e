"""A table of quotes as cleaning and parity read it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from latentvol.core.arrays import Array
from latentvol.core.errors import InputError

#: Quotes that agree in those of these columns that they have are of one chain at one moment.
SNAPSHOT = ("quote_date", "quote_time", "underlying")
#: Within a snapshot, quotes that agree in these differ in kind and strike alone.
SERIES = ("expiry", "root", "exercise", "standard")

_TYPES = {"quote_date": "M", "expiry": "M", "kind": "OTU"} | dict.fromkeys(("strike", "maturity"), "fiu")
_PRICES = ("bid", "ask", "mid", "spot")


def checked_quotes(quotes: Any) -> pd.DataFrame:
    """Return quotes with row numbers as their index, `call` and `american` as flags, and NaN for absent prices."""
    advice = "pass the table through read_quotes first"
    if not isinstance(quotes, pd.DataFrame):
        raise InputError(f"quotes must be a DataFrame, not a {type(quotes).__name__}; {advice}")
    if quotes.columns.has_duplicates:
        raise InputError(f'the quotes have two columns named "{quotes.columns[quotes.columns.duplicated()][0]}"')
    for name, kinds in _TYPES.items():
        if name not in quotes or quotes[name].dtype.kind not in kinds or quotes[name].hasnans:
            raise InputError(f'the column "{name}" of the quotes is absent, has gaps or is of the wrong type; {advice}')
    for name in _PRICES:
        if name in quotes and quotes[name].dtype.kind not in "fiu":
            raise InputError(f'the column "{name}" of the quotes does not hold numbers; {advice}')
    if not quotes["kind"].isin(["call", "put"]).all() or not (quotes["strike"] > 0).all():
        raise InputError(f'each kind must be "call" or "put", and each strike above zero; {advice}')
    if "mid" not in quotes and not ("bid" in quotes and "ask" in quotes):
        raise InputError(f'the quotes need a "bid" and an "ask", or a "mid"; {advice}')
    table = quotes.reset_index(drop=True)
    prices = {name: table[name].to_numpy(float, na_value=np.nan) if name in table else np.nan for name in _PRICES}
    if "mid" not in table:
        prices["mid"] = (prices["bid"] + prices["ask"]) / 2
    american = table["exercise"] != "european" if "exercise" in table else True
    table = table.assign(**prices, call=table["kind"] == "call", american=american)
    # A lone price, such as a settlement, is its own bid and ask.
    lone = table["bid"].isna() & table["ask"].isna()
    return table.assign(bid=table["bid"].mask(lone, table["mid"]), ask=table["ask"].mask(lone, table["mid"]))


def group_numbers(table: pd.DataFrame, names: Iterable[str]) -> Array:
    """Return a number for each row, shared by the rows that agree in those of these columns that exist."""
    present = [name for name in names if name in table]
    return np.asarray(table.groupby(present, dropna=False, observed=True).ngroup().to_numpy())
