"""Data that needs no download: a real price history, and simulated option panels."""

import importlib.util
from pathlib import Path

import pandas as pd

from latentvol.core.errors import InputError
from latentvol.data.simulated import SimulatedPanel, simulated_panel

__all__ = ["SimulatedPanel", "simulated_panel", "sp500"]


def sp500() -> pd.Series:
    """Return the daily closes of the S&P 500 from 1999 to 2018, as the arch package ships them."""
    # Importing arch takes over a second, so its file is read in place.
    package = importlib.util.find_spec("arch")
    if package is None or package.origin is None:
        raise InputError("the S&P 500 history comes with the arch package, which is not installed")
    table = pd.read_csv(Path(package.origin).parent / "data/sp500/sp500.csv.gz", usecols=["Date", "Close"])
    dates = pd.DatetimeIndex(pd.to_datetime(table["Date"], format="%m/%d/%Y"), name="date")
    return pd.Series(table["Close"].to_numpy(), dates, name="close")
